"""A file as a header and rows of raw cells, whatever its format, and the reading of flows from it."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Sequence
from itertools import chain, islice
from typing import Any

from msgspec import Struct

from lustre_py.errors import InputError, did_you_mean
from lustre_py.flat.step import Signal
from lustre_py.traces.cells import BadCell, CellReader, decimal_mark
from lustre_py.traces.table import Table

Row = tuple[int, Sequence[Any]]  # its number in the file, and its cells
_ROWS_SAMPLED = 1000


class Sheet(Struct, frozen=True):
    name: str
    header: list[str]
    rows: Iterator[Row]
    decimal: str = ""  # the decimal mark, if the format fixes it
    interactive: bool = False  # never read ahead
    signals: Sequence[Signal] = ()  # if the file describes its flows
    node: str = ""
    row_word: str = "row"
    exact: bool = False  # its reals are fractions
    notes: Sequence[str] = ()  # what the reader left out; complete once the rows are read
    ignores_unclocked: bool = False  # a value on a false clock is no fault


def _loosely(name: str) -> str:
    return re.sub(r"[\s_-]+", "", name).casefold()


def find_columns(header: Sequence[str], name: str, others: Sequence[str] = ()) -> list[int]:
    """An exact name wins; else case, spacing and units are ignored, in columns that name no other flow."""
    exact = [position for position, title in enumerate(header) if title == name]
    if exact or "@" in name:
        return exact
    free = [(position, title) for position, title in enumerate(header) if title not in others]
    for same in (str.casefold, _loosely, lambda text: _loosely(re.sub(r"\s*\([^()]*\)$|\s+\[[^\[\]\d]*\]$", "", text))):
        if found := [position for position, title in free if same(title) == same(name)]:
            return found
    return []


class FlowReader:
    """Reads some flows of a sheet, in stretches that never span two traces."""

    def __init__(
        self,
        sheet: Sheet,
        signals: Sequence[Signal],
        exact: bool,
        known: Sequence[str] = (),
        recorded: bool = False,
        optional: Collection[str] = (),
    ) -> None:
        """The flows in `optional` may have no column."""
        self.sheet, header = sheet, list(sheet.header)
        names = {*known, *(signal.name for signal in signals)}
        # Our own files start with `step` and, for a batch, `trace`; a flow may have those names too.
        self._trace_column = None
        for position, word in enumerate(("step", "trace")):
            if header[position : position + 1] != [word] or (word in names and header.count(word) == 1):
                break
            header[position], self._trace_column = "", position or None
        self.signals: list[Signal] = []
        self._positions: list[int] = []
        for signal in signals:
            found = find_columns(header, signal.name, list(names))
            if len(found) > 1 or (found and found[0] in self._positions):
                raise InputError(
                    f"{sheet.name}: it is not clear which column is `{signal.name}`",
                    help="give one column exactly that name",
                )
            if not found and signal.name not in optional:
                hint = did_you_mean(signal.name, [title for title in header if title not in names])
                raise InputError(
                    f"{sheet.name}: no column for `{signal.name}`",
                    help=hint or f"its columns are: {', '.join(sheet.header)[:200]}",
                )
            self.signals += [signal] * len(found)
            self._positions += found
        self._rows, decimal = sheet.rows, sheet.decimal
        if not decimal and not sheet.interactive:
            sample = list(islice(sheet.rows, _ROWS_SAMPLED))
            decimal = decimal_mark(cell for _, cells in sample for cell in cells)
            self._rows = chain(sample, sheet.rows)
        self._readers = [CellReader(signal.type, exact, decimal, recorded) for signal in self.signals]
        self._row_numbers: list[int] = []
        self._first_step = 0

    @property
    def is_batch(self) -> bool:
        return self._trace_column is not None

    def locate(self, name: str, step: int, trace: int = 0) -> str:
        """Where a cell of the latest stretch lies in the file."""
        return self._place(self._row_numbers[step - self._first_step], name)

    def _place(self, row: int, name: str) -> str:
        return f"{self.sheet.name}, {self.sheet.row_word} {row}, column `{name}`"

    def tables(self, stretch: int, steps: int | None = None) -> Iterator[Table]:
        """With `steps`, the rest of each trace is left unread."""
        rows: list[Row] = []
        label, labels, done = None, set[str](), 0
        for row in self._rows:
            if self._trace_column is not None and (found := str(row[1][1:2])) != label:
                if found in labels:
                    raise InputError(f"{self._place(row[0], 'trace')}: the rows of one trace must stand together")
                if rows:
                    yield self._table(rows, done, len(labels) - 1)
                label, rows, done = found, [], 0
                labels.add(found)
            if steps is None or done + len(rows) < steps:
                rows.append(row)
            if rows and (len(rows) == stretch or self.sheet.interactive or done + len(rows) == steps):
                yield self._table(rows, done, max(len(labels) - 1, 0))
                rows, done = [], done + len(rows)
            if done == steps and not self.is_batch:
                return
        if rows:
            yield self._table(rows, done, max(len(labels) - 1, 0))

    def _table(self, rows: list[Row], first_step: int, trace: int) -> Table:
        self._row_numbers, self._first_step = [number for number, _ in rows], first_step
        columns = []
        for signal, position, reader in zip(self.signals, self._positions, self._readers):
            seen: dict[str, Any] = {}
            column = []
            for number, cells in rows:
                cell = cells[position] if position < len(cells) else None
                try:
                    if type(cell) is not str:
                        column.append(reader.read(cell))
                    else:
                        column.append(seen[cell] if cell in seen else seen.setdefault(cell, reader.read(cell)))
                except BadCell as fault:
                    raise InputError(f"{self._place(number, signal.name)}: {fault}", help=fault.help) from None
            columns.append(column)
        return Table(self.signals, columns, len(rows), first_step, trace)
