"""Asks the provers for traces to the goals that simulation missed, or for proof that there are none."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing, suppress
from typing import Any

from msgspec.structs import replace

from lustre_py.api.suites.measuring import Aim, Candidate, Measurer, Rows
from lustre_py.errors import ProgramError, RunError
from lustre_py.flat.builder import Builder
from lustre_py.flat.meaning import double_value
from lustre_py.flat.passes import influenced
from lustre_py.flat.sorts import REAL, zero
from lustre_py.flat.step import Claim, ClaimKind
from lustre_py.traces.table import Table, input_rows
from lustre_py.verify.budget import Deadline
from lustre_py.verify.portfolio.messages import Knowledge, Link, Task
from lustre_py.verify.problem import Row, pose
from lustre_py.verify.prove import Settings, prove
from lustre_py.verify.results import Result
from lustre_py.verify.smt.solver import Solver, SolverFailure, Undecided
from lustre_py.verify.smt.unrolling import Unrolling, holding
from lustre_py.verify.verdict import Verdict

_EFFORT = "(set-option :rlimit 50000000)\n"  # counted and not timed, so that the traces are the same everywhere
_MISSES = "the prover's trace misses it on doubles or with the external code, or passes the limits of the emitted C"
_STEPS_HELD = 4  # after a goal, so that a delayed effect can reach an output


class Reacher:
    """After `run`, each missed goal is met by one of `found`, or has a reason, and is perhaps `uncoverable`."""

    def __init__(self, measurer: Measurer, missed: list[int], seconds: float) -> None:
        self.measurer, self.model, self.missed = measurer, measurer.model, list(missed)
        self.deadline = Deadline(seconds)
        self.found: list[Candidate] = []
        self.unused: list[Rows] = []  # these met no goal, perhaps because external code broke its contract
        self.uncoverable: set[int] = set()
        self.reasons = dict.fromkeys(missed, "the prover was given no time")
        self.repeatable = True
        build = Builder.extending(self.model.step.circuit)
        self._claims = {
            n: Claim(str(n), build.not_(self.model.hits[n]), build.true, self.model.goals[n].span, ClaimKind.REACHABLE)
            for n in missed
        }
        self._step = replace(self.model.step, circuit=build.circuit([]))
        on_reals = influenced(self._step.circuit, [ref for ref, op in enumerate(build.ops) if op.sort == REAL])
        self._rounded = {n for n in missed if self.model.hits[n] in on_reals or self.model.allowed in on_reals}

    def run(self) -> None:
        if not self.missed or not self.deadline.left:
            return
        results = self._ask("exact", self.missed, 0.5)
        depths = {goal: result.table.steps for goal, result in results.items() if result.table}
        for goal, result in results.items():
            if result.verdict == Verdict.FALSIFIED and goal in self._rounded:
                self.reasons[goal] = "unreachable in exact arithmetic, but not proved so on doubles"
            elif result.verdict == Verdict.FALSIFIED:
                self._rule_out(goal, "proved unreachable")
            elif result.table:
                self.reasons[goal] = _MISSES
            else:
                self.reasons[goal], self.repeatable = result.summary, False
        searched: set[int] = set()
        for goal, rows in self._shortest_traces(depths):
            searched.add(goal)
            self._try(rows)
        self._take_witnesses({goal: result for goal, result in results.items() if goal not in searched})
        self._on_doubles([goal for goal in self.missed if goal in self._rounded])

    def _ask(self, numbers: str, goals: list[int], share: float) -> dict[int, Result]:
        settings = Settings(self.deadline.left * share, bound=frozenset(self.model.bindings), numbers=numbers)
        results = prove(self._step, [self._claims[goal] for goal in goals], settings)
        if results.interrupted:
            raise KeyboardInterrupt
        return {goal: results[str(goal)] for goal in goals}

    def _rule_out(self, goal: int, reason: str) -> None:
        self.uncoverable.add(goal)
        self.missed.remove(goal)
        self.reasons[goal] = reason

    def _try(self, rows: Rows) -> bool:
        """A trace counts only for what it meets on doubles."""
        rows = rows + rows[-1:] * _STEPS_HELD
        candidate = self.measurer.of_rows([list(map(double_value, row)) for row in rows])
        left = [goal for goal in self.missed if (Aim.MET, goal, 0) not in candidate.merits]
        is_useful, self.missed = left != self.missed, left
        self.found += [candidate] * is_useful
        self.unused += [rows] * (not is_useful)
        return is_useful

    def _take_witnesses(self, results: dict[int, Result]) -> None:
        """Which engine finds a witness first, and so which witness it is, may vary from run to run."""
        for goal, result in results.items():
            if goal in self.missed and result.table and self._try(self._rows_of(result.table)):
                self.repeatable = False

    def _rows_of(self, table: Table) -> Rows:
        return input_rows(table, [flow.signal for flow in self._step.inputs])

    def _filled(self, row: Row) -> list[Any]:
        return [row.get(number, zero(flow.signal.type.sort)) for number, flow in enumerate(self._step.inputs)]

    def _shortest_traces(self, depths: dict[int, int]) -> Iterator[tuple[int, Rows]]:
        """For goals that are known to be reachable within these depths, from one solver that is asked in order."""
        if not depths:
            return
        problem, _ = pose(self._step, [self._claims[goal] for goal in depths], bound=frozenset(self.model.bindings))
        if problem.has_arrays or problem.applications:
            return
        link, pending = Link(Task(problem, "z3", Knowledge(())), lambda _: None), dict(enumerate(depths))
        with closing(link.group), suppress(SolverFailure, Undecided), Solver("z3", link.group, _EFFORT) as solver:
            solver.send(link.encoding.preamble())
            path = Unrolling(solver, link.encoding, from_start=True)
            while pending := {n: g for n, g in pending.items() if g in self.missed and depths[g] > path.steps}:
                step = path.extend()
                for number, goal in list(pending.items()):
                    if not self.deadline.left:
                        self.repeatable = False
                        return
                    if goal in self.missed and (rows := path.rational_inputs(f"(not {holding([number], step)})")):
                        del pending[number]
                        yield goal, [self._filled(row) for row in rows]

    def _on_doubles(self, goals: list[int]) -> None:
        """Rounding can reach what exact arithmetic cannot, and the reverse."""
        from lustre_py.verify.abstractions.floats.limits import require_c

        if not goals:
            return
        try:
            require_c(self._step)
        except (ProgramError, RunError):
            return
        results = self._ask("c", goals, 1.0)
        self._take_witnesses(results)
        for goal, result in results.items():
            if goal in self.missed and result.verdict == Verdict.FALSIFIED:
                self._rule_out(goal, "proved unreachable on doubles, within the limits of the emitted C")
            elif result.verdict == Verdict.UNKNOWN:
                self.repeatable = False
