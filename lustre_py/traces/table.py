"""One trace, or a stretch of it, as plain Python values. This is what files are read into and written from."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Sequence
from enum import Enum
from fractions import Fraction
from itertools import accumulate
from typing import Any

from msgspec import Struct

from lustre_py.flat.meaning import printable
from lustre_py.flat.sorts import BOOL, INT, Sort, zero
from lustre_py.flat.step import Role, ScalarType, Signal
from lustre_py.traces.run_length import Repeated, encoded, listed
from lustre_py.traces.text import spelt


class Nil(Enum):
    NIL = "nil"

    def __str__(self) -> str:
        return "nil"

    __repr__ = __str__


NIL = Nil.NIL
# A column under this name tells `lsim run` that the reals in the file are exact.
EXACT_MARK = Signal("exact@", ScalarType(BOOL), Role.UNKNOWN)
# A column under this name says for how many steps the inputs of each row are held. Its other cells are of the first.
REPEAT_MARK = Signal("repeat@", ScalarType(INT), Role.UNKNOWN)
# A column under this name is true at the steps whose inputs are to be repeated for ever.
LOOP_MARK = Signal("loop@", ScalarType(BOOL), Role.UNKNOWN)
MARKS = (EXACT_MARK.name, REPEAT_MARK.name, LOOP_MARK.name)
LIVE_CELLS = Signal("live cells", ScalarType(INT), Role.LOCAL)  # on the heap of a `.frp` node


class Table(Struct, frozen=True):
    """A cell is None where the flow is absent and NIL where it is nil. An enum value is its number."""

    signals: list[Signal]
    columns: list[list[Any]]
    steps: int  # its rows
    first_step: int = 0
    trace: int = 0
    landmarks: tuple[int, ...] = ()  # if it is mostly idle stretches: the rows at which they start and end
    period: Fraction | None = None  # in seconds

    @property
    def loop_start(self) -> int | None:
        """The step, if it is a lasso."""
        marks = self.columns[self.signals.index(LOOP_MARK)] if LOOP_MARK in self.signals else []
        return self.step_numbers[marks.index(True)] if True in marks else None

    @property
    def repeats(self) -> list[int] | None:
        """The steps that each row stands for, if it is run-length encoded."""
        return self.columns[-1] if self.signals[-1:] == [REPEAT_MARK] else None

    @property
    def length(self) -> int:
        """The steps of the run."""
        return sum(self.repeats) if self.repeats else self.steps

    @property
    def step_numbers(self) -> Sequence[int]:
        first = self.first_step
        return list(accumulate(self.repeats[:-1], initial=first)) if self.repeats else range(first, first + self.steps)

    def rows(self, names: Sequence[str]) -> Repeated[list[Any]]:
        """Of some inputs, for each step of the run. One that has no column is absent."""
        columns = {signal.name: column for signal, column in zip(self.signals, self.columns)}
        rows = [[columns[name][row] if name in columns else None for name in names] for row in range(self.steps)]
        return Repeated(Repeated([row], n) for row, n in zip(rows, self.repeats)) if self.repeats else encoded(rows)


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


def constructors_around(signal: Signal) -> list[tuple[str, str]]:
    """For a field of a datatype: each tag around it, and the constructor under which the field is present."""
    cases = filter(None, (re.fullmatch(r"(.+)\((.+)\.tag\)", text) for text in signal.clock))
    return [(f"{case[2]}.tag", case[1]) for case in cases if signal.name.startswith(f"{case[2]}.")]


def lasts(signal: Signal) -> bool:
    """Whether its value stands until the next: it is on the base clock, or is a field of a datatype that is."""
    return len(constructors_around(signal)) == len(signal.clock)


def takes_only_events(signals: Iterable[Signal]) -> bool:
    return all(is_event(signal) for signal in signals if signal.role == Role.INPUT)


def nil_text(type_: ScalarType) -> str:
    return "(nil)" if "nil" in type_.members else "nil"


def cell_texts(type_: ScalarType, column: list[Any], absent: str = "", text: Callable[[str], str] = spelt) -> list[str]:
    show: Callable[[Any], str] = text if type_.sort == Sort.TEXT else str
    if type_.sort == BOOL or type_.members:
        show = (type_.members or ("false", "true")).__getitem__
    elif type_.sort.is_real:
        show = real_text if type_.sort is Sort.REAL else lambda cell: real_text(printable(type_.sort, cell))
    nil = nil_text(type_)
    return [absent if cell is None else nil if cell is NIL else show(cell) for cell in column]


def input_rows(table: Table, inputs: Sequence[Signal]) -> list[list[Any]]:
    """A row of these inputs for each step, with zero for one that the table gives no value."""
    zeros = [zero(signal.type.sort) for signal in inputs]
    rows = listed(table.rows([signal.name for signal in inputs]))
    return [[other if cell is None or cell is NIL else cell for cell, other in zip(row, zeros)] for row in rows]
