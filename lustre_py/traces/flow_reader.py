"""Reads the flows of a program from a sheet: finds their columns, and gives their values in stretches."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import groupby, starmap
from operator import itemgetter
from typing import Any, cast

import numpy as np
from msgspec.structs import replace

from lustre_py.errors import InputError, did_you_mean
from lustre_py.flat.sorts import REAL, Sort
from lustre_py.flat.step import ScalarType, Signal
from lustre_py.traces.cells import BadCell, CellReader, Unstated
from lustre_py.traces.pacing import IDLE, BadPace, Inputs, Pace, Pacer, about_pace, has_constructors
from lustre_py.traces.reading.decimals import DecimalMarks
from lustre_py.traces.reading.headers import (
    TIME,
    find_columns,
    find_time,
    is_missing,
    is_unit,
    names_units,
    says_no_unit,
)
from lustre_py.traces.reading.seconds import BadTime, Seconds
from lustre_py.traces.reading.skipped_rows import COMMENT, UNITS
from lustre_py.traces.reading.times import TimeAxis, TimeKind, seconds_at, time_axis
from lustre_py.traces.reading.vectorised import Block
from lustre_py.traces.sheet import Row, Sheet, cell_at, starts_as_comment
from lustre_py.traces.table import NIL, Table, constructors_around, is_event
from lustre_py.traces.trace import Array, Column

_Timed = tuple[Table, Array | None]  # with the seconds of its rows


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
        timed: bool = False,
        channels: Callable[[Iterable[str], str], list[Signal]] | None = None,
    ) -> None:
        """The flows in `optional` may have no column. With `timed`, the times are kept for `time_axis`.

        `channels` gives the flows for titles that a pipe first names after its header, and `inputs` then has those too.
        """
        self._channels = channels
        if sheet.late:
            sheet.late.takes = channels is not None and not sheet.pace.holds
        self.sheet, self._exact, header = sheet, exact, list(sheet.header)
        names = {*known, *(signal.name for signal in signals), *sheet.titles.values()}
        # Our own files start with `step` and, for a batch, `trace`; a flow may have those names too.
        self._trace_column = None
        for position, word in enumerate(("step", "trace")):
            if header[position : position + 1] != [word] or (word in names and header.count(word) == 1):
                break
            header[position], self._trace_column = "", position or None
        self.signals: list[Signal] = []
        self._positions: list[int] = []
        claimed: set[int] = set()  # two flows share a column only if the user says so
        self._fields = [signal for signal in signals if constructors_around(signal)]
        self._lacking: dict[Signal, InputError] = {}  # fields with no column, which only some rows need
        for signal in signals:
            chosen = signal.name in sheet.titles
            try:
                found = self._find(header, signal.name, names, chosen or signal.name not in optional)
            except InputError as fault:
                if chosen or recorded or not constructors_around(signal):
                    raise
                self._lacking[signal], found = fault, []
            if len(found) > 1 or (not chosen and claimed.intersection(found)):
                raise InputError(
                    f"{sheet.name}: it is not clear which column is `{signal.name}`",
                    help="give one column exactly that name, or choose one with --column",
                )
            claimed.update([] if chosen else found)
            self.signals += [signal] * len(found)
            self._positions += found
        # `# 2nd try` can be a label, but not a flow, a step or a time: there, the row is commented out.
        self._has_labels = 0 not in (*self._positions, find_time(header, ())) and sheet.header[:1] != ["step"]
        numeric = [at for at, signal in zip(self._positions, self.signals) if signal.type.sort != Sort.TEXT]
        self._marks = DecimalMarks(numeric, sheet.all_cells)
        recorded |= sheet.pace.is_log
        self._read = list(self.signals)
        if sheet.has_idle_cells and sheet.pace.holds:
            self._read += [replace(signal, name=signal.name + IDLE) for signal in self.signals]
            self._positions += [position + len(header) for position in self._positions]
        self.signals += self._lacking
        self._readers = [
            self._cell_reader(position, signal.type, exact, recorded, is_event(signal))
            for position, signal in zip(self._positions, self._read)
        ]
        self.time_column = self._find_time(header, names) if timed or sheet.pace != Pace() else None
        self._times: list[Any] | None = [] if timed and not sheet.pace.holds else None
        self.seconds = self._seconds_reader()
        sheet.skipped.spares_empty_rows = sheet.pace.is_log and not (self.seconds and sheet.pace.period)
        # The times show a pause as a gap, unless values are held across it.
        sheet.pauses.as_nil_row = sheet.pace.is_log and (sheet.pace.holds or sheet.skipped.spares_empty_rows)
        sheet.pauses.at_the_ends = sheet.pace.is_log
        self.latest: Inputs | None = None
        self.pace_remarks: list[str] = []
        self._origin = 0.0  # the first time
        self._row_numbers: Sequence[int] | Array = []
        self._first_step = 0

    def _find(self, header: list[str], name: str, names: set[str], needed: bool) -> list[int]:
        title = self.sheet.titles.get(name, name)
        found = find_columns(header, title, names)
        if needed and not found:
            hint = did_you_mean(title, [other for other in header if other not in names])
            hint = hint or f"its columns are: {', '.join(self.sheet.header)[:200]};"
            is_whole = find_columns(header, title.removesuffix(".tag"), names)
            raise InputError(
                f"{self.sheet.name}: no column for `{name}`" + (f": none is called `{title}`" if title != name else ""),
                help=(self._columns_of_datatype(name) if is_whole else "")
                or f"{hint} choose one with --column {name}=HEADER",
            )
        return found

    def _columns_of_datatype(self, tag: str) -> str:
        """A hint, if `tag` is that of one."""
        fields = ", ".join(field.name for field in self._fields if tag in dict(constructors_around(field)))
        return (
            fields and f"a datatype takes a column `{tag}` for its constructor, and one for each field: {fields[:200]}"
        )

    def _find_time(self, header: list[str], names: set[str]) -> int | None:
        if self.sheet.time_column is not None:
            return self.sheet.time_column
        return self._find(header, TIME, set(), True)[0] if TIME in self.sheet.titles else find_time(header, names)

    def _seconds_reader(self) -> Seconds | None:
        sheet, pace = self.sheet, self.sheet.pace
        if self.time_column is None and pace.holds:
            raise InputError(
                f"{sheet.name} has no column of times to resample", help="name it with --column time=HEADER"
            )
        if self.time_column is None or pace == Pace():
            return None
        return Seconds(self._time_title, self._cell_reader(self.time_column, ScalarType(REAL), False, False))

    @property
    def _time_title(self) -> str:
        return self.sheet.time_title or self.sheet.header[self.time_column or 0] or TIME

    def _cell_reader(
        self, position: int, type_: ScalarType, exact: bool, recorded: bool, event: bool = False
    ) -> CellReader:
        judge = None if self.sheet.decimal else partial(self._marks.meaning, position)
        return CellReader(type_, exact, self.sheet.decimal, recorded, judge, self.sheet.verbatim, event)

    @property
    def is_batch(self) -> bool:
        return self._trace_column is not None

    def locate(self, name: str, step: int, trace: int = 0) -> str:
        """Where a cell of the latest stretch lies in the file."""
        return self._place(self._row_numbers[step - self._first_step], name)

    def _place(self, row: int, name: str) -> str:
        return f"{self.sheet.name}, {self.sheet.row_word} {row}, column `{self.sheet.titles.get(name, name)}`"

    def first_step_after_a_pause(self) -> int | None:
        """Of a run that has been read. No state is known from there on."""
        pauses, pace = self.sheet.pauses, self.sheet.pace
        if not pauses.found:
            return None
        if not (rows := pauses.found[0][0]) or not (pace.holds and pace.period):
            return rows
        if pauses.since is None or self.time_column:
            return 0
        return math.ceil(round((pauses.since - self._origin) / pace.period, 6))

    def time_axis(self) -> TimeAxis | None:
        """The times of the steps read so far; in a batch, those of the first trace."""
        if (period := self.sheet.pace.period) and self.sheet.pace.holds and self.latest and self.seconds:
            origin = self._origin if self.seconds.kind == TimeKind.NUMBER else 0
            steps = np.arange(self.latest.first_step + self.latest.steps)
            return TimeAxis(TIME, "seconds", origin + seconds_at(steps, period)) if len(steps) > 1 else None
        if self.time_column is None or self._times is None or len(self._times) < 2:
            return None
        title = self.sheet.header[self.time_column] or TIME
        try:
            return time_axis(title, self._times, self._cell_reader(self.time_column, ScalarType(REAL), False, False))
        except BadCell as fault:
            self.sheet.remarks.append(f"the axis counts steps, since `{title}` cannot serve: {fault}")
            return None

    def tables(self, stretch: int, steps: int | None = None) -> Iterator[Table]:
        """With `steps`, the rest of each trace is left unread."""
        return (table for table, _ in self._tables(self._data_rows(self.sheet.rows, True), stretch, steps, 0))

    def inputs(self, stretch: int, steps: int | None = None) -> Iterator[Inputs]:
        """The same as `tables`, as arrays, and at the sheet's pace."""
        sheet, pace = self.sheet, self.sheet.pace
        pieces = self._inputs(stretch, None if pace.holds else steps)
        if pacer := Pacer(pace.period, stretch) if pace.period and self.seconds else None:
            pieces = pacer.held(pieces) if pace.holds else pacer.checked(pieces, fills=pace.is_log)
        try:
            for piece in self._with_lacking(pieces, steps) if self._lacking else pieces:
                if steps is not None and piece.first_step >= steps and not self.is_batch:
                    break
                if (piece := piece if steps is None else piece.part(slice(max(steps - piece.first_step, 0)))).steps:
                    self._origin = self._origin if self.latest or piece.times is None else float(piece.times[0])
                    self.latest, self._row_numbers, self._first_step = piece, piece.rows, piece.first_step
                    yield piece
        except BadPace as bad:
            raise InputError(f"{self._place(bad.args[0], self._time_title)}: the time {bad.args[1]}") from None
        finally:
            remarks = self.pace_remarks if pace.is_log else sheet.remarks
            remarks += about_pace(pacer, pace, sheet.row_word) if pacer else []

    def _with_lacking(self, pieces: Iterable[Inputs], steps: int | None) -> Iterator[Inputs]:
        """A field with no column is absent, up to the first step that has its constructor."""
        for piece in pieces:
            columns = {column.signal.name: column for column in piece.columns}
            empty = [Column.of_cells(field, [None] * piece.steps, self._exact) for field in self._lacking]
            due = {field: has_constructors(field, columns, piece.steps) for field in self._lacking}
            firsts = [(int(where.argmax()), field) for field, where in due.items() if where.any()]
            end, field = min(firsts, key=itemgetter(0), default=(piece.steps, None))
            yield replace(piece, columns=[*piece.columns, *empty]).part(slice(end))
            if field and (steps is None or piece.first_step + end < steps):
                place = f"{self.sheet.name}, {self.sheet.row_word} {piece.rows[end]}"
                message = f"{place}: no column for `{field.name}`, which `{constructors_around(field)[-1][1]}` needs"
                raise InputError(message, help=self._lacking[field].diagnostics[0].help)

    def _inputs(self, stretch: int, steps: int | None) -> Iterator[Inputs]:
        """Blocks of plain cells are never taken apart."""
        if self.sheet.blocks is None or self.is_batch:
            yield from starmap(self._as_inputs, self._tables(self._data_rows(self.sheet.rows, True), stretch, steps, 0))
            return
        done = 0
        for piece in _runs(self.sheet.blocks):
            if isinstance(piece, Block) and (steps is None or done + piece.count <= steps):
                plain = self._plain(piece, done)
            else:
                plain = None
            rows = self._data_rows(piece.rows() if isinstance(piece, Block) else piece, not done)
            careful = starmap(self._as_inputs, self._tables(rows, stretch, steps, done))
            for inputs in plain.split(stretch) if plain else careful:
                done += inputs.steps
                yield inputs
            if done == steps:
                return

    def _as_inputs(self, table: Table, times: Array | None) -> Inputs:
        columns = [Column.of_cells(signal, cells, self._exact) for signal, cells in zip(table.signals, table.columns)]
        columns += self._late_columns()
        lost = None
        if (pauses := self.sheet.pauses).found and pauses.as_nil_row:
            lost = np.isin(np.arange(table.steps) + table.first_step, [step for step, _ in pauses.found])
        return Inputs(columns, table.steps, table.first_step, table.trace, self._row_numbers, times, lost, lost)

    def _late_columns(self) -> Iterator[Column]:
        """A pipe is read a row at a time, so each has one cell."""
        cells = self.sheet.late.cells if self.sheet.late else {}
        row = self._row_numbers[0] if cells else 0
        place = f"{self.sheet.name}, {self.sheet.row_word} {row}"
        for signal in self._channels(cells, place) if self._channels and cells else ():
            reader = self._cell_reader(0, signal.type, self._exact, False, is_event(signal))
            try:
                yield Column.of_cells(signal, [reader.read(cells.get(signal.name))], self._exact)
            except BadCell as fault:
                raise InputError(f"{self._place(row, signal.name)}: {fault}", help=fault.help) from None

    def _plain(self, block: Block, first_step: int) -> Inputs | None:
        if not first_step and self._is_units(next(block.rows())[1]):
            return None
        columns = []
        for signal, position, reader in zip(self.signals, self._positions, self._readers):
            if (column := block.column(position, signal, reader)) is None:
                return None
            columns.append(column)
        times = None
        if self.seconds and self.time_column is not None:
            try:
                times = self.seconds.of_block(block, self.time_column)
            except BadTime:
                return None
        if self.time_column is not None and self._times is not None:
            self._times += block.texts(self.time_column)
        return Inputs(columns, block.count, first_step, 0, range(block.first_row, block.first_row + block.count), times)

    def _data_rows(self, rows: Iterable[Row], at_top: bool) -> Iterator[Row]:
        sheet = self.sheet
        watched = not sheet.decimal and not sheet.all_cells
        for row in rows:
            number, cells = row
            if watched:
                self._marks.watch(sheet.name, f"{sheet.row_word} {number}", cells)
            if sheet.free_form and starts_as_comment(cells) and not (self._has_labels and self._has_value(cells)):
                sheet.skipped.add(COMMENT, number)
            elif sheet.free_form and at_top and self._is_units(cells):
                sheet.skipped.add(UNITS, number)
                if self.seconds and self.time_column is not None:
                    self.seconds.take_unit(str(cell_at(cells, self.time_column)))
            else:
                at_top = False
                yield row

    def _has_value(self, cells: Sequence[Any]) -> bool:
        for position, reader in zip(self._positions, self._readers):
            cell = cell_at(cells, position)
            if str(cell).strip().lstrip("+-.")[:1].isdigit() and not is_unit(str(cell).strip()):
                return True  # even if it is out of range or ambiguous, which must be reported
            with suppress(BadCell):
                if reader.read(cell) is not None:
                    return True
        return False

    def _is_units(self, cells: Sequence[Any]) -> bool:
        """Whether a row gives units. Only known units count, so a typo in the first row of values is an error."""
        texts = ["" if cell is None else str(cell).strip() for cell in cells]
        read = [cell_at(texts, position) or "" for position in self._positions]
        return (
            names_units(texts)
            and all(says_no_unit(text) or is_unit(text) for text in read)
            and not any(text.lstrip("+-.")[:1].isdigit() and not is_unit(text) for text in texts)
            and not self._has_value(cells)
        )

    def _tables(self, source: Iterable[Row], stretch: int, steps: int | None, done: int) -> Iterator[_Timed]:
        rows: list[Row] = []
        label, labels = None, set[str]()
        try:
            for row in source:
                if self._trace_column is not None and (found := str(cell_at(row[1], 1)).strip()) != label:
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
        except InputError:
            for offset, row in enumerate(rows if self.sheet.pace.is_log else ()):  # up to the first that is bad
                yield self._table([row], done + offset, max(len(labels) - 1, 0))
            raise

    def _table(self, rows: list[Row], first_step: int, trace: int) -> _Timed:
        self._row_numbers, self._first_step = [number for number, _ in rows], first_step
        columns, is_log = [], self.sheet.pace.is_log
        for signal, position, reader in zip(self._read, self._positions, self._readers):
            seen: dict[str, Any] = {}
            column: list[Any] = []
            for number, cells in rows:
                cell = cells[position] if position < len(cells) else None
                try:
                    if type(cell) is not str:
                        column.append(NIL if is_log and type(cell) is Unstated else reader.read(cell))
                    else:
                        column.append(seen[cell] if cell in seen else seen.setdefault(cell, reader.read(cell)))
                except BadCell as fault:
                    if not is_log or not is_missing(str(cell)):
                        hint = self._columns_of_datatype(signal.name) if "(" in str(cell) else ""
                        place = self._place(number, signal.name)
                        raise InputError(f"{place}: {fault}", help=hint or fault.help) from None
                    column.append(NIL)
            if self._exact and is_log:  # only NaN and the infinities come as floats
                column = [NIL if isinstance(cell, float) else cell for cell in column]
            columns.append(column)
        return Table(self._read, columns, len(rows), first_step, trace), self._times_of(rows, trace)

    def _times_of(self, rows: list[Row], trace: int) -> Array | None:
        if self.time_column is None:
            return None
        cells, pace = [cell_at(cells, self.time_column) for _, cells in rows], self.sheet.pace
        if self._times is not None and not trace:
            self._times += cells
        if self.seconds and self.sheet.skipped.time_unit:
            self.seconds.take_unit(self.sheet.skipped.time_unit)
        try:
            return self.seconds.of_cells(cells) if self.seconds else None
        except BadTime as fault:
            if (
                pace.holds
                or pace.needs_times
                or (pace.is_log and (pace.period or (self.seconds and self.seconds.kind)))
            ):
                place = self._place(rows[fault.position][0], self._time_title)
                raise InputError(f"{place}: {fault}", help=fault.help) from None
            self.seconds = None
            return None


def _runs(pieces: Iterator[Row | Block]) -> Iterator[Block | Iterator[Row]]:
    """Each block, and each run of rows between blocks."""
    for is_block, run in groupby(pieces, lambda piece: isinstance(piece, Block)):
        if is_block:
            yield from cast(Iterator[Block], run)
        else:
            yield cast(Iterator[Row], run)
