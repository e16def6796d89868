"""A circuit: scalar operations in dependency order, and the registers between two steps.

Every operation is total and has a value at every step. Absence and nil are not part of a circuit: a flow's
clock is one more Boolean value, and `flat.nil` derives nil conditions from the `unknown` operations.

| kind                        | meaning                                                                     |
| const                       | `value`; a real is a Fraction                                               |
| input, register             | input or register number `value`                                            |
| unknown                     | any value of its sort, anew each step; `value` numbers it in the side table |
| not, and, or, ite           | as in logic; `ite` takes condition, then, else                              |
| eq, lt, le                  | comparisons of two values of one sort                                       |
| neg, add, sub, mul          | exact on int, wrapping on machine integers                                  |
| div, mod                    | Euclidean on int, truncating on machine integers; 0 if the divisor is 0     |
| convert                     | change of sort: real to int rounds down, to a machine integer wraps         |
| bitnot, bitand, bitor, bitxor | on machine integers                                                       |
| shl, shr                    | shift by an amount read as unsigned; `shr` keeps the sign                   |
| call                        | one output of external code (`Extern`); the arguments follow the clock      |
"""

from __future__ import annotations

from enum import StrEnum, auto
from fractions import Fraction
from typing import Any

from lustre_py.records import NamedTuple

Ref = int  # the position of an operation in its circuit
Scalar = bool | int | float | Fraction


class Sort(StrEnum):
    BOOL = auto()
    INT = auto()
    REAL = auto()
    INT8 = auto()
    INT16 = auto()
    INT32 = auto()
    INT64 = auto()
    UINT8 = auto()
    UINT16 = auto()
    UINT32 = auto()
    UINT64 = auto()


BOOL, INT, REAL = Sort.BOOL, Sort.INT, Sort.REAL
MACHINE_BITS = {Sort(f"{sign}int{bits}"): bits for sign in ("", "u") for bits in (8, 16, 32, 64)}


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


class Op(NamedTuple):
    kind: str
    sort: str
    args: tuple[Ref, ...] = ()
    value: Any = None


class Register(NamedTuple):
    """Holds `initial` at the first step, and afterwards the value `next` had one step earlier."""

    sort: str
    initial: Scalar
    next: Ref


class Extern(NamedTuple):
    """One scalar output of one call of an imported node or function."""

    name: str
    output: int
    outputs: int
    site: int
    pure: bool  # equal arguments give equal results
    unknown: int  # stands for the result in proofs and counterexamples
    variant: int = 0  # tells apart the functions that one declaration gives with different static arguments


class Circuit(NamedTuple):
    ops: list[Op]
    registers: list[Register]
    outputs: list[Ref]


def is_signed(sort: str) -> bool:
    return not sort.startswith("u")


def machine_range(sort: str) -> tuple[int, int]:
    bits = MACHINE_BITS[sort]
    return (-(1 << bits - 1), (1 << bits - 1) - 1) if is_signed(sort) else (0, (1 << bits) - 1)


def zero(sort: str) -> Scalar:
    return False if sort == BOOL else Fraction(0) if sort == REAL else 0
