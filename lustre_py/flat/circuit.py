"""A circuit: scalar operations in dependency order, and the registers between two steps.

Every operation is total and has a value at every step. Absence and nil are not part of a circuit: a flow's
clock is one more Boolean value, and `flat.nil` derives nil conditions from the `unknown` operations.

| kind                        | meaning                                                                     |
| const                       | `value`; a real is a Fraction, which an engine rounds to its sort           |
| input, register             | input or register number `value`                                            |
| unknown                     | any value of its sort, anew each step; `value` numbers it in the side table |
| not, and, or, ite           | as in logic; `ite` takes condition, then, else                              |
| eq, lt, le                  | comparisons of two values of one sort                                       |
| neg, add, sub, mul          | exact on int, wrapping on machine integers                                  |
| div, mod                    | Euclidean on int, truncating on machine integers; 0 if the divisor is 0     |
| convert                     | change of sort: real to int rounds down, to a machine integer wraps         |
|                             | and to `real` or `float32` rounds to nearest, unless reals are rational     |
| bitnot, bitand, bitor, bitxor | on machine integers                                                       |
| shl, shr                    | shift by an amount read as unsigned; `shr` keeps the sign                   |
| call                        | one output of external code (`Extern`), given `ticks`, `fresh`, *arguments  |
| bound                       | variable number `value` of one of the next three, which take it first        |
| lambda, forall              | the array, or the conjunction, of the body for every value of the variable  |
| fix                         | the array that the body gives when it is the variable                       |
| select                      | an array's cell at a key; with several keys, the array that is left         |
| pack, unpack                | the text of a collection from its sizes and arrays; one array from its text |

An array has a cell for every key, as in SMT-LIB. A constant one has `value` in every cell. No root and no register
depends on a variable outside its binder.

A call is made where `ticks` holds. `fresh` is true from the start or a reset up to and including the instance's next
tick; for a function it is the constant false.
"""

from __future__ import annotations

from enum import StrEnum, auto
from fractions import Fraction
from typing import TYPE_CHECKING, TypeAlias, cast

from msgspec import Struct

from lustre_py.flat.sorts import Sort

if TYPE_CHECKING:
    from lustre_py.flat.arrays.layout import Layout, Part
    from lustre_py.flat.recursion import Definition
    from lustre_py.source import Span

Ref = int  # the position of an operation in its circuit
Scalar = bool | int | float | Fraction
Attribute: TypeAlias = "Scalar | Extern | Layout | Part | Written | None"


class Kind(StrEnum):
    CONST = auto()
    INPUT = auto()
    REGISTER = auto()
    UNKNOWN = auto()
    NOT = auto()
    AND = auto()
    OR = auto()
    ITE = auto()
    EQ = auto()
    LT = auto()
    LE = auto()
    NEG = auto()
    ADD = auto()
    SUB = auto()
    MUL = auto()
    DIV = auto()
    MOD = auto()
    CONVERT = auto()
    BITNOT = auto()
    BITAND = auto()
    BITOR = auto()
    BITXOR = auto()
    SHL = auto()
    SHR = auto()
    CALL = auto()
    BOUND = auto()
    LAMBDA = auto()
    FORALL = auto()
    FIX = auto()
    SELECT = auto()
    PACK = auto()
    UNPACK = auto()


# Looking a member up on its enum takes five times as long as reading one of these, which passes do for each operation.
CONST, INPUT, REGISTER, UNKNOWN, CALL = Kind.CONST, Kind.INPUT, Kind.REGISTER, Kind.UNKNOWN, Kind.CALL
NOT, AND, OR, ITE, EQ, LT, LE = Kind.NOT, Kind.AND, Kind.OR, Kind.ITE, Kind.EQ, Kind.LT, Kind.LE
NEG, ADD, SUB, MUL, DIV, MOD, CONVERT = Kind.NEG, Kind.ADD, Kind.SUB, Kind.MUL, Kind.DIV, Kind.MOD, Kind.CONVERT
BITNOT, BITAND, BITOR, BITXOR, SHL, SHR = Kind.BITNOT, Kind.BITAND, Kind.BITOR, Kind.BITXOR, Kind.SHL, Kind.SHR
BOUND = Kind.BOUND
COMPARISONS = frozenset({EQ, LT, LE})
BINDERS = frozenset({Kind.LAMBDA, Kind.FORALL, Kind.FIX})
ON_TABLES = BINDERS | {BOUND, Kind.SELECT, Kind.PACK, Kind.UNPACK}


class Written(Struct, frozen=True):
    """The number of a bound variable, with its place in the source for messages."""

    number: int
    span: Span

    def __str__(self) -> str:
        return str(self.number)


class Op(Struct, frozen=True, gc=False):
    """Read `value` through the property for its kind."""

    kind: Kind
    sort: Sort
    args: tuple[Ref, ...] = ()
    value: Attribute = None

    @property
    def constant(self) -> Scalar:
        assert isinstance(self.value, int | float | Fraction)
        return self.value

    @property
    def number(self) -> int:
        """Of an input, a register, an unknown or a bound variable."""
        if isinstance(self.value, int):
            return self.value
        assert isinstance(self.value, Written)
        return self.value.number

    @property
    def extern(self) -> Extern:
        assert isinstance(self.value, Extern)
        return self.value

    @property
    def layout(self) -> Layout:
        return cast("Layout", self.value)

    @property
    def part(self) -> Part:
        return cast("Part", self.value)

    @property
    def call_arguments(self) -> tuple[Ref, ...]:
        """What external code is passed."""
        return self.args[2:]


class Register(Struct, frozen=True, gc=False):
    """Holds `initial` at the first step, and afterwards the value `next` had one step earlier."""

    sort: Sort
    initial: Scalar
    next: Ref


class Extern(Struct, frozen=True):
    """One scalar output of one call of an imported node or function."""

    name: str
    output: int
    outputs: int
    site: int
    pure: bool  # equal arguments give equal results
    unknown: int  # stands for the result in proofs and counterexamples
    variant: int = 0  # tells apart the functions that one declaration gives with different static arguments
    statics: str = ""  # those arguments, as in `<<int, 2>>`
    definition: Definition | None = None  # of a recursive function, which is no external code

    @property
    def function(self) -> tuple[object, ...]:
        """If it is pure, equal for the calls that give equal results for equal arguments."""
        return (self.definition, self.output) if self.definition else (self.name, self.variant, self.output)


class Circuit(Struct, frozen=True):
    ops: list[Op]
    registers: list[Register]
    outputs: list[Ref]


def is_unbounded(circuit: Circuit) -> bool:
    """Whether it has a collection, or a quantifier that is not unrolled."""
    return any(op.kind in ON_TABLES or op.sort.is_array or op.sort is Sort.TEXT for op in circuit.ops)
