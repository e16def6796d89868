"""Granger's congruences, over the rationals. They round each inequality to the values that its variables can take."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from math import gcd

from lustre_py.verify.engines.polyhedra.double_description import Vector, reduced

Number = int | Fraction
Congruence = tuple[Number, Number] | None  # an offset and a modulus, which is 0 for a constant; None for any real
INTEGERS: Congruence = (0, 1)
_FINEST = 10**12  # a real that is halved again and again has no modulus


def plain(number: Number) -> Number:
    """An `int` if it is whole, which is much faster."""
    return number.numerator if number.denominator == 1 else number


def _gcd(a: Number, b: Number) -> Number:
    if isinstance(a, int) and isinstance(b, int):
        return gcd(a, b)
    return plain(Fraction(gcd(a.numerator * b.denominator, b.numerator * a.denominator), a.denominator * b.denominator))


def _normal(offset: Number, modulus: Number) -> Congruence:
    if modulus.denominator > _FINEST:
        return None
    return plain(offset % modulus if modulus else offset), modulus


def joined(a: Congruence, b: Congruence) -> Congruence:
    if a == b or a is None or b is None:
        return a if a == b else None
    return _normal(a[0], _gcd(_gcd(a[1], b[1]), a[0] - b[0]))


def of_row(row: Vector, grid: Sequence[Congruence], denominator: int = 1) -> Congruence:
    """`grid` has a congruence for each coordinate, starting with that of the constant 1."""
    offset: Number = 0
    modulus: Number = 0
    for coefficient, congruence in zip(row, grid):
        if coefficient:
            if congruence is None:
                return None
            offset, modulus = offset + coefficient * congruence[0], _gcd(modulus, coefficient * congruence[1])
    if denominator != 1:
        offset, modulus = Fraction(offset, denominator), plain(Fraction(modulus, denominator))
    return _normal(offset, modulus)


def contains(congruence: Congruence, value: Number) -> bool:
    if congruence is None:
        return True
    offset, modulus = congruence
    return not (value - offset) % modulus if modulus else value == offset


def rounded(row: Vector, is_strict: bool, grid: Sequence[Congruence]) -> tuple[Vector, bool]:
    """The strongest parallel form of `row > 0`, or `row >= 0`, that keeps each of its solutions on the grid."""
    congruence = of_row(row, grid)
    if congruence is None or not congruence[1]:
        return row, is_strict
    least = congruence[0] or (congruence[1] if is_strict else 0)
    if not least:
        return row, False
    scale = least.denominator
    return reduced([row[0] * scale - least.numerator, *(entry * scale for entry in row[1:])]), False
