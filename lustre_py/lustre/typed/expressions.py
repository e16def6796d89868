"""Typed expressions. Names are gone: a `Read` holds its variable, and a `Call` the signature of its callee."""

from __future__ import annotations

from collections.abc import Sequence
from enum import Enum, IntEnum, StrEnum, auto

from msgspec import Struct

from lustre_py.flat.circuit import Scalar
from lustre_py.flat.step import Role
from lustre_py.lustre.forms import Form, walk
from lustre_py.lustre.typed import types
from lustre_py.lustre.typed.sizes import Size
from lustre_py.lustre.typed.types import Type
from lustre_py.source import Span


class Variable(Struct, frozen=True, eq=False):
    """A flow, or a name that a quantifier, an iterator or a pass binds."""

    name: str
    type: Type  # erased
    declared: Type
    role: Role
    span: Span
    constant: bool = False


def helper(type_: Type, span: Span, name: str = "", constant: bool = False) -> Variable:
    """A variable that no trace shows."""
    return Variable(name, type_, type_, Role.LOCAL, span, constant)


class Sampling(Struct, frozen=True):
    """A declared clock: the steps where scalar number `offset` of `carrier` has the value `case`."""

    carrier: Variable
    offset: int
    case: bool | int
    span: Span


class Steadiness(IntEnum):
    """Whether a value is the same at every step."""

    RIGID = auto()  # it reads at most constants, `const` inputs and bound variables
    COMPUTED = auto()  # rigid too, if the nodes that it calls are functions in fact
    VARYING = auto()


class Constant(Struct, frozen=True, eq=False):
    name: str
    declared: Type
    value: Expr | None  # None for a free constant
    steadiness: Steadiness
    local: bool  # each instance of its node has its own
    is_open: bool  # it waits for a static argument
    span: Span
    adapts: bool = False  # it declares no type, so each use takes the precision of its context, as its value would


class Signature(Struct, frozen=True, eq=False):
    """All that a caller needs of a node, for one choice of its static arguments."""

    name: str
    inputs: list[Variable]
    outputs: list[Variable]
    samplings: dict[Variable, Sampling]
    is_function: bool
    is_imported: bool
    variant: int  # equal for signatures that differ only in the values of `const` inputs
    span: Span
    forgets_assumptions: bool = False  # its guarantees rest on the assumptions of the same step alone
    statics: str = ""  # of an imported one: its static arguments, as in `<<int, 2>>`
    family: int = -1  # equal for variants whose static arguments are equal in exact arithmetic
    static_values: tuple[Expr, ...] = ()  # the constants among those, which may part them on doubles


class Operator(StrEnum):
    NOT = "not"
    NEGATE = "neg"
    BIT_NOT = "!"
    TRUNCATE = "trunc"  # a real to an int, towards zero
    AND = "and"
    OR = "or"
    XOR = "xor"
    IMPLIES = "=>"
    EQUAL = "="
    UNEQUAL = "<>"
    LESS = "<"
    AT_MOST = "<="
    GREATER = ">"
    AT_LEAST = ">="
    PLUS = "+"
    MINUS = "-"
    TIMES = "*"
    OVER = "/"
    DIV = "div"
    MOD = "mod"
    QUOTIENT = "quotient"  # of integers, rounded towards zero
    REMAINDER = "remainder"  # with the sign of the dividend
    POWER = "**"  # by a literal that is not negative
    BIT_AND = "&&"
    BIT_XOR = "lxor"
    BIT_OR = "||"
    SHIFT_LEFT = "lsh"
    SHIFT_RIGHT = "rsh"
    CONCATENATE = "|"


class Memory(StrEnum):
    PRE = "pre"
    CURRENT = "current"
    ARROW = "->"
    FBY = "fby"


class Expr(Form, frozen=True):
    type: Type
    span: Span


class Literal(Expr, frozen=True):
    scalars: tuple[Scalar, ...]
    adapts: bool = False  # it takes the precision of its context
    given_for: Variable | None = None  # the `const` input whose value it is


class Parameter(Expr, frozen=True):
    """A static parameter that has no argument yet. Specialised nodes have none."""


class Read(Expr, frozen=True):
    variable: Variable


class ConstantUse(Expr, frozen=True):
    constant: Constant


class Prefix(Expr, frozen=True):
    operator: Operator
    operand: Expr


class Cast(Expr, frozen=True):
    """Converts each scalar to the sort that `type` has in its place."""

    operand: Expr
    adapts: bool = False  # it reads an int or a literal as a real, in the precision of its context


class Infix(Expr, frozen=True):
    """Operators applied from left to right, as a list: generated sums run to thousands of terms."""

    first: Expr
    steps: list[tuple[Operator, Expr, Span]]  # each with the span of all that it has joined


class Count(Expr, frozen=True):
    """Whether between `low` and `high` of the operand's Booleans are true."""

    low: int
    high: int
    operand: Expr


class If(Expr, frozen=True):
    """The value of the first arm whose condition holds. An array of conditions chooses cell by cell."""

    arms: list[tuple[Expr, Expr, Span]]  # condition, value, and the span of what follows its `else`
    otherwise: Expr
    written: bool = False  # by the user, so that tests report its coverage
    lazy: bool = False  # an arm owes, and if `written` also ticks, only where it is taken


class Temporal(Expr, frozen=True):
    operator: Memory
    operands: list[Expr]
    bookkeeping: bool = False  # made for a claim, and so allowed in a function


class When(Expr, frozen=True):
    operand: Expr
    condition: Expr


class Case(Form, frozen=True):
    values: tuple[bool | int, ...]
    label: str
    value: Expr
    taken: Variable
    unsampled: bool  # whether the value may be on the clock of the merge itself


