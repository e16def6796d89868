"""Symbolic evaluation of terms that are linear in one bound variable, which ranges over an open interval.

An operation whose result varies over the interval raises `Split` or `Stuck`.
"""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any

from msgspec import Struct

from lustre_py.flat.arrays.values import Table

_NEAR = (0, 1, -1, 2, -2, 3, -3, 7, -7, 100, -100)


class Interval(Struct, frozen=True, eq=False):
    """An open interval, whose ends may be infinite."""

    low: Any
    high: Any
    whole: bool  # integers only
    depth: int  # of its binder

    @property
    def count(self) -> float:
        return self.high - self.low - 1 if self.whole and -math.inf < self.low and self.high < math.inf else math.inf

    def samples(self) -> list[Any]:
        """Exact, since there may be no double between the ends."""
        number = int if self.whole else Fraction
        low, high = (end if abs(end) == math.inf else number(end) for end in (self.low, self.high))
        if not self.whole and -math.inf < low and high < math.inf:
            return [(low + high) / 2]
        start = low + 1 if low > -math.inf else high - 1 if high < math.inf else number(0)
        return [start + step for step in _NEAR if low < start + step < high]


class Linear(Struct, frozen=True):
    variable: Interval
    scale: Any
    offset: Any

    def at(self, value: Any) -> Any:
        return value * (1 if self.scale > 0 else -1) if abs(value) == math.inf else self.scale * value + self.offset

    @property
    def ends(self) -> list[Any]:
        return sorted([self.at(self.variable.low), self.at(self.variable.high)])

    @property
    def sample(self) -> Any:
        return self.at(self.variable.samples()[0])

    def require_apart_from(self, values: Iterable[Any]) -> None:
        """Raises `Split` if the term crosses one of the values within its interval."""
        variable, roots = self.variable, list[Any]()
        for value in (value for value in values if abs(value) < math.inf):
            root = value if (self.scale, self.offset) == (1, 0) else Fraction(value - self.offset) / self.scale
            roots += [math.floor(root), math.ceil(root)] if variable.whole else [root]
        if inside := sorted({root for root in roots if variable.low < root < variable.high}):
            raise Split(variable, inside)


class Split(Exception):
    def __init__(self, variable: Interval, points: list[Any]) -> None:
        self.variable, self.points = variable, points


class Stuck(Exception):
    """The term can be evaluated only at single values of `variable`; or, if that is None, not at all."""

    def __init__(self, variable: Interval | None) -> None:
        self.variable = variable


def stuck_on(*terms: Any) -> Stuck:
    return Stuck(min((t.variable for t in terms if isinstance(t, Linear)), key=lambda variable: variable.depth))


def combined(a: Any, factor: Any, b: Any) -> Any:
    """`a + factor * b`."""
    first, second = (term if isinstance(term, Linear) else None for term in (a, b))
    if first and second and first.variable is not second.variable:
        raise stuck_on(a, b)
    some = first or second
    assert some
    scale = (first.scale if first else 0) + factor * (second.scale if second else 0)
    offset = (first.offset if first else a) + factor * (second.offset if second else b)
    return Linear(some.variable, scale, offset) if scale else offset


def compared(test: Callable[[Any, Any], bool], a: Any, b: Any) -> bool:
    if not isinstance(a, Linear) or not isinstance(b, Linear):
        term, other = (a, b) if isinstance(a, Linear) else (b, a)
        term.require_apart_from([other])
        return test(term.sample, b) if term is a else test(a, term.sample)
    if a.variable is b.variable:
        difference = combined(a, -1, b)
        return compared(test, difference, 0) if isinstance(difference, Linear) else test(difference, 0)
    if a.ends[1] <= b.ends[0] or b.ends[1] <= a.ends[0]:
        return test(a.sample, b.sample)
    a.require_apart_from(b.ends)
    b.require_apart_from(a.ends)
    raise stuck_on(a, b)


def looked_up(table: Table, key: Linear) -> Any:
    low, high = key.ends
    key.require_apart_from(table.points[bisect_right(table.points, low) : bisect_left(table.points, high)])
    return table.at(key.sample)
