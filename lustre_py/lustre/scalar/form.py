"""A node as scalars: a circuit without registers, whose open inputs the inliner wires up.

Each input operation is a variable with an entry in `definitions`, a port, a result of a call, or a `Site`.
"""

from __future__ import annotations

from enum import Enum, auto

from msgspec import Struct

from lustre_py.errors import Diagnostic
from lustre_py.flat import step
from lustre_py.flat.circuit import Op, Ref
from lustre_py.flat.recursion import Definition
from lustre_py.flat.step import Cause, ScalarType
from lustre_py.lustre.typed import expressions as typed
from lustre_py.lustre.typed.expressions import Memory
from lustre_py.lustre.typed.sizes import Size
from lustre_py.lustre.typed.statements import Duty, Origin
from lustre_py.source import Span


class SubClock(Struct, frozen=True, eq=False):
    parent: SubClock | None
    condition: Ref
    text: str
    span: Span


class Place(Struct, frozen=True):
    """When an operation advances. Folding may move its value, but never changes this."""

    region: int
    clock: SubClock | None


class Region(Struct, frozen=True):
    """Code that advances only while `enable` holds, and restarts when `reset` does. Region 0 is the node."""

    parent: int
    enable: tuple[Ref, SubClock | None] | None
    reset: tuple[Ref, SubClock | None] | None
    label: str
    span: Span
    guard: Ref | None = None  # its claims count only where this holds
    binds: bool = False  # it is the body of an unbounded quantifier, or of an array of unknown size
    lazy: bool = False  # it is a lazy branch, so a nil in `enable` spreads and does not stop the run


class Outside(Enum):
    CHOICE = auto()  # picked anew at each step
    WITNESS = auto()  # fixed but arbitrary, so that what is proved of it holds of every value
    BOUND = auto()  # the variable of a table or a quantifier
    FUNCTION = auto()  # the same wherever its arguments are
    TICKS = auto()  # whether the place advances at this step


class Site(Struct, frozen=True):
    """A scalar that the circuit cannot compute from this step's values. A `Cause` makes it nil."""

    source: Memory | Outside | Cause | typed.Constant
    ref: Ref
    type: ScalarType
    args: tuple[Ref, ...]
    place: Place
    span: Span
    label: str = ""
    part: int = 0  # which table it is of a collection that is an input; `type` is then its text, and `args` its sizes


class Flow(Struct, frozen=True):
    variable: typed.Variable
    refs: list[Ref]
    place: Place


class Call(Struct, frozen=True):
    written: typed.Call
    arguments: list[Ref]
    results: list[Ref]
    place: Place
    twin: int | None  # an earlier call of the same imported node on the same arguments
    statements: list[Span]  # those that make it; equal calls of an imported function are made once


class Claim(Struct, frozen=True):
    duty: Duty
    kind: step.ClaimKind
    name: str
    condition: Ref
    guard: Ref | None
    place: Place
    span: Span
    premise: step.Premise = step.Premise.ASSERTION  # if it is assumed
    chosen: tuple[Ref, ...] = ()  # the value of the `any` whose predicate this is
    trigger: Ref | None = None


class Point(Struct, frozen=True):
    """Covered when `condition` has the value `taken`, within the point numbered `parent`."""

    kind: step.PointKind | None
    label: str
    condition: Ref
    taken: bool
    parent: int | None
    place: Place
    span: Span


class Selection(Struct, frozen=True):
    """The condition of a `merge`, which must never be nil."""

    condition: Ref
    place: Place
    span: Span


class Recursion(Struct, eq=False):
    """What the views of a recursive function share."""

    definition: Definition
    in_contract: set[typed.Call]  # its calls within its cycle that its contract makes, which need not decrease
    constants: list[typed.Constant] = []  # the free ones that its cycle reads, which are passed as arguments
    bare: ScalarNode | None = None  # with no contract, for those calls
    is_defined: bool = False


class ScalarNode(Struct, frozen=True, eq=False):
    signature: typed.Signature
    ops: list[Op]
    regions: list[Region]
    inputs: list[Ref] = []
    arguments: list[Ref] = []  # the inputs again; for a function, equal collections have equal cells here
    statics: list[Ref] = []  # the values of its static arguments, if it may apply an uninterpreted function
    outputs: list[Ref] = []  # without definitions, if the node has no body here
    definitions: dict[Ref, tuple[Ref, Span]] = {}
    equated: dict[Ref, tuple[typed.Variable, int]] = {}  # the scalars that an equation defines itself, not by a join
    antecedents: dict[typed.Expr, list[tuple[Ref, int]]] = {}  # by the right of a `=>`: its left and region
    joins: dict[Ref, tuple[list[Ref], list[tuple[Ref | None, Span]]]] = {}  # conditions, and each branch's own scalar
    sites: list[Site] = []
    flows: list[Flow] = []
    copies: dict[Ref, str] = {}  # the names of branches' own copies of flows
    calls: list[Call] = []
    claims: list[Claim] = []
    points: list[Point] = []
    selections: list[Selection] = []
    automata: list[step.Automaton] = []
    labels: dict[Ref, step.Signal] = {}
    sizes: dict[Size, Ref] = {}
    memory: list[Span] = []  # where the user's text keeps state
    constants: dict[typed.Constant, list[Call]] = {}  # those it reads, each with the calls that compute it
    unassumed: set[Origin] = set()  # assumed claims, its own or its callees', that are to be left out
    partial: set[Origin] = set()  # predicates of `any` that are assumed only where they have a solution
    warnings: list[Diagnostic] = []
    measure: list[Ref] = []
    results: list[Ref] = []  # of a recursive function: the outputs again, as `arguments` has the inputs
    constants_passed: list[Ref] = []  # and those of `Recursion.constants`, as they are
    recursion: Recursion | None = None
