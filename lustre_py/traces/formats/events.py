"""Sparse event logs, `time,channel,value`: each distinct time is a step.

A channel names an input. An input on a clock is present, and its clock true, only at the steps where it has an
event. A Boolean channel with no value is true for that step. Any other input keeps its latest value.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import groupby
from typing import Any

from lustre_py.errors import InputError, did_you_mean
from lustre_py.flat.circuit import BOOL, REAL
from lustre_py.flat.step import Role, ScalarType, Signal
from lustre_py.traces.cells import BadCell, CellReader, decimal_mark
from lustre_py.traces.formats.delimited import EVENT_COLUMNS
from lustre_py.traces.sheet import Row, Sheet, find_columns

_Event = tuple[Any, int, Signal, Any]  # time, row, input and value


def as_steps(log: Sheet, inputs: Sequence[Signal]) -> Sheet:
    inputs = [signal for signal in inputs if signal.role != Role.CHOICE]
    return Sheet(log.name, ["step", *(signal.name for signal in inputs)], _steps(log, inputs), ".", log.interactive)


def _tick(text: str) -> tuple[str, Any]:
    """The input and value that make a clock, as a Signal spells it, true."""
    case = re.fullmatch(r"(.+)\((.+)\)", text)
    return (case[2], case[1]) if case else (text.removeprefix("not "), not text.startswith("not "))


def _events(log: Sheet, inputs: Sequence[Signal]) -> Iterator[_Event]:
    rows = log.rows if log.interactive else list(log.rows)
    decimal = log.decimal or ("" if log.interactive else decimal_mark(cell for _, cells in rows for cell in cells))
    positions, names = [find_columns(log.header, word)[0] for word in EVENT_COLUMNS], [signal.name for signal in inputs]
    for number, cells in rows:
        time, channel, value = (cells[position] if position < len(cells) else None for position in positions)
        column = "time"
        try:
            moment = _moment(time, decimal)
            column, found = "channel", find_columns(names, str(channel).strip())
            if len(found) != 1:
                raise BadCell(f"`{channel}` is not an input", did_you_mean(str(channel), names))
            column, signal = "value", inputs[found[0]]
            read = CellReader(signal.type, signal.type.sort != REAL or "/" in str(value), decimal).read(value)
            if read is None and signal.type.sort != BOOL:
                raise BadCell(f"`{signal.name}` has no value")
        except BadCell as fault:
            raise InputError(f"{log.name}, row {number}, column `{column}`: {fault}", help=fault.help) from None
        yield moment, number, signal, signal.type.members[read] if signal.type.members else read


def _moment(cell: Any, decimal: str) -> Any:
    if isinstance(cell, datetime) or re.match(r"\s*\d{4}-\d\d-\d\d", str(cell)):
        try:
            return datetime.fromisoformat(str(cell).strip()).timestamp()
        except (ValueError, OverflowError, OSError):
            raise BadCell(f"`{cell}` is not a date and time") from None
    moment = CellReader(ScalarType(REAL), True, decimal).read(cell)
    if moment is None:
        raise BadCell("the time is missing")
    return moment


def _steps(log: Sheet, inputs: Sequence[Signal]) -> Iterator[Row]:
    events = _events(log, inputs)
    idle: dict[str, Any] = {}  # what a clock's carrier is when nothing on that clock has an event
    for name, value in (_tick(text) for signal in inputs for text in signal.clock):
        idle |= {name: value is False and idle.get(name, True)} if isinstance(value, bool) else {}
    kept: dict[str, Any] = {signal.name: False for signal in inputs if signal.type.sort == BOOL} | idle
    latest = None
    for time, group in groupby(
        events if log.interactive else sorted(events, key=lambda event: event[0]), lambda event: event[0]
    ):
        now: dict[str, Any] = {}
        for _, number, signal, value in group:
            if latest is not None and time < latest:
                raise InputError(f"{log.name}, row {number}, column `time`: the time goes back")
            for name, wanted in [*map(_tick, signal.clock), (signal.name, True if value is None else value)]:
                if now.setdefault(name, wanted) != wanted:
                    raise InputError(f"{log.name}, row {number}: `{name}` gets two values at one time")
            if value is not None and not signal.clock and signal.name not in idle:
                kept[signal.name] = value
        latest, now = time, kept | now
        present = [all(now.get(name) == value for name, value in map(_tick, signal.clock)) for signal in inputs]
        yield number, ["", *(now.get(signal.name) if here else None for signal, here in zip(inputs, present))]
