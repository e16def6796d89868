"""Assume-guarantee reasoning: proved contracts stand in for their bodies, until they turn out to be too weak."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

from msgspec.structs import replace

from lustre_py.deadlines import Deadline
from lustre_py.flat.step import Claim
from lustre_py.traces.table import Table
from lustre_py.verify.abstractions.base import Abstraction, Level, Search, Spurious, Wrapper
from lustre_py.verify.ledger import Ledger
from lustre_py.verify.problem import Origin, Problem, Row
from lustre_py.verify.proof import Bounded, Proof


class Contracts(Wrapper):
    def __init__(
        self,
        first: Level,
        levels: Iterator[Level],
        bodies: Callable[[], Level],
        mode: Callable[[Level], Abstraction],
        show: Sequence[str],
    ) -> None:
        """Each of the `levels` has one more layer of bodies, and the last has them all. `mode` proves one level."""
        self._levels, self._bodies, self._mode, self._show = levels, bodies, mode, show
        self._take(first)

    def _take(self, level: Level) -> None:
        self._level, self._is_stated, self._is_too_weak = level, False, False
        self.wrap(self._mode(self._level))

    def batches(self, ledger: Ledger) -> list[list[Claim]]:
        while True:
            if not self._is_stated:
                ledger.restate(self._level.claims, is_complete=not self._level.replaced)
                self._is_stated = True
            is_done = not self._level.replaced or not any(ledger.is_open(claim.name) for claim in self._level.claims)
            if (batches := [] if self._is_too_weak and not is_done else self.inner.batches(ledger)) or is_done:
                return batches
            self._take(next(self._levels))

    def abstract(self, claims: Sequence[Claim], ledger: Ledger, deadline: Deadline) -> tuple[Problem, Origin] | None:
        self._posed = claims
        return super().abstract(claims, ledger, deadline)

    def lift(self, found: Proof | Bounded) -> Proof | Bounded:
        found = self.inner.lift(found)
        return replace(found, replaced=self._level.replaced) if isinstance(found, Proof) else found

    def concretise(self, number: int, rows: Sequence[Row], deadline: Deadline) -> Table | Spurious:
        """A trace of the contracts counts only if the real bodies can make it."""
        from lustre_py.sim.kernel import matching_flows
        from lustre_py.verify.replay import replay_by_name

        found = self.inner.concretise(number, rows, deadline)
        if isinstance(found, Spurious) or not self._level.replaced:
            return found
        real, name = self._bodies(), self._posed[number].name
        claim = next((claim for claim in real.claims if claim.name == name), None)
        shown, half = matching_flows(real.step, self._show), Deadline(deadline.left / 2)
        if claim and (table := replay_by_name(real.step, claim, found, shown, half)):
            return table
        self._is_too_weak = True
        return Spurious(rows=rows)

    def refine(self, search: Search, deadline: Deadline) -> bool:
        return self._is_too_weak or self.inner.refine(search, deadline)
