"""The proof of one node, which may take several attempts: with more time, or with bodies in place of contracts."""

from __future__ import annotations

import time
from collections.abc import Sequence

from msgspec import Struct
from msgspec.structs import replace

from lustre_py.api.front_end import Root
from lustre_py.errors import UsageError
from lustre_py.flat.step import Claim, StepFunction
from lustre_py.lustre.typed.expressions import Signature
from lustre_py.verify.prove import Progress, Settings, prove, select
from lustre_py.verify.results import Result, Results
from lustre_py.verify.verdict import Verdict

_ALL_THE_TIME = 0.9  # an attempt that ends sooner than this share of its time gave up, and more would not help


class Job(Struct, frozen=True):
    """One attempt. It can be sent to another machine."""

    step: StepFunction
    claims: list[Claim]
    settings: Settings
    show: Sequence[str]

    def run(self, progress: Progress | None = None) -> tuple[Results, float]:
        started = time.monotonic()
        return prove(self.step, self.claims, self.settings, self.show, progress), time.monotonic() - started


class Goal:
    def __init__(
        self,
        root: Root | None,
        step: StepFunction,
        names: Sequence[str],
        settings: Settings,
        show: Sequence[str],
        callees: set[Signature],
    ) -> None:
        self.root, self.names, self.settings, self.show, self.callees = root, names, settings, show, callees
        self.step, self.claims = select(step, names)
        self.results = Results([], [])
        self.tried = self.wants_more = False
        self._replaced: list[Signature] = []  # in the latest attempt
        self._too_weak: set[Signature] = set()

    def job(self, seconds: float, proved_contracts: set[Signature]) -> Job:
        step, claims, self._replaced = self.step, self.claims, []
        if self.root and (replacing := proved_contracts - self._too_weak):
            lowered = self.root.lowered(replacing=replacing)
            try:
                (step, claims), self._replaced = select(lowered.step, self.names), lowered.replaced
            except UsageError:  # the name is of something inside a callee's body
                self._too_weak |= replacing
        # What is proved already goes in again, because the rest may need it as a lemma.
        claims = [claim for claim in claims if claim.name not in self.results or not self.results[claim.name].table]
        return Job(step, claims, replace(self.settings, timeout=seconds), () if self._replaced else self.show)

    def record(self, job: Job, found: Results, seconds: float) -> None:
        timed_out, spurious = seconds >= _ALL_THE_TIME * job.settings.timeout, False
        merged = {name: result for name, result in self.results.items() if result.verdict != Verdict.UNKNOWN}
        news = [result for result in found.values() if result.name not in merged]
        for result in news:
            if result.table and self._replaced:
                result = self._on_real_bodies(result)
                spurious |= result.verdict == Verdict.UNKNOWN
            earlier = self.results.get(result.name)
            merged[result.name] = (
                earlier if earlier and result.verdict == Verdict.UNKNOWN and earlier.depth > result.depth else result
            )
        refining = bool(self._replaced) and (spurious or not timed_out)
        if refining:
            self._too_weak.update(self._replaced)
        order = dict.fromkeys([*self.results, *found])
        certificate = self.results.certificate + (found.certificate if any(r.k is not None for r in news) else "")
        diagnostics = list(dict.fromkeys(self.results.diagnostics + found.diagnostics))
        self.results = Results(
            [merged[name] for name in order if name in merged], diagnostics, found.interrupted, certificate
        )
        self.tried = True
        self.wants_more = (refining or timed_out) and any(r.verdict == Verdict.UNKNOWN for r in merged.values())

    def _on_real_bodies(self, result: Result) -> Result:
        """A trace of the contracts counts only if the program itself can make it."""
        from lustre_py.sim.kernel import matching_flows
        from lustre_py.verify.evidence.replay import replay_by_name

        claim = next((claim for claim in self.claims if claim.name == result.name), None)
        assert result.table
        table = claim and replay_by_name(self.step, claim, result.table, matching_flows(self.step, self.show))
        if table:
            return replace(result, table=table)
        return Result(
            result.name, result.node, result.location, Verdict.UNKNOWN.value, kind=result.kind, depth=result.depth
        )
