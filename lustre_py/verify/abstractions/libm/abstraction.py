"""Incremental linearisation of maths functions: enclosures stand for them, and each spurious trace tightens those."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

from msgspec.structs import replace

from lustre_py.deadlines import Deadline
from lustre_py.errors import RunError
from lustre_py.flat.circuit import CONST, DIV, MUL
from lustre_py.flat.step import Claim, Flow, StepFunction
from lustre_py.traces.run_length import listed
from lustre_py.traces.table import Table
from lustre_py.verify.abstractions.base import Search, Spurious
from lustre_py.verify.abstractions.exact import Exact
from lustre_py.verify.abstractions.libm.confirming import confirmed
from lustre_py.verify.abstractions.libm.refining import refine
from lustre_py.verify.ledger import Ledger
from lustre_py.verify.problem import Origin, Problem, Refinement, Row, maths_calls
from lustre_py.verify.proof import Bounded, Proof
from lustre_py.verify.replay import replay
from lustre_py.verify.results import Assumed

_MOST_REFINEMENTS = 40  # for one property
_LINEAR_FIRST = 8  # refinements
_SPURIOUS = (
    "`{name}` fails within the bounds that lsim has for the maths functions, "
    "but no trace was found that surely fails with their real values"
)


class Libm(Exact):
    """The enclosures of every round are true, so what any round settles stays settled."""

    is_exact = False
    refinement: Refinement

    def __init__(
        self, step: StepFunction, claims: Sequence[Claim], bound: frozenset[str], shown: Sequence[Flow]
    ) -> None:
        super().__init__(step, claims, bound, shown)
        self.refinement = Refinement({}, {})
        self._may_use_products = True
        self._refinements = Counter[str]()

    def abstract(self, claims: Sequence[Claim], ledger: Ledger, deadline: Deadline) -> tuple[Problem, Origin]:
        problem, origin = super().abstract(claims, ledger, deadline)
        # Doubles need not meet the enclosures. The ranges of enums go with them, as no trace changes an enum.
        self._unenclosed = replace(problem, assumptions=problem.assumptions[1:]).only(range(len(claims)))[0]
        return problem, origin

    def lift(self, found: Proof | Bounded) -> Proof | Bounded:
        if not isinstance(found := super().lift(found), Proof):
            return found
        calls = {a.name: self.step.unknowns[a.unknown].span for a in self.problem.applications if a.name}
        trusted = [Assumed.at(span, "enclosure", f"`{name}` lies within lsim's bounds") for name, span in calls.items()]
        return replace(found, assumes=(*found.assumes, *trusted))

    def replayed(self, number: int, rows: Sequence[Row], deadline: Deadline) -> Table | Spurious:
        if not any(application.name for application in self.problem.applications):
            return super().replayed(number, rows, deadline)
        if not (failure := confirmed(self._unenclosed, number, listed(rows), deadline)):
            return Spurious(_SPURIOUS, rows)
        step, claim, unknowns = self.step, self.origin.claims[number], self.origin.unknowns
        known = {step.circuit.ops[ref].extern.unknown for ref in maths_calls(step, self.bound)}
        if not failure.leaves_domain:
            with suppress(RunError):  # a call that only another flow needs may still leave its domain
                return replay(step, claim, unknowns, failure.rows, self.shown, deadline, computed=known)
        return replay(step, claim, unknowns, failure.rows, self.shown, deadline, recorded_always=known)

    def refine(self, search: Search, deadline: Deadline) -> bool:
        refinement, switched, learnt = self.refinement, False, False
        traces = {
            self.origin.claims[number].name: found.rows for number, found in search.spurious.items() if found.rows
        }
        if refinement.algebraic and (search.timed_out or search.is_unwitnessed):
            refinement.algebraic, switched = False, True
        elif self._may_use_products and (traces or search.is_unwitnessed):
            switched = _wants_identities(self._unenclosed, max(self._refinements.values(), default=0))
            refinement.algebraic, self._may_use_products = switched, not switched
        self.sharers = 2 if refinement.algebraic else 1  # products can stall a solver
        for rows in traces.values():
            with suppress(RunError):  # its numbers have outgrown the interpreter
                learnt |= refine(refinement, self._unenclosed, list(rows), deadline)
        self._refinements.update(list(traces))
        self.spent.update(n for n in traces if not (switched or learnt) or self._refinements[n] > _MOST_REFINEMENTS)
        return switched or bool(traces)


def _wants_identities(problem: Problem, refinements: int) -> bool:
    """The identities of `sqrt` and its kin take a linear problem into nonlinear arithmetic, so there they come late."""
    ops = problem.circuit.ops
    factors = (op.args if op.kind == MUL else op.args[1:] for op in ops if op.kind in (MUL, DIV) and op.sort.is_real)
    if any(all(ops[ref].kind != CONST for ref in refs) for refs in factors):
        return True
    powers = (call.name == "pow" and ops[call.arguments[1]].kind == CONST for call in problem.applications)
    return refinements >= _LINEAR_FIRST and any(powers)
