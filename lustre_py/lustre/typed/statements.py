"""Typed statements and nodes. Each pass of `desugaring` removes some, and the last leaves only what `scalar` reads."""

from __future__ import annotations

from enum import Enum, auto

from msgspec import Struct

from lustre_py.flat import step
from lustre_py.lustre.forms import Form
from lustre_py.lustre.typed.expressions import Call, Domain, Expr, Read, Sampling, Selector, Signature, Variable
from lustre_py.source import Span


class Statement(Form, frozen=True):
    span: Span


class Target(Form, frozen=True):
    variable: Variable | None  # None for `_`
    path: list[Selector]


class Equation(Statement, frozen=True):
    targets: list[Target]
    value: Expr


class ForEach(Statement, frozen=True):
    """Kind 2's `a[i] = ...`: an equation for each cell."""

    indices: list[Variable]
    domains: list[Domain]
    equations: list[Equation]


class Scoped(Statement, frozen=True):
    """Statements with variables of their own."""

    variables: list[Variable]
    body: list[Statement]


# Removed by the automata pass


class Transition(Form, frozen=True):
    condition: Expr
    target: int
    arguments: Expr
    restarts: bool
    span: Span


class State(Form, frozen=True):
    name: str
    parameters: list[Variable]
    strong: list[Transition]
    block: Scoped
    weak: list[Transition]
    span: Span


class Automaton(Statement, frozen=True):
    flow: Variable
    initial: list[Transition]
    states: list[State]


# Removed by the blocks pass


class Arm(Form, frozen=True):
    values: tuple[bool | int, ...]
    block: Scoped
    label: str  # `mode = Idle`
    place: str  # `state Idle`
    span: Span
    point: step.PointKind | None = None
    reset: Expr | None = None
    aliases: dict[Variable, Variable] = {}  # what to read in place of some variables
    leaving: list[Expr] = []  # where one of these holds, the arm restarts before it next runs


class Switch(Statement, frozen=True):
    """Only the arm for the subject's value advances."""

    subject: Expr
    arms: list[Arm]


class IfBlock(Statement, frozen=True):
    """Every branch advances at every step, unless the block is lazy."""

    branches: list[tuple[Expr, list[Statement]]]
    otherwise: list[Statement]
    lazy: bool = False  # a branch ticks only where it is taken


class Frame(Statement, frozen=True):
    variables: list[Variable]
    initial: list[Statement]
    body: list[Statement]
    initial_fills_gaps: bool = False  # it counts only where the body leaves a variable alone at the first step
    lasts: dict[Variable, Variable] = {}  # `last x` in its body: the initial value at first, and then the previous


class Reset(Statement, frozen=True):
    condition: Expr
    body: list[Statement]


class FirstLast(Statement, frozen=True):
    """`last x = value`. With no value, `last x` is nil at first."""

    variable: Variable
    value: Expr | None


# Removed by the contracts pass


class Stated(Enum):
    """What the source says of a condition."""

    ASSERTION = auto()
    PROPERTY = auto()  # also that a local flow is in its type
    REACHABLE = auto()
    ASSUMPTION = auto()  # also that an input is in its type
    GUARANTEE = auto()
    OUTPUT_TYPE = auto()
    MODE_COVERAGE = auto()
    FREE_CONSTANT_TYPE = auto()
    FIXED_INPUT = auto()  # a `const` input has the value that the node is specialised for


class Claim(Statement, frozen=True):
    stated: Stated
    name: str
    condition: Expr
    provided: Expr | None = None
    earliest: int = 0
    latest: int | None = None
    of_type: bool = False  # it says that a value is in its declared type
    liveness: step.ClaimKind | None = None
    after: Expr | None = None


Origin = tuple[Call | None, Span]  # of a claim: the call in a contract that leads to it, if any, and its own place


class Circularity(Struct, frozen=True):
    """What a contract assumes that reads a current output of its node."""

    assumptions: list[Claim] = []
    assertions: list[Origin] = []  # with the types of free constants, and each `any` that nothing reads
    definitions: list[Origin] = []  # predicates of `any` and guarantees of imported calls, that only `assumptions` need
    choices: list[Origin] = []  # predicates of `any`, which may be assumed only where they have a solution


class Mode(Statement, frozen=True):
    name: str
    active: Variable
    requirements: list[Expr]
    promises: list[Claim]


# Made by the passes


class Guarded(Statement, frozen=True):
    """Advances only while `enable` holds, and restarts when `reset` does."""

    enable: Expr | None
    reset: Expr | None
    label: str
    aliases: dict[Variable, Variable]
    body: list[Statement]
    leaving: list[Expr] = []  # see `Arm`


