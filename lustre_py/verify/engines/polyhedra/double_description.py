"""Convex polyhedra in exact integers, by the double description method (Motzkin, Chernikova).

Coordinates are homogeneous. In a constraint, entry 0 is the constant. In a generator it is a vertex's denominator, or 0
for a ray or a line.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from copy import copy
from fractions import Fraction
from math import gcd
from operator import mul

Vector = tuple[int, ...]
_MOST_RAYS = 600


class TooComplex(Exception):
    """The analysis gives up on this problem."""


def dot(a: Vector, b: Vector) -> int:
    return sum(map(mul, a, b))


def negated(vector: Vector) -> Vector:
    return tuple([-entry for entry in vector])


def reduced(entries: Sequence[int]) -> Vector:
    divisor = gcd(*entries)
    return tuple([entry // divisor for entry in entries]) if divisor > 1 else tuple(entries)


def unit(size: int, position: int) -> Vector:
    return tuple([int(n == position) for n in range(size)])


def _eliminated(vector: Vector, product: int, pivot: Vector, pivot_product: int) -> Vector:
    return reduced([pivot_product * a - product * b for a, b in zip(vector, pivot)]) if product else vector


class Cone:
    """The lines and extreme rays of the solutions of some homogeneous constraints. By duality it also finds facets."""

    def __init__(self, size: int) -> None:
        self.size, self.lines = size, [unit(size, n) for n in range(size)]
        self.rays: list[Vector] = []
        self._tight: list[int] = []  # for each ray, a bit for each constraint that it meets with equality
        self._bit = 1

    def meet(self, equations: Iterable[Vector], inequalities: Iterable[Vector]) -> Cone:
        cone = copy(self)  # `_cut` replaces the lists, and never changes one
        for row in equations:
            cone._cut(row, True)
        for row in inequalities:
            cone._cut(row, False)
        return cone

    def extended(self, more: int) -> Cone:
        """With so many more coordinates, which are free."""
        cone, zeros = copy(self), (0,) * more
        cone.size += more
        cone.lines = [line + zeros for line in self.lines] + [unit(cone.size, n) for n in range(self.size, cone.size)]
        cone.rays = [ray + zeros for ray in self.rays]
        return cone

    @property
    def has_a_vertex(self) -> bool:
        return any(ray[0] > 0 for ray in self.rays)

    def signs(self, row: Vector) -> tuple[bool, bool]:
        """Whether the row is negative somewhere, and whether it is positive somewhere."""
        if any(dot(row, line) for line in self.lines):
            return True, True
        products = [dot(row, ray) for ray in self.rays]
        return min(products, default=0) < 0, max(products, default=0) > 0

    def minimum(self, row: Vector) -> Fraction | None:
        """Over the polyhedron. None if it has no lower bound."""
        if any(dot(row, line) for line in self.lines) or any(not r[0] and dot(row, r) < 0 for r in self.rays):
            return None
        return min(Fraction(dot(row, ray), ray[0]) for ray in self.rays if ray[0])

    def _cut(self, row: Vector, is_equation: bool) -> None:
        bit = self._bit
        for position, line in enumerate(self.lines):
            if product := dot(row, line):
                line, product = (line, product) if product > 0 else (negated(line), -product)
                rest = [_eliminated(other, dot(row, other), line, product) for other in self.lines[position + 1 :]]
                self.lines = self.lines[:position] + rest
                self.rays = [_eliminated(ray, dot(row, ray), line, product) for ray in self.rays]
                self._tight, self._bit = [mask | bit for mask in self._tight], bit << 1
                if not is_equation:
                    self.rays.append(line)
                    self._tight.append(bit - 1)
                return
        products = [dot(row, ray) for ray in self.rays]
        below, above = [n for n, p in enumerate(products) if p < 0], [n for n, p in enumerate(products) if p > 0]
        if not below and not (is_equation and above):
            return
        kept = [n for n, p in enumerate(products) if not p] + ([] if is_equation else above)
        rays, tight = [self.rays[n] for n in kept], [self._tight[n] | (0 if products[n] else bit) for n in kept]
        masks, needed = self._tight, self.size - len(self.lines) - 2
        for low in below:
            for high in above:
                shared = masks[low] & masks[high]
                if shared.bit_count() >= needed and sum([mask & shared == shared for mask in masks]) == 2:  # adjacent
                    rays.append(_eliminated(self.rays[low], products[low], self.rays[high], products[high]))
                    tight.append(shared | bit)
        if len(rays) > _MOST_RAYS:
            raise TooComplex
        self.rays, self._tight, self._bit = rays, tight, bit << 1


class Polyhedron:
    """Known by its facets. Its generators are found when they are first needed."""

    def __init__(self, dual: Cone) -> None:
        self._dual, self.equations, self.inequalities = dual, dual.lines, dual.rays
        self._primal: Cone | None = None

    @classmethod
    def empty(cls, size: int) -> Polyhedron:
        return cls(Cone(size))

    @classmethod
    def of(cls, cone: Cone) -> Polyhedron:
        found = cls.empty(cone.size).joined(cone.lines, cone.rays)
        found._primal = cone
        return found

    @property
    def cone(self) -> Cone:
        if self._primal is None:
            self._primal = solutions(self._dual.size, self.equations, self.inequalities)
        return self._primal

    def joined(self, lines: Iterable[Vector], rays: Iterable[Vector]) -> Polyhedron:
        """The convex hull with some generators. This very object, if it contains them."""
        dual = self._dual.meet(lines, rays)
        return self if dual.rays is self._dual.rays else Polyhedron(dual)


def solutions(size: int, equations: Iterable[Vector], inequalities: Iterable[Vector]) -> Cone:
    return Cone(size).meet(equations, [unit(size, 0), *inequalities])
