"""The CSV with one row a variable that Kind 2's interpreter reads."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence

from lustre_py.errors import InputError
from lustre_py.flat.step import Signal
from lustre_py.traces.reading.skipped_rows import BLANK, Skipped
from lustre_py.traces.sheet import Sheet

_VALUE = re.compile(r"true|false|[+-]?\d[\d./]*(e[+-]?\d+)?", re.IGNORECASE)


def _split(line: str) -> list[str]:
    return [cell.strip() for cell in line.rstrip(", \t\n\x1a").split(",")]


def is_variable_row(line: str, wanted: Sequence[Signal]) -> bool:
    """Whether a line is an input's name, and then nothing but values."""
    name, *cells = _split(line)
    named = {signal.name: signal for signal in wanted}
    if name not in named or not cells:
        return False
    return all(cell not in named and (_VALUE.fullmatch(cell) or cell in named[name].type.members) for cell in cells)


def read_variable_rows(file: str, lines: Iterable[str], wanted: Sequence[Signal]) -> Sheet:
    skipped, names = Skipped(), {signal.name.casefold() for signal in wanted}
    header, columns = ["step"], list[list[str]]()
    for number, line in enumerate(lines, 1):
        name, *cells = _split(line)
        if not name and not cells:
            skipped.add(BLANK, number)
        elif name.casefold() not in names:
            skipped.add("of other variables", number, name=name[:40])
        elif columns and len(cells) != len(columns[0]):
            raise InputError(
                f"{file}, row {number}: `{name}` has {len(cells)} values, but `{header[1]}` has {len(columns[0])}",
                help="give every variable one value for each step",
            )
        else:
            header.append(name)
            columns.append(cells)
    rows = ((step, [step, *cells]) for step, cells in enumerate(zip(*columns)))
    return Sheet(file, header, rows, ".", row_word="step", skipped=skipped)
