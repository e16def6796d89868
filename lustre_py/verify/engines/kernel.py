"""The kernel as an engine, under `--engine kind --solver pysmt`. It finds its own depth, and uses no lemma."""

from __future__ import annotations

from itertools import count

from lustre_py.flat.circuit import is_unbounded
from lustre_py.verify.engines.turns import Turn, turns
from lustre_py.verify.kinduction.induction import KInduction
from lustre_py.verify.kinduction.solving import solve_with
from lustre_py.verify.portfolio.messages import Clear, Link, Proved, Refutable
from lustre_py.verify.problem import Origin
from lustre_py.verify.smt.solver import Solver

_SECONDS_WITH_QUANTIFIERS = 2.0  # there a solver often cannot end a query that is satisfiable


def run(link: Link) -> None:
    assert link.origin
    with Solver(link.solver_name, link.group) as solver:
        search = _Search(link, link.origin, solver)
        for turn in turns(link):
            search.deepen(turn)
            if not turn.postponed:
                return


class _Search:
    def __init__(self, link: Link, origin: Origin, solver: Solver) -> None:
        self._link, self._solver, self._has_quantifiers = link, solver, is_unbounded(origin.step.circuit)
        self._kernel, self._goals = KInduction(origin.step, solve_with(solver)), [c.holds for c in origin.claims]
        self._state = self._kernel.state(self._goals)
        self._settled: set[int] = set()

    def deepen(self, turn: Turn) -> None:
        for k in count(1):
            remaining = [n for n in self._link.knowledge().undecided if n not in self._settled | turn.postponed]
            if not remaining or turn.is_over:
                return
            if broken := [number for number in self._failing(turn, remaining, k) if number not in turn.postponed]:
                self._link.send(Refutable(broken))  # bounded model checking gives the trace
                self._settled.update(broken)
            if inductive := [number for number in remaining if number not in self._settled | turn.postponed]:
                self._link.send(Clear(k, inductive))
            while failed := self._failing(turn, inductive, k, inductive):
                inductive = [number for number in inductive if number not in failed]
            if inductive:
                self._kernel.facts += [self._goals[number] for number in inductive]
                self._settled.update(inductive)
                self._link.send(Proved(inductive, k))

    def _failing(self, turn: Turn, numbers: list[int], k: int, held: list[int] | None = None) -> list[int]:
        """In the base case at step k - 1; or with `held`, in the step case. Halving finds them."""
        if not numbers:
            return []
        wanted = [self._goals[number] for number in numbers]
        if held is None:
            script = self._kernel.base_case(wanted, k, since=k - 1)
        else:
            script = self._kernel.step_case([self._goals[number] for number in held], wanted, k, self._state)
        undecided = len(self._link.knowledge().undecided)
        seconds = _SECONDS_WITH_QUANTIFIERS if self._has_quantifiers else turn.limit(undecided)
        if (answer := solve_with(self._solver, seconds)(script)) is False:
            return []
        if half := len(numbers) // 2:
            return self._failing(turn, numbers[:half], k, held) + self._failing(turn, numbers[half:], k, held)
        if answer is None and seconds and not self._has_quantifiers:
            turn.postpone(numbers)
        return numbers
