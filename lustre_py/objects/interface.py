"""What a C module offers to its callers, in terms of the model's flows."""

from __future__ import annotations

from collections.abc import Mapping
from enum import IntEnum

from msgspec import Struct

from lustre_py.errors import Diagnostic
from lustre_py.flat.circuit import Scalar
from lustre_py.flat.sorts import nearest_to_zero
from lustre_py.flat.step import Signal, StepFunction
from lustre_py.objects.ranges.analysis import USUAL_LIMIT
from lustre_py.objects.ranges.intervals import CAST_LIMIT

# A module with reals has these lines, and is not proved without them.
NO_CONTRACTION = """#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC optimize("fp-contract=off")
#else
#pragma STDC FP_CONTRACT OFF
#endif
"""


class Status(IntEnum):
    """What a step returns, with the prefix `LSIM_`. Where several apply, it is the greatest."""

    OK = 0
    ASSERTION_BROKEN = 1
    NIL_CLOCK = 2
    OVERFLOW = 3
    OUT_OF_RANGE = 4  # an input is outside its subrange, so the step did nothing


class Port(Struct, frozen=True):
    """The members of a struct that hold one scalar flow, such as `s.cell[2]`. A flag is empty if it is never true."""

    signal: Signal
    value: str
    nil: str = ""
    absent: str = ""
    tags: tuple[tuple[Port, int], ...] = ()  # in a datatype, it is also absent unless these have these values

    def absence(self, outputs: str) -> str:
        """As a condition in C, on the members of `outputs`. Empty if it is always present."""
        tests = [outputs + self.absent] if self.absent else []
        for tag, number in self.tags:
            tests += [outputs + tag.nil] * bool(tag.nil) + [f"{outputs}{tag.value} != {number}"]
        return " || ".join(tests)

    @property
    def fields(self) -> tuple[str, str, str]:
        return self.value, self.nil, self.absent


class Monitor(Struct, frozen=True):
    """A member of the outputs, which is false at a step where one of these properties is."""

    member: str
    claims: tuple[str, ...]


class Import(Struct, frozen=True):
    """Code that the user supplies. Its parameters are the arguments, and then the results, each in scalar order."""

    name: str  # as the model's calls have it
    statics: str
    step: str  # the C function; that of a node takes its state first
    reset: str = ""  # of a node


class CModule(Struct, frozen=True):
    """`PREFIX_step` takes the state, the calibration if it has members, the inputs and the outputs."""

    prefix: str
    files: dict[str, str]  # by name: `PREFIX.h` and `PREFIX.c`
    step: StepFunction  # the model, in which each tunable constant is an input; it has the claims of `monitors`
    inputs: list[Port]
    outputs: list[Port]
    calibration: list[Port] = []  # the inputs of `step` that are constants; one that nothing reads may be left out
    defaults: dict[str, Scalar] = {}  # by signal: what `PREFIX_default_calibration` holds, where the model says
    monitors: list[Monitor] = []
    imports: list[Import] = []
    ranges: dict[str, tuple[int, int]] = {}  # invariant, for each `int` and enum of the state: `timers[].count`
    limit: int = USUAL_LIMIT  # the least at which it may overflow
    cast_limit: int = CAST_LIMIT  # the same for a real that becomes an `int`
    warnings: list[Diagnostic] = []


def default_of(signal: Signal, defaults: Mapping[str, Scalar]) -> Scalar:
    """Where the model gives none, it is the value of its type that is nearest to zero."""
    return defaults.get(signal.name, nearest_to_zero(signal.type.sort, signal.type.low, signal.type.high))
