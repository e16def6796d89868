"""Traces as aligned text, for people."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from lustre_py.durations import duration_text
from lustre_py.flat.step import Signal
from lustre_py.traces.landmarks import telling
from lustre_py.traces.table import MARKS, Table, cell_texts, index_titles
from lustre_py.traces.text import quoted, spelt

ABSENT = "_"
_HEAD_AND_TAIL, _MOST_LANDMARKS = (4, 8), 16


class TextWriter:
    """One line a step. Columns widen when a later stretch needs it."""

    def __init__(self, out: Any, signals: Sequence[Signal], node: str, batch: bool) -> None:
        self.out, self.batch = out, batch
        self.titles = [*index_titles(batch), *(signal.name for signal in signals)]
        self.widths = [max(len(title), 5 if position else 0) for position, title in enumerate(self.titles)]
        self._titled = False

    def write(self, table: Table) -> None:
        columns = [list(map(str, table.step_numbers))]
        if self.batch:
            columns.append([str(table.trace)] * table.steps)
        columns += [
            cell_texts(signal.type, column, ABSENT, _one_cell) for signal, column in zip(table.signals, table.columns)
        ]
        self.widths = [max([width, *map(len, column)]) for width, column in zip(self.widths, columns)]
        line = "  ".join(f"{{:>{width}}}" for width in self.widths) + "\n"
        heading = "" if self._titled else line.format(*self.titles)
        self.out.write(heading + "".join(line.format(*row) for row in zip(*columns)))
        self._titled = True

    def close(self) -> None:
        if not self._titled:
            self.out.write("  ".join(self.titles) + "\n")
        self.out.flush()


def _one_cell(text: str) -> str:
    return quoted(text) if " " in text else spelt(text)


def sideways(table: Table) -> list[str]:
    """One line a flow, as counterexamples are read. `...` stands for an idle stretch, or the middle of a long trace."""
    head, tail = _HEAD_AND_TAIL
    numbers = table.step_numbers
    kept: Sequence[int] = table.landmarks or range(table.steps)
    if table.landmarks:
        kept = telling(kept, list(zip(table.signals, table.columns)), _MOST_LANDMARKS)
    elif len(kept) > 2 * (head + tail):
        kept = [*kept[:head], *kept[-tail:]]
    rows = [["step", *(str(numbers[row]) for row in kept)]]
    if table.period:
        rows.append(["time", *(duration_text(numbers[row] * table.period).replace(" ", "") for row in kept)])
    if (start := table.loop_start) is not None:
        rows.append(["loop", *("*" if numbers[row] >= start else "" for row in kept)])
    rows += [
        [s.name, *cell_texts(s.type, [column[row] for row in kept], ABSENT, _one_cell)]
        for s, column in zip(table.signals, table.columns)
        if s.name not in MARKS
    ]
    for position in reversed(range(1, len(kept))):
        for row in rows if numbers[kept[position]] > numbers[kept[position - 1]] + 1 else ():
            row.insert(position + 1, "...")
    widths = [max(map(len, column)) for column in zip(*rows)]
    return ["  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows]
