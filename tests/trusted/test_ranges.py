"""Interval arithmetic on doubles, against Z3's theory of floating point."""

import math
import random
from functools import reduce
from itertools import product

import pytest
import z3

from lustre_py.flat.circuit import ADD, DIV, MOD, MUL, SUB
from lustre_py.flat.sorts import REAL
from lustre_py.verify.abstractions.floats import ranges
from lustre_py.verify.abstractions.floats.ranges import INF, Range
from tests.trusted.z3_doubles import (
    DOUBLE,
    LARGEST,
    LEAST,
    OPERATIONS,
    above,
    below,
    both_signs,
    evaluate,
    is_member,
    literal,
)

EDGES = both_signs(0, LEAST, 3 * LEAST, 2.0**-1022, 0.1, 0.5, 1, above(1), 3, 2.0**53, 2.0**970, LARGEST, INF)
WORK = 50_000_000  # in Z3's own units, which do not depend on the machine; running out fails the test


def drawn_range(chance):
    """The hull of a few constants, and the edge values in it."""
    points = chance.sample(EDGES, chance.choice((1, 2, 2, 3)))
    values = reduce(Range.hull, (ranges.of_constant(REAL, x) for x in points))
    if chance.random() < 0.2:
        values = values.hull(Range(values.low, values.high, True, values.grain))
        points.append(math.nan)
    assert all(is_member(x, values) for x in points)
    return values, [x for x in [*EDGES, math.nan] if is_member(x, values)]


@pytest.mark.sampled
@pytest.mark.parametrize("kind", [ADD, SUB, MUL, DIV])
def test_a_range_holds_the_results_at_the_edges(kind):
    chance = random.Random(kind)
    for _ in range(1200):
        (a, xs), (b, ys) = drawn_range(chance), drawn_range(chance)
        result = ranges.on_doubles(kind, a, b)
        for value in {evaluate(kind, x, y) for x, y in product(xs, ys)}:
            assert is_member(value, result), (a, b, value)


def test_comparisons_of_ranges():
    chance = random.Random(0)
    for _ in range(1000):
        (a, xs), (b, ys) = drawn_range(chance), drawn_range(chance)
        answers = {"lt": ranges.is_less(a, b, True), "le": ranges.is_less(a, b, False), "eq": ranges.are_equal(a, b)}
        for name, answer in answers.items():
            if answer is not None:
                assert {evaluate(name, x, y) for x, y in product(xs, ys) if x == x and y == y} == {answer}, (a, b)


@pytest.mark.parametrize("kind", [ADD, SUB, MUL, DIV, MOD])
def test_ranges_of_integers(kind):
    operation = {ADD: "+", SUB: "-", MUL: "*", DIV: "div", MOD: "mod"}[kind]
    ends = [(-7, -2), (-3, 5), (0, 4), (3, 3), (-2, -2)]
    for a, b in product(ends, ends):
        result = ranges.on_integers(kind, Range(*a), Range(*b))
        term = f"(ite (= y 0) 0 ({operation} x y))" if kind in (DIV, MOD) else f"({operation} x y)"
        solver = z3.SimpleSolver()
        solver.set(rlimit=WORK)
        solver.from_string(
            f"(declare-const x Int) (declare-const y Int) (assert (and (<= {a[0]} x {a[1]}) (<= {b[0]} y {b[1]})))"
            f"(assert (not (<= {result.low} {term} {result.high})))"
        )
        assert solver.check() == z3.unsat, (a, b)


def member(x, values):
    """`is_member` as a formula. The grain is read off the bits: so many at the end of the significand are zero."""
    bits = z3.fpToIEEEBV(x)
    exponent = z3.ZeroExt(42, z3.Extract(62, 52, bits))
    significand = z3.Concat(z3.If(exponent == 0, z3.BitVecVal(0, 1), z3.BitVecVal(1, 1)), z3.Extract(51, 0, bits))
    zeros = values.grain + 1075 - z3.If(exponent == 0, 1, exponent)
    is_on_grid = z3.Or(z3.fpIsInf(x), zeros <= 0, significand & ((1 << zeros) - 1) == 0)
    is_between = z3.And(z3.fpLEQ(literal(values.low), x), z3.fpLEQ(x, literal(values.high)))
    return z3.If(z3.fpIsNaN(x), values.nan, z3.And(is_between, is_on_grid))


def point(x):
    return ranges.of_constant(REAL, x)


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("kind", "a", "b"),
    [
        (ADD, Range(1.0, 1.5), Range(0.1, 0.3)),
        (SUB, Range(-100.0, 100.0, grain=0), Range(0.0, 8.0, grain=-2)),
        (ADD, Range(2.0**1023, LARGEST), point(below(2.0**970))),
        (SUB, Range(1e308, INF), Range(1e308, INF)),
        (MUL, Range(-1e-300, 1e300), point(0.5)),
        (MUL, Range(0.0, INF), point(3.0)),
        (MUL, Range(-15.0, 15.0, grain=0), Range(0.25, 2.0, grain=-2)),
        (DIV, Range(-64.0, 64.0, grain=0), point(-4.0)),
    ],
)
def test_z3_finds_no_doubles_that_leave_a_range(kind, a, b):
    x, y = (literal(values.low) if values.is_point else z3.FP(name, DOUBLE) for name, values in zip("xy", (a, b)))
    solver = z3.Then("simplify", "fpa2bv", "simplify", "qfbv").solver()
    solver.set(rlimit=WORK)
    solver.add(member(x, a), member(y, b), z3.Not(member(OPERATIONS[kind](x, y), ranges.on_doubles(kind, a, b))))
    assert solver.check() == z3.unsat
