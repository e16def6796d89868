"""What each operator computes on Python values: the table behind constant folding and the python engine."""

from __future__ import annotations

import math
import operator
import struct
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import Any

from lustre_py.flat.circuit import (
    ADD,
    AND,
    BITAND,
    BITNOT,
    BITOR,
    BITXOR,
    CONVERT,
    DIV,
    EQ,
    ITE,
    LE,
    LT,
    MOD,
    MUL,
    NEG,
    NOT,
    OR,
    SHL,
    SHR,
    SUB,
    Kind,
)
from lustre_py.flat.sorts import FLOAT32, INT, REAL, Sort, machine_range

Function = Callable[..., Any]
_SINGLE = struct.Struct("<f")


class Seed(str):
    """Stands for a collection that is drawn at random, once its sizes are known."""


def to_float(value: Any) -> float:
    """The nearest double, infinite when out of range."""
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def to_single(value: Any) -> float:
    """The nearest IEEE single, infinite when out of range. A rational or a decimal text is rounded only once."""
    double = to_float(value)
    if not isinstance(value, float) and is_between_singles(double) and (exact := Fraction(value)) != double:
        double = math.nextafter(double, math.inf if exact > double else -math.inf)
    try:
        single: float = _SINGLE.unpack(_SINGLE.pack(double))[0]
    except OverflowError:
        return math.copysign(math.inf, double)
    return single


def is_between_singles(double: float) -> bool:
    """Whether it lies exactly half way. Only there can rounding to a double first change the nearest single."""
    mantissa, exponent = math.frexp(double)
    return math.ldexp(mantissa, min(24, exponent + 149)) % 1 == 0.5


def rounded(sort: Sort, value: Any) -> float:
    """The nearest value of a real sort."""
    return to_single(value) if sort is FLOAT32 else to_float(value)


def shortest(single: float) -> float:
    """The double that prints with the fewest digits that still read back as this single."""
    single = to_single(single)
    # A power of two has twice as much room beyond it, where a shorter decimal may lie.
    centres = (single, single * (1 + 2**-26)) if abs(math.frexp(single)[0]) == 0.5 else (single,)
    fewest = 5 if abs(single) > 2**-126 else 0  # a normal single keeps any six digits
    texts = (f"{centre:.{digits}e}" for digits in range(fewest, 9) for centre in centres)
    return next((float(text) for text in texts if to_single(text) == single), single)


def double_value(value: Any, sort: Sort = REAL) -> Any:
    """The reverse of `exact_value`."""
    return rounded(sort, value) if isinstance(value, Fraction) else value


def printable(sort: Sort, value: Any) -> Any:
    """A cell that Python prints with the fewest digits that its sort needs."""
    return shortest(value) if sort is FLOAT32 and isinstance(value, float) else value


def exact_value(value: Any, sort: Sort = REAL) -> Any:
    """A float stands for the decimal that prints it, as it would after a trip through a file."""
    return Fraction(repr(printable(sort, value))) if isinstance(value, float) else value


def size_in_bits(number: int | Fraction) -> int:
    return number.numerator.bit_length() + number.denominator.bit_length()


def euclidean_div(a: int, b: int) -> int:
    return (a - a % abs(b)) // b if b else 0


def truncating_div(a: int, b: int) -> int:
    return euclidean_div(a, b) if a >= 0 else -euclidean_div(-a, b)


def _floor(value: Any) -> int:
    return math.floor(value) if value - value == 0 else 0


_ANY_SORT: dict[Kind, Function] = {
    NOT: operator.not_,
    AND: operator.and_,
    OR: operator.or_,
    ITE: lambda condition, then, otherwise: then if condition else otherwise,
    EQ: operator.eq,
    LT: operator.lt,
    LE: operator.le,
    NEG: operator.neg,
    ADD: operator.add,
    SUB: operator.sub,
    MUL: operator.mul,
    BITAND: operator.and_,
    BITOR: operator.or_,
    BITXOR: operator.xor,
}


def _on_machine_integers(kind: Kind, sort: Sort) -> Function:
    bits, (low, _) = sort.bits, machine_range(sort)
    mask = (1 << bits) - 1
    unwrapped: dict[Kind, Function] = {
        **_ANY_SORT,
        DIV: truncating_div,
        MOD: lambda a, b: a - b * truncating_div(a, b) if b else 0,
        CONVERT: int,
        BITNOT: operator.invert,
        SHL: lambda a, b: a << min(b & mask, bits),
        SHR: lambda a, b: a >> min(b & mask, bits),
    }
    function = unwrapped[kind]
    return lambda *args: ((function(*args) - low) & mask) + low


@cache
def meaning(kind: Kind, sort: Sort, exact: bool = True) -> Function:
    """The function of an operator whose result has `sort`. Reals are Fractions if `exact`, else floats."""
    if sort.is_word and kind not in (ITE, BITAND, BITOR, BITXOR):
        return _on_machine_integers(kind, sort)
    if sort is FLOAT32:
        on_reals = meaning(kind, REAL, exact)
        if exact or kind in (ITE, NEG):
            return on_reals
        # A double has over twice the digits of a single, so that rounding its result again gives the nearest single.
        return to_single if kind == CONVERT else lambda a, b: to_single(on_reals(a, b))
    nought = Fraction(0) if exact else 0.0
    by_sort: dict[tuple[Kind, Sort], Function] = {
        (DIV, INT): euclidean_div,
        (MOD, INT): lambda a, b: a % abs(b) if b else 0,
        (CONVERT, INT): _floor,
        (DIV, REAL): lambda a, b: a / b if b else nought,
        (CONVERT, REAL): Fraction if exact else to_float,
        (CONVERT, Sort.TEXT): Seed,
    }
    return by_sort.get((kind, sort)) or _ANY_SORT[kind]
