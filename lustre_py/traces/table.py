"""One trace, or a stretch of it, as plain Python values. This is what files are read into and written from."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from enum import Enum
from fractions import Fraction
from typing import Any

from msgspec import Struct

from lustre_py.flat.sorts import BOOL, INT, REAL, Sort, zero
from lustre_py.flat.step import Role, ScalarType, Signal
from lustre_py.traces.text import spelt


class Nil(Enum):
    NIL = "nil"

    def __str__(self) -> str:
        return "nil"

    __repr__ = __str__


NIL = Nil.NIL
# A column under this name tells `lsim run` that the reals in the file are exact.
EXACT_MARK = Signal("exact@", ScalarType(BOOL), Role.UNKNOWN)
LIVE_CELLS = Signal("live cells", ScalarType(INT), Role.LOCAL)  # on the heap of a `.frp` node


class Table(Struct, frozen=True):
    """A cell is None where the flow is absent and NIL where it is nil. An enum value is its number."""

    signals: list[Signal]
    columns: list[list[Any]]
    steps: int
    first_step: int = 0
    trace: int = 0


def index_titles(batch: bool) -> list[str]:
    """The titles of the columns that number the rows of a file."""
    return ["step", "trace"] if batch else ["step"]


def real_text(value: float | Fraction) -> str:
    """Text that reads back as the same number."""
    if isinstance(value, float):
        return repr(value)
    digits = value.denominator.bit_length()
    scaled = value * 10**digits
    if scaled.denominator != 1:
        return str(value)
    text = str(abs(scaled.numerator)).rjust(digits + 1, "0")
    return ("-" if value < 0 else "") + f"{text[:-digits]}.{text[-digits:].rstrip('0') or '0'}"


def is_event(signal: Signal) -> bool:
    """Whether it is a `Maybe` or a channel of a `.frp` node: those are on a clock that has no column."""
    return "".join(signal.clock).endswith("?")


def takes_only_events(signals: Iterable[Signal]) -> bool:
    return all(is_event(signal) for signal in signals if signal.role == Role.INPUT)


def nil_text(type_: ScalarType) -> str:
    return "(nil)" if "nil" in type_.members else "nil"


def cell_texts(type_: ScalarType, column: list[Any], absent: str = "", text: Callable[[str], str] = spelt) -> list[str]:
    show: Callable[[Any], str] = text if type_.sort == Sort.TEXT else str
    if type_.sort == BOOL or type_.members:
        show = (type_.members or ("false", "true")).__getitem__
    elif type_.sort == REAL:
        show = real_text
    nil = nil_text(type_)
    return [absent if cell is None else nil if cell is NIL else show(cell) for cell in column]


def input_rows(table: Table, inputs: Sequence[Signal]) -> list[list[Any]]:
    """A row of these inputs for each step, with zero for one that the table gives no value."""
    columns = {signal.name: column for signal, column in zip(table.signals, table.columns)}

    def cell(signal: Signal, step: int) -> Any:
        found = columns[signal.name][step] if signal.name in columns else None
        return zero(signal.type.sort) if found is None or found is NIL else found

    return [[cell(signal, step) for signal in inputs] for step in range(table.steps)]
