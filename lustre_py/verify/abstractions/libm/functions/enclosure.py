"""Interval arithmetic on rationals, with outward rounding. An `Enclosure` holds one unknown real number."""

from __future__ import annotations

import math
from fractions import Fraction

_BITS = 192
_WIDEST_EXPONENT = 1 << 14
_LONGEST_CONSTANT = 3000  # bits


class Unsure(Exception):
    """The enclosures are too wide to tell, or the number is too large to enclose."""


def _floored(value: Fraction) -> Fraction:
    size, scale = value.numerator.bit_length(), value.denominator.bit_length()
    if size - scale > _WIDEST_EXPONENT:
        raise Unsure
    if size + scale <= 2 * _BITS:
        return value
    unit = Fraction(2) ** max(size - scale - _BITS, -_WIDEST_EXPONENT)
    return value // unit * unit


class Enclosure:
    """One object stands for one number, so it equals itself. A comparison that could go either way raises `Unsure`."""

    __slots__ = ("high", "low")

    def __init__(self, low: Fraction, high: Fraction) -> None:
        self.low, self.high = (low, high) if low == high else (_floored(low), -_floored(-high))

    def __repr__(self) -> str:
        return f"Enclosure({self.low}, {self.high})"

    @property
    def is_exact(self) -> bool:
        return self.low == self.high

    @property
    def middle(self) -> Fraction:
        return (self.low + self.high) / 2

    def within(self, low: int, high: int) -> Enclosure:
        """Narrowed by what is known of the number otherwise."""
        return Enclosure(max(self.low, Fraction(low)), min(self.high, Fraction(high)))

    def __neg__(self) -> Enclosure:
        return Enclosure(-self.high, -self.low)

    def __abs__(self) -> Enclosure:
        if self.low >= 0:
            return self
        return Enclosure(max(-self.high, Fraction(0)), max(-self.low, self.high))

    def __add__(self, other: Number) -> Enclosure:
        other = enclosed(other)
        return Enclosure(self.low + other.low, self.high + other.high)

    def __sub__(self, other: Number) -> Enclosure:
        return enclosed(0) if other is self else self + -other

    def __rsub__(self, other: Number) -> Enclosure:
        return -self + other

    def __mul__(self, other: Number) -> Enclosure:
        if other is self:
            size = abs(self)
            return Enclosure(size.low**2, size.high**2)
        other = enclosed(other)
        corners = [a * b for a in (self.low, self.high) for b in (other.low, other.high)]
        return Enclosure(min(corners), max(corners))

    def __truediv__(self, other: Number) -> Enclosure:
        other = enclosed(other)
        if other.low <= 0 <= other.high:
            raise Unsure
        return self * Enclosure(1 / other.high, 1 / other.low)

    def __rtruediv__(self, other: Number) -> Enclosure:
        return enclosed(other) / self

    __radd__, __rmul__ = __add__, __mul__

    def __lt__(self, other: Number) -> bool:
        difference = self - other
        return _decided(difference.high < 0, difference.low >= 0)

    def __gt__(self, other: Number) -> bool:
        return enclosed(other) < self

    def __le__(self, other: Number) -> bool:
        return not self > other

    def __ge__(self, other: Number) -> bool:
        return not self < other

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Enclosure | Fraction | int) and not self - other

    def __hash__(self) -> int:
        raise Unsure  # as a key, it would count as different from a number that it may equal

    def __bool__(self) -> bool:
        return _decided(self.low > 0 or self.high < 0, self.low == self.high == 0)

    def __floor__(self) -> int:
        if math.floor(self.low) != math.floor(self.high):
            raise Unsure
        return math.floor(self.low)


Number = Enclosure | Fraction | int


def _decided(surely: bool, surely_not: bool) -> bool:
    if not (surely or surely_not):
        raise Unsure
    return surely


def enclosed(number: Number) -> Enclosure:
    return number if isinstance(number, Enclosure) else Enclosure(Fraction(number), Fraction(number))


def hull(*parts: Enclosure) -> Enclosure:
    return Enclosure(min(part.low for part in parts), max(part.high for part in parts))


def rounded_down(value: Fraction, digits: int = 12) -> Fraction:
    """To about so many significant digits, because long constants slow a solver. A short fraction stays."""
    if abs(value.numerator) * value.denominator < 10**digits:
        return value
    magnitude = (value.numerator.bit_length() - value.denominator.bit_length()) * 3 // 10
    unit = Fraction(10) ** max(magnitude - digits, -60)
    return value // unit * unit


def rounded_up(value: Fraction, digits: int = 12) -> Fraction:
    return -rounded_down(-value, digits)


def shortened(number: Enclosure) -> Enclosure:
    """With bounds fit for a solver. What is exact stays so, unless it is very long."""
    if abs(number).high > 1 << _LONGEST_CONSTANT:
        raise Unsure
    if number.is_exact and number.low.denominator.bit_length() <= _LONGEST_CONSTANT:
        return number
    return Enclosure(rounded_down(number.low), rounded_up(number.high))
