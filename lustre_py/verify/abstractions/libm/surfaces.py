"""Incremental linearisation of the functions of two arguments: fmod, hypot, atan2 and pow."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import pairwise, product

from lustre_py.verify.abstractions.libm.definitions import trunc
from lustre_py.verify.abstractions.libm.functions.elementary import PI
from lustre_py.verify.abstractions.libm.functions.enclosure import (
    Enclosure,
    Unsure,
    hull,
    rounded_down,
    rounded_up,
    shortened,
)
from lustre_py.verify.abstractions.libm.functions.values import Undefined, true_value
from lustre_py.verify.abstractions.libm.terms import Term

Visited = Sequence[tuple[Fraction, ...]]  # arguments


def _breakpoints(start: Iterable[Fraction | int], visited: Iterable[Fraction]) -> list[Fraction]:
    points = set(map(Fraction, start))
    for point in map(rounded_down, visited):
        below = max((other for other in points if other < point), default=None)
        above = min((other for other in points if other > point), default=None)
        points.add(point)
        points.update(rounded_down((point + other) / 2) for other in (below, above) if other is not None)
    return sorted(points)


def _fmod(x: Term, y: Term, result: Term, visited: Visited) -> Iterator[Term]:
    if divisor := y.constant:
        yield result.equals(x - trunc(x * (1 / divisor)) * divisor)
        return
    size, step, rest = abs(x), abs(y), (x < 0).choose(-result, result)
    yield (step > 0).implies(rest >= 0, rest < step, rest <= size)
    for times in sorted({0, 1, *(abs(a) // abs(b) for a, b in visited if b)}):
        yield ((step * times <= size) & (size < step * (times + 1))).implies(rest.equals(size - step * times))


def _hypot(x: Term, y: Term, result: Term, visited: Visited) -> Iterator[Term]:
    """It is convex and homogeneous, so planes through the origin bound it."""
    is_flat = abs(y) <= abs(x)
    long, short = is_flat.choose(abs(x), abs(y)), is_flat.choose(abs(y), abs(x))
    seen = (min(abs(a), abs(b)) / max(abs(a), abs(b)) for a, b in visited if a or b)
    ratios = _breakpoints((0, Fraction(5, 12), Fraction(3, 4), 1), seen)
    lengths = {ratio: shortened(true_value("hypot", 1, ratio)).high for ratio in ratios}
    for ratio, length in lengths.items():
        yield result * length >= long + short * ratio
    for low, high in pairwise(ratios):
        rise = (lengths[high] - lengths[low]) / (high - low)
        between = (long * low <= short) & (short <= long * high)
        yield between.implies(result <= long * (lengths[low] - rise * low) + short * rise)


def _atan2(y: Term, x: Term, result: Term, visited: Visited) -> Iterator[Term]:
    """The side of a ray on which the point lies bounds its angle."""
    angle = (y < 0).choose(-result, result)
    yield angle <= rounded_up(PI.high)
    yield y.equals(0).implies((x < 0).choose(result.inside(PI), result.equals(0)))
    sides = [angle > 0]
    for run in _breakpoints((-3, -1, Fraction(-1, 3), 0, Fraction(1, 3), 1, 3), (b / abs(a) for a, b in visited if a)):
        ray = shortened(true_value("atan2", 1, run))
        sides += [(x <= abs(y) * run).implies(angle >= ray.low), (x >= abs(y) * run).implies(angle <= ray.high)]
    yield (~y.equals(0)).implies(*sides)


def _pow(x: Term, y: Term, result: Term, visited: Visited) -> Iterator[Term]:
    yield (y.equals(0) | x.equals(1)).implies(result.equals(1))
    yield y.equals(1).implies(result.equals(x))
    yield (x.equals(0) & (y > 0)).implies(result.equals(0))
    yield (x > 0).implies(result > 0)
    for base, grows in ((x > 1, True), ((x > 0) & (x < 1), False)):
        for exponent, level in ((0, 1), (1, x)):
            higher, lower = (result > level, result < level) if grows else (result < level, result > level)
            yield base.implies((y > exponent).implies(higher), (y < exponent).implies(lower))
    for a, b in visited:
        with suppress(Unsure, Undefined):
            yield (x.equals(a) & y.equals(b)).implies(result.inside(true_value("pow", a, b)))
            if a > 0 and a != 1 and b:
                yield from _pow_around(x, y, result, a, b)
        for share in (Fraction(1, 4), Fraction(1, 32)) if a > 0 else ():
            bases = Enclosure(rounded_down(a * (1 - share), 4), rounded_up(a * (1 + share), 4))
            exponents = Enclosure(rounded_down(b - share, 4), rounded_up(b + share, 4))
            if bases.low > 0:
                with suppress(Unsure):
                    yield _pow_on_box(x, y, result, bases, exponents)


def _pow_around(x: Term, y: Term, result: Term, a: Fraction, b: Fraction) -> Iterator[Term]:
    """The further the base is from 1 and the exponent from 0, the further the power is from 1."""
    value, x_way, y_way = shortened(true_value("pow", a, b)), 1 if a > 1 else -1, 1 if b > 0 else -1
    in_quadrant = (x > 0) & ((x - 1) * x_way >= 0) & (y * y_way >= 0)
    past_a, past_b = (x - a) * x_way, (y - b) * y_way
    further, nearer = (result >= value.low, result <= value.high)[:: x_way * y_way]
    yield (in_quadrant & (past_a >= 0) & (past_b >= 0)).implies(further)
    yield (in_quadrant & (past_a <= 0) & (past_b <= 0)).implies(nearer)


def _pow_on_box(x: Term, y: Term, result: Term, bases: Enclosure, exponents: Enclosure) -> Term:
    """Planes through each corner of a box, by the mean value theorem."""
    along_x = shortened(exponents * true_value("pow", bases, exponents - 1))
    along_y = shortened(true_value("log", bases) * true_value("pow", bases, exponents))
    facts, corners = [], []
    for (a, x_way), (b, y_way) in product(
        ((bases.low, 1), (bases.high, -1)), ((exponents.low, 1), (exponents.high, -1))
    ):
        corners.append(corner := shortened(true_value("pow", a, b)))
        least_x, most_x = (along_x.low, along_x.high)[::x_way]
        least_y, most_y = (along_y.low, along_y.high)[::y_way]
        facts.append(result >= (x - a) * least_x + (y - b) * least_y + corner.low)
        facts.append(result <= (x - a) * most_x + (y - b) * most_y + corner.high)
    box = (x >= bases.low) & (x <= bases.high) & (y >= exponents.low) & (y <= exponents.high)
    return box.implies(result.inside(hull(*corners)), *facts)  # it is monotone in each argument


SURFACES: dict[str, Callable[[Term, Term, Term, Visited], Iterator[Term]]] = {
    "fmod": _fmod,
    "hypot": _hypot,
    "atan2": _atan2,
    "pow": _pow,
}
