"""Excel workbooks."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from itertools import islice
from typing import IO, Any

import openpyxl

from lustre_py.errors import InputError
from lustre_py.traces.formats.delimited import TITLE_ROWS, header_score, header_titles, is_event_log
from lustre_py.traces.sheet import Row, Sheet

_LAST_ROW = 1_048_576


def _filled(rows: Any) -> list[Row]:
    return [
        (n, cells) for n, cells in enumerate(rows, 1) if any(cell is not None and str(cell).strip() for cell in cells)
    ]


def read_workbook(name: str, file: IO[bytes], wanted: Sequence[str]) -> Sheet:
    """Reads the sheet, and from the row, that names the most flows. A formula counts as its saved value."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no values
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        headers = []
        for page in book.worksheets:
            page.reset_dimensions()  # some writers state them wrongly
            for number, cells in _filled(islice(page.values, TITLE_ROWS)):
                titles = header_titles(cells)
                score = header_score(cells, wanted) if wanted else min(sum(map(bool, titles)), 2)
                headers.append((max(score, len(wanted) * is_event_log(titles, wanted)), page, number, titles))
        if not headers:
            raise InputError(f"{name} is empty")
        best, page, number, titles = max(headers, key=lambda header: header[0])
        rivals = {other.title for score, other, _, _ in headers if score == best == len(wanted) > 0}
        if len(rivals) > 1:
            raise InputError(f"{name}: several sheets have these inputs: {', '.join(sorted(rivals))}", help="keep one")
        rows = [row for row in _filled(islice(page.values, _LAST_ROW)) if row[0] > number]
    return Sheet(f"{name}, sheet {page.title}", titles, iter(rows))
