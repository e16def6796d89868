"""Recorded traces: reading one without its program, and comparing a run with one."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from lustre_py import limits
from lustre_py.errors import InputError, RunError, plural
from lustre_py.flat.meaning import rounded, to_float
from lustre_py.flat.sorts import BOOL, INT, REAL, Sort
from lustre_py.flat.step import Role, ScalarType, Signal
from lustre_py.traces.cells import BadCell, CellReader, Mark, Uncomputed
from lustre_py.traces.flow_reader import FlowReader
from lustre_py.traces.readers import open_sheet
from lustre_py.traces.reading.headers import find_columns, is_unit, names_units, says_no_unit
from lustre_py.traces.reading.skipped_rows import COMMENT, UNITS
from lustre_py.traces.sheet import Row, Sheet, cell_at, cells_of, starts_as_comment, too_many_cells
from lustre_py.traces.table import EXACT_MARK, NIL, REPEAT_MARK, Table, cell_texts
from lustre_py.traces.trace import Trace

_STRETCH = 1 << 14


def load_trace(path: str | os.PathLike[str]) -> Trace:
    """Read a saved trace. Where the format does not state types and clocks, they are inferred from the values."""
    with open_sheet(path, None) as sheet:
        return trace_of(sheet)


def trace_of(sheet: Sheet) -> Trace:
    signals = list(sheet.signals)
    if not sheet.is_described:
        most = limits.CELLS_IN_MEMORY // max(len(sheet.header), 1)
        if len(rows := list(islice(sheet.rows, most + 1))) > most:
            raise too_many_cells(sheet.name)
        rows = _without_remarks(sheet, rows)
        sheet = replace(sheet, rows=iter(rows), free_form=False, interactive=False, all_cells=lambda: cells_of(rows))
        described = {signal.name for signal in signals}
        if not described or not described.issuperset(sheet.header[_counters(sheet) :]):
            by_name = {signal.name: signal for signal in (*_inferred(sheet, rows), *signals)}
            signals = list(by_name.values())
        texts = {signal.name for signal in signals if signal.type.sort == Sort.TEXT}
        has_fractions = any(
            isinstance(cell, str) and "/" in cell and title not in texts
            for _, cells in rows
            for title, cell in zip(sheet.header, cells)
        )
        sheet = replace(sheet, exact=sheet.exact or has_fractions)
    exact = sheet.exact or EXACT_MARK.name in sheet.header
    reader = FlowReader(sheet, signals, exact, recorded=True, timed=not sheet.signals)
    name = sheet.node or Path(sheet.name).name
    pieces: dict[int, list[Trace]] = {0: [Trace.of_table(Table(reader.signals, [[] for _ in reader.signals], 0), name)]}
    for table in reader.tables(_STRETCH):
        pieces.setdefault(table.trace, []).append(Trace.of_table(table, name))
    trace = Trace.gathered(pieces.values(), reader.is_batch)
    trace.time, trace.notes = reader.time_axis(), sheet.notes()
    return trace


def _without_remarks(sheet: Sheet, rows: list[Row]) -> list[Row]:
    """Drops the rows of comments and units. With no types known, they show as text in columns of numbers."""
    if not sheet.free_form:
        return rows
    sample = [cells for _, cells in rows[1:100] if not starts_as_comment(cells)]
    numeric = [
        position
        for position in range(len(sheet.header))
        if any(re.match(r"\s*([+-]?\.?\d|true|false)", str(cell_at(cells, position)), re.I) for cells in sample)
    ]
    kept: list[Row] = []
    for number, cells in rows:
        texts = [str(cell_at(cells, at)).strip().removeprefix("None") for at in numeric] if not kept else []
        if starts_as_comment(cells) and 0 in numeric:
            sheet.skipped.add(COMMENT, number)
        elif names_units(texts) and all(says_no_unit(text) or is_unit(text) for text in texts):
            sheet.skipped.add(UNITS, number)
        else:
            kept.append((number, cells))
    return kept


def _counters(sheet: Sheet) -> int:
    return 2 if sheet.header[:2] == ["step", "trace"] else int(sheet.header[:1] == ["step"])


def _inferred(sheet: Sheet, rows: list[Row]) -> list[Signal]:
    skipped = _counters(sheet)
    columns = {
        name: [cells[position] if position < len(cells) else None for _, cells in rows]
        for position, name in enumerate(sheet.header)
        if name and position >= skipped
    }
    for name, column in columns.items():
        if any(isinstance(cell, Uncomputed) for cell in column):
            raise InputError(f"{sheet.name}, column `{name}`: the workbook holds no computed value for a formula")
    texts = {name: ["" if cell is None else str(cell).strip() for cell in column] for name, column in columns.items()}
    types = {name: _type_of(set(column) - {"", "_", "nil", "(nil)"}) for name, column in texts.items()}
    ticking = {
        tuple(text[:1].lower() == "t" for text in texts[name]): name for name in texts if types[name].sort == BOOL
    }
    carriers = {name: ticking.get(tuple(text not in ("", "_") for text in column)) for name, column in texts.items()}
    signals = []
    for name, type_ in types.items():
        clock: list[str] = []
        while (carrier := carriers[(clock or [name])[0]]) not in (None, name, *clock) and {"", "_"} & set(
            texts[(clock or [name])[0]]
        ):
            clock.insert(0, str(carrier))
        signals.append(Signal(name, type_, Role.UNKNOWN if "@" in name else Role.LOCAL, tuple(clock)))
    return signals


def _type_of(texts: set[str]) -> ScalarType:
    if (texts and {text.lower() for text in texts} <= {"true", "false"}) or (texts and texts <= {"t", "f", "T", "F"}):
        return ScalarType(BOOL)
    if all(text.lstrip("+-").isdigit() for text in texts):
        return ScalarType(INT)
    try:
        reader = CellReader(ScalarType(REAL), False, judge=lambda _mark, _number: Mark.DECIMAL)  # a number either way
        for text in texts:
            reader.read(text)
    except BadCell:
        if any(text.startswith(('"', "[")) for text in texts):  # as lsim writes a string or a list
            return ScalarType(Sort.TEXT)
        return ScalarType(INT, tuple(sorted(texts)))
    return ScalarType(REAL)


class NothingExpected(InputError):
    pass


class Inconclusive(RunError):
    """A difference that may come from what a recording left out."""

    exit_code = 30


@contextmanager
def expectation_in(
    path: str,
    signals: Sequence[Signal],
    tolerance: float,
    inputs: Sequence[Signal] = (),
    columns: Mapping[str, str] = {},
) -> Iterator[Expectation]:
    """In a VCD or an event log the inputs make the steps. So if the file gave the `inputs`, they are read again."""
    names = {signal.name for signal in inputs}
    with open_sheet(path, [*inputs, *(signal for signal in signals if signal.name not in names)], columns) as sheet:
        yield Expectation(sheet, signals, tolerance)


class Expectation:
    """Compares a run, a stretch at a time, with the flows that a recording also has."""

    def __init__(self, sheet: Sheet, signals: Sequence[Signal], tolerance: float) -> None:
        if REPEAT_MARK.name in sheet.header:
            raise NothingExpected(
                f"{sheet.name} is run-length encoded, so it lacks most outputs", help="give it to --input"
            )
        names = [signal.name for signal in signals]
        computed = [signal for signal in signals if signal.role not in (Role.INPUT, Role.CONSTANT, Role.CHOICE)]
        own = {signal.name for signal in computed}
        # Such a column is an input, even if an output has its name.
        taken = {title for name, title in sheet.titles.items() if name not in own}
        header = [title for title in sheet.header if title not in taken]
        self.compared = [
            signal for signal in computed if signal.name in sheet.titles or find_columns(header, signal.name, names)
        ]
        self.skipped = [
            signal.name for signal in computed if signal not in self.compared and signal.role == Role.OUTPUT
        ]
        if not self.compared:
            raise NothingExpected(
                f"{sheet.name} has no column for any output", help=f"the outputs are: {', '.join(self.skipped)}"
            )
        self.notes = sheet.notes
        self.name, self.tolerance, self.steps = sheet.name, tolerance, 0
        self._reader = FlowReader(sheet, self.compared, True, names, recorded=True)
        self._rows = self._recorded()
        self.recordings = [sheet]  # a caller adds that of the inputs, if it is another

    def _difference(self, step: int, message: str, help: str = "") -> RunError:
        for sheet in self.recordings:
            if sheet.pauses.found and (pause := sheet.pauses.found[0])[0] <= step:
                return Inconclusive(
                    f"{sheet.name} cannot be compared after its `$dumpoff` on line {pause[1]}, which may hide steps",
                    help=f"the {plural(pause[0], 'step')} before it showed no difference; then {message}",
                )
        return RunError(message, help=help)

    def _recorded(self) -> Iterator[tuple[tuple[int, int], tuple[Any, ...]]]:
        for table in self._reader.tables(_STRETCH):
            yield from (((table.trace, step), row) for step, row in enumerate(zip(*table.columns), table.first_step))

    def compare(self, table: Table) -> None:
        columns = [table.columns[table.signals.index(signal)] for signal in self.compared]
        for step, row in enumerate(zip(*columns), table.first_step):
            place, expected = next(self._rows, (None, ()))
            where = f"step {step} of trace {table.trace}" if self._reader.is_batch else f"step {step}"
            if place != (table.trace, step):
                raise self._difference(step, f"{self.name} has no {where}: the run and the recording differ in length")
            for signal, got, wanted in zip(self.compared, row, expected):
                if not self._agree(signal, got, wanted):
                    shown = cell_texts(signal.type, [got, wanted], "absent")
                    message = (
                        f"`{signal.name}` differs at {where}: the run gives {shown[0]}, but {shown[1]} is expected"
                    )
                    raise self._difference(step, message, f"see {self._reader.locate(signal.name, step)}")
            self.steps += 1

    def _agree(self, signal: Signal, got: Any, wanted: Any) -> bool:
        if not signal.type.sort.is_real or got is None or got is NIL or wanted is None or wanted is NIL:
            return got == wanted
        a, b = to_float(got), rounded(signal.type.sort if isinstance(got, float) else REAL, wanted)
        return math.isclose(a, b, rel_tol=self.tolerance, abs_tol=self.tolerance) or (a != a and b != b)

    def finish(self) -> None:
        if next(self._rows, None):
            raise self._difference(self.steps, f"{self.name} goes on after the run's {plural(self.steps, 'step')}")
