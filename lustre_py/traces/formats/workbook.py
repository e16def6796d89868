"""Excel workbooks."""

from __future__ import annotations

import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from datetime import time, timedelta
from functools import partial
from itertools import chain, islice, pairwise
from typing import IO, Any

import openpyxl
from openpyxl.utils.cell import range_boundaries

from lustre_py import limits
from lustre_py.errors import InputError, plural
from lustre_py.traces.cells import Uncomputed
from lustre_py.traces.reading.headers import TITLE_ROWS, header_score, header_titles, is_event_log
from lustre_py.traces.reading.skipped_rows import ABOVE_HEADER, BLANK, Skipped
from lustre_py.traces.reading.source import check_expansion
from lustre_py.traces.sheet import Row, Sheet, cells_of

_LAST_ROW = 1_048_576


def _filled(rows: Any) -> list[Row]:
    return [
        (n, cells) for n, cells in enumerate(rows, 1) if any(cell is not None and str(cell).strip() for cell in cells)
    ]


def _awaits_calculation(file: IO[bytes]) -> bool:
    """A library that cannot compute formulas asks the spreadsheet to do so on loading, and may store 0 meanwhile."""
    archive = zipfile.ZipFile(file)
    parts = [archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml")]
    return any(re.search(rb"fullCalcOnLoad=.(1|true)", part) for part in parts)


def _values(file: IO[bytes], saved: Any, remarks: list[str], check: Callable[[int], None]) -> list[list[Any]]:
    """The rows of a page. openpyxl shows either formulas or their results, so a page with formulas is read twice."""
    page = openpyxl.load_workbook(file, read_only=True, keep_links=False)[saved.title]
    page.reset_dimensions()
    results = enumerate(saved.rows)
    rows: list[list[Any]] = []
    zeros: list[tuple[int, int]] = []
    spilt: list[tuple[int, int]] = []  # the zeros in the further cells of array formulas
    has_results = has_spilt_results = False
    blocks: list[tuple[int, int, int, int]] = []  # of array formulas: the first column and row, and the last, from 1
    size = 0  # with the empty cells to the left of others, which the file need not hold
    for number, cells in enumerate(islice(chain(page.rows, [()]), _LAST_ROW)):  # a block may pass the last row
        values = [cell.value for cell in cells]
        formulas = [position for position, cell in enumerate(cells) if cell.data_type == "f"]
        blocks = [block for block in blocks if block[3] > number]
        blocks += [range_boundaries(ref) for position in formulas if (ref := getattr(values[position], "ref", None))]
        check(size := size + sum(right for _, _, right, _ in blocks))
        further = {position for left, _, right, _ in blocks for position in range(left - 1, right)} - {*formulas}
        if formulas or further:
            computed = next((row for at, row in results if at == number), ())
            values = [cell.value for cell in computed]
            values += [None] * (max(further, default=0) + 1 - len(values))
            for position in (*formulas, *further):
                kind = computed[position].data_type if position < len(computed) else "n"
                if values[position] is None and kind == "n":  # an empty text is a result
                    values[position] = Uncomputed()
                elif kind != "b" and _is_zero(values[position]):
                    (spilt if position in further else zeros).append((number, position))
                else:
                    has_results, has_spilt_results = True, has_spilt_results or position in further
        end = len(values)
        while end and values[end - 1] is None:  # a cell may have only a style
            end -= 1
        check(size := size + end)
        rows.append(values[:end])
    if spilt and not has_spilt_results and _awaits_calculation(file):  # a writer may store the first cell alone
        for number, position in spilt:
            rows[number][position] = Uncomputed()
    else:
        zeros = sorted(zeros + spilt)
    if zeros and _awaits_calculation(file):
        if has_results:  # its writer did store results, though perhaps not for every formula
            remarks.append(
                f"took the stored 0 of {plural(len(zeros), 'formula')} as computed (first at row {zeros[0][0] + 1}); "
                "to be sure, recalculate the workbook and save it"
            )
        else:
            for number, position in zeros:
                rows[number][position] = Uncomputed()
    return rows


def _is_zero(value: Any) -> bool:
    return value in (0, time(0), timedelta(0))


def _steps(rows: list[Row], header_row: int, skipped: Skipped) -> Iterator[Row]:
    for (above, _), (below, cells) in pairwise([(header_row, ()), *rows]):
        if skipped.spares_empty_rows:
            yield from ((number, ()) for number in range(above + 1, below))
        else:
            skipped.add(BLANK, above + 1, below - above - 1)
        yield below, cells


def read_workbook(name: str, file: IO[bytes], wanted: Sequence[str], size: int) -> Sheet:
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
                if is_event_log(titles, wanted):
                    score = max(score, len(wanted))
                headers.append((score, page, number, titles))
        if not headers:
            raise InputError(f"{name} is empty")
        best, page, number, titles = max(headers, key=lambda header: header[0])
        rivals = {other.title for score, other, _, _ in headers if score == best == len(wanted) > 0}
        if len(rivals) > 1:
            raise InputError(f"{name}: several sheets have these inputs: {', '.join(sorted(rivals))}", help="keep one")
        remarks: list[str] = []
        check = partial(
            check_expansion, name, size, unit="cells", ratio=limits.WORKBOOK_EXPANSION, floor=limits.EXPANDED_CELLS
        )
        rows = [row for row in _filled(_values(file, page, remarks, check)) if row[0] > number]
    skipped = Skipped()
    skipped.add(ABOVE_HEADER, 1, number - 1)
    place = f"{name}, sheet {page.title}"
    return Sheet(
        place,
        titles,
        _steps(rows, number, skipped),
        skipped=skipped,
        remarks=remarks,
        free_form=True,
        all_cells=lambda: cells_of(rows),
    )
