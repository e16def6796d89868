"""Unfolds recursive calls ever deeper. A proof may leave the deepest open; a search for a failure avoids them."""

from __future__ import annotations

from collections.abc import Callable

from lustre_py.deadlines import Deadline
from lustre_py.flat.step import StepFunction
from lustre_py.verify.abstractions.base import Abstraction, Search, Wrapper
from lustre_py.verify.abstractions.recursion.facts import Clause, Facts
from lustre_py.verify.proof import Bounded, Proof


class Unfolding(Wrapper):
    def __init__(self, step: StepFunction, proved: set[Clause], mode: Callable[[StepFunction], Abstraction]) -> None:
        self._step, self._proved, self._mode, self._depth = step, proved, mode, 1
        self._unfold()

    def _unfold(self) -> None:
        (facts := Facts(self._step)).unfold(self._depth, self._proved)
        self._take(facts, facts.step(), avoids_frontier=False)

    def _take(self, facts: Facts, step: StepFunction, avoids_frontier: bool) -> None:
        """All at once, since time may run out before, and a proof that avoids the frontier must never count."""
        self.wrap(self._mode(step))
        self._facts, self._avoids_frontier = facts, avoids_frontier
        self.inner.sharers = 2 if self._can_go_on else 1

    @property
    def _can_go_on(self) -> bool:
        return bool(self._facts.frontier) and (self._avoids_frontier or not self._facts.is_full)

    def lift(self, found: Proof | Bounded) -> Proof | Bounded:
        return Bounded(0) if self._avoids_frontier else self.inner.lift(found)

    def refine(self, search: Search, deadline: Deadline) -> bool:
        facts = self._facts
        if self._avoids_frontier:
            self._depth *= 2
            self._unfold()
        elif self._can_go_on and (search.spurious or search.timed_out):
            made = [call.ticks for call in facts.frontier if call.descends and len(call.definition.results) > 1]
            self._take(facts, facts.step(facts.build.not_(facts.build.or_(*made))), avoids_frontier=True)
        else:
            return self.inner.refine(search, deadline)
        return True
