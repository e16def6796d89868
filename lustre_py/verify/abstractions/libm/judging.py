"""The conclusion of one search, in which a trace counts only if the real functions can make it."""

from __future__ import annotations

from contextlib import suppress
from functools import cached_property

from msgspec.structs import replace

from lustre_py.errors import RunError
from lustre_py.flat.circuit import CALL
from lustre_py.sim.externs import maths_name
from lustre_py.traces.table import Table
from lustre_py.verify.abstractions.libm.confirming import confirmed
from lustre_py.verify.conclusion import Conclusion, Unusable
from lustre_py.verify.problem import Problem, Row
from lustre_py.verify.replay import replay

SPURIOUS = (
    "`{name}` fails within the bounds that lsim has for the maths functions, "
    "but no trace was found that surely fails with their real values"
)


class MathsConclusion(Conclusion):
    bound: frozenset[str] = frozenset()  # the names that have a Python binding

    @property
    def spurious(self) -> list[int]:
        return [n for n, note in self.unusable.items() if note == SPURIOUS and n not in self.tables]

    def judge_traces(self) -> None:
        for number in self._not_replayed():
            self._replay(number)

    @cached_property
    def without_bounds(self) -> Problem:
        """Doubles need not meet the bounds. The ranges of enums go with them, as no trace changes an enum."""
        problem = self.director.problem
        return replace(problem, assumptions=problem.assumptions[1:]).only(range(len(problem.properties)))[0]

    def _table(self, number: int, rows: list[Row]) -> Table:
        if not (failure := confirmed(self.without_bounds, number, rows, self.deadline)):
            raise Unusable(SPURIOUS)
        step, claim, unknowns = self.step, self.claims[number], self.origin.unknowns
        circuit = step.circuit
        known = {op.extern.unknown for op in circuit.ops if op.kind == CALL and maths_name(circuit, op, self.bound)}
        if not failure.leaves_domain:
            with suppress(RunError):  # a call that only another flow needs may still leave its domain
                return replay(step, claim, unknowns, failure.rows, self.shown, self.deadline, computed=known)
        return replay(step, claim, unknowns, failure.rows, self.shown, self.deadline, recorded_always=known)
