"""Two abstract domains, each of which turns a set of states into the strongest candidate invariants of its shape.

A new state can only weaken the candidates, and only finitely often. So joining in the solver's counterexamples to
induction ends at an inductive set.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from lustre_py.flat.circuit import Scalar
from lustre_py.flat.meaning import to_float
from lustre_py.flat.sorts import BOOL, INT, REAL, Sort
from lustre_py.traces.trace import Array
from lustre_py.verify.engines.invariant_generation.features import Condition, Sum
from lustre_py.verify.smt.terms import FALSE, Held, Term, all_of, apply, constant

_COMPARE = {
    "<=": np.less_equal,
    "<": np.less,
    ">=": np.greater_equal,
    ">": np.greater,
    "=": np.equal,
    "!=": np.not_equal,
}
_EXACT_JOINS, _JOINS = 1, 2  # how often a bound moves to a value seen, and how often at all
_LARGEST_COEFFICIENT = 10_000
State = Sequence[Scalar]


def as_matrix(states: Sequence[State]) -> Array:
    return np.clip(np.array([[to_float(value) for value in state] for state in states], float), -1e200, 1e200)


def term_values(terms: Sequence[Sum], states: Array) -> Array:
    weights = np.zeros((states.shape[1], len(terms)))
    for column, term in enumerate(terms):
        for register, coefficient in term:
            weights[register, column] = coefficient
    return states @ weights


def satisfied(conditions: Sequence[Condition], states: Array) -> Array:
    """A Boolean matrix, with a row for each state and a column for each condition."""
    values = term_values([condition.term for condition in conditions], states)
    columns = [_COMPARE[c.relation](values[:, n], to_float(c.bound)) for n, c in enumerate(conditions)]
    return np.array(columns, bool).reshape(len(conditions), len(states)).T


def as_lemma(condition: Condition, sorts: Sequence[Sort]) -> Term:
    term, relation, bound = condition.term, condition.relation, condition.bound
    first = term[0][0]
    sort = sorts[first]
    if sort == BOOL:
        return Held(first) if _COMPARE[relation](1.0, float(bound)) else apply("not", Held(first))
    if sort == INT and bound.denominator != 1:
        term, bound = tuple((r, c * bound.denominator) for r, c in term), bound * bound.denominator
    parts = [Held(r) if c == 1 else apply("*", constant(sort, c), Held(r)) for r, c in term]
    total, limit = parts[0] if len(parts) == 1 else apply("+", *parts), constant(sort, bound)
    return apply("not", apply("=", total, limit)) if relation == "!=" else apply(relation, total, limit)


def guarded(conditions: Sequence[Condition], fact: Term, sorts: Sequence[Sort]) -> Term:
    return apply("=>", all_of(as_lemma(c, sorts) for c in conditions), fact) if conditions else fact


class TemplateBounds:
    """Template polyhedra, widened with the program's constants as thresholds: the range of each term in each mode.

    Mode 0 is every state. Booleans are terms too, so this covers their implications and equivalences.
    """

    def __init__(
        self, modes: list[Condition], terms: list[Sum], sorts: list[Sort], constants: Sequence[Fraction | int]
    ) -> None:
        self.modes, self.terms, self.sorts = modes, terms, sorts
        exact = {sign * c + offset for c in constants for sign in (1, -1) for offset in (-1, 0, 1)}
        self._exact = {to_float(c): Fraction(c) for c in exact if -(2**52) < c < 2**52}
        self._thresholds = np.array([*sorted(self._exact), np.inf])
        self._real = np.tile(np.array([sorts[term[0][0]] == REAL for term in terms], bool), 2)
        self._trivial = np.array(
            [(1 if s > 0 else 0) if sorts[t[0][0]] == BOOL else np.inf for s in (1, -1) for t in terms]
        )
        # Columns hold the upper bound of each term, then of its negation.
        self.limits = np.full((len(modes) + 1, 2 * len(terms)), -np.inf)
        self._joins = np.zeros(self.limits.shape, int)
        self._facts: dict[tuple[int, int, float], Term] = {}

    def _peaks(self, states: Array) -> Array:
        values = term_values(self.terms, states)
        inside = np.column_stack([np.ones(len(states), bool), satisfied(self.modes, states)])
        peaks = np.full(self.limits.shape, -np.inf)
        for mode in np.flatnonzero(inside.any(axis=0)):
            own = values[inside[:, mode]]
            peaks[mode] = np.concatenate([own.max(axis=0), -own.min(axis=0)])
        return peaks

    def _rounded_up(self, peaks: Array) -> Array:
        return np.where(np.isinf(peaks), peaks, self._thresholds[np.searchsorted(self._thresholds, peaks)])

    def start(self, few: Array, all_states: Array) -> None:
        """Sets the bounds from simulation. One that `few` states do not already reach is widened at once."""
        early, peaks = self._peaks(few), self._peaks(all_states)
        settled = (early == peaks) & ~self._real & (np.abs(peaks) <= 4 * self._thresholds[-2] + 4)
        self.limits = np.where(settled, peaks, self._rounded_up(peaks))

    def observe(self, states: Array) -> None:
        peaks = self._peaks(states)
        broken = peaks > self.limits
        self._joins += broken
        exactly = (self._joins <= _EXACT_JOINS) & ~self._real & (np.abs(peaks) <= 4 * self._thresholds[-2] + 4)
        raised = np.where(self._joins > _JOINS, np.inf, np.where(exactly, peaks, self._rounded_up(peaks)))
        self.limits = np.where(broken, raised, self.limits)

    def drop(self, facts: set[Term]) -> None:
        """Gives up facts that a state breaks by less than floating point can see."""
        for (mode, column, limit), fact in self._facts.items():
            if fact in facts and self.limits[mode, column] == limit:
                self.limits[mode, column] = np.inf

    def facts(self) -> list[Term]:
        limits, count = self.limits, len(self.terms)
        useful = limits < self._trivial
        useful[1:] &= limits[1:] < limits[0]
        empty = np.asarray(np.isneginf(limits).any(axis=1))
        useful[empty] = False
        implied = np.clip(limits, -1e100, 1e100) @ self._parts  # by the bounds of single registers
        useful &= (limits < implied) | ~self._parts.any(axis=0)
        found = [(mode, 0, -math.inf) for mode in np.flatnonzero(empty[: 1 if empty[0] else None]).tolist()]
        found += [(mode, column, float(limits[mode, column])) for mode, column in np.argwhere(useful).tolist()]
        for key in found:
            if key not in self._facts:
                mode, column, limit = key
                fact: Term = FALSE
                if math.isfinite(limit):
                    bound = self._exact.get(limit) or Fraction(limit)
                    upper = column < count
                    fact = as_lemma(
                        Condition(self.terms[column % count], "<=" if upper else ">=", bound if upper else -bound),
                        self.sorts,
                    )
                self._facts[key] = guarded(self.modes[mode - 1 : mode] if mode else [], fact, self.sorts)
        return [self._facts[key] for key in found if not self._restates_its_mode(*key[:2]) or math.isinf(key[2])]

    def _restates_its_mode(self, mode: int, column: int) -> bool:
        return (
            bool(mode)
            and self.modes[mode - 1].relation == "="
            and self.modes[mode - 1].term == self.terms[column % len(self.terms)]
        )

    @cached_property
    def _parts(self) -> Array:
        """How each column is a sum of the columns of single registers."""
        count = len(self.terms)
        single = {term[0][0]: n for n, term in enumerate(self.terms) if len(term) == 1}
        parts = np.zeros((2 * count, 2 * count))
        for n, term in enumerate(self.terms):
            for register, coefficient in term if len(term) > 1 else ():
                upper, lower = single[register], single[register] + count
                same, opposite = (upper, lower) if coefficient > 0 else (lower, upper)
                parts[same, n] = parts[opposite, n + count] = abs(coefficient)
        return parts


class Equalities:
    """Karr's affine equalities, and congruences, between the registers of one sort in one mode."""

    def __init__(self, mode: list[Condition], registers: list[int], sorts: list[Sort]) -> None:
        self.mode, self.registers, self.sorts = mode, registers, sorts
        self.sort = sorts[registers[0]]
        size = len(registers) + 1  # the last coordinate is the constant 1
        self.equations = [[int(row == column) for column in range(size)] for row in reversed(range(size))]
        self._origin: list[int] | None = None
        self._moduli = [0] * len(registers)
        self._facts: tuple[tuple[int, ...], list[Term]] = (), []

    def start(self, states: Array) -> None:
        """Simulated reals are rounded, so only states that they certainly describe are used."""
        points = states[satisfied(self.mode, states).all(axis=1)][:, self.registers]
        points = points[(np.abs(points) < 2**30).all(axis=1) & (points * 1024 % 1 == 0).all(axis=1)]
        lifted = np.column_stack([points, np.ones(len(points))])
        for _ in range(len(self.equations) if len(points) else 0):
            broken: Any = (
                np.flatnonzero((lifted @ as_matrix(self.equations).T != 0).any(axis=1)) if self.equations else []
            )
            if len(broken):
                self._include([Fraction(value) for value in points[broken[0]]])
        if self.sort == INT and len(points):
            self._moduli = np.gcd.reduce((points - points[0]).astype(np.int64), axis=0).tolist()
            self._origin = points[0].astype(np.int64).tolist()

    def observe(self, states: list[State], matrix: Array) -> None:
        for number in np.flatnonzero(satisfied(self.mode, matrix).all(axis=1))[:2]:
            self._include([states[number][register] for register in self.registers])

    def _include(self, point: list[Any]) -> None:
        if self.sort == INT:
            self._origin = self._origin or [int(value) for value in point]
            self._moduli = [math.gcd(m, int(value) - o) for m, value, o in zip(self._moduli, point, self._origin)]
        exact = [*point, 1]
        scale = math.lcm(*(value.denominator for value in exact))
        whole = [int(value * scale) for value in exact]
        residues = [sum(c * value for c, value in zip(equation, whole) if c) for equation in self.equations]
        broken = [number for number, residue in enumerate(residues) if residue]
        if broken:  # keep the combinations of equations that the point satisfies
            pivot = min(broken, key=lambda number: sum(map(bool, self.equations[number][:-1])))
            spent, factor = self.equations.pop(pivot), residues.pop(pivot)
            for equation, residue in zip(self.equations, residues):
                if residue:
                    combined = [factor * a - residue * b for a, b in zip(equation, spent)]
                    divisor = math.gcd(*combined)
                    equation[:] = [c // divisor for c in combined]

    def facts(self) -> list[Term]:
        key = (len(self.equations), *self._moduli)  # both change only by weakening
        if key != self._facts[0]:
            self._facts = key, self._stated()
        return self._facts[1]

    def _stated(self) -> list[Term]:
        found = []
        for equation in self.equations:
            term = tuple((register, c) for register, c in zip(self.registers, equation) if c)
            if not term:
                return [guarded(self.mode, FALSE, self.sorts)]
            if max(abs(c) for _, c in term) <= _LARGEST_COEFFICIENT:
                sign = 1 if term[0][1] > 0 else -1
                signed = tuple((register, sign * c) for register, c in term)
                found.append(as_lemma(Condition(signed, "=", Fraction(-sign * equation[-1])), self.sorts))
        for register, modulus, origin in zip(self.registers, self._moduli, self._origin or []):
            if modulus > 1:
                remainder = apply("mod", Held(register), constant(INT, modulus))
                found.append(apply("=", remainder, constant(INT, origin % modulus)))
        return [guarded(self.mode, fact, self.sorts) for fact in found]
