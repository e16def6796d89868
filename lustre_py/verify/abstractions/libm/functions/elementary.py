"""Rigorous enclosures of exp, log, roots, sin, cos, atan and erf. The other functions are built from these."""

from __future__ import annotations

import math
from collections.abc import Callable
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from fractions import Fraction
from functools import lru_cache

from lustre_py.verify.abstractions.libm.functions.enclosure import Enclosure, Unsure, enclosed, hull

_DIGITS = 50
_BITS = 320  # of the fixed-point numbers in which series are summed
_ONE = 1 << _BITS
_LARGEST_EXPONENT = 2000  # far past the doubles
_ERF_IS_FLAT = 8  # 1 - erf(8) is below 1e-28

Function = Callable[[Enclosure], Enclosure]


def _increasing(at: Callable[[Fraction], Enclosure]) -> Function:
    """The interval extension of an increasing function."""
    remembered = lru_cache(4096)(at)
    return lambda x: Enclosure(remembered(x.low).low, remembered(x.high).high)


def _by_decimal(function: Callable[[Context, Decimal], Decimal], x: Fraction) -> Enclosure:
    """`decimal` rounds `exp` and `ln` correctly, so the neighbours of its result enclose the true one."""
    down, up = Context(_DIGITS, ROUND_FLOOR), Context(_DIGITS, ROUND_CEILING)
    low, high = (function(context, context.divide(x.numerator, x.denominator)) for context in (down, up))
    # The neighbours of zero have a million digits, and a result of zero is exact.
    return Enclosure(Fraction(low and down.next_minus(low)), Fraction(high and up.next_plus(high)))


def _exp(x: Fraction) -> Enclosure:
    if x > _LARGEST_EXPONENT:
        raise Unsure
    if x < -_LARGEST_EXPONENT:
        return hull(enclosed(0), _exp(Fraction(-_LARGEST_EXPONENT)))
    return _by_decimal(Context.exp, x) if x else enclosed(1)


def _log(x: Fraction) -> Enclosure:
    if x <= 0:
        raise Unsure
    return _by_decimal(Context.ln, x)


def _integer_root(number: int, degree: int) -> int:
    root = 1 << -(-number.bit_length() // degree)
    while root**degree > number:
        root = ((degree - 1) * root + number // root ** (degree - 1)) // degree
    return root


def _root(x: Fraction, degree: int) -> Enclosure:
    if x < 0:
        if degree % 2 == 0:
            raise Unsure
        return -_root(-x, degree)
    scale = x.denominator << 192
    scaled = x.numerator * scale**degree // x.denominator
    root = _integer_root(scaled, degree)
    return Enclosure(Fraction(root, scale), Fraction(root + (root**degree != scaled), scale))


def _alternating(first: Fraction, ratio: Callable[[int], Fraction]) -> Enclosure:
    """The sum of a series that starts with `first`, in which the size of term n is `ratio(n)` times the one before.

    The terms alternate in sign, and shrink from the first ratio below one, so the first one left out bounds the rest.
    """
    low, high = math.floor(first * _ONE), math.ceil(first * _ONE)
    least = most = n = 0
    while True:
        factor = ratio(n + 1)
        if factor < 1 and high < 1 << _BITS - 180:
            return Enclosure(Fraction(least - high, _ONE), Fraction(most + high, _ONE))
        least, most = (least - high, most - low) if n % 2 else (least + low, most + high)
        low, high = low * factor.numerator // factor.denominator, -(-high * factor.numerator // factor.denominator)
        n += 1


def _small_atan(x: Fraction) -> Enclosure:
    square = x * x
    return _alternating(x, lambda n: square * (2 * n - 1) / (2 * n + 1))


PI = 16 * _small_atan(Fraction(1, 5)) - 4 * _small_atan(Fraction(1, 239))  # Machin's formula


def _atan(x: Fraction) -> Enclosure:
    if x <= 0:
        return -_atan(-x) if x else enclosed(0)
    if x > 2:
        return PI / 2 - _atan(1 / x)
    return PI / 4 + _atan((x - 1) / (x + 1)) if 2 * x > 1 else _small_atan(x)


def _erf(x: Fraction) -> Enclosure:
    if x <= 0:
        return -_erf(-x) if x else enclosed(0)
    if x > _ERF_IS_FLAT:
        return hull(_erf(Fraction(_ERF_IS_FLAT)), enclosed(1))
    square = x * x
    return (2 / sqrt(PI) * _alternating(x, lambda n: square * (2 * n - 1) / (n * (2 * n + 1)))).within(0, 1)


@lru_cache(4096)
def _shifted_cos_at(x: Fraction, quarters: int) -> Enclosure:
    """cos(x - quarters * pi / 2), by argument reduction and Taylor series."""
    if not x:
        return enclosed(1 - quarters)
    half_turns = round(x / PI.low - Fraction(quarters, 2))
    rest = x - PI * (half_turns + Fraction(quarters, 2))
    if abs(rest).high > 2:
        return Enclosure(Fraction(-1), Fraction(1))
    square, width = rest.low**2, rest.high - rest.low
    cosine = _alternating(Fraction(1), lambda n: square / (2 * n * (2 * n - 1))) + Enclosure(-width, width)
    return (-cosine if half_turns % 2 else cosine).within(-1, 1)


def _shifted_cos(x: Enclosure, quarters: int) -> Enclosure:
    if x.is_exact:
        return _shifted_cos_at(x.low, quarters)
    half_turns = x / PI - Fraction(quarters, 2)
    peaks = range(math.ceil(half_turns.low), math.floor(half_turns.high) + 1)[:2]
    ends = _shifted_cos_at(x.low, quarters), _shifted_cos_at(x.high, quarters)
    return hull(*ends, *(enclosed(-1 if n % 2 else 1) for n in peaks))


def sin(x: Enclosure) -> Enclosure:
    return _shifted_cos(x, 1)


def cos(x: Enclosure) -> Enclosure:
    return _shifted_cos(x, 0)


def root(x: Enclosure, degree: int) -> Enclosure:
    return Enclosure(_root(x.low, degree).low, _root(x.high, degree).high)


def sqrt(x: Enclosure) -> Enclosure:
    return root(x, 2)


exp, log, atan, erf = map(_increasing, (_exp, _log, _atan, _erf))
