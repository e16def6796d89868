"""The enclosures agree with the C library, and the true functions meet every bound."""

import random
from fractions import Fraction

import pytest

from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import INPUT, Op
from lustre_py.flat.maths import _MATHS
from lustre_py.flat.sorts import BOOL, REAL
from lustre_py.sim.engines.interpreter import Interpreter
from lustre_py.sim.externs import _c_function
from lustre_py.verify.abstractions.libm.bounds import bounds
from lustre_py.verify.abstractions.libm.functions.elementary import PI
from lustre_py.verify.abstractions.libm.functions.enclosure import Enclosure, Unsure, rounded_down, rounded_up
from lustre_py.verify.abstractions.libm.functions.values import Undefined, true_value
from lustre_py.verify.problem import Application, Refinement

FUNCTIONS = sorted(set(_MATHS.values()))
SPECIAL = [Fraction(n, 4) for n in range(-10, 11)] + [Fraction(n) for n in ("1.57", "1.5708", "3.1416", "8", "-27")]


def samples(count, seed=0):
    chance = random.Random(seed)
    drawn = [Fraction(chance.randint(-4096, 4096), 4096) * chance.choice((1, 1, 2, 4, 8, 32)) for _ in range(count)]
    return [chance.choice(SPECIAL) if chance.random() < 0.25 else x for x in drawn]


def close_value(name, *arguments):
    """Outside the domain, a value that no bound would allow."""
    try:
        return true_value(name, *arguments).middle
    except Undefined:
        return Fraction(-12345)


@pytest.mark.parametrize(("name", "arity"), FUNCTIONS)
def test_enclosures_are_narrow_and_agree_with_the_c_library(name, arity):
    for arguments in zip(*(samples(60, seed) for seed in range(arity))):
        doubles = [float(x) for x in arguments]
        expected = _c_function(name, arity)(*doubles)
        if expected - expected != 0:
            with pytest.raises(Undefined):
                true_value(name, *map(Fraction, doubles))
            continue
        value = true_value(name, *map(Fraction, doubles))
        assert float(value.middle) == pytest.approx(expected, rel=1e-14, abs=1e-25), arguments
        assert 0 <= value.high - value.low <= max(abs(value.high), 1) / Fraction(10**25)


@pytest.mark.parametrize(("name", "arity"), FUNCTIONS)
def test_the_enclosure_of_an_interval_holds_those_of_its_points(name, arity):
    width, decided = Fraction(1, 8), 0
    for lows in zip(*(samples(25, seed + 7) for seed in range(arity))):
        try:
            whole = true_value(name, *(Enclosure(low, low + width) for low in lows))
        except (Unsure, Undefined):
            continue
        decided += 1
        for share in (0, Fraction(1, 3), 1):
            assert whole.low <= close_value(name, *(low + share * width for low in lows)) <= whole.high, lows
    assert decided


def test_enclosures_hold_identities_far_past_the_doubles():
    assert PI.low < Fraction("3.14159265358979323846264338327950288419716939937510582097494459") < PI.high
    for x in (Fraction(1, 7), Fraction(9, 10)):
        for outer, inner in [("exp", "log"), ("sin", "asin"), ("cos", "acos"), ("tan", "atan"), ("tanh", "atanh")]:
            back = true_value(outer, true_value(inner, x))
            assert back.low < x < back.high < back.low + Fraction(1, 10**40)
    with pytest.raises(Unsure):
        assert true_value("sqrt", 2) * true_value("sqrt", 2) == 2


def test_rounding_goes_outwards():
    for x in (sign * Fraction(1, 7) ** power for power in range(-90, 90, 7) for sign in (1, -1)):
        assert rounded_down(x) <= x <= rounded_up(x)


def check_bounds(calls, steps, algebraic=False, pool=None, points=None):
    """`calls` has a name and arguments for each; an argument is a constant, or None for an input of its own."""
    build, applications, columns = Builder(exact=True), [], []

    def new_input(sort=REAL):
        columns.append(sort)
        return build.add(Op(INPUT, sort, (), len(columns) - 1))

    for number, (name, *given) in enumerate(calls):
        ticks = new_input(BOOL)
        arguments = tuple(new_input() if x is None else build.const(REAL, Fraction(x)) for x in given)
        applications.append(Application(number, ticks, arguments, new_input(), name, number))
        build.connect(build.register(REAL, Fraction(0)), applications[-1].result)
    visited = {n: points or list(zip(*(samples(2, 50 + k) for k in range(len(c) - 1)))) for n, c in enumerate(calls)}
    refinement = Refinement(visited, {(0, 1): [(Fraction(1, 3), Fraction(-9, 10))]}, algebraic)
    interpreter = Interpreter(build.circuit([bounds(build, applications, refinement)]), exact=True)
    chance, pool = random.Random(1), pool or samples(4 * steps) + [x for v in visited[0] for x in v]
    for _ in range(steps):
        row, shared = [], chance.choice(pool)
        for name, *given in calls:
            drawn = [chance.choice([shared, -shared, chance.choice(pool), chance.choice(pool)]) for _ in given]
            arguments = [new if x is None else Fraction(x) for x, new in zip(given, drawn)]
            ticks = chance.random() < 0.95
            row += [ticks, *(new for x, new in zip(given, drawn) if x is None)]
            row.append(close_value(name, *arguments) if ticks else Fraction(999))
        assert interpreter.step(row) == [True], row
    return interpreter, row


@pytest.mark.sampled
@pytest.mark.parametrize(("name", "arity"), FUNCTIONS)
def test_the_true_function_meets_its_bounds(name, arity):
    # Far out, the enclosures of erf are too wide to tell two points apart.
    check_bounds(
        [(name, *[None] * arity)], 200, pool=[x for x in samples(900) if abs(x) < 8] if name == "erf" else None
    )


@pytest.mark.parametrize("constant", ["-3", "-2", "-1/2", "0", "1/3", "1", "3/2", "2", "3"])
def test_a_constant_argument(constant):
    check_bounds([("pow", None, constant), ("pow", constant, None), ("fmod", None, constant)], 40)


@pytest.mark.parametrize("names", ["sin cos asin acos", "exp log tan atan", "sinh asinh cosh acosh tanh atanh"])
def test_the_relations_between_functions(names):
    check_bounds([(name, None) for name in names.split()], 40)


def test_a_power_near_the_points_visited():
    visited = [(Fraction(a), Fraction(b)) for a in ("1/2", "2") for b in ("-1/2", "2")]
    pool = [x + Fraction(n, 97) for x in (Fraction(1, 2), Fraction(-1, 2), 2) for n in (-20, -9, -1, 0, 1, 2, 12, 23)]
    check_bounds([("pow", None, None)], 400, pool=pool, points=visited)


def test_the_identities():
    calls = [("sqrt", None), ("cbrt", None), ("pow", None, "-3/2"), ("pow", None, 3), ("hypot", None, 0)]
    check_bounds(calls, 30, algebraic=True, pool=[Fraction(n, 2) ** 6 for n in range(5)])


@pytest.mark.parametrize(("name", "arity"), FUNCTIONS)
def test_each_function_is_bounded_at_all(name, arity):
    interpreter, _ = check_bounds([(name, *[None] * arity)], 1)
    x = Fraction(3, 2) if name == "acosh" else Fraction(1, 3)
    for error in (-1, 1):
        interpreter.state = interpreter.initial
        assert interpreter.step([True, *[x] * arity, close_value(name, *[x] * arity) + error]) == [False]
