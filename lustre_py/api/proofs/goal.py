"""The proof of one node, which may take several attempts: with more time, or with bodies in place of contracts."""

from __future__ import annotations

import dataclasses
import time
from collections.abc import Sequence
from functools import cached_property

from msgspec import Struct
from msgspec.structs import replace

from lustre_py.api.front_end import Root
from lustre_py.api.node import Node
from lustre_py.api.proofs.obligations import settle, with_obligations
from lustre_py.errors import UsageError
from lustre_py.flat.step import Claim, StepFunction
from lustre_py.lustre.typed.expressions import Signature
from lustre_py.verify.prove import Progress, Settings, select
from lustre_py.verify.results import Result, Results
from lustre_py.verify.verdict import Verdict


class Job(Struct, frozen=True):
    """One attempt. It can be sent to another machine."""

    step: StepFunction
    claims: list[Claim]
    settings: Settings
    show: Sequence[str]

    def run(self, progress: Progress | None = None) -> tuple[Results, float]:
        started = time.monotonic()
        return settle(self.step, self.claims, self.settings, self.show, progress), time.monotonic() - started


class Goal:
    def __init__(
        self,
        subject: Node | Root,
        names: Sequence[str],
        show: Sequence[str],
        callees: set[Signature],
        settings: Settings,
    ) -> None:
        """A `Root` is inlined whole only if some attempt needs that. `callees` are those with contracts."""
        self._subject, self.names, self.show, self.callees = subject, names, show, callees
        self._settings = settings
        self.root = subject if isinstance(subject, Root) else subject.root
        self.results = Results([], [])
        self.tried = self.wants_more = False
        self._replaced: list[Signature] = []  # in the latest attempt
        self.proved_with: dict[str, tuple[Signature, ...]] = {}  # the contracts that each proof assumed
        self._too_weak: set[Signature] = set()
        if isinstance(subject, Node):
            select(self.step, names)  # a wrong name is an error before any time is spent

    @cached_property
    def node(self) -> Node:
        subject = self._subject
        return subject if isinstance(subject, Node) else Node(subject.step, {}, subject)

    @cached_property
    def step(self) -> StepFunction:
        """With every body, and with the properties that the settings add."""
        return with_obligations(self.node.step, self._settings)

    @property
    def is_proved(self) -> bool:
        return self.tried and self.results.all_hold

    def job(self, settings: Settings, proved_contracts: set[Signature]) -> Job:
        step, claims = self._with_contracts(proved_contracts - self._too_weak) or select(self.step, self.names)
        # What is proved already goes in again, because the rest may need it as a lemma.
        claims = [claim for claim in claims if claim.name not in self.results or not self.results[claim.name].table]
        if self._replaced:  # a trace may be spurious, and there is no time to lose in finding that out
            return Job(step, claims, replace(settings, until_trace=True), ())
        return Job(step, claims, settings, self.show)

    def _with_contracts(self, replacing: set[Signature]) -> tuple[StepFunction, list[Claim]] | None:
        self._replaced = []
        # A contract is proved for defined, finite arguments, and says nothing of what its body does with others.
        if not (self.root and replacing) or self._settings.faults or self._settings.numbers != "exact":
            return None
        lowered = self.root.lowered(replacing=replacing)
        try:
            selected = select(lowered.step, self.names)
        except UsageError:  # the name is of something inside a callee's body
            return None
        self._replaced = lowered.replaced
        return selected

    def record(self, attempt: Results) -> None:
        traced = [result for result in attempt.values() if result.table and self._replaced]
        replayed = {result.name: self._on_real_bodies(result) for result in traced}
        spurious = any(result.table is None for result in replayed.values())
        if refining := bool(self._replaced) and (spurious or not (traced or attempt.timed_out)):
            self._too_weak.update(self._replaced)
        self.results = _merged(self.results, attempt, replayed, self._replaced)
        proved = [name for name, result in attempt.items() if result.verdict == Verdict.VALID]
        self.proved_with = dict.fromkeys(proved, tuple(self._replaced)) | self.proved_with
        undecided = any(result.verdict == Verdict.UNKNOWN for result in self.results.values())
        self.tried, self.wants_more = True, undecided and (refining or attempt.timed_out or bool(traced))

    def _on_real_bodies(self, result: Result) -> Result:
        """A trace of the contracts counts only if the program itself can make it."""
        from lustre_py.sim.kernel import matching_flows
        from lustre_py.verify.replay import replay_by_name

        step, claims = select(self.node.step, self.names)
        claim = next((claim for claim in claims if claim.name == result.name), None)
        assert result.table
        if claim and (table := replay_by_name(step, claim, result.table, matching_flows(step, self.show))):
            return dataclasses.replace(result, table=table)
        unknown = Verdict.UNKNOWN.value
        return Result(result.name, result.node, result.location, unknown, kind=result.kind, depth=result.depth)


def _merged(earlier: Results, attempt: Results, replayed: dict[str, Result], replaced: list[Signature]) -> Results:
    """What is settled stays. An open property that the attempt lacks was of a callee that is now proved apart.

    A proof that an attempt on every body lacks has another name there: `f.g` is `f.g#1` once the body calls `g` too.
    """
    found = {
        name: r
        for name, r in earlier.items()
        if name in attempt or r.table or (replaced and r.verdict != Verdict.UNKNOWN)
    }
    proves_more = False
    for name, result in {**attempt, **replayed}.items():
        old = found.get(name)
        if old is None or (
            old.verdict == Verdict.UNKNOWN and (result.verdict != old.verdict or result.depth >= old.depth)
        ):
            found[name] = result
            proves_more |= result.k is not None
    certificate = attempt.certificate if proves_more else ""
    if certificate and replaced:
        names = ", ".join(signature.name for signature in replaced)
        certificate = certificate.replace(
            "\n", f"\n; It assumes the contracts of {names}, which are proved apart.\n", 1
        )
    stale = {note for note in earlier.diagnostics if note.severity == "note"}
    diagnostics = list(dict.fromkeys([*(d for d in earlier.diagnostics if d not in stale), *attempt.diagnostics]))
    return Results(list(found.values()), diagnostics, attempt.interrupted, earlier.certificate + certificate)
