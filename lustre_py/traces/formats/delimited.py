"""CSV and its relatives, as spreadsheets, loggers and people write them."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

from lustre_py.errors import InputError
from lustre_py.flat.step import Signal
from lustre_py.traces.sheet import Row, Sheet, find_columns
from lustre_py.traces.table import Table, cell_texts

_SEPARATORS = ",;\t| "
TITLE_ROWS = 50
EVENT_COLUMNS = ("time", "channel", "value")
_FORMULA_STARTS = ("=", "+", "-", "@")


def header_score(cells: Sequence[Any], wanted: Sequence[str]) -> int:
    """How many of the wanted flows a row names."""
    titles = header_titles(cells)
    present = set(titles)
    return sum(name in present or bool(find_columns(titles, name)) for name in wanted)


def is_event_log(header: Sequence[str], wanted: Sequence[str]) -> bool:
    return all(find_columns(header, word) for word in EVENT_COLUMNS) and header_score(header, wanted) < len(wanted)


def header_titles(cells: Sequence[Any]) -> list[str]:
    titles = ["" if cell is None else str(cell).strip() for cell in cells]
    titles[:1] = [title.lstrip("#% \ufeff") for title in titles[:1]]  # numpy and MATLAB comment the header out
    return [title[1:] if title.startswith("'") and title[1:].startswith(_FORMULA_STARTS) else title for title in titles]


def _split(line: str, separator: str) -> list[str]:
    try:
        return next(
            csv.reader([line.strip() if separator == " " else line], delimiter=separator, skipinitialspace=True), []
        )
    except csv.Error:
        return []


def read_delimited(name: str, lines: Iterable[str], wanted: Sequence[str], interactive: bool = False) -> Sheet:
    """The header is the first line that names every wanted flow, else the line that names most."""
    stream, seen, separators = iter(lines), list[str](), _SEPARATORS
    best = (-1, 0, ",")
    for line in stream:
        seen.append(line)
        if declared := re.fullmatch(r'"?sep=(.)"?\s*', line):
            separators = declared[1]
        elif line.strip("".join(_SEPARATORS) + "\r\n"):
            for separator in separators:
                cells = _split(line, separator)
                # Without flows to look for, the line that splits best is the header. A space is the last resort.
                score = 2 * header_score(cells, wanted) if wanted else min(len(cells), 2) * 2
                score = 2 * len(wanted) if is_event_log(header_titles(cells), wanted) else score
                score -= separator == " " and len(cells) > max(len(wanted), 2)
                if score > best[0]:
                    best = (score, len(seen), separator)
            if best[0] >= 2 * (len(wanted) or 2) or interactive or len(seen) >= TITLE_ROWS:
                break
    if best[0] < 0:
        raise InputError(f"{name} is empty", help=f"it needs a header line that names: {', '.join(wanted)}")
    _, number, separator = best
    header = header_titles(_split(seen[number - 1], separator))
    rows = _rows(name, chain(seen[number:], stream), separator, number, header)
    return Sheet(name, header, rows, interactive=interactive)


def _rows(name: str, lines: Iterator[str], separator: str, above: int, header: list[str]) -> Iterator[Row]:
    reader = csv.reader(
        map(str.strip, lines) if separator == " " else lines, delimiter=separator, skipinitialspace=True, strict=True
    )
    while True:
        number = above + reader.line_num + 1
        try:
            cells = next(reader, None)
        except csv.Error as fault:
            raise InputError(f"{name}, row {number}: {fault}", help="is a quote left open?") from None
        if cells is None:
            return
        if not "".join(cells).strip("\x1a \t\u00a0") or cells[0].startswith("# ") or cells[0] == "#":
            continue
        if "".join(cells[len(header) :]).strip():
            hint = "a decimal comma needs quotes, or `;` between columns" if separator == "," else ""
            raise InputError(f"{name}, row {number}: {len(cells)} cells, but the header has {len(header)}", help=hint)
        yield number, cells


class CsvWriter:
    def __init__(self, out: Any, signals: Sequence[Signal], node: str, batch: bool) -> None:
        self.out, self.batch = out, batch
        # A spreadsheet would run a title that starts like a formula.
        titles = ["'" * signal.name.startswith(_FORMULA_STARTS) + signal.name for signal in signals]
        csv.writer(out, lineterminator="\n").writerow(["step", *["trace"] * batch, *titles])

    def write(self, table: Table) -> None:
        columns = [list(map(str, range(table.first_step, table.first_step + table.steps)))]
        columns += [[str(table.trace)] * table.steps] * self.batch
        columns += [cell_texts(signal.type, column) for signal, column in zip(table.signals, table.columns)]
        self.out.write("\n".join([*map(",".join, zip(*columns)), ""]))

    def close(self) -> None:
        self.out.flush()
