"""The rules of `test_rounding` and `test_ranges` for singles, and conversions, against Z3's floating point."""

import math
import random
from fractions import Fraction
from functools import reduce
from itertools import product

import numpy as np
import pytest

from lustre_py.flat.circuit import ADD, DIV, MUL, SUB
from lustre_py.flat.ieee import DOUBLE, SINGLE
from lustre_py.flat.meaning import meaning, shortest, to_single
from lustre_py.flat.sorts import FLOAT32
from lustre_py.verify.abstractions.floats import ranges
from tests.trusted.test_rounding import A, B, check_rule
from tests.trusted.z3_doubles import LARGEST_SINGLE as MOST
from tests.trusted.z3_doubles import LEAST_SINGLE as LEAST
from tests.trusted.z3_doubles import above, below, both_signs, evaluate, is_member, singles
from tests.trusted.z3_doubles import single_above as up
from tests.trusted.z3_doubles import single_below as down

NORMAL, OVERFLOW = 2.0**-126, 2.0**128 - 2.0**103
EDGES = singles(0, LEAST, 3 * LEAST, NORMAL, 0.1, 0.5, 1, up(1), 3, 2.0**24, 2.0**103, MOST, math.inf)
ORDINARY = singles(0, 0.1, 1, up(1), 1.5, 3, 1e10 / 3)
TIES = singles(1, up(1), down(2), 2.0**-24, 3 * 2.0**-24)
SMALL = singles(0, LEAST, 3 * LEAST, down(NORMAL), up(NORMAL), down(2 * NORMAL), up(4 * NORMAL), 0.1)
WHOLE = [0, 1, -3, 2**23 + 1, 2**24 - 1, 2**24, 2**24 + 1, -(2**24) - 3, 2**57 + 2**33 + 1]
HALVES = singles(0, 0.1, down(0.5), 0.5, 1.5, 2.5, 2.0**23 - 0.5, MOST)
ANY = {"x": [0.0, 1.5, MOST, -MOST], "y": [0.0, MOST], "z": [0.0, -0.5, MOST, -MOST], "w": [0.0, MOST]}
# Doubles at which rounding to a single turns.
BETWEEN = both_signs(0, 0.1, 1 + 2.0**-24, above(1 + 2.0**-24), 1 + 3 * 2.0**-24, LEAST / 2, above(LEAST / 2), 1e-300)
BEYOND = both_signs(1, MOST, below(OVERFLOW), OVERFLOW, 1e308)

