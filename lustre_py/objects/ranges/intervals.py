"""The abstract values, and what each operator makes of them. Booleans and enums count as integers."""

from __future__ import annotations

import math
import operator as python
from typing import Any

from msgspec import Struct

from lustre_py.flat.meaning import euclidean_div, rounded, truncating_div
from lustre_py.flat.sorts import Sort, machine_range
from lustre_py.objects.language import WIDEST, Op, Operator
from lustre_py.objects.types import Basic, sort_of

INT64_MAX = 2**63 - 1
CAST_LIMIT = 2**62  # of a real or a uint64 that becomes an `int`
SHORT_CAST_LIMIT = 2**30
_ROUNDING, _FAR = 1 + 2**-20, 1e18


class Range(Struct, frozen=True, gc=False):
    """A real is within its bounds or, if `nan`, may be a NaN."""

    low: Any
    high: Any
    nonzero: bool = False
    nan: bool = False
    reach: float = math.inf  # a bound on the magnitude of a real, which only casts use: `--verify` could not prove it

    @property
    def magnitude(self) -> Any:
        return max(-self.low, self.high)

    @property
    def farthest(self) -> Any:
        return min(self.magnitude, self.reach)

    @property
    def has_zero(self) -> bool:
        return self.low <= 0 <= self.high and not self.nonzero

    @property
    def truth(self) -> bool | None:
        return bool(self.low) if self.low == self.high else None

    def __or__(self, other: Range) -> Range:
        if self is other:
            return self
        nonzero = not (self.has_zero or other.has_zero)
        low, high = min(self.low, other.low), max(self.high, other.high)
        reach = max(self.farthest, other.farthest) if type(low) is float else math.inf
        return Range(low, high, nonzero, self.nan or other.nan, reach)

    def clamped(self, low: int, high: int) -> Range:
        return Range(min(max(self.low, low), high), max(min(self.high, high), low), not self.has_zero)


FALSE, TRUE, EITHER = Range(0, 0), Range(1, 1), Range(0, 1)
ANY_INT, _ANY_REAL = Range(-INT64_MAX - 1, INT64_MAX), Range(-math.inf, math.inf, nan=True)
_ON_REALS = {
    Operator.PLUS: python.add,
    Operator.MINUS: python.sub,
    Operator.TIMES: python.mul,
    Operator.OVER: python.truediv,
}


def anything(type_: Basic) -> Range:
    if type_.members or type_.sort is Sort.BOOL:
        return Range(0, (len(type_.members) or 2) - 1)
    return _ANY_REAL if type_.sort.is_real else Range(*machine_range(type_.sort)) if type_.sort.is_word else ANY_INT


def exactly(sort: Sort, value: Any) -> Range:
    number = rounded(sort, value) if sort.is_real else int(value)
    return Range(number, number) if number == number else _ANY_REAL


def compared(operator: Operator, a: Range, b: Range) -> Range:
    if operator is Operator.UNEQUAL:
        return negated(compared(Operator.EQUAL, a, b))
    if operator in (Operator.GREATER, Operator.AT_LEAST):
        a, b = b, a
    if operator is Operator.EQUAL:
        always = a.low == a.high == b.low == b.high
        never = a.high < b.low or b.high < a.low or any(x.nonzero and y.low == y.high == 0 for x, y in ((a, b), (b, a)))
    elif operator in (Operator.LESS, Operator.GREATER):
        always, never = a.high < b.low, a.low >= b.high
    else:
        always, never = a.high <= b.low, a.low > b.high
    return FALSE if never else TRUE if always and not a.nan and not b.nan else EITHER


def negated(truth: Range) -> Range:
    return Range(1 - truth.high, 1 - truth.low)


def refined(value: Range, operator: Operator, other: Range, is_real: bool) -> Range | None:
    """What is left of `value` where it compares so with `other`, and neither is a NaN. None if nothing is."""

    def next_to(bound: Any, direction: int) -> Any:
        return math.nextafter(bound, direction * math.inf) if is_real else bound + direction

    low, high, nonzero = value.low, value.high, value.nonzero
    if operator in (Operator.LESS, Operator.AT_MOST, Operator.EQUAL):
        high = min(high, next_to(other.high, -1) if operator is Operator.LESS else other.high)
    if operator in (Operator.GREATER, Operator.AT_LEAST, Operator.EQUAL):
        low = max(low, next_to(other.low, 1) if operator is Operator.GREATER else other.low)
    if operator is Operator.UNEQUAL and other.low == other.high:
        low, high = (next_to(end, step) if end == other.low else end for end, step in ((low, 1), (high, -1)))
        nonzero |= other.low == 0
    return Range(low, high, nonzero, reach=value.reach) if low <= high else None


