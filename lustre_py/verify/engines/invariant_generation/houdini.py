"""Houdini: weakens the candidates that simulation suggests until they are inductive, and sends those as lemmas."""

from __future__ import annotations

import random
from fractions import Fraction
from typing import Any

import numpy as np

from lustre_py.flat.circuit import REGISTER
from lustre_py.flat.meaning import size_in_bits
from lustre_py.flat.passes import influenced, with_outputs
from lustre_py.flat.sorts import BOOL, INT, REAL
from lustre_py.sim.engines.interpreter import Interpreter
from lustre_py.traces.trace import Array
from lustre_py.verify.engines.certify import certify
from lustre_py.verify.engines.invariant_generation.candidates import (
    Equalities,
    State,
    TemplateBounds,
    as_matrix,
    guarded,
    satisfied,
)
from lustre_py.verify.engines.invariant_generation.facets import facets
from lustre_py.verify.engines.invariant_generation.features import Condition, Sum, flag
from lustre_py.verify.engines.localization import (
    MUCH_SMALLER,
    WIDEST_ASSUMPTION,
    around,
    is_first_step,
    reads_reals,
    with_cuts,
)
from lustre_py.verify.engines.simulation.explorer import Explorer
from lustre_py.verify.portfolio.messages import Link, Proved
from lustre_py.verify.portfolio.translation import AbstractLink
from lustre_py.verify.problem import Row
from lustre_py.verify.smt.encoding import at, conjunction, disjunction
from lustre_py.verify.smt.solver import Irrational
from lustre_py.verify.smt.terms import FALSE, Term, all_of, written
from lustre_py.verify.smt.unrolling import Unrolling, holding

_TRACES, _EPOCHS = 1024, [1] * 4 + [2] * 4 + [4] * 28 + [16] * 2 + [1024]
_WORK_AFTER_A_COUNTEREXAMPLE = 3000
_MOST_BOUNDS = 40_000
_MOST_VALUES_OF_A_MODE = 8
_MOST_REGISTERS_IN_AN_EQUATION = 64


def run(link: Link) -> None:
    if discrete := _without_reals(link):
        _mine(discrete)
    _mine(link)


def _without_reals(link: Link) -> Link | None:
    """The problem with its real arithmetic cut away, if little is left: a controller's mode logic."""
    if link.problem.watched or not any(op.sort == REAL for op in link.problem.circuit.ops):
        return None
    problem = with_cuts(link.problem, reads_reals)
    circuit = problem.circuit
    state = [ref for ref, op in enumerate(circuit.ops) if op.kind == REGISTER and not is_first_step(circuit, op)]
    with_state = influenced(circuit, state)
    numbers = [number for number in link.knowledge().undecided if problem.properties[number] in with_state]
    view = around(problem, numbers, WIDEST_ASSUMPTION)
    is_small = len(view.problem.circuit.ops) < MUCH_SMALLER * len(circuit.ops)
    return AbstractLink(link, view, numbers) if numbers and is_small else None


def _mine(link: Link) -> None:
    miner = _Miner(link)
    if miner.settled.issuperset(link.knowledge().undecided):
        return
    integers = [number for number, sort in enumerate(miner.sorts) if sort == INT][:_MOST_REGISTERS_IN_AN_EQUATION]
    terms = list(dict.fromkeys(miner.features.terms() + facets(miner.states, integers)))
    singles: list[Sum] = [term for term in terms if len(term) == 1]
    flags, modes = miner.modes()
    # From cheap to dear; what each stage proves is a lemma for the next, and for the other engines.
    none: list[Condition] = []
    stages = (none, terms, none), (modes, singles, none), (flags, terms, flags), (modes, terms, none)
    for is_rough in (False,) if link.linear is None else (True, False):
        for cases, sums, cases_with_equations in stages:
            if not miner.learn(cases, sums, cases_with_equations, is_rough):
                return


