"""The step function of a node: a circuit, and the tables that tie it to the source."""

from __future__ import annotations

import re
from enum import StrEnum, auto
from fractions import Fraction

from msgspec import Struct

from lustre_py.flat.arrays.layout import Layout, bare
from lustre_py.flat.circuit import Circuit, Ref
from lustre_py.flat.sorts import BOOL, Sort, machine_range
from lustre_py.source import Span


class Role(StrEnum):
    INPUT = auto()
    CONSTANT = auto()  # an input that is read at the first step, and kept
    CHOICE = auto()  # the value of an `any`
    OUTPUT = auto()
    LOCAL = auto()
    STATE = auto()  # an automaton's active state
    PROPERTY = auto()
    UNKNOWN = auto()


class Cause(StrEnum):
    """Why a value is undefined."""

    PRE = auto()
    CURRENT = auto()
    DIVISION = auto()
    INDEX = auto()
    ABSENT = auto()  # a map lacks the key, or an array of unknown size the cell
    SELECTOR = auto()  # another constructor made the value whose field is read
    RECURSION = auto()  # a recursive call does not decrease its measure, or gives a nil
    UNDEFINED = auto()  # no equation gives it
    EXTERN = auto()  # external code gives it, or a contract stands in for the code that does
    ARBITRARY = auto()  # a constant that only proofs need, such as the variable of an unbounded quantifier


class ClaimKind(StrEnum):
    PROPERTY = auto()
    GUARANTEE = auto()  # a callee's, or an imported node's
    REACHABLE = auto()  # `holds` is the negation of the goal
    FAULT = auto()  # no nil or wrong number from some place is seen
    LIMIT = auto()  # some of the checks pass at which the emitted C returns LSIM_OVERFLOW
    EVENTUALLY = (
        auto()
    )  # for this and the next, `holds` has to be true infinitely often: it says that nothing is pending
    OFTEN = auto()
    SETTLES = auto()  # `holds` has to be true from some step on

    @property
    def is_live(self) -> bool:
        return self in (ClaimKind.EVENTUALLY, ClaimKind.OFTEN, ClaimKind.SETTLES)

    @property
    def is_goal(self) -> bool:
        """The polarity: a run that makes `holds` false is wanted of a goal, and breaks every other claim."""
        return self is ClaimKind.REACHABLE


class Premise(StrEnum):
    """Why a proof may assume a claim."""

    ASSERTION = auto()
    ASSUMPTION = auto()  # of the main node's contract
    GUARANTEE = auto()  # of a callee whose body the step function lacks
    TYPE = auto()  # of an input, a free constant, or a result of such a callee
    CHOICE = auto()  # the condition of an `any`
    INDUCTION = auto()  # a recursive function's definition, and what has been proved of it by induction


class PointKind(StrEnum):
    BRANCH = auto()
    CLOCK = auto()
    STATE = auto()
    TRANSITION = auto()
    MODE = auto()  # this and the next two are for test suites only
    CONDITION = auto()
    BOUNDARY = auto()


class ScalarType(Struct, frozen=True):
    """A sort with what the source says of it. An enum is an int that numbers its `members`."""

    sort: Sort
    members: tuple[str, ...] = ()
    low: int | None = None
    high: int | None = None
    layout: Layout | None = None  # of the collection that a text stands for

    @property
    def bounds(self) -> tuple[int | None, int | None]:
        if self.members:
            return 0, len(self.members) - 1
        return machine_range(self.sort) if self.sort.is_word else (self.low, self.high)


def variable_of(name: str) -> str:
    """The variable that a scalar is part of: `a` for `a[2].x`."""
    return re.split(r"[.\[]", name)[0]


class Signal(Struct, frozen=True):
    """What a trace knows of one scalar flow."""

    name: str  # with its instance path and cell: `total#2.s.lamp`, `a[2]`
    type: ScalarType
    role: Role
    clock: tuple[str, ...] = ()  # the conditions it is sampled on, outermost first
    instance: str = ""


class Flow(Struct, frozen=True):
    """A source flow. It has the value `value` at the steps where `clock` is true."""

    signal: Signal
    value: Ref
    clock: Ref
    span: Span

    @property
    def name(self) -> str:
        return self.signal.name


