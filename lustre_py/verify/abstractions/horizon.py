"""A step function that follows its program for so many steps only: it can show a failure, and proves nothing."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from lustre_py.deadlines import Deadline
from lustre_py.flat.step import Claim
from lustre_py.traces.table import Table
from lustre_py.verify.abstractions.base import Abstraction, Spurious, Wrapper
from lustre_py.verify.budget import Budget
from lustre_py.verify.ledger import Ledger
from lustre_py.verify.problem import Row
from lustre_py.verify.proof import Bounded, Proof


class Horizon(Wrapper):
    def __init__(self, inner: Abstraction, steps: int) -> None:
        super().__init__(inner)
        self._steps = steps

    def batches(self, ledger: Ledger) -> list[list[Claim]]:
        self.spent.update(name for name, entry in ledger.entries.items() if entry.depth >= self._steps)
        return self.inner.batches(ledger)

    def simulate(self, claims: Sequence[Claim], budget: Budget) -> Iterator[tuple[Claim, Table]]:
        return (found for found in self.inner.simulate(claims, budget) if found[1].length <= self._steps)

    def lift(self, found: Proof | Bounded) -> Bounded:
        found = self.inner.lift(found)
        return Bounded(self._steps if isinstance(found, Proof) else min(found.steps, self._steps))

    def concretise(self, number: int, rows: Sequence[Row], deadline: Deadline) -> Table | Spurious:
        return self.inner.concretise(number, rows, deadline) if len(rows) <= self._steps else Spurious()
