"""Sparse event logs, `time,channel,value`: each distinct time is a step.

A channel names an input. An input on a clock is present, and its clock true, only at the steps where it has an
event. A Boolean channel with no value is true for that step. Any other input keeps its latest value.
"""

from __future__ import annotations

import re
import sys
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import groupby, pairwise
from typing import Any

from msgspec import Struct

from lustre_py.errors import InputError, did_you_mean
from lustre_py.flat.sorts import BOOL, REAL, Sort
from lustre_py.flat.step import Role, ScalarType, Signal
from lustre_py.traces.cells import BadCell, CellReader
from lustre_py.traces.reading.decimals import Cells, DecimalMarks
from lustre_py.traces.reading.headers import EVENT_COLUMNS, find_columns, names_units
from lustre_py.traces.reading.skipped_rows import COMMENT, UNITS
from lustre_py.traces.reading.times import TimeKind, read_time
from lustre_py.traces.sheet import Row, Sheet, cell_at, starts_as_comment
from lustre_py.traces.table import is_event, lasts

_HALF_A_DAY = 12 * 3600


class _Event(Struct, frozen=True):
    time: Any
    shown_time: Any
    kind: TimeKind
    row: int
    signal: Signal
    value: Any


def as_steps(log: Sheet, inputs: Sequence[Signal]) -> Sheet:
    inputs = [signal for signal in inputs if signal.role != Role.CHOICE]
    header = ["step", *(signal.name for signal in inputs), ""]
    rows = _steps(log, inputs)
    return Sheet(
        log.name,
        header,
        rows,
        ".",
        log.interactive,
        skipped=log.skipped,
        time_column=len(header) - 1,
        verbatim=True,
        has_idle_cells=True,
        time_title=log.header[find_columns(log.header, EVENT_COLUMNS[0])[0]],
    )


def channel_names(log: Sheet, rows: Sequence[Row]) -> list[str]:
    position = find_columns(log.header, "channel")[0]
    return [str(cell_at(cells, position)).strip() for _, cells in rows if not starts_as_comment(cells)]


def _tick(text: str) -> tuple[str, Any]:
    """Parses a clock (`c`, `not c` or `Member(c)`) into its input and the value at which it ticks."""
    case = re.fullmatch(r"(.+)\((.+)\)", text)
    return (case[2], case[1]) if case else (text.removeprefix("not "), not text.startswith("not "))


def _outgrows(text: str, sort: Sort) -> bool:
    """Such a real stays a fraction, in case the run is exact. A zero never does, so as to keep its sign."""
    return "/" in text or ((len(text) > sys.float_info.dig or sort is not REAL) and bool(re.search("[1-9]", text)))


class _Channels:
    """Finds the inputs that a channel feeds."""

    def __init__(self, log: Sheet, inputs: Sequence[Signal]) -> None:
        self._log, self._titles = log, {signal: log.titles.get(signal.name, signal.name) for signal in inputs}
        self._fed: dict[str, list[Signal]] = {}
        self._first_rows: dict[str, int] = {}

    def fed(self, channel: str) -> list[Signal]:
        if channel not in self._fed:
            titles = set(self._titles.values())
            self._fed[channel] = [s for s, title in self._titles.items() if find_columns([channel], title, titles)]
        return self._fed[channel]

    def inputs(self, channel: str, row: int) -> list[Signal]:
        if not channel:
            raise BadCell("the channel is missing")
        if len({self._titles[signal] for signal in self.fed(channel)}) > 1:
            raise BadCell(f"it is not clear which input `{channel}` is", "choose one with --column")
        self._first_rows.setdefault(channel, row)
        return self.fed(channel)

    def check_spelling(self) -> None:
        """Other channels are passed over, unless one seems meant for an input that has no event, or none is used."""
        heard = {signal for channel in self._first_rows for signal in self.fed(channel)}
        silent = [title for signal, title in self._titles.items() if signal not in heard]
        others = [(channel, row) for channel, row in self._first_rows.items() if not self.fed(channel)]
        misspelt = [(channel, row) for channel, row in others if did_you_mean(channel, silent)]
        for channel, row in misspelt or ([] if heard else others):
            raise InputError(
                f"{self._log.name}, row {row}, column `channel`: `{channel}` is not an input",
                help=f"{did_you_mean(channel, silent)} tie it to one with --column INPUT={channel}".strip(),
            )


