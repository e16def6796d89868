"""What proofs trust about <math.h>, against Arb's ball arithmetic: enclosures, linear lemmas, domains and ranges."""

import math
import random
import sys
from fractions import Fraction
from itertools import pairwise, product

import pytest
from flint import arb, ctx, fmpq

from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import INPUT, Op
from lustre_py.flat.ieee import DOUBLE, SINGLE
from lustre_py.flat.sorts import REAL
from lustre_py.sim.engines.interpreter import Interpreter
from lustre_py.verify.abstractions.floats.maths import promise_of
from lustre_py.verify.abstractions.libm.bounds import call_bounds
from lustre_py.verify.abstractions.libm.functions.curves import CURVES, exponential_curve, power_curve
from lustre_py.verify.abstractions.libm.functions.elementary import PI
from lustre_py.verify.abstractions.libm.functions.enclosure import Enclosure, Unsure, enclosed, shortened
from lustre_py.verify.abstractions.libm.functions.values import _FUNCTIONS, Undefined, true_value
from lustre_py.verify.abstractions.libm.lines import is_in_domain, knots
from lustre_py.verify.abstractions.libm.relations import INVERSES, Point, between_points, on_circle
from lustre_py.verify.abstractions.libm.terms import Term

LARGEST = sys.float_info.max
BITS = 2400  # enough to tell sin(x) from x at the least double


@pytest.fixture(autouse=True)
def precision(monkeypatch):
    monkeypatch.setattr(ctx, "prec", BITS)


def ball(x):
    return arb(fmpq(*x.as_integer_ratio()))


def rational(exact_ball):
    mantissa, exponent = map(int, exact_ball.man_exp())
    return mantissa * Fraction(2) ** exponent


def sign(x):
    return (x > 0) - (x < 0)


def power(x, y):
    if not x:
        return arb.nan() if y < 0 else arb(int(y == 0))
    if x < 0 and y.denominator > 1:
        return arb.nan()
    return ball(abs(x)) ** ball(y) * (-1 if x < 0 and y % 2 else 1)


# Each takes rationals. Outside the domain, the ball is not finite.
ORACLES = {
    **{name: lambda x, name=name: getattr(ball(x), name)() for name in CURVES if hasattr(arb, name)},
    "cbrt": lambda x: sign(x) * ball(abs(x)).root(3) if x else arb(0),
    "log2": lambda x: ball(x).log_base(2),
    "log10": lambda x: ball(x).log_base(10),
    "fabs": lambda x: abs(ball(x)),
    "floor": lambda x: ball(x).floor(),
    "ceil": lambda x: ball(x).ceil(),
    "trunc": lambda x: sign(x) * ball(abs(x)).floor(),
    "round": lambda x: sign(x) * ball(abs(x) + Fraction(1, 2)).floor(),
    "fmin": lambda x, y: ball(min(x, y)),
    "fmax": lambda x, y: ball(max(x, y)),
    "fmod": lambda x, y: ball(x - y * math.trunc(x / y)) if y else arb.nan(),
    "hypot": lambda x, y: ball(x * x + y * y).sqrt(),
    "atan2": lambda y, x: arb.atan2(ball(y), ball(x)),
    "pow": power,
}
NAMES = sorted(_FUNCTIONS)
BINARY = {"fmin", "fmax", "fmod", "hypot", "atan2", "pow"}


def both_signs(sizes):
    return sorted({Fraction(size) * side for size in sizes for side in (1, -1)})


ORDINARY = both_signs([0, 1, 2, 3, 10, 27, 0.125, 0.3, 0.75, 1.5, 2.5, 7.9, "1/3", "0.1", "0.9"])
TINY = both_signs([5e-324, 2.0**-1022, 1e-200, 1e-60, 1e-20])
HUGE = both_signs([1000, 2.0**53, 1e22, 1e58, 1e200, LARGEST])
# Where an algorithm changes, a domain ends, or a result leaves the doubles.
CORNERS = (0.5, 1, 2, 8, 100, 709, 710, 2000, math.pi / 2, math.pi, 1.5 * math.pi)
EDGES = both_signs(
    [
        *(math.nextafter(x, towards) for x in CORNERS for towards in (0, x, math.inf)),
        *(1 + Fraction(side, 10**digits) for side in (1, -1) for digits in (45, 55)),
        6381956970095103 * 2**797,  # the double nearest to a multiple of pi / 2
    ]
)
EVERY = sorted({*ORDINARY, *TINY, *HUGE, *EDGES})


def arguments_of(name, pairs=250):
    if name not in BINARY:
        return [(x,) for x in EVERY]
    chance = random.Random(name)
    small = product(both_signs([0, 0.5, 1, 2, 3]), repeat=2)
    return [*small, *(tuple(chance.choice(chance.choice((EVERY, ORDINARY))) for _ in "xy") for _ in range(pairs))]


