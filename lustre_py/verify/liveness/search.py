"""Decides whether a violation has a run: raises a bound on its rounds until that is proved, or a trace loops."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from contextlib import suppress

from msgspec import Struct

from lustre_py.deadlines import OutOfTime
from lustre_py.errors import Diagnostic, NumberTooLarge, TraceTooLong
from lustre_py.flat.step import Claim, StepFunction
from lustre_py.sim.kernel import matching_flows
from lustre_py.traces.table import Table
from lustre_py.verify.abstractions.base import Level
from lustre_py.verify.budget import Budget
from lustre_py.verify.driver import Progress
from lustre_py.verify.ledger import Ledger
from lustre_py.verify.liveness import ranks
from lustre_py.verify.liveness.observers import Observer, Violation
from lustre_py.verify.liveness.runs import Loop, Runs, Wait, can_run
from lustre_py.verify.prove import search
from lustre_py.verify.results import Result
from lustre_py.verify.settings import Settings
from lustre_py.verify.verdict import Verdict

BEYOND = 10**9  # rounds; a wait that can be longer counts as unbounded
_GALLOP, _FIRST_BOUND, _ROUNDS_WITHOUT_PROGRESS = 8, 15, 3
_LEAST_ASIDE, _FIRST_GRACE = 0.6, 0.3  # seconds


class Asker(Struct, frozen=True):
    """Puts invariants to the driver, in whichever mode of proof the settings choose."""

    ledger: Ledger  # of the node; it gets the warnings
    settings: Settings
    show: Sequence[str]
    progress: Progress | None

    def __call__(self, step: StepFunction, budget: Budget, is_enough: Callable[[list[Result]], bool]) -> Ledger:
        share, found = budget.share(1), Ledger(step, step.properties)

        def watch(entries: list[Result]) -> None:
            if is_enough(entries):
                share.expire()
            if self.progress:
                self.progress(list(self.ledger.entries.values()))

        search(found, Level(step, step.properties), self.settings, share, self.show if step.flows else (), watch)
        self.ledger.interrupted |= found.interrupted
        self.ledger.diagnostics += [said for said in found.diagnostics if _is_for_the_user(said)]
        return found


def _is_for_the_user(said: Diagnostic) -> bool:
    """The claims of observers end in `@`."""
    return "@`" not in said.message or said.message.startswith("internal error")


def _is_any_proved(entries: list[Result]) -> bool:
    return any(entry.verdict == Verdict.VALID for entry in entries)


class Search:
    """Proofs are of `counted`, and loops of `violation`, which may assume more. `finds_worst` goes on after a proof."""

    def __init__(self, ask: Asker, violation: Violation, counted: Violation, finds_worst: bool) -> None:
        self._ask, self._violation, self._counted, self.finds_worst = ask, violation, counted, finds_worst
        self._is_exact = ask.settings.numbers == "exact"
        self._runs = Runs(violation, counted) if self._is_exact and can_run(violation) else None
        self.low = 0  # some run has so many rounds
        self.longest: Table | None = None
        self.high: int | None = None  # and none has more than these
        self.proof: tuple[Ledger, str] | None = None
        self.lasso: Table | None = None
        self.closes = True  # whether the lasso's state repeats
        self.seconds, self._climbs, self._asides_at, self._grace = 0.0, 0, 0.0, _FIRST_GRACE
        self._endless: list[Loop] = []
        self._is_stuck = False

    @property
    def is_done(self) -> bool:
        if self.lasso or self._is_stuck or self._ask.ledger.interrupted:
            return True
        return bool(self.proof) and (not self.finds_worst or self.low == self.high or self.low >= BEYOND)

    def work(self, turn: Budget) -> None:
        while turn.left and not self.is_done:
            started = time.monotonic()
            with suppress(OutOfTime, NumberTooLarge, TraceTooLong):
                self._attempt(turn)
            self.seconds += time.monotonic() - started

    def _attempt(self, turn: Budget) -> None:
        """Ways that may be of no use get a share of the time so far, and another try whenever that has doubled."""
        aside = max(_LEAST_ASIDE, self.seconds / 2)
        if self._endless and not self.proof:
            self._keep(self._endless.pop(0), turn.part(2 * aside))
        elif not self.proof and self._climbs >= 2 and self.seconds >= self._asides_at:
            ways = [self._rank, self._find_loop]
            for way in ways if self._runs else ways[::-1]:
                if not self.proof and not self.lasso:
                    way(turn.part(aside * (3 if way == self._rank else 1)))
            self._asides_at = 2 * (self.seconds + aside)
        else:
            self._climbs += 1
            self._climb(turn if self.proof else turn.part(max(8 * _LEAST_ASIDE, 3 * self.seconds)))

    def _climb(self, budget: Budget) -> None:
        """Asks for the known wait and for a far longer one, so that the bound gallops up and then bisects."""
        if self.high is not None:
            upper = (self.low + self.high) // 2
        else:  # after a ranking function, the wait is likely to have no bound
            upper = BEYOND if self.proof and self._climbs % 2 else _GALLOP * self.low + _FIRST_BOUND
        bounds = sorted({self.low, upper})
        if not self._is_exact:  # on doubles, a proof would assume the other bound
            bounds = [bounds[self._climbs % len(bounds)]]
        observer = Observer(self._counted)
        count, moments = observer.rounds(), list[float]()
        claims = [observer.at_most(count, bound, f"at most {bound} rounds in a row@") for bound in bounds]

        def is_enough(entries: list[Result]) -> bool:
            moments.extend([time.monotonic()] if entries[0].table and not moments else [])
            is_late = bool(moments) and time.monotonic() > moments[0] + self._grace
            return is_late or bool(entries[-1].table) or _is_any_proved(entries[: 1 if self.finds_worst else None])

        found = self._ask(observer.finished(claims), budget, is_enough)
        self._grace *= 2 if found.is_open(claims[-1].name) else 1
        self._is_stuck = not found.timed_out and all(e.verdict == Verdict.UNKNOWN for e in found.entries.values())
        for bound, claim in zip(bounds[::-1], claims[::-1]):
            if claim.name in found.proofs:
                self.high, self.proof = bound, (found, claim.name)
        for bound, claim in zip(bounds, claims):
            if (table := found.entries[claim.name].table) and not self.lasso:
                if bound >= self.low:
                    self.low, self.longest = bound + 1, table
                self._go_on(table, budget)

    def _go_on(self, table: Table, budget: Budget) -> None:
        if self._runs is None or self.low == self.high:
            return
        found = list[Loop | Wait]()
        for each in self._runs.continuations(table, budget.evidence):
            if isinstance(each, Loop) and each.closes:
                self.lasso = self._replayed(each, budget)
                return
            found.append(each)
        self._endless += [loop for loop in found if isinstance(loop, Loop) and len(loop.cycle) <= 64][:1]
        longest = max((wait for wait in found if isinstance(wait, Wait)), key=lambda wait: wait.rounds, default=None)
        if longest and longest.rounds > self.low:
            self.longest, self.low = self._replayed(longest, budget), longest.rounds

    def _replayed(self, found: Loop | Wait, budget: Budget) -> Table:
        assert self._runs
        return self._runs.replayed(found, matching_flows(self._violation.step, self._ask.show), budget.evidence)

    def _keep(self, loop: Loop, budget: Budget) -> None:
        """The invariant of this proof is a set of states that the inputs can keep for ever."""
        assert self._runs
        if self._ask(self._runs.closed(loop), budget, lambda entries: bool(entries[0].table)).proofs:
            self.lasso, self.closes = self._replayed(loop, budget), False

    def _find_loop(self, budget: Budget) -> None:
        if any(self._violation.step.circuit.ops[ref].sort.is_array for ref in self._violation.state):
            return
        observer = Observer(self._violation)
        claim = observer.no_loop()
        found = self._ask(observer.finished([claim]), budget, lambda entries: bool(entries[0].table))
        self.lasso = found.entries[claim.name].table

    def _rank(self, budget: Budget) -> None:
        """The wrong ones fail at once, so the time goes to those that are likely to be right."""
        for rankings in ranks.guesses(self._counted) if self._is_exact else []:
            observer, claims = Observer(self._counted), list[Claim]()
            for number, ranking in enumerate(rankings, 1):
                name = f"ranking function {number} falls at least every {_ROUNDS_WITHOUT_PROGRESS + 1} rounds@"
                claims.append(observer.at_most(observer.rounds(ranking), _ROUNDS_WITHOUT_PROGRESS, name))
            if (found := self._ask(observer.finished(claims), budget, _is_any_proved)).proofs:
                self.proof = found, next(iter(found.proofs))
                return
