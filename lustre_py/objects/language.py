"""Expressions, statements and machines.

Until a machine is scheduled, its statements are in no order, and each has a guard. Afterwards guards are empty, and
the statements run from first to last. Operators are total, as in a circuit; `nil.py` says where a result is nil.
"""

from __future__ import annotations

from enum import Enum, StrEnum, auto

from msgspec import Struct

from lustre_py.flat.circuit import Scalar
from lustre_py.flat.step import Signal
from lustre_py.objects.types import Type
from lustre_py.source import Span

WIDEST = 2**62 - 1  # two such integers can be added in 64 bits


class Unsupported(Exception):
    """The program keeps its meaning only as one flat function."""

    def __init__(self, what: str, span: Span) -> None:
        super().__init__(what)
        self.span = span


class Storage(Enum):
    INPUT = auto()
    OUTPUT = auto()
    LOCAL = auto()
    INDEX = auto()  # of a loop
    MEMORY = auto()
    TABLE = auto()  # a constant record or array
    CALIBRATION = auto()
    MONITOR = auto()


class Variable(Struct, eq=False):
    name: str
    type: Type
    storage: Storage = Storage.LOCAL
    span: Span | None = None  # of its declaration; None if the compiler made it up, and so may remove it
    size: int = 0  # an index counts up to this
    cells: tuple[Expr, ...] = ()  # the scalars of a table
    is_flag: bool = False  # it says where another variable is nil


class Operator(StrEnum):
    NOT = "!"
    AND = "&&"
    OR = "||"
    IF = "?"
    EQUAL = "=="
    UNEQUAL = "!="
    LESS = "<"
    AT_MOST = "<="
    GREATER = ">"
    AT_LEAST = ">="
    NEGATE = "negate"
    PLUS = "+"
    MINUS = "-"
    TIMES = "*"
    OVER = "/"  # of reals, as IEEE 754 has it
    DIV = "div"  # Euclidean; this and the next three give 0 for a divisor of 0
    MOD = "mod"
    QUOTIENT = "quotient"  # towards zero
    REMAINDER = "remainder"
    BIT_NOT = "~"
    BIT_AND = "&"
    BIT_OR = "|"
    BIT_XOR = "^"
    SHIFT_LEFT = "<<"
    SHIFT_RIGHT = ">>"
    CONVERT = "convert"  # as in a circuit
    IS_FINITE = "isfinite"
    MATHS = "maths"  # the function `label` of the C library
    POSITION = "position"  # the first operand if it is an index into so many cells as the second, else the last index
    LIMIT = "limit"  # the first operand; beyond the second in magnitude it saturates, and the step overflows
    CHECKED_TIMES = "checked times"  # a product of `int`s that is limited in the same way, to `WIDEST`
    NIL_IF = "nil if"  # the second operand, which is nil where the first holds


class Expr(Struct, frozen=True, cache_hash=True):
    type: Type


class Literal(Expr, frozen=True, cache_hash=True):
    value: Scalar


class Named(Expr, frozen=True, cache_hash=True):
    """A scalar constant of the model."""

    name: str
    value: Expr
    span: Span


class Opaque(Expr, frozen=True, cache_hash=True):
    """What no machine can compute. That matters only if something needs it."""

    what: str
    span: Span


class Window(Struct, frozen=True):
    """The cells from `start` on, as a shorter array. It ends its path."""

    start: int


class Place(Expr, frozen=True, cache_hash=True):
    variable: Variable
    path: tuple[str | Expr | Window, ...] = ()


class Op(Expr, frozen=True, cache_hash=True):
    operator: Operator
    operands: tuple[Expr, ...]
    size: int  # of the whole tree
    label: str = ""


class Test(Struct, frozen=True, cache_hash=True):
    """That a Boolean or an enum has one of some values."""

    subject: Place
    values: frozenset[int]


Guard = tuple[Test, ...]  # outermost first


class Statement(Struct, frozen=True, eq=False, kw_only=True):
    span: Span | None = None  # of the source statement
    guard: Guard = ()


class Order(Enum):
    """Where an assignment stands among the others to its place."""

    DEFINES = auto()  # before all reads
    OVERWRITES = auto()  # before all reads, but after the assignments that were made before it
    STORES = auto()  # after all reads


class Assign(Statement, frozen=True, eq=False):
    """If the target is a record or array, the value is another place, or one scalar for all."""

    target: Place
    value: Expr
    order: Order = Order.DEFINES
    chosen_by: tuple[Expr, ...] = ()  # a nil in one of these makes the target nil
    unread: Expr | None = None  # where this holds, a reset comes before the next read; that is what bounds a timer


class Step(Statement, frozen=True, eq=False):
    callee: Machine
    instance: Place | None
    arguments: tuple[Expr, ...]
    results: tuple[Place, ...]
    site: object = None  # tells the translation which call to inline


class Reset(Statement, frozen=True, eq=False):
    callee: Machine
    instance: Place


class Duty(Enum):
    ASSERTION = auto()
    MONITOR = auto()
    CLOCK = auto()  # before `nil.py`, the condition is a clock; afterwards, that it is not nil
    LAZY = auto()  # the same for the condition of a lazy branch with state, where no machine could follow a nil


class Check(Statement, frozen=True, eq=False):
    duty: Duty
    condition: Expr
    monitor: Place | None = None
    is_derived: bool = False  # the user did not write it, so it goes where it is known to hold


class Loop(Statement, frozen=True, eq=False):
    index: Variable
    body: list[Statement]
    descends: bool = False


class Switch(Statement, frozen=True, eq=False):
    """On an enum."""

    subject: Expr
    arms: list[tuple[frozenset[int], list[Statement]]]


class If(Statement, frozen=True, eq=False):
    condition: Expr
    then: list[Statement]
    otherwise: list[Statement] = []


class Machine(Struct, eq=False):
    """One node. If it is imported, it has no statements."""

    name: str
    span: Span
    inputs: list[Variable] = []
    outputs: list[Variable] = []
    memories: list[Variable] = []
    reset: list[Statement] = []
    step: list[Statement] = []
    statics: str = ""  # its static arguments, as in `<<int, 2>>`
    is_imported: bool = False
    is_pure: bool = False  # imported, and a function

    @property
    def has_state(self) -> bool:
        return bool(self.memories) or (self.is_imported and not self.is_pure)


class Terminal(Struct):
    """An input, an output or a tunable constant of the main node, with a signal for each of its scalars."""

    variable: Variable
    signals: list[Signal]
    nil: Variable | None = None
    absent: Variable | None = None
    present: Expr | None = None  # of an input on a clock, in terms of the others


class Program(Struct):
    machines: list[Machine]  # callees first, and the main node last
    inputs: list[Terminal]
    outputs: list[Terminal]
    calibration: list[Terminal]
    monitors: dict[Variable, list[str]]  # each with the names of its claims

    @property
    def main(self) -> Machine:
        return self.machines[-1]

    @property
    def output_variables(self) -> list[Variable]:
        """Each is followed by its flags."""
        return [v for terminal in self.outputs for v in (terminal.variable, terminal.nil, terminal.absent) if v]
