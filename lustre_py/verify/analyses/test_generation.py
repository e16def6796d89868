"""Test generation by model checking: a trace to each coverage goal, or a proof that no run reaches it.

Exact arithmetic settles a goal that no real can influence. Any other is unreachable only if that is proved on doubles,
for all the inputs that `lsim run` accepts, NaN and the infinities among them.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from enum import Enum, auto
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from lustre_py.errors import ProgramError, TraceTooLong
from lustre_py.flat.circuit import is_unbounded
from lustre_py.flat.passes import influenced
from lustre_py.flat.sorts import INT, REAL, Sort, zero
from lustre_py.flat.step import Claim, Role, StepFunction
from lustre_py.traces.table import Table, input_rows
from lustre_py.verify.budget import Budget
from lustre_py.verify.portfolio.messages import Knowledge, Link, Task
from lustre_py.verify.problem import pose
from lustre_py.verify.prove import prove
from lustre_py.verify.results import Result
from lustre_py.verify.settings import Settings
from lustre_py.verify.smt.solver import Solver, SolverFailure, Undecided
from lustre_py.verify.smt.unrolling import Unrolling, holding
from lustre_py.verify.verdict import Verdict
from lustre_py.verify.workers import Stopped

Rows = list[list[Any]]
Judge = Callable[[int, Rows], Iterable[int]]  # given a goal and inputs that aim at it: the goals that they really meet

_EFFORT = "(set-option :rlimit 50000000)\n"  # counted and not timed, so that the traces are the same everywhere
_DEEPEST_UNROLLING = 100
_WITHIN_C = "within the limits of the emitted C, "


class Outcome(Enum):
    MET = auto()
    UNREACHABLE = auto()
    MISSED = auto()  # the prover has a trace, but the judge refused it
    NOT_FINITE = auto()  # the only trace that was found is given a NaN or an infinity
    UNKNOWN = auto()


class Finding(Struct, frozen=True):
    outcome: Outcome
    result: Result | None = None  # the prover's latest word that holds of runs, with its trace if it has one
    reason: str = ""


class Search:
    """After `run`, `findings` has an entry for each of the `claims`, which say that a goal is never hit."""

    def __init__(
        self,
        step: StepFunction,
        claims: Mapping[int, Claim],
        settings: Settings,
        judge: Judge,
        show: Sequence[str] = (),
    ) -> None:
        self._step, self._claims, self._settings, self._judge, self._show = step, claims, settings, judge, show
        self._budget = Budget(settings.timeout)
        self.findings = dict.fromkeys(claims, Finding(Outcome.UNKNOWN, None, "time ran out"))
        self.repeatable = True  # nothing depended on how fast the engines ran

    def run(self, shortest: bool) -> Search:
        """With `shortest`, one solver first seeks each trace again, so that the same goals give the same traces."""
        with self._budget.stoppable(), self._budget.evidence:
            self._search(shortest)
        self.repeatable &= bool(self._budget.left) or not self._claims or not self._settings.timeout
        return self

    def _search(self, shortest: bool) -> None:
        rounded = self._reading(REAL)
        results = self._ask("exact", self._claims, 2 if shortest or rounded else 1)
        for goal, result in results.items():
            if result.verdict == Verdict.FALSIFIED and goal in rounded:
                reason = "unreachable in exact arithmetic, but not proved so on doubles"
                self.findings[goal] = Finding(Outcome.UNKNOWN, None, reason)
            else:
                self._note(goal, result, "proved unreachable")
        depths = {goal: result.table.length for goal, result in results.items() if result.table and shortest}
        depths = {goal: depth for goal, depth in depths.items() if depth <= _DEEPEST_UNROLLING}
        for goal, rows in self._shortest_traces(depths):
            self._try(goal, rows)
            del results[goal]
        self._try_witnesses(results)
        if not is_unbounded(self._step.circuit):  # the provers for doubles know no collections
            self._on_doubles(rounded)

    def _on_doubles(self, goals: set[int]) -> None:
        """Rounding can reach what exact arithmetic cannot, and the reverse."""
        results = self._ask("run", goals, 2)
        for goal, result in results.items():
            self._note(goal, result, "proved unreachable on doubles")
        self._try_witnesses(results)
        with suppress(ProgramError):  # the node has no C
            results, with_integers = self._ask("c", goals, 1), self._reading(INT)
            for goal, result in results.items():
                found = self.findings[goal]
                if result.verdict != Verdict.FALSIFIED:
                    self._note(goal, result, "")
                elif found.outcome is not Outcome.MISSED:
                    who = "only a NaN or an infinity" if found.outcome is Outcome.NOT_FINITE else "no finite input"
                    reason = f"{_WITHIN_C if goal in with_integers else ''}{who} reaches it"
                    self.findings[goal] = replace(found, reason=reason)
            self._try_witnesses(results)

    def _reading(self, sort: Sort) -> set[int]:
        """The goals that a value of this sort may influence, if only through an assertion."""
        circuit = self._step.circuit
        reached = influenced(circuit, [ref for ref, op in enumerate(circuit.ops) if op.sort.cell.rational == sort])
        shared = [claim.holds for claim in self._step.assumptions]
        shared += [argument for tie in self._step.ties for argument in tie.arguments]
        return {goal for goal, claim in self._claims.items() if not reached.isdisjoint([claim.holds, *shared])}

    def _is_open(self, goal: int) -> bool:
        return self.findings[goal].outcome not in (Outcome.MET, Outcome.UNREACHABLE)

    def _ask(self, numbers: str, goals: Iterable[int], sharers: int) -> dict[int, Result]:
        asked = sorted(filter(self._is_open, goals))
        if not asked or not self._budget.left:
            return {}
        settings = replace(self._settings, timeout=self._budget.share(sharers).left, numbers=numbers)
        results = prove(self._step, [self._claims[goal] for goal in asked], settings, self._show)
        return {goal: results[self._claims[goal].name] for goal in asked}

    def _note(self, goal: int, result: Result, if_unreachable: str) -> None:
        if result.verdict == Verdict.FALSIFIED:
            self.findings[goal] = Finding(Outcome.UNREACHABLE, result, if_unreachable)
        elif result.table and _has_finite_inputs(result.table):
            self.findings[goal] = Finding(Outcome.MISSED, result)
        elif result.table:
            reason = "a NaN or an infinity reaches it, and no finite input was found that does"
            self.findings[goal] = Finding(Outcome.NOT_FINITE, result, reason)
        else:
            self.repeatable = False
            if self.findings[goal].outcome is Outcome.UNKNOWN:
                self.findings[goal] = Finding(Outcome.UNKNOWN, result, result.summary)

    def _try(self, goal: int, rows: Rows) -> bool:
        met = list(filter(self._is_open, self._judge(goal, rows)))
        self.findings |= {other: Finding(Outcome.MET, self.findings[other].result) for other in met}
        return bool(met)

    def _try_witnesses(self, results: Mapping[int, Result]) -> None:
        """Which engine finds a witness first, and so which witness it is, may vary from run to run."""
        signals = [flow.signal for flow in self._step.inputs]
        for goal, result in results.items():
            is_new = result.table and self.findings[goal].outcome is Outcome.MISSED
            try:
                if is_new and result.table and self._try(goal, input_rows(result.table, signals)):
                    self.repeatable = False
            except TraceTooLong as fault:
                self.findings[goal] = Finding(Outcome.MISSED, result, f"its trace is no test, as {fault}")

    def _shortest_traces(self, depths: dict[int, int]) -> Iterator[tuple[int, Rows]]:
        """Bounded model checking for goals that are known to be reachable within these depths, in order."""
        if not depths or not self._budget.left:
            return
        problem, _ = pose(self._step, [self._claims[goal] for goal in depths], bound=self._settings.bound)
        if problem.has_arrays or problem.applications:
            return
        link, pending = Link(Task(problem, "z3", Knowledge(())), lambda _: None), dict(enumerate(depths))
        zeros = [zero(flow.signal.type.sort) for flow in self._step.inputs]
        watched = self._budget.enforced_by(link.group.close)
        with watched, suppress(SolverFailure, Undecided, Stopped), Solver("z3", link.group, _EFFORT) as solver:
            solver.send(link.encoding.preamble())
            path = Unrolling(solver, link.encoding, from_start=True)
            while pending := {n: g for n, g in pending.items() if self._is_open(g) and depths[g] > path.steps}:
                step = path.extend()
                for number, goal in list(pending.items()):
                    if not self._budget.left:
                        self.repeatable = False
                        return
                    if self._is_open(goal) and (rows := path.rational_inputs(f"(not {holding([number], step)})")):
                        del pending[number]
                        yield goal, [[row.get(n, unread) for n, unread in enumerate(zeros)] for row in rows]


def _has_finite_inputs(table: Table) -> bool:
    given = (Role.INPUT, Role.CONSTANT, Role.CHOICE, Role.UNKNOWN)
    columns = [column for signal, column in zip(table.signals, table.columns) if signal.role in given]
    return all(math.isfinite(cell) for column in columns for cell in column if isinstance(cell, float))