class Naming(Statement, frozen=True):
    """Names a value for the statements after it. Unlike an equation's, a constant value stays visible to folding."""

    variables: list[Variable]
    value: Expr


class Copy(Struct, frozen=True):
    """A branch's own version of some scalars of a variable. The others are those of `original`."""

    original: Variable
    offsets: set[int]


class Gap(Enum):
    NIL = auto()
    PREVIOUS = auto()
    SAME = auto()  # as the share before


class Share(Form, frozen=True):
    """What one branch defines of a variable. Where it defines less than another, `fallback` fills in."""

    copy: Variable | None
    fallback: Variable | Gap | None  # None makes that an error
    place: str
    span: Span


class Join(Statement, frozen=True):
    """Defines each scalar that some share defines, or with `whole` each one, by the first whose condition holds."""

    target: Variable  # `original`, or the copy of it in a branch around
    original: Variable
    conditions: list[Expr]
    shares: list[Share]
    whole: bool = False


class Cover(Statement, frozen=True):
    """A test covers this, and can cover what is in `body`, where `condition` has the value `taken`."""

    kind: step.PointKind | None
    label: str
    condition: Expr
    taken: bool = True
    body: list[Statement] = []
    lazy: bool = False  # `body` ticks only there


class Duty(Enum):
    ASSUMED = auto()
    ASSERTED = auto()  # assumed too, but it restricts the inputs, so it has no say over a quantifier's variable
    CHOSEN = auto()  # assumed of the value of an `any`
    FIXED = auto()  # assumed at every step, even where its node is idle
    OWED = auto()
    IGNORED = auto()  # but the calls in its condition still run


class Obligation(Statement, frozen=True):
    """Assumed or owed at each tick of its condition where `guard` holds."""

    duty: Duty
    kind: step.ClaimKind
    name: str
    condition: Expr
    guard: Expr | None = None
    premise: step.Premise = step.Premise.ASSERTION  # if it is assumed
    trigger: Expr | None = None


class Clock(Struct, frozen=True, eq=False):
    """The ticks of `parent` at which scalar number `offset` of `carrier` has one of `values`. None is the base."""

    parent: Clock | None
    carrier: Expr
    offset: int
    values: tuple[bool | int, ...]
    text: str
    span: Span


class Clocks(Struct, frozen=True):
    """Whatever is not listed is on the base clock, or is a constant and so on any."""

    flows: dict[Expr | Variable, tuple[Clock | None, ...]] = {}  # one for each flow of a group
    calls: dict[Expr, Clock] = {}  # the base clock of each callee
    carriers: set[Expr] = set()

    def of(self, subject: Expr | Variable, item: int = 0) -> Clock | None:
        found = self.flows.get(subject.variable if isinstance(subject, Read) else subject)
        return found[item] if found else None


class Node(Struct, frozen=True):
    signature: Signature
    interface: list[Variable]  # the ports, and the flows of the contract
    locals: list[Variable]  # those of the body, with its blocks and automata
    samplings: dict[Variable, Sampling]
    lasts: dict[Variable, Variable]  # `last x` for each `x` that has one
    contract: list[Statement]
    body: list[Statement]
    samples: bool  # whether anything in it may be off the base clock
    infers_clocks: bool = False  # a port or local that declares no clock may be on any
    infers_local_clocks: bool = False
    clock_paths: dict[Variable, list[Expr]] = {}  # each condition on the way from the base clock to a variable's own
    frame_lasts: dict[Variable, Variable] = {}  # the `x` of each `last x` that a frame gives
    measure: list[Variable] = []  # what `decreases` lists
    clocks: Clocks = Clocks()
    copies: dict[Variable, Copy] = {}
    automata: list[step.Automaton] = []
    labels: dict[Variable, step.Signal] = {}  # names for the helpers that automata remember
    unassumed: frozenset[Origin] = frozenset()  # see `Circularity`
    partial: frozenset[Origin] = frozenset()  # its `choices`

    @property
    def variables(self) -> list[Variable]:
        """Every flow that traces can show."""
        return self.interface + self.locals


def defining(variable: Variable, value: Expr, span: Span) -> Equation:
    return Equation(span, [Target(variable, [])], value)


def inside(statement: Statement) -> list[Statement]:
    """The statements directly inside one."""
    match statement:
        case Scoped(body=body) | Reset(body=body) | Guarded(body=body) | Cover(body=body):
            return body
        case Frame(initial=initial, body=body):
            return initial + body
        case IfBlock(branches=branches, otherwise=otherwise):
            return [inner for _, body in branches for inner in body] + otherwise
        case Switch(arms=arms):
            return [arm.block for arm in arms]
        case Automaton(states=states):
            return [state.block for state in states]
    return []
