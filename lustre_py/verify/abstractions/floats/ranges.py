"""Arithmetic on sets of values. Rounding is monotone, so the ends of a range of reals are computed in its format."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from lustre_py.flat.circuit import ADD, DIV, MOD, MUL, SUB, Kind, Scalar
from lustre_py.flat.ieee import DOUBLE, FORMATS, Format
from lustre_py.flat.sorts import BOOL, Sort, machine_range

INF = math.inf
FINEST, _COARSEST = -1074, 1024
_WIDEST_INT = 1 << 400  # so that a product of two still converts to a float


class Range(Struct, frozen=True):
    """For a real, an infinite end may be reached; for an int, it says that there is no bound. False is 0."""

    low: Any
    high: Any
    nan: bool = False
    grain: int = FINEST  # each finite value is a multiple of 2**grain

    @property
    def is_point(self) -> bool:
        return self.low == self.high and not self.nan

    @property
    def has_infinity(self) -> bool:
        return self.low == -INF or self.high == INF

    @property
    def has_zero(self) -> bool:
        return self.low <= 0 <= self.high

    @property
    def size(self) -> Any:
        return max(-self.low, self.high)

    def finite(self, format: Format) -> Range:
        low, high = (min(max(end, -format.largest), format.largest) for end in (self.low, self.high))
        return Range(low, high, False, self.grain)

    def hull(self, other: Range) -> Range:
        low, high = min(self.low, other.low), max(self.high, other.high)
        return Range(low, high, self.nan or other.nan, min(self.grain, other.grain))

    def within(self, other: Range) -> Range:
        """If they share no number, no run gets here or the value is a NaN, and the range is kept."""
        low, high = max(self.low, other.low), min(self.high, other.high)
        return Range(low, high, self.nan and other.nan, self.grain) if low <= high else self

    def negated(self) -> Range:
        return replace(self, low=-self.high, high=-self.low)


def everything(sort: Sort) -> Range:
    if sort.is_word:
        return of_integers(*machine_range(sort))
    return Range(0, 1) if sort == BOOL else Range(-INF, INF, sort.is_real)


def of_integers(low: Any, high: Any) -> Range:
    return Range(
        -INF if low < -_WIDEST_INT else min(low, _WIDEST_INT), INF if high > _WIDEST_INT else max(high, -_WIDEST_INT)
    )


def of_constant(sort: Sort, value: Scalar) -> Range:
    if not sort.is_real:
        return of_integers(int(value), int(value))
    double = FORMATS[sort].nearest(value)
    if not double or math.isinf(double):
        return Range(double, double, False, _COARSEST)
    top, bottom = double.as_integer_ratio()
    return Range(double, double, False, (top & -top).bit_length() - bottom.bit_length())


def power_of_two(values: Range) -> int | None:
    """The exponent, if the one value is a power of two or the negative of one."""
    if values.is_point and math.frexp(abs(values.low))[0] == 0.5:
        return math.frexp(values.low)[1] - 1
    return None


def exact_grain(kind: Kind, a: Range, b: Range, format: Format = DOUBLE) -> int | None:
    """The grain of a result before it is rounded, if that is one that the format has."""
    first, second = max(a.grain, format.finest), max(b.grain, format.finest)
    if kind in (ADD, SUB):
        return min(first, second)
    if kind == DIV and (power := power_of_two(b)) is not None:
        grain = first - power
    elif kind == MUL:
        grain = first + second
    else:
        return None
    return min(grain, _COARSEST) if grain >= format.finest else None


def on_doubles(kind: Kind, a: Range, b: Range, format: Format = DOUBLE) -> Range:
    nan, grain = a.nan or b.nan, exact_grain(kind, a, b, format)
    if kind in (ADD, SUB):
        b = b.negated() if kind == SUB else b
        nan |= (a.high == INF and b.low == -INF) or (a.low == -INF and b.high == INF)
        ends = [a.low + b.low, a.high + b.high]
        ends = [-INF, INF] if any(map(math.isnan, ends)) else ends
    elif kind == MUL:
        nan |= (a.has_zero and b.has_infinity) or (b.has_zero and a.has_infinity)
        ends = _products(a, b)
    elif b.has_zero or (a.has_infinity and b.has_infinity):
        nan |= a.has_infinity and b.has_infinity
        ends = [0.0 if a.low >= 0 and b.low >= 0 else -INF, INF]
    else:
        ends = [x / y for x in (a.low, a.high) for y in (b.low, b.high)]
    low, high = format.nearest(min(ends)), format.nearest(max(ends))
    if low == high and not nan:
        return of_constant(format.sort, low)
    nearest_zero = min(max(low, -high, 0.0), format.largest)
    by_size = math.frexp(format.ulp(nearest_zero))[1] - 1
    return Range(low, high, nan, by_size if grain is None else max(grain, by_size))


def converted(a: Range, source: Sort, format: Format) -> Range:
    """To a real, from an int or from the other precision."""
    grain = max(a.grain, FORMATS[source].finest, format.finest) if source.is_real else 0
    return Range(format.nearest(a.low), format.nearest(a.high), a.nan, grain)


def on_integers(kind: Kind, a: Range, b: Range) -> Range:
    if kind in (ADD, SUB):
        b = b.negated() if kind == SUB else b
        return of_integers(a.low + b.low, a.high + b.high)
    if kind == MUL:
        return of_integers(min(_products(a, b)), max(_products(a, b)))
    if kind == MOD:
        return of_integers(0, max(b.size - 1, 0))
    if b.is_point and b.low > 0:
        return of_integers(*(end if abs(end) == INF else end // b.low for end in (a.low, a.high)))
    return of_integers(0 if a.low >= 0 and b.low >= 0 else -a.size, a.size)


def _products(a: Range, b: Range) -> list[Any]:
    return [x * y if x and y else 0 for x in (a.low, a.high) for y in (b.low, b.high)]


def is_less(a: Range, b: Range, strictly: bool) -> bool | None:
    """Whether a < b, or a <= b, if the ranges tell. NaN is not considered."""
    if a.high < b.low or (a.high == b.low and not strictly):
        return True
    return False if a.low > b.high or (a.low == b.high and strictly) else None


def are_equal(a: Range, b: Range) -> bool | None:
    if a.high < b.low or b.high < a.low:
        return False
    return True if a.low == a.high == b.low == b.high else None


def half_ulp(size: float, format: Format = DOUBLE) -> Fraction:
    """The most that rounding changes a number whose result is no larger than this."""
    return Fraction(format.ulp(size)) / 2
