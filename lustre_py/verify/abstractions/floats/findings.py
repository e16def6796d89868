"""What the engines for doubles have found out about each claim."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence

from lustre_py.errors import Diagnostic
from lustre_py.flat.circuit import Ref
from lustre_py.flat.step import Claim, StepFunction
from lustre_py.traces.table import Table
from lustre_py.verify.abstractions.floats.model import Rows
from lustre_py.verify.results import Result
from lustre_py.verify.verdict import Verdict


class Findings:
    """`replay` gives the table of a claim's failure on some rows, if the program itself fails on them."""

    def __init__(
        self, step: StepFunction, claims: Sequence[Claim], replay: Callable[[int, Rows], Table | None]
    ) -> None:
        self._replay, self._started = replay, time.monotonic()
        self.results = [
            Result(claim.name, step.name, str(claim.span), Verdict.UNKNOWN.value, kind=claim.kind.value)
            for claim in claims
        ]
        self.lemmas: list[Ref] = []  # what is proved, as operations of the model
        self.certificates: list[str] = []
        self.diagnostics: list[Diagnostic] = []
        self.spurious: dict[int, int] = {}  # for some claims, the last step of a trace that did not replay
        self.fail_past_limits: set[int] = set()  # claims seen to fail where the C has returned LSIM_OVERFLOW
        self.longest_run = 0  # on doubles, that met the assertions
        self.interrupted = False

    @property
    def open(self) -> list[int]:
        return [number for number, result in enumerate(self.results) if result.verdict == Verdict.UNKNOWN]

    def clear(self, number: int, steps: int) -> None:
        self.results[number].depth = max(self.results[number].depth, steps)

    def proved(self, number: int, engine: str, k: int | None, lemma: Ref) -> Result:
        self.lemmas.append(lemma)
        self.results[number].k = k
        return self._settled(number, engine, holds=True)

    def refuted(self, number: int, engine: str, rows: Rows) -> bool:
        """Whether the trace counts."""
        if table := self._replay(number, rows):
            self._settled(number, engine, holds=False).table = table
            self.longest_run = max(self.longest_run, table.steps)
        return table is not None

    def _settled(self, number: int, engine: str, holds: bool) -> Result:
        result = self.results[number]
        wanted = holds != (result.is_goal)
        result.verdict = (Verdict.VALID if wanted else Verdict.FALSIFIED).value
        result.engine, result.seconds = engine, time.monotonic() - self._started
        result.induction_table, result.induction_causes = None, []
        return result
