"""Lemmas that relate two calls: congruence, monotonicity, Lipschitz bounds, parity, inverses, sin^2 + cos^2 = 1."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from fractions import Fraction

from msgspec import Struct

from lustre_py.verify.abstractions.libm.functions.curves import Curve
from lustre_py.verify.abstractions.libm.functions.enclosure import rounded_down, shortened
from lustre_py.verify.abstractions.libm.functions.values import true_value
from lustre_py.verify.abstractions.libm.lines import lies_in
from lustre_py.verify.abstractions.libm.terms import Term

# Each point of the first function, mirrored, is one of the second.
INVERSES = {
    "log": "exp",
    "asin": "sin",
    "acos": "cos",
    "atan": "tan",
    "asinh": "sinh",
    "acosh": "cosh",
    "atanh": "tanh",
}


class Point(Struct, frozen=True):
    """Where `present` holds, it lies on a function's graph."""

    present: Term
    x: Term
    y: Term


def between_points(curve: Curve, a: Point, b: Point) -> Term:
    span, direction = curve.monotone or (curve.domain, curve.direction[1])
    rises, falls = (a.y < b.y, a.y > b.y)[::direction]
    ordered = (lies_in(a.x, span) & lies_in(b.x, span)).implies((a.x < b.x).implies(rises), (a.x > b.x).implies(falls))
    facts = [ordered, a.x.equals(b.x).implies(a.y.equals(b.y))]
    if curve.parity:  # not at zero, where a power may be undefined
        facts.append((a.x.equals(-b.x) & ~a.x.equals(0)).implies(a.y.equals(b.y * curve.parity)))
    if curve.steepest:
        facts.append(abs(a.y - b.y) <= abs(a.x - b.x) * curve.steepest)
    return (a.present & b.present).implies(*facts)


def on_circle(sine: Point, cosine: Point, visited: Iterable[tuple[Fraction, Fraction]], algebraic: bool) -> Term:
    """The sine and cosine of one angle lie between two polygons, which touch the unit circle near `visited`."""
    up, across = abs(sine.y), abs(cosine.y)
    rays = {(Fraction(a), Fraction(b)) for a, b in ((0, 1), (5, 12), (1, 1), (12, 5), (1, 0))}
    for a, b in visited:
        if longer := max(abs(a), abs(b)):
            rays.add((rounded_down(abs(a) / longer, 4), rounded_down(abs(b) / longer, 4)))
    facts = [up + across >= 1]
    for a, b in sorted(rays):
        length = shortened(true_value("hypot", a, b))
        facts.append(up * a + across * b <= length.high)
        if a and b:  # on the circle, one coordinate is short of the ray's only if the other is past it
            corner_up, corner_across = (rounded_down(side / length.high) for side in (a, b))
            facts.append((up >= corner_up) | (across >= corner_across))
    if algebraic:
        facts.append((sine.y * sine.y + cosine.y * cosine.y).equals(1))
    return (sine.present & cosine.present & abs(sine.x).equals(abs(cosine.x))).implies(*facts)


def identities(name: str, arguments: list[Term], result: Term) -> Iterator[Term]:
    """The exact definitions that need products."""
    x, y = arguments[0], arguments[-1]
    exponent = {"sqrt": Fraction(1, 2), "cbrt": Fraction(1, 3), "pow": y.constant}.get(name)
    if name == "hypot":
        yield (result * result).equals(x * x + y * y)
    elif exponent and abs(exponent.numerator) <= 8 and exponent.denominator <= 4:
        powered, rooted = _power(x, abs(exponent.numerator)), _power(result, exponent.denominator)
        defined = x.true if name == "cbrt" or exponent.denominator == 1 else x >= 0
        if exponent > 0:
            yield defined.implies(rooted.equals(powered))
        else:
            yield (defined & ~x.equals(0)).implies((rooted * powered).equals(1))


def _power(x: Term, times: int) -> Term:
    return x if times == 1 else _power(x, times - 1) * x
