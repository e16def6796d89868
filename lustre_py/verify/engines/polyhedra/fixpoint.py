"""Abstract interpretation over a partition of the states (Halbwachs), with abstract acceleration (Gonnord).

A cell is a mode and an outcome for each test of the counters. A loop within a cell that only adds constants is taken
any number of times at once, so its cost does not depend on how long it runs. Other loops are widened.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from itertools import combinations

from msgspec import Struct

from lustre_py.flat.sorts import REAL
from lustre_py.verify.engines.polyhedra import congruences
from lustre_py.verify.engines.polyhedra.congruences import INTEGERS, Congruence, of_row, plain, rounded
from lustre_py.verify.engines.polyhedra.double_description import (
    Cone,
    Polyhedron,
    TooComplex,
    Vector,
    dot,
    negated,
    reduced,
    solutions,
    unit,
)
from lustre_py.verify.engines.polyhedra.space import Constraint, Mode, Space, as_row, weighted
from lustre_py.verify.engines.polyhedra.transitions import Transition, Transitions
from lustre_py.verify.problem import Problem

_MOST_CELLS, _MOST_FACETS = 1500, 40
_GENTLE_WIDENINGS = 4  # these keep bounds that are no facets; without a limit, widening need not end
Cell = tuple[Constraint, ...]
Grid = list[Congruence]


class MayFail(Exception):
    """A region has a state that breaks the property. Regions only grow, so the analysis cannot prove it."""


class Precision(Struct, frozen=True):
    delay: int  # how often a cell may grow before it is widened
    splits_on_goals: bool  # on each test in the properties, and not only on those of a single register


class Region:
    """What is reached of one cell."""

    def __init__(self, mode: Mode, cell: Cell, position: int, grid: Grid) -> None:
        self.mode, self.cell, self.position, self.grid = mode, cell, position, grid
        self.polyhedron = self.propagated = Polyhedron.empty(len(grid))
        self.is_stale, self.is_fed_back, self.growths = True, False, 0
        self.exits: list[Transition] | None = None


class _Image(Struct, frozen=True):
    mode: Mode
    cell: Cell
    lines: list[Vector]
    rays: list[Vector]
    grid: Grid


class Analysis:
    def __init__(self, space: Space, transitions: Transitions, problem: Problem, precision: Precision) -> None:
        self._space, self._transitions, self._precision, self._goals = space, transitions, precision, problem.properties
        self._steps = [*(register.next for register in problem.circuit.registers), *problem.assumptions]
        self.regions: dict[tuple[Mode, Cell], Region] = {}
        self._order: list[Region] = []
        self._tests: dict[Mode, tuple[list[Constraint], list[Constraint]]] = {}
        self._pulled: dict[Transition, list[tuple[Constraint, Constraint, Constraint]]] = {}
        self._always = [
            as_row(form, space.size)
            for rest, divisor in space.remainders()
            for form in (rest, weighted((-1, rest), (divisor - 1, {0: 1})))
        ]
        state = [register.initial for register in space.circuit.registers]
        mode, point = space.mode_of(state), space.point_of(state)
        vertex = as_row(dict(enumerate(point)), space.size)
        cell = tuple(t if dot(t.row, vertex) >= t.is_strict else t.negated() for t in self._predicates(mode)[0])
        self._merge(_Image(mode, cell, [], [vertex], [(value, 0) for value in point]), None)

    def run(self, check: Callable[[], object]) -> None:
        """Sweeps over the regions in the order in which they were found. `check` may raise to stop it."""
        while any(region.is_stale for region in self._order):
            for region in self._order:
                if region.is_stale:
                    check()
                    self._propagate(region)

    def _predicates(self, mode: Mode) -> tuple[list[Constraint], list[Constraint]]:
        """Those that split the mode, and the thresholds for widening."""
        if mode not in self._tests:
            goals = self._space.predicates(mode, self._goals)
            splitting = [t for t in goals if self._precision.splits_on_goals or sum(map(bool, t.row[1:])) == 1]
            tests = list(dict.fromkeys(self._space.predicates(mode, self._steps) + splitting))
            self._tests[mode] = tests, [side for test in goals for side in (test, test.negated())]
        return self._tests[mode]

    def _propagate(self, region: Region) -> None:
        if region.exits is None:
            rows = (rounded(c.row, c.is_strict, self._sorts())[0] for c in region.cell)
            cell = solutions(self._space.size, [], [*rows, *self._always])
            region.exits = self._transitions.leaving(region.mode, region.cell, cell)
        self._widen(region)
        for transition in region.exits:
            if transition.target == region.mode:
                self._accelerate(region, transition)
        self._round(region)
        region.is_stale, region.is_fed_back, region.propagated = False, False, region.polyhedron
        cone, grid = region.polyhedron.cone, region.grid
        facets = [Constraint(row) for row in region.polyhedron.inequalities]
        facets += [Constraint(side) for row in region.polyhedron.equations for side in (row, negated(row))]
        if self._transitions.may_fail(region.mode, [*facets, *(test for test in region.cell if test.is_strict)], grid):
            raise MayFail
        for transition in region.exits:
            for image in self._images(cone, grid, region.cell, transition):
                self._merge(image, region)

    def _sorts(self) -> Grid:
        return [(1, 0), *(None if column.sort == REAL else INTEGERS for column in self._space.columns[1:])]

    def _merge(self, image: _Image, source: Region | None) -> None:
        region = self.regions.get((image.mode, image.cell))
        if region is None:
            if len(self._order) == _MOST_CELLS:
                raise TooComplex
            region = self.regions[image.mode, image.cell] = Region(image.mode, image.cell, len(self._order), image.grid)
            self._order.append(region)
        polyhedron = region.polyhedron.joined(image.lines, image.rays)
        grid = list(map(congruences.joined, region.grid, image.grid))
        if polyhedron is not region.polyhedron or grid != region.grid:
            region.polyhedron, region.grid, region.is_stale = polyhedron, grid, True
            region.is_fed_back |= source is not None and source.position >= region.position

    def _images(
        self, cone: Cone, grid: Grid, cell: Cell, transition: Transition, within: Cell | None = None
    ) -> Iterator[_Image]:
        """One for each cell that the transition leads to, or only for the cell `within`."""
        grid, zeros = [*grid, *transition.extra], (0,) * len(transition.extra)
        strict = [Constraint(c.row + zeros, True) for c in cell if c.is_strict]
        start = _restricted(cone.extended(len(zeros)) if zeros else cone, [*transition.guard, *strict], grid)
        tests = self._tests_before(transition)
        pending: list[tuple[Cone, Cell]] = [(start, ())] if start else []
        while pending:
            part, outcomes = pending.pop()
            if len(outcomes) == len(tests):
                if image := _image(part, grid, transition, outcomes):
                    yield image
                continue
            test, opposite, before = tests[len(outcomes)]
            for outcome, side in ((test, before), (opposite, before.negated())):
                if within is None or within[len(outcomes)] == outcome:
                    if kept := _restricted(part, [side], grid):
                        pending.append((kept, (*outcomes, outcome)))
                    if (
                        kept is part
                        and not part.signs(side.row)[0]
                        and (side.is_strict or (grid[1:] and None not in grid))
                    ):
                        break

    def _tests_before(self, transition: Transition) -> list[tuple[Constraint, Constraint, Constraint]]:
        """Each test of the next state, its negation, and the same test in terms of the state before."""
        if transition not in self._pulled:
            columns = list(zip(*transition.rows))
            self._pulled[transition] = [
                (
                    test,
                    test.negated(),
                    Constraint(reduced([dot(test.row, column) for column in columns]), test.is_strict),
                )
                for test in self._predicates(transition.target)[0]
            ]
        return self._pulled[transition]

    def _accelerate(self, region: Region, transition: Transition) -> None:
        """After its first turn, which may reset some counters, a loop may move each by a constant."""
        size, rows = self._space.size, transition.rows
        for image in self._images(region.polyhedron.cone, region.grid, region.cell, transition, region.cell):
            once = Polyhedron.empty(size).joined(image.lines, image.rays)
            grid = [*image.grid, *transition.extra]
            again = _restricted(once.cone.extended(len(transition.extra)), transition.guard, grid)
            if not again:
                return
            scale = rows[0][0]
            moves = [
                tuple([row[n] - scale * (n == position) for n in range(len(row))]) for position, row in enumerate(rows)
            ]
            lines, rays = (
                [reduced([dot(move, v) for move in moves]) for v in part] for part in (again.lines, again.rays)
            )
            lines, rays = ([v for v in dict.fromkeys(part) if any(v)] for part in (lines, rays))
            if any(dot(move, direction) for direction in lines + rays for move in moves):
                return  # the move depends on how far the loop has gone
            shifts = [_on(again, move, grid, scale) for move in moves]
            wider = [_shifted(own, shift) for own, shift in zip(image.grid, shifts)]
            self._merge(image, None)
            for far in self._images(once.joined(lines, rays).cone, wider, region.cell, transition, region.cell):
                self._merge(far, None)

    def _round(self, region: Region) -> None:
        """Cuts off the corners that have no point of the grid."""
        cone = region.polyhedron.cone
        rows = list(region.polyhedron.inequalities)
        for column in range(1, cone.size):
            if region.grid[column] and any(
                not congruences.contains(region.grid[column], Fraction(v[column], v[0])) for v in cone.rays if v[0] > 1
            ):
                rows += filter(
                    None, (_bound(cone, row) for row in (unit(cone.size, column), negated(unit(cone.size, column))))
                )
        tighter = [new for row in rows if (new := rounded(row, False, region.grid)[0]) != row]
        if tighter and (cut := cone.meet([], tighter)).has_a_vertex and region.growths <= self._precision.delay:
            region.polyhedron = Polyhedron.of(cut)

    def _widen(self, region: Region) -> None:
        old, new = region.propagated, region.polyhedron
        if not region.is_fed_back or len(new.equations) < len(old.equations):
            return
        region.growths += 1
        excess = region.growths - self._precision.delay
        if excess <= 0 and len(new.inequalities) <= _MOST_FACETS:
            return
        if excess > 1:
            region.grid = (
                [own and (own if not own[1] or sort else None) for own, sort in zip(region.grid, self._sorts())]
                if excess > _GENTLE_WIDENINGS
                else region.grid
            )
        size, grid = self._space.size, region.grid
        limits = [rounded(c.row, c.is_strict, grid)[0] for c in (*region.cell, *self._predicates(region.mode)[1])]
        limits += [
            *old.inequalities,
            *self._always,
            *(row for n in range(1, size) for row in (unit(size, n), negated(unit(size, n)))),
        ]
        if excess <= _GENTLE_WIDENINGS:
            limits += filter(None, (_bound(old.cone, direction) for direction in _octagon(size)))
        stable = [row for row in limits if not new.cone.signs(row)[0]]
        region.polyhedron = Polyhedron.of(solutions(size, new.equations, stable))


def _octagon(size: int) -> Iterator[Vector]:
    for column in range(1, size):
        yield from (unit(size, column), negated(unit(size, column)))
    for first, second in combinations(range(1, size), 2):
        for a, b in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
            yield tuple([a if n == first else b if n == second else 0 for n in range(size)])


def _bound(cone: Cone, direction: Vector) -> Vector | None:
    """The tightest constraint in a direction that the cone meets."""
    least = cone.minimum(direction)
    return None if least is None else (-least.numerator, *(entry * least.denominator for entry in direction[1:]))


def _restricted(cone: Cone, constraints: Sequence[Constraint], grid: Grid) -> Cone | None:
    """The closure of the part that meets them, or None if there is none."""
    strict = []
    for constraint in constraints:
        row, is_strict = rounded(constraint.row, constraint.is_strict, grid)
        strict += [row] if is_strict else []
        if cone.signs(row)[0] and not (cone := cone.meet([], [row])).has_a_vertex:
            return None
    return cone if all(cone.signs(row)[1] for row in strict) else None


def _on(cone: Cone, row: Vector, grid: Grid, scale: int) -> Congruence:
    """The congruence of `row / scale` on the cone, which may fix its value."""
    vertex = next(ray for ray in cone.rays if ray[0])
    value = dot(row, vertex)
    if any(dot(row, line) for line in cone.lines) or any(dot(row, r) * vertex[0] != value * r[0] for r in cone.rays):
        return of_row(row, grid, scale)
    return plain(Fraction(value, vertex[0] * scale)), 0


def _shifted(own: Congruence, shift: Congruence) -> Congruence:
    """After any number of shifts."""
    if own is None or shift is None:
        return None
    return congruences.joined(own, (own[0] + shift[0], shift[1]))


def _image(cone: Cone, grid: Grid, transition: Transition, cell: Cell) -> _Image | None:
    rows, scale = transition.rows, transition.rows[0][0]
    after = [_on(cone, row, grid, scale) for row in rows]
    if not all(
        own is None or own[1] or congruences.contains(of_row(row, grid, scale), own[0]) for row, own in zip(rows, after)
    ):
        return None
    lines, rays = ([reduced([dot(row, v) for row in rows]) for v in part] for part in (cone.lines, cone.rays))
    return _Image(
        transition.target, cell, [v for v in lines if any(v)], [v for v in dict.fromkeys(rays) if any(v)], after
    )