def _events(log: Sheet, inputs: Sequence[Signal]) -> Iterator[_Event]:
    positions = [find_columns(log.header, word)[0] for word in EVENT_COLUMNS]
    time_at, channel_at, value_at = positions
    channels, rows = _Channels(log, inputs), log.rows if log.interactive else list(log.rows)

    def evidence(cells: Sequence[Any]) -> list[Any]:
        """A row for detecting the decimal mark. A value that need not be a number moves to an extra column."""
        if any(s.type.sort != Sort.TEXT for s in channels.fed(str(cell_at(cells, channel_at)).strip())):
            return list(cells)
        padded = [cell_at(cells, position) for position in range(len(log.header))]
        return [*padded[:value_at], None, *padded[value_at + 1 :], padded[value_at]]

    def all_cells() -> Cells:
        return (cell for _, cells in rows for cell in enumerate(evidence(cells)))

    marks = DecimalMarks([time_at, value_at], None if log.interactive else all_cells)

    def reader(position: int, type_: ScalarType, exact: bool, event: bool = False) -> CellReader:
        return CellReader(
            type_,
            exact,
            log.decimal,
            judge=None if log.decimal else partial(marks.meaning, position),
            verbatim=log.verbatim,
            event=event,
        )

    times, first_kind = reader(time_at, ScalarType(REAL), True), None
    for number, cells in rows:
        time, channel, value = (cell_at(cells, position) for position in positions)
        channel = "" if channel is None else str(channel).strip()
        if log.interactive and not log.decimal:
            marks.watch(log.name, f"row {number}", evidence(cells))
        if starts_as_comment(cells) and not str(time).strip()[:1].isdigit():
            log.skipped.add(COMMENT, number)
            continue
        if first_kind is None and names_units([str(time).strip()]):
            log.skipped.add(UNITS, number)
            log.skipped.time_unit = str(time)
            continue
        column = "channel"
        try:
            fed = channels.inputs(channel, number)
            if not fed:
                log.skipped.add("of channels that are not inputs", number, name=ascii(channel[:40])[1:-1])
                continue
            column = "time"
            kind, moment = read_time(time, times)
            first_kind = first_kind or kind
            if kind != first_kind:
                raise BadCell(f"this is {kind}, but the first time is {first_kind}", "write all the times alike")
            column = "value"
            for signal in fed:
                exact = not signal.type.sort.is_real or _outgrows(str(value), signal.type.sort)
                read = reader(value_at, signal.type, exact, is_event(signal)).read(value)
                if is_event(signal) and read is None and str(value).strip() == "_":  # a Boolean would become true
                    raise BadCell(f"`{signal.name}` has no value", "where there is no event, leave the row out")
                if read is None and signal.type.sort != BOOL:
                    raise BadCell(f"`{signal.name}` has no value")
                if signal.type.members:
                    read = signal.type.members[read]
                yield _Event(moment, moment if kind == TimeKind.NUMBER else time, kind, number, signal, read)
        except BadCell as fault:
            raise InputError(f"{log.name}, row {number}, column `{column}`: {fault}", help=fault.help) from None
    channels.check_spelling()


def _in_order(log: Sheet, events: list[_Event]) -> list[_Event]:
    ordered = sorted(events, key=lambda event: event.time)
    if events and events[0].kind == TimeKind.CLOCK and ordered[-1].time - ordered[0].time > _HALF_A_DAY:
        for before, event in pairwise(events):
            if event.time < before.time:
                raise InputError(
                    f"{log.name}, row {event.row}, column `time`: the clock goes back, perhaps past midnight",
                    help="add the date to each time, or sort the rows",
                )
    return ordered


def _steps(log: Sheet, inputs: Sequence[Signal]) -> Iterator[Row]:
    events = _events(log, inputs)
    idle: dict[str, Any] = {}  # what a clock's carrier is when nothing on that clock has an event
    for name, value in (_tick(text) for signal in inputs for text in signal.clock):
        idle |= {name: value is False and idle.get(name, True)} if isinstance(value, bool) else {}
    kept: dict[str, Any] = {signal.name: False for signal in inputs if signal.type.sort == BOOL} | idle
    latest = None
    for time, group in groupby(events if log.interactive else _in_order(log, list(events)), lambda event: event.time):
        now: dict[str, Any] = {}
        for event in group:
            number, signal, value = event.row, event.signal, event.value
            if latest is not None and time < latest:
                raise InputError(f"{log.name}, row {number}, column `time`: the time goes back")
            for name, wanted in [*map(_tick, signal.clock), (signal.name, True if value is None else value)]:
                if now.setdefault(name, wanted) != wanted:
                    raise InputError(f"{log.name}, row {number}: `{name}` gets two values at one time")
            if value is not None and lasts(signal) and signal.name not in idle:
                kept |= dict(map(_tick, signal.clock)) | {signal.name: value}
        latest = time
        yield number, ["", *_cells(inputs, kept | now), event.shown_time, "", *_cells(inputs, kept)]


def _cells(inputs: Sequence[Signal], values: dict[str, Any]) -> list[Any]:
    present = [all(values.get(name) == value for name, value in map(_tick, signal.clock)) for signal in inputs]
    return [values.get(signal.name) if here else None for signal, here in zip(inputs, present)]