def holds(enclosure, truth):
    """A ball is hundreds of digits narrower than an enclosure that is not exact, so overlap is containment."""
    return truth.is_finite() and not (truth < ball(enclosure.low) or truth > ball(enclosure.high))


def test_pi():
    assert ball(PI.low) < arb.pi() < ball(PI.high)


@pytest.mark.parametrize("name", NAMES)
def test_the_enclosure_of_a_point(name):
    for arguments in arguments_of(name):
        truth = ORACLES[name](*arguments)
        try:
            enclosure = true_value(name, *arguments)
            assert holds(enclosure, truth) and holds(shortened(enclosure), truth), arguments
        except Undefined:
            assert not truth.is_finite(), arguments
        except Unsure:
            assert not set(arguments) <= set(ORDINARY), arguments


@pytest.mark.parametrize("name", NAMES)
def test_the_enclosure_of_an_interval(name):
    chance, decided = random.Random(name), 0
    for _ in range(40):
        width = Fraction(chance.choice((1e-9, 0.125, 0.125, 1, 4)))
        centres = [chance.choice(ORDINARY) for _ in range(2 if name in BINARY else 1)]
        try:
            enclosure = true_value(name, *(Enclosure(x - width, x + width) for x in centres))
        except (Unsure, Undefined):
            continue
        decided += 1
        for point in product(*([x + width * n / 2 for n in range(-2, 3)] for x in centres)):
            assert holds(enclosure, ORACLES[name](*point)), (centres, width, point)
    assert decided >= 5


def test_arithmetic_rounds_outwards():
    for x, y in product(both_signs([5e-324, 0.3, 7.9]), repeat=2):
        a, b, c, d = true_value("cbrt", x), true_value("cbrt", y), ORACLES["cbrt"](x), ORACLES["cbrt"](y)
        assert all(map(holds, (a + b, a - b, a * b, a / b, a * a, abs(a)), (c + d, c - d, c * d, c / d, c * c, abs(c))))
    third = Fraction(1, 3) ** 301
    assert Enclosure(third, 2 * third).low <= third and 2 * third <= Enclosure(third, 2 * third).high


SHAPES = {
    **{name: (curve, ORACLES[name]) for name, curve in CURVES.items()},
    **{f"x^{y}": (power_curve(y), lambda x, y=y: power(x, y)) for y in both_signs(["1/2", "3/2", 2, 3])},
    **{f"{x}^y": (exponential_curve(x), lambda y, x=x: power(x, y)) for x in (Fraction(1, 3), Fraction(10))},
}


@pytest.mark.parametrize("name", SHAPES)
def test_the_derivatives_of_a_curve(name):
    """Against central differences, whose error is far below the width of an enclosure."""
    (curve, oracle), step = SHAPES[name], Fraction(1, 2**500)
    for x in ORDINARY:
        before, at, after = oracle(x - step), oracle(x), oracle(x + step)
        assert at.is_finite() == admits(lambda x: is_in_domain(x, curve))([x]), x
        if x and (before + after).is_finite():
            slope, bend = (after - before) / ball(2 * step), 1 if before + after > 2 * at else -1
            assert holds(curve.slope(enclosed(x)), slope + arb(0, 1e-200)), x
            assert curve.direction[x > 0] in (0, sign(slope)) and curve.bend[x > 0] in (0, bend), x
            assert not curve.curvature or sign(curve.curvature(enclosed(x))) == bend, x
            assert not curve.steepest or abs(slope) < ball(curve.steepest), x


def admits(lemma):
    """A lemma over real terms, as a predicate on rationals."""
    build = Builder(exact=True)
    terms = [Term(build, build.add(Op(INPUT, REAL, (), n))) for n in range(lemma.__code__.co_argcount)]
    interpreter = Interpreter(build.circuit([lemma(*terms).ref]), exact=True)
    return lambda values: interpreter.step(values)[0]


def nearest(truth):
    """A rational within 1e-350 of a ball: the value itself, if that is a rational of the size of a double."""
    return rational(truth.mid()).limit_denominator(10**350)


def witnesses(truth):
    """Rationals in a ball: the value if it is one, and the ends, for strict bounds. There are none if it is extreme."""
    if not truth.is_finite() or not (truth.is_zero() or ball(Fraction(1, 2**3000)) < truth.abs_upper() < 2**3000):
        return []
    value, ends = nearest(truth), [rational(truth.lower()), rational(truth.upper())]
    return [value, *ends] if truth.overlaps(ball(value)) else ends


