"""What random testing found: verdicts, counts and coverage."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from lustre_py.errors import Diagnostic
from lustre_py.source import Span
from lustre_py.verify.results import Result, Results
from lustre_py.verify.verdict import Verdict

if TYPE_CHECKING:
    from lustre_py.sim.suites.suite import Suite


@dataclass
class CoveragePoint:
    """A place in the source. It is covered if any instance of its node reaches it."""

    kind: str  # "branch", "clock", "state" or "transition"
    label: str
    span: Span
    status: str = "missed"  # or "covered"; after `cover`, also "reachable" or "unreachable"
    proof: Result | None = None  # after `cover`; a reachable point's has a `witness`
    reason: str = ""  # after `cover`, if there is more to say: that only a NaN or an infinity reaches it, for one


class TestReport(Results):
    """A verdict here is `passed`, `falsified` or `unknown`. Passing proves nothing."""

    __test__ = False  # pytest should not collect it from users' test files
    suite: Suite | None = None  # if one was asked for

    def __init__(
        self,
        results: list[Result],
        diagnostics: list[Diagnostic],
        interrupted: bool,
        traces: int,
        steps_planned: int,
        steps_tested: int,
        traces_by_solver: int,
        seconds: float,
        coverage: list[CoveragePoint],
    ) -> None:
        super().__init__(results, diagnostics, interrupted)
        self.traces, self.steps_planned, self.seconds, self.coverage = traces, steps_planned, seconds, coverage
        self.steps_tested = steps_tested  # those that met the assertions
        self.traces_by_solver = traces_by_solver
        self.scenarios: list[Result] = []  # one for each file
        self.unfinished: list[Result] = []  # what was asked for, and a stop or the time limit prevented
        self.points = 1  # of a sweep

    def _judged(self) -> list[Result]:
        return [*self.values(), *self.scenarios, *self.unfinished]

    def revise(self, results: Iterable[Result]) -> None:
        self._results |= {result.name: result for result in results}

    @property
    def verdict(self) -> str:
        """The worst verdict. A run that tested nothing is never a pass."""
        worst = super().verdict
        if worst != Verdict.VALID:
            return worst
        return (Verdict.PASSED if (self.steps_tested and len(self)) or self.scenarios else Verdict.UNKNOWN).value