class Merge(Expr, frozen=True):
    subject: Expr
    cases: list[Case]
    sampled: bool  # false for `case`, whose branches are all on the subject's clock


class Compose(Expr, frozen=True):
    """A group, tuple or array, from its parts in order."""

    parts: list[Expr]


class Repeat(Expr, frozen=True):
    operand: Expr


class Field(Form, frozen=True):
    type: Type  # of what it selects
    offset: int


class Slice(Form, frozen=True):
    type: Type
    cells: range


class Index(Form, frozen=True):
    type: Type
    position: Expr
    lenient: bool  # the position comes from unrolling, so one out of range is nil and no error
    span: Span


Selector = Field | Slice | Index


class Select(Expr, frozen=True):
    operand: Expr
    selector: Selector


class Update(Expr, frozen=True):
    operand: Expr
    path: list[Selector]
    value: Expr


class Fields(Expr, frozen=True):
    """A record. The fields that it does not list are those of `base`."""

    fields: list[tuple[Field, Expr]]
    base: Expr | None


class Call(Expr, frozen=True):
    callee: Signature
    arguments: list[Expr]
    rigid: bool = True  # whether each `const` input gets a constant
    quantified: tuple[bool, ...] = ()  # for each input, whether it depends on the variable of a quantifier
    statically_quantified: bool = False  # whether such a variable chose the callee itself


class Let(Expr, frozen=True):
    """Evaluates `value` here, and names its flows for `body`."""

    variables: list[Variable]
    value: Expr
    body: Expr


class Activate(Expr, frozen=True):
    """`operand` advances only where `condition` holds, and keeps its latest value elsewhere."""

    operand: Expr
    condition: Expr
    defaults: Expr | None
    label: str


class Restart(Expr, frozen=True):
    operand: Expr
    condition: Expr


Domain = Sequence[tuple[Scalar, ...]]  # the values that one bound variable takes


class Iterate(Expr, frozen=True):
    """Makes arrays of the body's flows. With `carried`, the first flow is instead that variable's next value.

    Here and wherever variables are bound, one body serves all their values, or else each value has its own.
    """

    index: Variable
    size: int
    carried: Variable | None
    bodies: list[Expr]


class Quantifier(Expr, frozen=True):
    universal: bool
    variables: list[Variable]
    domains: list[Domain] | None  # None when there are too many values to try
    bodies: list[Expr]


class Operation(Enum):
    """Each takes the collection first."""

    EMPTY = auto()
    STORE = auto()  # a key, and then any value
    LOOKUP = auto()
    MEMBER = auto()
    UNION = auto()
    INTERSECTION = auto()
    DIFFERENCE = auto()


class Collective(Expr, frozen=True):
    """An operation on a set, a map or an array of unknown size."""

    operation: Operation
    operands: list[Expr]


class Tabulate(Expr, frozen=True):
    """The array of unknown size whose cell at `index` is `body`. That may read earlier cells, as `itself`."""

    index: Variable
    body: Expr
    itself: Variable | None = None
    repeats: bool = False  # as `x^n`, it computes one cell for all


class InDomain(Expr, frozen=True):
    """Whether what is given for an abstract type is one of its `size` values."""

    operand: Expr
    size: Expr


class History(Expr, frozen=True):
    """The set of the values that `operand` has had, up to this very step."""

    operand: Expr


class HasCell(Expr, frozen=True):
    size: Size
    position: Expr


class Owing(Expr, frozen=True):
    """`operand`, with a property that its place gives rise to."""

    operand: Expr
    name: str
    condition: Expr


class Selected(Expr, frozen=True):
    """A field of one constructor. It is nil but where `condition` says that this constructor made the value."""

    condition: Expr
    operand: Expr


class Choice(Expr, frozen=True):
    """`any`: a value of `variable`, picked anew at each step, that meets `predicate`."""

    variable: Variable
    predicate: Expr | None
    arguments: list[Expr] | None = None  # for `choose`: it is the same wherever these are


class Running(Expr, frozen=True):
    """Whether the code around this advances at this step."""


class Holds(Expr, frozen=True):
    """On the base clock: whether `operand` is true or absent."""

    operand: Expr


def read(variable: Variable, span: Span | None = None) -> Read:
    return Read(variable.type, span or variable.span, variable)


def literal(type_: Type, value: Scalar, span: Span) -> Literal:
    return Literal(type_, span, (value,))


def boolean(operator: Operator, operands: Sequence[Expr], span: Span) -> Expr:
    """A comparison, or a logical operator on one or more operands."""
    steps = [(operator, operand, span) for operand in operands[1:]]
    return Infix(types.BOOL, span, operands[0], steps) if steps else operands[0]


def group(parts: list[Expr], span: Span) -> Expr:
    return parts[0] if len(parts) == 1 else Compose(types.grouped([part.type for part in parts]), span, parts)


def may_owe(value: Expr) -> bool:
    return any(isinstance(part, Call | Owing) for part in walk(value))


def implied(guard: Expr, claimed: Expr) -> Expr:
    """What the claim owes, it owes only under the guard."""
    return (
        guarded(True, guard, claimed) if may_owe(claimed) else boolean(Operator.IMPLIES, [guard, claimed], claimed.span)
    )


def guarded(universal: bool, guard: Expr, claimed: Expr) -> Expr:
    """The body of a quantifier over the values that meet a guard. What it owes, it owes only for those."""
    span = claimed.span
    return If(types.BOOL, span, [(guard, claimed, span)], literal(types.BOOL, universal, span), lazy=True)
