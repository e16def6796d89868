"""Runs policy iteration on each loop with each template, in growing time slices, and sends the bounds as lemmas."""

from __future__ import annotations

from fractions import Fraction

from msgspec.structs import replace

from lustre_py.deadlines import Deadline, OutOfTime
from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import ADD, EQ, LE, MUL, Ref
from lustre_py.flat.passes import cone
from lustre_py.flat.sorts import REAL
from lustre_py.verify.engines.certify import is_proof
from lustre_py.verify.engines.policy_iteration.iteration import Bounds, least_bounds
from lustre_py.verify.engines.policy_iteration.loops import Loop, feedback_groups, loop_of
from lustre_py.verify.engines.policy_iteration.templates import STAGES, WITH_CHOICES, Template, template
from lustre_py.verify.portfolio.messages import Link, Proved
from lustre_py.verify.smt.solver import SolverFailure, Undecided
from lustre_py.verify.smt.terms import Term, of_operation

_FIRST_TURN = 6.0  # seconds for one template on one loop


def run(link: Link) -> None:
    search, groups = _Search(link), feedback_groups(link.problem.circuit)
    waiting, seconds = [(stage, group) for stage in range(STAGES) for group in groups], _FIRST_TURN
    while waiting:
        unfinished = []
        for stage, group in waiting:
            if not search.bound(stage, group, seconds):
                unfinished.append((stage, group))
            if group is groups[-1]:
                search.share()
        search.share()
        waiting, seconds = unfinished, 4 * seconds


class _Search:
    def __init__(self, link: Link) -> None:
        self.link, self.build = link, Builder.extending(link.problem.circuit)
        self.facts: list[Ref] = []
        self.lemmas: dict[Term, None] = {}
        self._shared = 0
        self._solved: dict[tuple[Template, int, int], Bounds] = {}  # instances of one node tend to have one answer

    def bound(self, stage: int, group: list[Ref], seconds: float) -> bool:
        """Bounds one loop with one stage's template. False if it needs more time."""
        problem = replace(self.link.problem, circuit=self.build.circuit([]))
        goals = [problem.properties[number] for number in self.link.knowledge().undecided]
        if group[0] not in cone(problem.circuit, goals):
            return True
        loop = loop_of(problem, group, self.facts, stage == WITH_CHOICES)
        if not (directions := template(stage, len(loop.reals) - loop.derived, loop.derived)):
            return True
        kind = directions, len(loop.flags), len(loop.problem.circuit.ops)
        if kind in self._solved and self._accept(self._conditions(loop, directions, self._solved[kind])):
            return True
        if len(loop.reals) > 2:
            self.share()
        try:
            self._solved[kind] = least_bounds(loop.problem, directions, self.link.group, Deadline(seconds))
        except (OutOfTime, Undecided):
            return False
        if not self._accept(self._conditions(loop, directions, self._solved[kind])):
            raise SolverFailure("its bounds did not pass the re-check")
        return True

    def _conditions(self, loop: Loop, directions: Template, bounds: Bounds) -> list[Ref]:
        build = self.build
        modes = {
            mode: build.and_(*(ref if value else build.not_(ref) for ref, value in zip(loop.flags, mode)))
            for mode in bounds
        }
        found = [build.or_(*modes.values())] if len(modes) < 2 ** len(loop.flags) else []
        for mode, limits in bounds.items():
            if loop.has_first_step and mode[0]:
                starts = [build.const(REAL, r.initial) for r in loop.problem.circuit.registers[len(mode) :]]
                found += [build.implies(modes[mode], build.op(EQ, *pair)) for pair in zip(loop.reals, starts)]
                continue
            for family, limit in zip(directions, limits):
                for direction in family if limit is not None else ():
                    terms = [
                        ref if c == 1 else build.op(MUL, build.const(REAL, Fraction(c)), ref)
                        for ref, c in zip(loop.reals, direction)
                        if c
                    ]
                    within = build.op(LE, build.tree(ADD, terms), build.const(REAL, Fraction(limit or 0)))
                    found.append(build.implies(modes[mode], within))
        return found

    def _accept(self, conditions: list[Ref]) -> bool:
        """Whether a fresh solver finds that they hold at the start, and that every step keeps them."""
        lemmas = [of_operation(self.build.ops, ref) for ref in conditions]
        if any(lemma not in self.lemmas for lemma in lemmas):
            if not is_proof(self.link, lemmas, [], list(self.lemmas)):
                return False
            self.facts += conditions
            self.lemmas |= dict.fromkeys(lemmas)
        return True

    def share(self) -> None:
        """Sends the new lemmas. It is called seldom, because other engines restart on each batch."""
        if len(self.lemmas) > self._shared:
            self.link.send(Proved([], 0, tuple(self.lemmas)[self._shared :]))
            self._shared = len(self.lemmas)
