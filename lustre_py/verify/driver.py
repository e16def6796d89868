"""The one loop of the prover: abstractions take turns, the engines search their problems, and the ledger records."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress

from lustre_py.deadlines import OutOfTime
from lustre_py.errors import Diagnostic, TraceTooLong
from lustre_py.flat.step import Claim
from lustre_py.verify.abstractions.base import Abstraction, Search, Spurious
from lustre_py.verify.analyses.evidence import add_evidence
from lustre_py.verify.budget import Budget
from lustre_py.verify.confirmation import Confirmation
from lustre_py.verify.ledger import Ledger
from lustre_py.verify.portfolio.director import Director, Status
from lustre_py.verify.problem import Origin, Problem
from lustre_py.verify.proof import Bounded, Proof
from lustre_py.verify.results import Result
from lustre_py.verify.settings import Settings

Progress = Callable[[list[Result]], None]

_SETTLING = 0.25  # seconds; most searches are over by then, or have found a shorter counterexample
_PATIENCE, _PATIENCE_SHARE = 0.1, 0.3  # how long other claims may delay a refinement: seconds, or of all time so far
_LEAST_BATCH_SECONDS = 0.4
_NO_TIME = "time ran out before a trace found for `{name}` could be replayed"
_TOO_LONG = "the trace found for `{name}` cannot be replayed: "
_IRRATIONAL = "the trace found for `{{name}}`, to step {step}, needs an irrational number, so it cannot be replayed"
_NO_SMALL_TRACE = "`{{name}}` may fail at step {step}, but no trace with small collections was found to show it"


def drive(
    ledger: Ledger,
    abstractions: Sequence[Abstraction],
    settings: Settings,
    budget: Budget,
    progress: Progress | None = None,
) -> None:
    """The engines stop when the budget ends, and the work on evidence within its grace."""
    rounds: list[_Round] = []

    def is_ready(abstraction: Abstraction) -> bool:
        return not ledger.interrupted and bool(abstraction.batches(ledger))

    def attempt(abstraction: Abstraction, claims: list[Claim], share: Budget) -> None:
        for claim, table in abstraction.simulate(claims, share):
            ledger.refute(claim.name, table, "simulate")
        if posed := abstraction.abstract(claims, ledger, share):
            rounds.append(latest := _Round(ledger, abstraction, *posed, settings, budget, progress))
            cleanup.callback(latest.close)
            search = latest.run(share.share(abstraction.sharers))
            if not abstraction.refine(search, budget) and not search.timed_out:
                abstraction.spent.update(claim.name for claim in claims)

    with ExitStack() as cleanup:
        with budget.stoppable(), budget.evidence:
            for abstraction, turn in budget.turns(abstractions, is_ready):
                for claims, share in turn.split(abstraction.batches(ledger), _LEAST_BATCH_SECONDS):
                    budget.evidence.check()
                    with suppress(OutOfTime):
                        attempt(abstraction, claims, share)
        ledger.interrupted |= budget.is_cancelled
        ledger.timed_out = any(map(is_ready, abstractions))
        allowance = budget.for_kernel(waits=settings.confirm == "always")
        if settings.evidence:
            with budget.stoppable(), budget.evidence:
                add_evidence(ledger, [(r.proof, r.director) for r in rounds if r.proof], settings.explain, budget)
        with budget.stoppable():
            for abstraction in abstractions:
                abstraction.conclude(ledger, budget)
            for each in rounds:
                if each.confirmation:
                    each.confirmation.record(ledger, allowance)
    ledger.interrupted |= budget.is_cancelled
    for each in rounds:  # even after Ctrl-C, a proof that is known to be wrong must go
        if each.confirmation:
            each.confirmation.record(ledger, Budget(0))


class _Round:
    """One search of one problem. The kernel and the replays run beside it, as little time may be left after it."""

    def __init__(
        self,
        ledger: Ledger,
        abstraction: Abstraction,
        problem: Problem,
        origin: Origin,
        settings: Settings,
        budget: Budget,
        progress: Progress | None,
    ) -> None:
        self._ledger, self._abstraction, self._budget, self._progress = ledger, abstraction, budget, progress
        self.director = Director(problem, origin, settings.solver, settings.engines)
        self._names = [claim.name for claim in origin.claims]
        self._lifted = abstraction.lift(Proof(problem, origin, self.director.stages))
        self.proof = self._lifted if isinstance(self._lifted, Proof) else None
        is_checked = settings.confirm != "never" and not problem.on_doubles  # pysmt has no floating point
        self.confirmation = Confirmation(self.proof, settings.solver) if self.proof and is_checked else None
        self._patience = max(_PATIENCE, _PATIENCE_SHARE * budget.elapsed)
        self._judged: dict[int, int] = {}  # the length of the latest trace that was replayed for a claim
        self._spurious: dict[int, Spurious] = {}

    def run(self, share: Budget) -> Search:
        director, ledger = self.director, self._ledger
        with share.stoppable():
            director.run(share.left, self._meanwhile)
        ledger.interrupted |= share.is_cancelled
        self._record_proofs()
        self._submit()
        if self.confirmation:
            self.confirmation.finish()
        for number in self._unjudged():
            self._judge(number)
        ledger.engine_notes += director.notes
        ledger.diagnostics += [Diagnostic("note", crash) for crash in director.crashes]
        ledger.remarks |= {self._names[number]: _NO_TIME for number in self._unjudged()}
        for number in director.known.unwitnessed if not (self.proof and self.proof.ranges) else ():
            remark = _NO_SMALL_TRACE if director.problem.has_arrays else _IRRATIONAL
            ledger.remarks[self._names[number]] = remark.format(step=director.statuses[number].clear)
        timed_out = director.timed_out or not self._budget.left or bool(self._unjudged())
        return Search(self._spurious, timed_out, bool(director.known.unwitnessed))

    def close(self) -> None:
        if self.confirmation:
            self.confirmation.close()

    def _meanwhile(self) -> bool:
        """Returns whether to stop the engines, so as to refine the abstraction."""
        director = self.director
        if not director.idle:
            return self._budget.is_cancelled
        wait = _SETTLING if self._abstraction.is_exact else 0
        for number in self._unjudged():
            if director.idle and director.elapsed >= director.statuses[number].seconds + wait:
                self._judge(number)
        if director.elapsed > _SETTLING:
            self._record_proofs()
            self._submit()
        if self._progress:
            self._progress(list(self._ledger.entries.values()))
        found = [director.statuses[number].seconds for number, spurious in self._spurious.items() if spurious.rows]
        return not self._budget.left or (bool(found) and director.elapsed > min(found) + self._patience)

    def _record_proofs(self) -> None:
        for name, status in zip(self._names, self.director.statuses):
            found = self._lifted if status.is_proved else self._abstraction.lift(Bounded(status.clear))
            if isinstance(found, Proof):
                self._ledger.prove(name, found, status.engine, status.k, self._age(status))
            self._ledger.clear(name, status.clear if isinstance(found, Proof) else found.steps)

    def _age(self, status: Status) -> float:
        return self.director.elapsed - status.seconds

    def _submit(self) -> None:
        if self.confirmation and self.proof and self._ledger.proved_by(self.proof):
            self.confirmation.submit()

    def _unjudged(self) -> list[int]:
        """The claims with a new or shorter trace; first those that have no other."""
        lengths = {number: len(status.inputs) for number, status in enumerate(self.director.statuses) if status.inputs}
        return sorted((n for n in lengths if lengths[n] != self._judged.get(n)), key=self._judged.__contains__)

    def _judge(self, number: int) -> None:
        status, name, deadline = self.director.statuses[number], self._names[number], self._budget.evidence
        assert status.inputs
        with suppress(OutOfTime):
            deadline.check()
            try:
                found = self._abstraction.concretise(number, status.inputs, deadline)
            except TraceTooLong as reason:
                found = Spurious(_TOO_LONG + str(reason))
            self._judged[number] = len(status.inputs)
            if not isinstance(found, Spurious):
                self._ledger.refute(name, found, status.engine, self._age(status))
                self._spurious.pop(number, None)
            elif self._ledger.is_open(name):
                self._spurious[number] = found
                self._ledger.remarks |= {name: found.remark} if found.remark else {}