class Unknown(Struct, frozen=True):
    """An occurrence that may be undefined: nil in simulation, arbitrary in proofs."""

    prefix: str  # the instance's path
    ordinal: int  # among the scalars of one occurrence
    type: ScalarType
    cause: Cause
    span: Span
    label: str = ""  # its name, if the source gives it one; always holds an `@`
    former_prefix: str | None = None  # if release 0.1, whose counterexamples must still replay, gave another

    @property
    def name(self) -> str:
        """The column under which a counterexample records its value."""
        if self.label:
            return self.prefix + self.label
        return f"{self.prefix}{self.cause}@{self.span.position}" + (f"#{self.ordinal}" if self.ordinal > 1 else "")

    @property
    def signal(self) -> Signal:
        sort, members = self.type.sort, self.type.members
        shown = ScalarType(Sort.TEXT, layout=bare(sort, members)) if sort.is_array else self.type
        return Signal(self.name, shown, Role.UNKNOWN)


class Claim(Struct, frozen=True):
    """A Boolean that should be true at every step, and is true where its clock is false."""

    name: str
    holds: Ref
    active: Ref
    span: Span
    kind: ClaimKind = ClaimKind.PROPERTY
    stated_as: str = ""  # the name that it shares with other claims, if `name` had to be numbered
    premise: Premise = Premise.ASSERTION  # of an assumption
    callee: str = ""  # of an assumed guarantee or output type of a call, or any clause of liveness: the call's prefix
    chosen: tuple[int, ...] = ()  # of the predicate of an `any`: the numbers of the inputs that hold its value
    trigger: Ref | None = None  # the `p` of `after p`; for a monitor, also the left of a `=>`

    @property
    def is_goal(self) -> bool:
        return self.kind.is_goal

    @property
    def flow(self) -> Flow:
        return Flow(Signal(self.name, ScalarType(BOOL), Role.PROPERTY), self.holds, self.active, self.span)


class Tie(Struct, frozen=True):
    """Where `ticks` holds, the unknown `result` is the same whenever `function` and `arguments` are."""

    function: int
    ticks: Ref
    arguments: tuple[Ref, ...]
    result: Ref


class Point(Struct, frozen=True):
    """A branch, clock, state or transition; a run covers it when `hit` is true."""

    kind: PointKind
    label: str
    hit: Ref
    span: Span


class Quote(Struct, frozen=True):
    """The statement that defines a flow where each of `tests` has its value, or a transition that is then taken."""

    span: Span
    tests: tuple[tuple[Ref, bool], ...]
    entering: str = ""  # the state that a transition leads to


class Transition(Struct, frozen=True):
    source: str
    target: str
    label: str
    restarts: bool


class Automaton(Struct, frozen=True):
    name: str  # of the flow that shows its active state
    states: tuple[str, ...]
    initial: str
    transitions: tuple[Transition, ...]


class Instance(Struct, frozen=True):
    """One inlined call, with what it adds to a step, its callees apart."""

    path: str
    node: str
    parent: int  # -1 for the main node
    operations: list[Ref]


class Horizon(Struct, frozen=True):
    """The circuit follows its program for so many steps only, and then its flows are absent."""

    steps: int
    reason: str


class StepFunction(Struct, frozen=True):
    name: str
    span: Span
    circuit: Circuit
    inputs: list[Flow]  # input operation i feeds inputs[i]; free constants and choices follow the declared ones
    flows: list[Flow]
    unknowns: list[Unknown]
    properties: list[Claim]
    assumptions: list[Claim]
    clocks: list[Claim]  # conditions that must never be nil
    points: list[Point]
    automata: list[Automaton]
    instances: list[Instance]
    ties: tuple[Tie, ...] = ()
    horizon: Horizon | None = None  # only for the provers, which then prove nothing
    sizes: tuple[Ref, ...] = ()  # of the arrays whose sizes are not known, which a counterexample keeps small
    quotes: dict[str, list[Quote]] = {}  # for the flows that blocks and automata define
    labels: dict[Ref, Signal] = {}  # for some registers of blocks and automata: a name for what they store
    liveness: tuple[Claim, ...] = ()  # owed of infinite runs
    fairness: tuple[Claim, ...] = ()  # assumed of them
    period: Fraction | None = None  # in seconds

    @property
    def owed(self) -> list[Claim]:
        return [*self.properties, *self.liveness]

    @property
    def drawable(self) -> set[str]:
        """The inputs that a run may leave to chance: choices, a contract's outputs, and undeclared free constants."""
        declared = {flow.name for flow in self.flows}
        return {
            flow.name
            for flow in self.inputs
            if flow.signal.role in (Role.CHOICE, Role.OUTPUT)
            or (flow.signal.role == Role.CONSTANT and flow.name not in declared)
        }

    @property
    def outputs(self) -> list[Flow]:
        return [flow for flow in self.flows if flow.signal.role == Role.OUTPUT]