class _Miner:
    def __init__(self, link: Link) -> None:
        self.link, self.problem = link, link.problem
        explorer = Explorer(link)
        self.features = explorer.features
        self.sorts, self.premise = self.features.sorts, self.features.premise
        self.lemmas: dict[Term, None] = {}
        self.facts: set[Term] = set()  # the lemmas, without their premise
        self.settled: set[int] = set()
        self.stepper = Interpreter(with_outputs(self.problem.circuit, self.problem.assumptions), exact=True)
        self.random = random.Random(0)
        self.states, self.rows = self._sample(explorer)

    def _sample(self, explorer: Explorer) -> tuple[Array, list[Row]]:
        """Distinct states that meet the premise, early steps first, and some inputs that kept it."""
        states, rows = explorer.explore(0, _TRACES, _EPOCHS)
        if not self.problem.watched:  # otherwise it is an abstraction, whose failures say nothing
            self.settled |= explorer.refuted
        states = states[satisfied(self.premise, states).all(axis=1)]
        fingerprints = states @ np.sqrt(np.arange(states.shape[1]) + np.pi)
        return states[np.sort(np.unique(fingerprints, return_index=True)[1])], rows

    def modes(self) -> tuple[list[Condition], list[Condition]]:
        """Conditions for case splits: the flags and small enumerations; and those with the comparisons added."""
        flags, constants = [], {float(c) for c in self.features.constants if abs(c) < 2**52}
        for number, sort in enumerate(self.sorts):
            values = np.unique(self.states[:, number])
            both = [flag(number, True), flag(number, False)]
            if sort == BOOL and number in self.features.informative and set(both).isdisjoint(self.premise):
                flags += both
            elif sort == INT and 1 < len(values) <= _MOST_VALUES_OF_A_MODE and constants.issuperset(values):
                flags += [Condition(((number, 1),), "=", Fraction(int(value))) for value in values]
        compared = [c for condition in self.features.conditions for c in (condition, condition.negated())]
        seen: dict[bytes, Condition] = {}
        for condition, column in zip(flags + compared, satisfied(flags + compared, self.states).T):
            if not column.all():
                seen.setdefault(column.tobytes() if column.any() else repr(condition).encode(), condition)
        distinct = set(seen.values())
        return [c for c in flags if c in distinct], list(seen.values())

    def learn(
        self, modes: list[Condition], terms: list[Sum], modes_with_equations: list[Condition], is_rough: bool
    ) -> bool:
        """One stage. Returns whether any property is still open."""
        known = self.link.knowledge()
        if not (undecided := [number for number in known.undecided if number not in self.settled]):
            return False
        bounds = TemplateBounds(modes[: _MOST_BOUNDS // (len(terms) + 1)], terms, self.sorts, self.features.constants)
        bounds.start(self.states[: len(self.states) // 2], self.states)
        by_sort = [
            [n for n, s in enumerate(self.sorts) if s == sort][:_MOST_REGISTERS_IN_AN_EQUATION] for sort in (INT, REAL)
        ]
        cases = [[mode] for mode in modes_with_equations[:32]] if modes else [[]]
        equalities = [Equalities(case, registers, self.sorts) for case in cases for registers in by_sort if registers]
        for equality in equalities:
            equality.start(self.states)
        with self.link.solver() as solver:
            encoding = (is_rough and self.link.linear) or self.link.encoding
            path = Unrolling(solver, encoding, from_start=False, is_rough=is_rough)
            path.extend()
            solver.send(self.link.encoding.state_after(0))
            solver.assume(written(all_of([*known.facts, *self.lemmas]), 0))
            facts = self._houdini(path, bounds, equalities)
            lemmas = [guarded(self.premise, fact, self.sorts) for fact in facts]
            solver.assume(written(all_of(lemmas), 0))
            while undecided and path.allows(f"(not {holding(undecided, 0)})"):
                failed = path.false_among(undecided, 0)
                undecided = [number for number in undecided if number not in failed]
        if lemmas or undecided:
            certify(self.link, [*self.lemmas, *lemmas], undecided)
            self.facts.update(facts)
            self.lemmas |= dict.fromkeys(lemmas)
            self.settled.update(undecided)
            self.link.send(Proved(undecided, 0, tuple(lemmas)))
        return True

    def _houdini(self, path: Unrolling, bounds: TemplateBounds, equalities: list[Equalities]) -> list[Term]:
        """Joins in counterexamples to induction until there is none. Returns the candidates that are left."""
        solver, encoding = path.solver, self.link.encoding
        premise = guarded(self.premise, FALSE, self.sorts)
        solver.send(_definitions("outside", premise))
        numbers: dict[Term, int] = {}
        dropped = set(self.facts)
        initial = [register.initial for register in self.problem.circuit.registers]
        self._observe([initial], bounds, equalities)
        facts: list[Term] = []
        while True:
            before = facts
            guessed = dict.fromkeys(bounds.facts() + [fact for equality in equalities for fact in equality.facts()])
            facts = [f for f in guessed if f not in dropped]
            if facts and facts == before:
                holds = solver.values([(f"c{numbers[fact]}_1", BOOL) for fact in facts])
                dropped |= {fact for fact, kept in zip(facts, holds) if not kept}
                bounds.drop(dropped)
                continue
            for fact in facts:
                if fact not in numbers:
                    numbers[fact] = len(numbers)
                    solver.send(_definitions(f"c{numbers[fact]}", fact))
            held = conjunction(f"c{numbers[fact]}_0" for fact in facts)
            broken = disjunction(f"(not c{numbers[fact]}_1)" for fact in facts)
            if not path.allows(f"(and (or outside_0 {held}) (not outside_1) {broken})"):
                return facts
            try:
                reached = solver.values([(at(name, 1), sort) for name, sort in encoding.registers])
                row = path.inputs()[0]
            except Irrational:  # nothing is observed, so the next round drops the facts that this model breaks
                continue
            self._observe(self._successors(reached, row), bounds, equalities)

    def _successors(self, state: State, row: Row) -> list[State]:
        """A counterexample to induction and some states after it. Each must be allowed too, and saves a query."""
        states = [state]
        steps = (
            0 if self.problem.applications else min(12, _WORK_AFTER_A_COUNTEREXAMPLE // len(self.problem.circuit.ops))
        )
        for number in range(steps):
            if number > 2 and self.rows and self.random.random() < 0.7:
                row = self.random.choice(self.rows)
            self.stepper.state = states[-1]
            if all(self.stepper.step(self.problem.inputs_from(row))):
                after: Any = self.stepper.state
                if satisfied(self.premise, as_matrix([after])).all() and max(map(size_in_bits, after)) < 200:
                    states.append(after)
        return states

    def _observe(self, states: list[State], bounds: TemplateBounds, equalities: list[Equalities]) -> None:
        matrix = as_matrix(states)
        inside = np.flatnonzero(satisfied(self.premise, matrix).all(axis=1))
        bounds.observe(matrix[inside])
        for equality in equalities:
            equality.observe([states[number] for number in inside], matrix[inside])


def _definitions(name: str, fact: Term) -> str:
    """Names a fact before the step and after it."""
    return "".join(f"(define-fun {name}_{step} () Bool {written(fact, step)})\n" for step in (0, 1))