def computed(op: Op, operands: list[Range]) -> Range:
    """Of an operator that evaluates all its operands. An `int` may come out beyond 64 bits."""
    type_ = op.type
    assert isinstance(type_, Basic)
    a, b, operator = operands[0], operands[-1], op.operator
    if type_.sort is Sort.BOOL:
        if operator is Operator.IS_FINITE:
            return TRUE if a.magnitude < math.inf and not a.nan else EITHER
        return negated(a) if operator is Operator.NOT else compared(operator, a, b)
    if type_.sort.is_real:
        return _real(op, type_.sort, a, b)
    found = _integer(op, a, b)
    whole = anything(type_)
    if found is None or (type_.sort.is_word and not whole.low <= found.low <= found.high <= whole.high):
        return whole
    return found


def _real(op: Op, sort: Sort, a: Range, b: Range) -> Range:
    """Only constants are followed through arithmetic."""
    if op.operator is Operator.NEGATE:
        return Range(-a.high, -a.low, a.nonzero, a.nan, a.reach)
    if a.low != a.high or b.low != b.high or a.nan or b.nan:
        return Range(-math.inf, math.inf, False, True, _reach(op.operator, a, b) * _ROUNDING)
    if op.operator is Operator.CONVERT:
        return exactly(sort, a.low)
    if op.operator not in _ON_REALS or (op.operator is Operator.OVER and not b.low):
        return _ANY_REAL
    return exactly(sort, _ON_REALS[op.operator](a.low, b.low))


def _reach(operator: Operator, a: Range, b: Range) -> float:
    if max(a.farthest, b.farthest) > _FAR:
        return math.inf
    if operator in (Operator.PLUS, Operator.MINUS, Operator.TIMES):
        return a.farthest * b.farthest if operator is Operator.TIMES else a.farthest + b.farthest
    if operator is Operator.OVER and (b.low > 0 or b.high < 0):
        return a.farthest / min(abs(b.low), abs(b.high))
    return a.farthest if operator is Operator.CONVERT else math.inf


def _integer(op: Op, a: Range, b: Range) -> Range | None:
    match op.operator:
        case Operator.PLUS:
            return Range(a.low + b.low, a.high + b.high)
        case Operator.MINUS:
            return Range(a.low - b.high, a.high - b.low)
        case Operator.NEGATE:
            return Range(-a.high, -a.low, a.nonzero)
        case Operator.TIMES | Operator.CHECKED_TIMES:
            ends = [x * y for x in (a.low, a.high) for y in (b.low, b.high)]
            product = Range(min(ends), max(ends))
            return product if op.operator is Operator.TIMES else product.clamped(-WIDEST, WIDEST)
        case Operator.DIV | Operator.QUOTIENT:
            divide = euclidean_div if op.operator is Operator.DIV else truncating_div
            divisors = [d for d in (b.low, -1, 0, 1, b.high) if b.low <= d <= b.high and (d or b.has_zero)] or [0]
            ends = [divide(x, d) for x in (a.low, a.high) for d in divisors]
            return Range(min(ends), max(ends))
        case Operator.MOD | Operator.REMAINDER:
            largest = max(b.magnitude - 1, 0)
            low = -min(largest, -a.low) if op.operator is Operator.REMAINDER and a.low < 0 else 0
            return Range(low, min(largest, a.high) if a.low >= 0 else largest)
        case Operator.LIMIT:
            return a.clamped(-b.low, b.low)
        case Operator.POSITION:
            return a if 0 <= a.low <= a.high < b.low else Range(min(max(a.low, 0), b.low - 1), b.low - 1)
        case Operator.CONVERT if sort_of(op.operands[0].type).is_real:
            return Range(-(limit := SHORT_CAST_LIMIT if op.label else CAST_LIMIT), limit)
        case Operator.CONVERT:
            return a.clamped(0, CAST_LIMIT) if sort_of(op.type) is Sort.INT and _is_uint64(op) else a
    return None


def _is_uint64(cast: Op) -> bool:
    source = sort_of(cast.operands[0].type)
    return source.bits == 64 and not source.is_signed
