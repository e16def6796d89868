"""The program itself, on rationals and unbounded integers."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

from msgspec.structs import replace

from lustre_py.deadlines import Deadline
from lustre_py.errors import NumberTooLarge, RunError, TooManyCases
from lustre_py.flat.recursion import called_by
from lustre_py.flat.step import Claim, Flow, StepFunction
from lustre_py.traces.table import Table
from lustre_py.verify.abstractions.base import Abstraction, Spurious
from lustre_py.verify.abstractions.grouping import batches_of
from lustre_py.verify.ledger import Ledger
from lustre_py.verify.problem import Origin, Problem, Refinement, Row, pose
from lustre_py.verify.proof import Bounded, Proof
from lustre_py.verify.results import assumed_by

_CANNOT_REPLAY = "the trace found for `{name}` cannot be replayed: "
_BEYOND_UNFOLDING = (
    "`{name}` fails for some results of the recursive calls that lsim did not unfold, but no trace was found that "
    "fails with their real ones; a stronger guarantee or a lemma may prove it"
)


class Exact(Abstraction):
    is_exact = True
    refinement: Refinement | None = None
    _is_posed = False

    def __init__(
        self, step: StepFunction, claims: Sequence[Claim], bound: frozenset[str], shown: Sequence[Flow]
    ) -> None:
        """`bound` has the names with a Python binding, and `shown` the flows that a counterexample must have."""
        super().__init__()
        self.step, self.claims, self.bound, self.shown = step, claims, bound, shown

    def batches(self, ledger: Ledger) -> list[list[Claim]]:
        """At first in independent groups. Then what is proved goes in again, as the rest may need it as a lemma."""
        claims = [claim for claim in self.claims if self.wants(ledger, claim.name) or claim.name in ledger.proofs]
        if all(claim.name in ledger.proofs for claim in claims):
            return []
        is_fresh = not self._is_posed and len(claims) == len(self.claims) and not ledger.proofs
        return self._first_batches if is_fresh else [claims]

    @cached_property
    def _first_batches(self) -> list[list[Claim]]:
        return batches_of(self.step.circuit, self.claims)

    def abstract(self, claims: Sequence[Claim], ledger: Ledger, deadline: Deadline) -> tuple[Problem, Origin]:
        self._is_posed = True
        self.problem, self.origin = pose(self.step, claims, deadline, self.bound, self.refinement)
        return self.problem, self.origin

    def lift(self, found: Proof | Bounded) -> Proof | Bounded:
        return replace(found, assumes=assumed_by(self.step)) if isinstance(found, Proof) else found

    def concretise(self, number: int, rows: Sequence[Row], deadline: Deadline) -> Table | Spurious:
        try:
            return self.replayed(number, rows, deadline)
        except TooManyCases:
            return Spurious(_CANNOT_REPLAY + "a quantifier has too many cases to try")
        except NumberTooLarge:
            return Spurious(_CANNOT_REPLAY + "a number in it grows too large")
        except RunError:
            if not called_by(self.step.circuit):
                raise
            return Spurious(_BEYOND_UNFOLDING, rows)

    def replayed(self, number: int, rows: Sequence[Row], deadline: Deadline) -> Table | Spurious:
        from lustre_py.verify.replay import replay, require_functions

        claim = self.origin.claims[number]
        require_functions(self.problem, claim, rows, deadline)
        unknowns = self.origin.unknowns
        left_out = {unknowns[number - len(self.step.inputs)] for number in self.problem.unrecorded}
        return replay(self.step, claim, unknowns, rows, self.shown, deadline, left_out=left_out)
