"""Decides a nonlinear query with linear ones, where it can.

Each product is a free variable. If a model gets some wrong, fixing one factor of each makes them linear, and may give a
true model. Failing that, the tangent planes at the wrong values rule those out.
"""

from __future__ import annotations

import random
from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import filterfalse, groupby
from typing import Any

from lustre_py.flat.sorts import Sort
from lustre_py.verify.smt.encoding import Product, at, conjunction, literal
from lustre_py.verify.smt.solver import Solver, Undecided

_ROUNDS, _MOST_STAGES, _GUESSES = 10, 24, 3
_FEW = 16  # so many products in a step get the planes at these points from the start
_SIGNS_AND_SIZES = ((0, 0), (1, 0), (-1, 0), (0, 1), (0, -1))
_PLAIN = (0, 0, 1, 1, -1, 2)
_HABITS = ((), (0,), _PLAIN)  # the values to try first for a factor that is an input; none means the model's
_LARGEST_DENOMINATOR = 1 << 16
Allows = Callable[[str], bool]
_Point = tuple[Product, Any, Any, Any]  # with the values of its factors, and its own


class Products:
    def __init__(self, solver: Solver) -> None:
        self.solver = solver
        self.products: list[Product] = []
        self._random = random.Random(0)

    def add_step(self, products: Sequence[Product], step: int) -> None:
        news = [
            Product(
                p.sort,
                at(p.first, step),
                at(p.second, step),
                at(p.result, step),
                p.is_quotient,
                (step, *p.stage),
                p.is_input,
            )
            for p in products
        ]
        self.products += news
        if len(products) <= _FEW:
            self.solver.assume(conjunction(_tangents(product, _SIGNS_AND_SIZES) for product in news))

    def allows(self, formula: str, linearly: Allows) -> bool:
        """`linearly` decides a formula with the products as they are constrained so far."""
        for _ in range(_ROUNDS):
            if not linearly(formula):
                return False
            points = self._points()
            if all(map(_is_right, points)) or self._repaired(formula, points, linearly):
                return True
            for product, first, second, _ in filterfalse(_is_right, points):
                own = _short(product.sort, first), _short(product.sort, second)
                self.solver.assume(_tangents(product, [(0, 0), own]))
        raise Undecided("tangent planes did not settle the products")

    def _points(self) -> list[_Point]:
        values = self.solver.values([(name, p.sort) for p in self.products for name in (p.first, p.second, p.result)])
        return [(p, *values[3 * n : 3 * n + 3]) for n, p in enumerate(self.products)]  # type: ignore[misc]

    def _repaired(self, formula: str, points: list[_Point], linearly: Allows) -> bool:
        """All at once, or else a stage at a time, so that later factors can follow from earlier products."""
        if any(linearly(conjunction([formula, *(_pinned(point, side) for point in points)])) for side in (0, 1)):
            return True
        stages = [list(found) for _, found in groupby(range(len(points)), lambda n: self.products[n].stage)]
        habits = _HABITS if any(product.is_input for product in self.products) else _HABITS[:1]
        return 1 < len(stages) <= _MOST_STAGES and any(
            self._by_stages(formula, points, stages, habit, linearly) for habit in habits
        )

    def _by_stages(
        self, formula: str, points: list[_Point], stages: list[list[int]], habit: Sequence[int], linearly: Allows
    ) -> bool:
        fixed = [formula]
        for stage in stages:
            own = [points[number] for number in stage]
            choices = [habit, *[_PLAIN] * _GUESSES, ()] if any(point[0].is_input for point in own) else [()]
            ways = [*(self._guessed(own, values) for values in choices), [_pinned(point, 1) for point in own]]
            way = next((way for way in dict.fromkeys(map(tuple, ways)) if linearly(conjunction([*fixed, *way]))), None)
            if way is None:
                return False
            fixed += way
            points = self._points()
            if all(map(_is_right, points)):
                return True
        return False

    def _guessed(self, points: list[_Point], values: Sequence[int]) -> list[str]:
        """A solver's values are often degenerate, such as a matrix of zeros that has to be inverted."""
        guesses = {point[0].first: self._random.choice(values) for point in points if point[0].is_input and values}
        return [_pinned((p, guesses.get(p.first, a), b, z), 0) for p, a, b, z in points]


def _is_right(point: _Point) -> bool:
    product, first, second, result = point
    return bool(first * second == result or (product.is_quotient and not first))


def _unless_by_zero(product: Product, formula: str) -> str:
    return f"(or (= {product.first} {literal(product.sort, 0)}) {formula})" if product.is_quotient else formula


def _pinned(point: _Point, side: int) -> str:
    product = point[0]
    fixed, free = (product.second, product.first) if side else (product.first, product.second)
    value = literal(product.sort, point[2] if side else point[1])
    return f"(and (= {fixed} {value}) {_unless_by_zero(product, f'(= {product.result} (* {value} {free}))')})"


def _tangents(product: Product, points: Sequence[tuple[Any, Any]]) -> str:
    """The product lies above its tangent plane at a point where both factors are on one side of it, else below."""
    x, y, z, planes = product.first, product.second, product.result, list[str]()
    for point in dict.fromkeys(points):
        a, b, corner = (literal(product.sort, value) for value in (*point, point[0] * point[1]))
        plane = f"(- (+ (* {b} {x}) (* {a} {y})) {corner})"
        planes.append(f"(= (= {z} {plane}) (or (= {x} {a}) (= {y} {b})))")
        planes.append(f"(= (> {z} {plane}) (or (and (> {x} {a}) (> {y} {b})) (and (< {x} {a}) (< {y} {b}))))")
    return _unless_by_zero(product, conjunction(planes))


def _short(sort: Sort, value: Any) -> Any:
    """Each round would otherwise double the digits."""
    return Fraction(value).limit_denominator(_LARGEST_DENOMINATOR) if sort.is_real else value
