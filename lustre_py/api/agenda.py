"""Shares one time limit among the proofs of several nodes, and hands on what each leaves unused."""

from __future__ import annotations

import time
from collections.abc import Sequence

from lustre_py.api.front_end import Root
from lustre_py.api.goal import Goal, Job
from lustre_py.flat.step import StepFunction
from lustre_py.lustre.typed.expressions import Signature
from lustre_py.verify.prove import Progress, Settings
from lustre_py.verify.results import Results

_SHORTEST_RETRY = 0.05


class Agenda:
    """The goals are the callees that contracts may replace, innermost first, and then the main nodes."""

    def __init__(
        self,
        mains: Sequence[tuple[Root | None, StepFunction]],
        names: Sequence[str],
        settings: Settings,
        show: Sequence[str],
    ) -> None:
        self.left = settings.timeout
        self._contracts: dict[Signature, Goal] = {}
        main_goals = []
        for root, step in mains:
            callees = root.contracted_callees() if root else {}
            for signature, below in callees.items():
                if root and signature not in self._contracts:
                    callee = root.callee(signature)
                    self._contracts[signature] = Goal(callee, callee.step(), (), settings, (), below)
            main_goals.append(Goal(root, step, names, settings, show, set(callees)))
        if not names:  # a main node that another calls is proved once
            self._contracts |= {
                g.root.signature: g for g in main_goals if g.root and g.root.signature in self._contracts
            }
        self.goals = [goal for goal in self._contracts.values() if goal not in main_goals] + main_goals

    def _wanted(self) -> list[Goal]:
        """Each goal gets one attempt, however little time is left, so that each property gets a verdict."""
        untried = [goal for goal in self.goals if not goal.tried]
        return untried or [goal for goal in self.goals if goal.wants_more and self.left > _SHORTEST_RETRY]

    def _is_ready(self, goal: Goal) -> bool:
        return all(self._contracts[callee].tried for callee in goal.callees)

    def _job(self, goal: Goal, sharers: int) -> Job:
        return goal.job(self.left / sharers, {c for c in goal.callees if self._contracts[c].results.all_hold})

    def round(self) -> list[tuple[Goal, Job]]:
        """Attempts that can be made side by side."""
        wanted = self._wanted()
        return [(goal, self._job(goal, len(wanted))) for goal in wanted if self._is_ready(goal)]

    def record(self, goal: Goal, job: Job, results: Results, seconds: float) -> None:
        started = time.monotonic()
        goal.record(job, results, seconds)
        self.left = 0 if results.interrupted else max(self.left - seconds - (time.monotonic() - started), 0)

    def run(self, progress: Progress | None = None) -> list[Results]:
        deadline = time.monotonic() + self.left
        while wanted := self._wanted():
            for position, goal in enumerate(wanted):
                if self._is_ready(goal) and (not goal.tried or self.left > _SHORTEST_RETRY):
                    job = self._job(goal, len(wanted) - position)
                    self.record(goal, job, *job.run(progress))
                    self.left = min(self.left, max(deadline - time.monotonic(), 0))
        return self.results()

    def results(self) -> list[Results]:
        return [goal.results for goal in self.goals]
