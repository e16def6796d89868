"""Shares one time limit among the proofs of several nodes, callees before the callers that use their contracts."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Protocol

from msgspec import Struct

from lustre_py.deadlines import NEVER
from lustre_py.errors import UsageError
from lustre_py.flat.step import StepFunction
from lustre_py.verify.abstractions.base import Level
from lustre_py.verify.budget import Budget
from lustre_py.verify.claims import select, with_obligations
from lustre_py.verify.driver import Progress
from lustre_py.verify.ledger import Ledger
from lustre_py.verify.prove import search
from lustre_py.verify.results import Results, assumed_by
from lustre_py.verify.settings import Settings

if TYPE_CHECKING:
    from lustre_py.flat.activation import Switched

_SHORTEST_RETRY = 0.05


class Subject(Protocol):
    """A node, as the front end can lower it. Callees go by keys of its choosing."""

    def step(self) -> StepFunction: ...

    def with_contracts(self, replacing: set[Any]) -> tuple[StepFunction, tuple[Hashable, ...]]:
        """With the callees, among these, that their contracts did replace."""

    def switched(self, replacing: Sequence[Any], names: Sequence[str], weak_only: bool) -> Switched: ...


class Job(Struct, frozen=True):
    """One attempt at a goal."""

    ledger: Ledger | None  # of the attempts before it
    level: Level
    deeper: tuple[Iterator[Level], Callable[[], Level]] | None
    settings: Settings
    show: Sequence[str]
    live: Level  # the claims about infinite runs, which are proved on the real bodies

    def run(self, budget: Budget, progress: Progress | None = None) -> Ledger:
        ledger = self.ledger or Ledger(self.level.step, self.level.claims)
        ledger.add(self.live.claims)
        if not (waiting := [claim for claim in self.live.claims if ledger.is_open(claim.name)]):
            search(ledger, self.level, self.settings, budget, self.show, progress, self.deeper)
            return ledger
        from lustre_py.verify.liveness.prover import prove_liveness

        search(ledger, self.level, self.settings, budget.share(2), self.show, progress, self.deeper)
        prove_liveness(ledger, Level(self.live.step, waiting), self.settings, budget, self.show, progress)
        return ledger

    def portable(self) -> Job:
        """With every level lowered, so that it can be sent to a machine that has no front end."""
        levels = list(self.deeper[0]) if self.deeper else []
        deeper = (iter(levels), partial(_last, levels)) if levels else None
        return Job(self.ledger, self.level, deeper, self.settings, self.show, self.live)


def _last(levels: list[Level]) -> Level:
    return levels[-1]


class Goal:
    """The proof of one node. `callees` has the goals of those under it that have contracts."""

    def __init__(
        self,
        step: StepFunction | None,
        subject: Subject | None,
        names: Sequence[str],
        show: Sequence[str],
        settings: Settings,
    ) -> None:
        """Without its `step`, the node is inlined whole only if that is needed. A `.frp` node has no `subject`."""
        self._bodies = self._selected(step, names, settings) if step else None
        self.subject, self.names, self.show, self._settings = subject, names, show, settings
        self.callees: dict[Hashable, Goal] = {}
        self.ledger: Ledger | None = None
        self.results = Results([], [])

    @staticmethod
    def _selected(step: StepFunction, names: Sequence[str], settings: Settings) -> Level:
        return Level(*select(with_obligations(step, settings), names))

    @property
    def bodies(self) -> Level:
        """With every body, and with the properties that the settings add."""
        if self._bodies is None:
            assert self.subject
            self._bodies = self._selected(self.subject.step(), self.names, self._settings)
        return self._bodies

    @property
    def step(self) -> StepFunction:
        return self.bodies.step

    @property
    def wants_more(self) -> bool:
        return self.results.timed_out

    def record(self, ledger: Ledger) -> None:
        self.ledger, self.results = ledger, ledger.results()

    def job(self) -> Job:
        levels = (level.invariants for level in self._levels())
        first = next(levels)
        deeper = (levels, lambda: self.bodies) if first.replaced else None
        live = Level(self.step, [claim for claim in self.bodies.claims if claim.kind.is_live])
        return Job(self.ledger, first, deeper, self._settings, self.show, live)

    def switched(self, replaced: Sequence[int], weak_only: bool) -> Switched:
        assert self.subject
        return self.subject.switched([list(self.callees)[number] for number in replaced], self.names, weak_only)

    def _levels(self) -> Iterator[Level]:
        """Each has the bodies of the callees that the one before replaced."""
        # A contract is proved for defined, finite arguments, and says nothing of what its body does with others.
        may_replace = not self._settings.faults and self._settings.numbers == "exact"
        replacing = {key for key, goal in self.callees.items() if may_replace and goal.ledger and goal.results.all_hold}
        if replacing and self.step.assumptions:
            from lustre_py.flat.assumptions import excusing_nil

            if excusing_nil(self.step)[0] is not self.step:  # a contract hides the nils that lift an assertion
                replacing = set()
        while self.subject and replacing:
            step, replaced = self.subject.with_contracts(replacing)
            try:
                level = Level(*select(step, self.names), tuple(map(list(self.callees).index, replaced)))
            except UsageError:  # the name is of something inside a callee's body
                break
            if not replaced:
                break
            yield level
            replacing.difference_update(replaced)
        yield self.bodies


class Agenda:
    def __init__(self, callees: list[Goal], mains: list[Goal], settings: Settings, seconds: float | Budget) -> None:
        """`callees` come innermost first. A number of seconds counts from the first attempt."""
        self.goals, self.mains, self.settings, self._seconds = [*callees, *mains], mains, settings, seconds

    @cached_property
    def budget(self) -> Budget:
        return self._seconds if isinstance(self._seconds, Budget) else Budget(self._seconds)

    def _wanted(self) -> list[Goal]:
        """Each main node gets an attempt, however little time is left, so that bad settings are found."""
        goals = self.goals if self.budget.left else self.mains
        untried = [goal for goal in goals if not goal.ledger]
        return untried or [goal for goal in goals if goal.wants_more and self.budget.left > _SHORTEST_RETRY]

    def round(self, side_by_side: bool) -> Iterator[tuple[Goal, Budget]]:
        """The next attempts. Unless they run side by side, record each before taking the next."""
        wanted, budget = self._wanted(), self.budget
        for position, goal in enumerate(wanted):
            waits = budget.left and not all(callee.ledger for callee in goal.callees.values())
            if waits or goal not in (wanted if budget.left > _SHORTEST_RETRY else self._wanted()):
                continue
            sharers = len(wanted) - (0 if side_by_side else position)
            has_rivals = sharers > 1 or any(other.wants_more for other in wanted)
            is_trial = not goal.ledger and not side_by_side and has_rivals
            yield goal, budget.trial(sharers) if is_trial else budget.share(sharers)

    def run(self, progress: Progress | None = None) -> list[Results]:
        with self.budget.stoppable():
            while self._wanted():
                for goal, share in self.round(side_by_side=False):
                    with self.budget.evidence:
                        job = goal.job()
                    goal.record(job.run(share, progress))
        return self.results()

    def results(self) -> list[Results]:
        """One for each goal. A callee that there was no time for has none, and its callers then have its properties."""
        for goal in (goal for goal in self.mains if not goal.ledger):
            goal.ledger = Ledger(goal.step, goal.bodies.claims)
            goal.ledger.timed_out = True
        ledgers = {goal: goal.ledger for goal in self.goals if goal.ledger}
        for goal in (goal for goal in self.mains if goal.callees):  # a guarantee may rest on its body's assertions
            for entry in (ledgers[goal].entries[name] for name in ledgers[goal].proofs):
                entry.assumes = sorted({*entry.assumes, *assumed_by(goal.step)})
        if self.settings.confirm != "never" and any(ledger.beyond_the_kernel() for ledger in ledgers.values()):
            from lustre_py.verify.analyses.second_search import confirm_by_second_search

            with self.budget.stoppable():
                confirm_by_second_search(ledgers, self.settings, self.budget)
        if self.settings.core or self.settings.cut_sets:
            from lustre_py.verify.analyses.cores.analysis import add_cores

            with self.budget.stoppable():
                add_cores(ledgers, self.settings, self.budget)
        for goal, ledger in ledgers.items():
            if self.settings.certificate:
                from lustre_py.verify.analyses.certificate import certificate

                with self.budget.stoppable(), NEVER:  # what was proved is owed its certificate
                    ledger.certificate = certificate(ledger)
            ledger.interrupted |= self.budget.is_cancelled
            goal.record(ledger)
        return [goal.results for goal in self.goals]
