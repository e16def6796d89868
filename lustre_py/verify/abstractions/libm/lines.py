"""Incremental linearisation, after Cimatti et al.: tangent and secant lemmas for a function of one argument."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import pairwise

from lustre_py.verify.abstractions.libm.functions.curves import Curve, Span
from lustre_py.verify.abstractions.libm.functions.elementary import Function
from lustre_py.verify.abstractions.libm.functions.enclosure import Enclosure, Unsure, rounded_down, shortened
from lustre_py.verify.abstractions.libm.functions.values import Undefined
from lustre_py.verify.abstractions.libm.terms import Term

End = Fraction | None  # None is infinite


def lies_in(x: Term, span: Span) -> Term:
    result = x.true
    if span.low is not None:
        result &= x > span.low if span.is_open else x >= span.low
    if span.high is not None:
        result &= x < span.high if span.is_open else x <= span.high
    return result


def is_in_domain(x: Term, curve: Curve) -> Term:
    return lies_in(x, curve.domain) & (~x.equals(0) if curve.has_gap else x.true)


def knots(curve: Curve, visited: Iterable[Fraction]) -> list[Fraction]:
    """The breakpoints. Each visited point also bisects the intervals beside it, so that refinement converges."""
    ends = [Fraction(end) for end in (0, curve.domain.low, curve.domain.high) if end is not None]
    points = {point for point in (*curve.points, *ends) if point in curve.domain}
    for point in visited:
        if point in curve.domain:
            below = max((other for other in points if other < point), default=point - 2 * abs(point) - 2)
            above = min((other for other in points if other > point), default=point + 2 * abs(point) + 2)
            halves = (_short_midpoint(below, point), _short_midpoint(point, above))
            points.update(new for new in (point, *halves) if new in curve.domain)
    return sorted(points)


def _short_midpoint(low: Fraction, high: Fraction) -> Fraction:
    """One with few digits, near the middle."""
    middle = (low + high) / 2
    near = (rounded_down(middle, digits) for digits in range(1, 13))
    return next((point for point in near if 8 * (middle - point) <= high - low), low)


def _over(function: Function, low: End, high: End) -> Enclosure | None:
    if low is None or high is None:
        return None
    try:
        return shortened(function(Enclosure(low, high)))
    except (Unsure, Undefined):  # at a pole, or too large
        return None


def curve_bounds(curve: Curve, x: Term, y: Term, visited: Iterable[Fraction]) -> Iterator[Term]:
    """Linear facts about `y = f(x)`, which are tight at the `visited` arguments."""
    yield is_in_domain(x, curve).implies(lies_in(y, curve.range))
    points = knots(curve, visited)
    values = {point: _over(curve.value, point, point) for point in points}
    for point, value in values.items():
        if value is not None:
            yield x.equals(point).implies(y.inside(value))
    first: list[End] = [None] if curve.domain.low is None else []
    last: list[End] = [None] if curve.domain.high is None else []
    for low, high in pairwise([*first, *points, *last]):
        at_low, at_high = (None if end is None else values[end] for end in (low, high))
        yield lies_in(x, Span(low, high, is_open=True)).implies(*_on_interval(curve, x, y, low, high, at_low, at_high))


def _on_interval(
    curve: Curve, x: Term, y: Term, low: End, high: End, at_low: Enclosure | None, at_high: Enclosure | None
) -> Iterator[Term]:
    """What holds strictly between `low` and `high`, which lie on one side of zero."""
    side = int(low is not None and low >= 0)
    direction, bend = curve.direction[side], curve.bend[side]
    if curve.curvature and (curvature := _over(curve.curvature, low, high)) is not None:
        bend = 1 if curvature.low >= 0 else -1 if curvature.high <= 0 else 0
    slopes = None if bend else _over(curve.slope, low, high)
    if not bend and slopes is None and curve.steepest:
        slopes = Enclosure(Fraction(-curve.steepest), Fraction(curve.steepest))
    for end, value, inwards in ((low, at_low, 1), (high, at_high, -1)):
        if end is None or value is None:
            continue
        if direction:
            yield y > value.low if direction == inwards else y < value.high
        if (slope := _over(curve.slope, end, end) if bend else slopes) is not None:
            least, most = (slope.low, slope.high)[::inwards]
            if bend >= 0:
                yield y >= x * least + (value.low - least * end)
            if bend <= 0:
                yield y <= x * most + (value.high - most * end)
    if bend and low is not None and high is not None and at_low is not None and at_high is not None:
        start, finish = (at_low.high, at_high.high) if bend > 0 else (at_low.low, at_high.low)
        rise = (finish - start) / (high - low)
        secant = x * rise + (start - rise * low)
        yield y <= secant if bend > 0 else y >= secant