RULES = {
    "relative error of a sum": ("x + y < z", {"x": TIES, "y": TIES, "z": [1.0]}),
    "relative error of a product and a quotient": ("x * y < x / y", {"x": ORDINARY, "y": singles(0.3, 1 + 2.0**-12)}),
    "underflow": ("x * y < x / y", {"x": SMALL, "y": singles(0.5, 0.3, 3)}),
    "powers of two": ("x * 0.5 < x / 8.0 or x * 4.0 < x / 0.25", {"x": [*SMALL, MOST, 2.0**126]}),
    "other constants": ("x * 3.0 < x / 3.0 or 4.0 / x < 0.1 * x", {"x": [*ORDINARY, *SMALL]}),
    "cancellation": ("x - y < x + y", dict.fromkeys("xy", singles(1, up(1), down(0.5), 0.3))),
    "overflow of a sum": ("x + y < x - y", {"x": singles(MOST, down(MOST)), "y": singles(2.0**103, down(2.0**103))}),
    "overflow of a product": ("x * y < x / y", {"x": singles(MOST), "y": singles(1, up(1), down(1), 2, LEAST)}),
    "whole numbers": ("real(i) + real(j) < real(i) * 3.0", {"i": WHOLE, "j": [0, 1, 2**23]}),
    "whole numbers just too large": ("real(i) + real(j) < real(i) + 0.5", {"i": [0, 2**24 - 1], "j": [0, 1, 2]}),
    "monotonicity": ("x + y <= z and x * 0.1 <= z * 0.1", dict.fromkeys("xyz", (2.0**-25, 1.0, up(1)))),
    "constants that rounding cannot cross": ("x + 0.625 < 21.5", {"x": [down(20.875), 20.875, up(0.1), LEAST]}),
    "half an ulp of the range": ("x + y < x * y", {"x": [0.0, up(0.1), down(1), 1.5], "y": [0.0, 2.0**-24, up(0.3)]}),
    "NaN and infinity": (f"{A} + {B} < {A} / {B}", ANY),
    "tests for finiteness": (f"{A} <= {MOST!r} and {A} < {MOST!r} and -{MOST!r} < z", ANY),
    "constants out of range": ("x / 1.0e39 < x * 1.0e-46", {"x": ORDINARY}),
    "saturation": ("(if x < 1.0 then x else 0.0) < (if x > 0.5 then x else 1.0)", {"x": [down(1), up(0.5), 0.0, 2.0]}),
    "maths": ("sqrt(x) + ceil(x) < round(x) + trunc(2.0 * x)", {"x": HALVES}),
}
MIXED = {
    "narrowing": ("real(float32(x)) < x or float32(x) < 1.0", {"x": BETWEEN}),
    "narrowing a multiple of a power of two": ("float32(real(i) / 2.0) < 1.0", {"i": WHOLE}),
    "narrowing overflows": ("float32(x) < float32(2.0 * x - 2.0 * y)", {"x": BEYOND, "y": [0.0, 1e308]}),
    "widening": ("real(s * 2.0) * 0.1 < real(s) + x", {"s": singles(LEAST, 0.1, MOST), "x": [0.0, 0.1]}),
    "a double is no anchor for a single": ("real(s + t) < real(s) + real(t)", {"s": TIES, "t": TIES}),
    "nor is a double constant": ("real(float32(x)) <= 0.1 and x <= 0.1", {"x": [below(0.1), 0.1, above(0.1), 0.2]}),
}


@pytest.mark.sampled
@pytest.mark.parametrize("is_bounded", [False, True])
@pytest.mark.parametrize("rule", [*RULES, *MIXED])
def test_a_rule_allows_what_singles_do(rule, is_bounded):
    check_rule(*(RULES | MIXED)[rule], is_bounded, "float32" if rule in RULES else "double")


@pytest.mark.parametrize("kind", [ADD, SUB, MUL, DIV])
def test_the_engines_and_the_ranges_agree_with_z3_at_the_edges(kind):
    results = {(x, y): evaluate(kind, x, y, single=True) for x, y in product(EDGES, EDGES)}
    assert all(str(meaning(kind, FLOAT32, False)(*pair)) == str(result) for pair, result in results.items())
    chance = random.Random(kind)
    for _ in range(400):
        a, b = (
            reduce(ranges.Range.hull, (ranges.of_constant(FLOAT32, x) for x in chance.choices(EDGES, k=2)))
            for _ in "ab"
        )
        found = ranges.on_doubles(kind, a, b, SINGLE)
        inside = product(*([x for x in EDGES if is_member(x, values)] for values in (a, b)))
        assert all(is_member(value, found) for value in {results[pair] for pair in inside}), (a, b)


def test_a_rational_is_rounded_once():
    ties = [Fraction(x) + Fraction(SINGLE.ulp(x)) / 2 for x in EDGES if math.isfinite(x)]
    for value in (tie * (1 + Fraction(nudge, 2**80)) for tie in ties for nudge in (-1, 0, 1)):
        assert to_single(value) == evaluate("convert", value, single=True), value


def test_neighbours():
    with np.errstate(over="ignore"):
        assert [(SINGLE.below(x), SINGLE.above(x)) for x in EDGES] == [(down(x), up(x)) for x in EDGES]
    doubles = [*EDGES, *both_signs(5e-324, 2.0**-1022, DOUBLE.largest)]
    assert [(DOUBLE.below(x), DOUBLE.above(x)) for x in doubles] == [(below(x), above(x)) for x in doubles]


def test_the_shortest_decimal_is_numpys():
    drawn = np.random.default_rng(0).integers(0, 0x7F800000, 3000, np.uint32).view(np.float32).tolist()
    for x in [*drawn, *EDGES, *(2.0**power for power in range(-149, 128))]:
        assert shortest(x) == float(str(np.float32(x))), x
