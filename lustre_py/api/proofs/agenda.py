"""Shares one time limit among the proofs of several nodes, and hands on what each leaves unused."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence

from msgspec.structs import replace

from lustre_py.api.node import Node
from lustre_py.api.proofs.goal import Goal, Job
from lustre_py.lustre.typed.expressions import Signature
from lustre_py.verify.prove import Progress, Settings
from lustre_py.verify.results import Results

_SHORTEST_RETRY = 0.05
# A retry starts from nothing, so first attempts are short: they only clear the easy goals out of the way.
_FIRST_SHARE, _FIRST_SECONDS = 0.1, 0.25


class Agenda:
    """The goals are the callees that contracts may replace, innermost first, and then the main nodes."""

    def __init__(self, mains: Sequence[Node], names: Sequence[str], settings: Settings, show: Sequence[str]) -> None:
        if settings.core or settings.cut_sets:
            from lustre_py.api.proofs.cores import require_support

            require_support([(main.name, main.root) for main in mains], settings)
        started = time.monotonic()
        given, mains = mains, [main.provable(settings.timeout / len(mains)) for main in mains]
        spent = 0 if mains == list(given) else time.monotonic() - started
        bound = frozenset(name for main in given for name in main.externs)
        self.settings, self._left = replace(settings, bound=bound), max(settings.timeout - spent, 0)
        self._contracts: dict[Signature, Goal] = {}
        self._mains = []
        for main in mains:
            callees = main.root.contracted_callees() if main.root else {}
            for signature, below in callees.items():
                if main.root and signature not in self._contracts:
                    self._contracts[signature] = Goal(main.root.callee(signature), (), (), below, settings)
            self._mains.append(Goal(main, names, show, set(callees), settings))
        for goal in [] if names else self._mains:  # a main node that another calls is proved once
            if goal.root and goal.root.signature in self._contracts:
                self._contracts[goal.root.signature] = goal
        self.goals = [goal for goal in self._contracts.values() if goal not in self._mains] + self._mains

    @property
    def has_properties(self) -> bool:
        return any(goal.step.properties for goal in self._mains)

    def stop(self) -> None:
        self._left = 0

    def _wanted(self) -> list[Goal]:
        """Each main node gets an attempt, however little time is left, so that each property gets a verdict."""
        goals = self.goals if self._left > 0 else self._mains
        untried = [goal for goal in goals if not goal.tried]
        return untried or [goal for goal in goals if goal.wants_more and self._left > _SHORTEST_RETRY]

    def round(self, side_by_side: bool) -> Iterator[tuple[Goal, Job]]:
        """The next attempts. Unless they run side by side, record each before taking the next."""
        wanted = self._wanted()
        for position, goal in enumerate(wanted):
            waits = self._left > 0 and not all(self._contracts[callee].tried for callee in goal.callees)
            spent = self._left <= (_SHORTEST_RETRY if goal.tried else 0) and (goal.tried or goal not in self._mains)
            if waits or spent:
                continue
            sharers = len(wanted) - (0 if side_by_side else position)
            seconds = self._left / sharers
            if not goal.tried and not side_by_side and (sharers > 1 or any(other.wants_more for other in wanted)):
                seconds = min(seconds, max(_FIRST_SHARE * seconds, _FIRST_SECONDS))
            grace = self.settings.grace if seconds == self._left else min(self.settings.grace, seconds / 4)
            proved = {callee for callee in goal.callees if self._contracts[callee].is_proved}
            yield goal, goal.job(replace(self.settings, timeout=seconds, grace=grace), proved)

    def record(self, goal: Goal, results: Results, seconds: float) -> None:
        goal.record(results)
        self._left = 0 if results.interrupted else max(self._left - seconds, 0)

    def run(self, progress: Progress | None = None) -> list[Results]:
        deadline = time.monotonic() + self._left
        while self._wanted():
            for goal, job in self.round(side_by_side=False):
                self.record(goal, *job.run(progress))
                self._left = min(self._left, max(deadline - time.monotonic(), 0))
        return self.results()

    def results(self) -> list[Results]:
        """One for each goal. A callee that there was no time for has none, and its callers then have its properties."""
        if self.settings.core or self.settings.cut_sets:
            from lustre_py.api.proofs.cores import add_cores

            add_cores(self.goals, self.settings, self._left)
        return [goal.results for goal in self.goals]