def check_lemmas(name, constants, visited, points):
    """`constants` has None for each argument that varies."""

    def lemma(x, y, result):
        given = [v if c is None else Term(v.build, v.build.const(REAL, c)) for c, v in zip(constants, (x, y))]
        return x.true.implies(*call_bounds(name, given, result, visited))

    allows, checked = admits(lemma), 0
    for point in points:
        if results := witnesses(ORACLES[name](*point)):
            checked += 1
            assert any(allows([point[0], point[-1], result]) for result in results), point
    assert checked >= 10


def around(points):
    """The points, their close neighbours and their midpoints: where tangents and secants are tight, and loose."""
    near = [x + Fraction(side, 10**digits) for x in points for side in (1, -1) for digits in (3, 20)]
    return [*points, *near, *((a + b) / 2 for a, b in pairwise(points))]


@pytest.mark.sampled
@pytest.mark.parametrize("name", CURVES)
def test_tangents_and_secants(name):
    visited = [Fraction(x) for x in ("-7.3", "0.37", "1.6", "1e-30", "40")]
    points = [*around(knots(CURVES[name], visited))[::2], *TINY, *HUGE]
    check_lemmas(name, [None], [(x,) for x in visited], [(x,) for x in points])


@pytest.mark.parametrize("name", sorted(set(NAMES) - set(CURVES)))
def test_the_lemmas_of_the_other_functions(name):
    visited = [(Fraction(x), Fraction(y)) for x, y in (("0.6", "-1.5"), ("2.5", "0.7"), ("-3", "2"))]
    shifts = both_signs([0, "0.01", "0.14"])
    near = [(x + dx, y + dy) for x, y in visited for dx, dy in product(shifts, shifts)]
    near += [(x * (1 + dx), y + dy) for x, y in visited for dx, dy in product(both_signs([0.25]), repeat=2)]  # corners
    arity = 2 if name in BINARY else 1
    check_lemmas(name, [None] * arity, visited, [point[:arity] for point in near] + arguments_of(name, 40))


@pytest.mark.parametrize("constant", both_signs(["1/2", 2, 3]), ids=str)
def test_the_lemmas_with_a_constant_argument(constant):
    visited = [(Fraction(7, 10), Fraction(7, 10))]
    check_lemmas("pow", [None, constant], visited, [(x, constant) for x in ORDINARY])
    check_lemmas("pow", [constant, None], visited, [(constant, y) for y in ORDINARY])
    check_lemmas("fmod", [None, constant], visited, [(x, constant) for x in ORDINARY])


@pytest.mark.parametrize("name", SHAPES)
def test_the_lemmas_between_two_calls(name):
    curve, oracle = SHAPES[name]
    allows = admits(lambda a, b, c, d: between_points(curve, Point(a.true, a, b), Point(a.true, c, d)))
    points = sorted({*ORDINARY, *both_signs([1.57, 1.58, 1.6, 3.14, 3.15, 3.2])})
    graph = [(x, nearest(truth)) for x in points if (truth := oracle(x)).is_finite()]
    for one, other in [*pairwise(graph), *zip(graph, reversed(graph))]:
        assert allows([*one, *other]), (one[0], other[0])


@pytest.mark.parametrize(("name", "inverse"), INVERSES.items())
def test_inverses(name, inverse):
    for x in ORDINARY:
        if (y := ORACLES[name](x)).is_finite():
            assert getattr(y, inverse)().overlaps(ball(x)), x


def test_the_polygons_around_the_unit_circle():
    visited = [(Fraction(1, 3), Fraction(-9, 10))]
    allows = admits(lambda x, s, c: on_circle(Point(x.true, x, s), Point(x.true, x, c), visited, False))
    rays = [Fraction(math.atan2(*ray)) for ray in ((1, 2.7), (5, 12), (1, 1), (12, 5), (1, 0))]
    for x in [*ORDINARY, *around(rays)]:
        assert allows([x, nearest(ball(x).sin()), nearest(ball(x).cos())]), x


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("format", [DOUBLE, SINGLE], ids=lambda format: format.name)
def test_the_promised_domain_and_range(name, format):
    promise = promise_of(name, format)
    assert all(format.nearest(end) == end for end in (promise.first, promise.last, promise.low, promise.high))
    ends = [Fraction(end) for end in (promise.first, promise.last)]
    for arguments in [*arguments_of(name), *product(ends, repeat=2 if name in BINARY else 1)]:
        if all(x == format.nearest(x) for x in arguments):
            truth = ORACLES[name](*arguments)
            is_finite = abs(truth) <= ball(format.largest)
            assert is_finite or not all(promise.first <= x <= promise.last for x in arguments), arguments
            assert not is_finite or holds(Enclosure(Fraction(promise.low), Fraction(promise.high)), truth), arguments
