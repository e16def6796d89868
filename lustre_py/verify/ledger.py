"""What is known of each claim of one node. Nothing else in the prover decides a verdict."""

from __future__ import annotations

import time
from collections.abc import Iterable, Sequence

from msgspec.structs import replace

from lustre_py.errors import Diagnostic
from lustre_py.flat.step import Claim, StepFunction
from lustre_py.traces.table import Table
from lustre_py.verify.proof import Proof
from lustre_py.verify.results import Result, Results
from lustre_py.verify.verdict import Verdict


class Ledger:
    """Claims go by name, so that what one lowering or abstraction settles stays settled in the next."""

    def __init__(self, step: StepFunction, claims: Sequence[Claim]) -> None:
        self.node, self._horizon, self._period = step.name, step.horizon, step.period
        self.claims: dict[str, Claim] = {}
        self.entries: dict[str, Result] = {}  # analyses add their findings to these
        self.proofs: dict[str, Proof] = {}
        self.checked: dict[str, Proof] = {}  # for a proof beyond the kernel: another, which confirms it
        self.rejected: set[str] = set()  # by the kernel; another search would only repeat the fault
        self.remarks: dict[str, str] = {}  # why a claim is open
        self.diagnostics: list[Diagnostic] = []
        self.engine_notes: list[str] = []  # these matter only if some claim stays open
        self.certificate = ""
        self.interrupted = self.timed_out = False
        self._started = time.monotonic()
        self.restate(claims)

    def restate(self, claims: Sequence[Claim], is_complete: bool = True) -> None:
        """Takes the claims of another lowering. A callee's come and go with its body, and may be numbered anew.

        So of those that are gone, a failure stays; and so does a proof, unless the new list `is_complete`.
        """
        stated = {claim.name: claim for claim in claims}
        for name in [name for name in self.claims if name not in stated and not self.entries[name].table]:
            if (is_complete or name not in self.proofs) and not self.claims[name].kind.is_live:
                del self.claims[name], self.entries[name]
                self.proofs.pop(name, None)
        self.add(claims)

    def add(self, claims: Sequence[Claim]) -> None:
        self.claims |= {claim.name: claim for claim in claims}
        self.entries |= {claim.name: self._unknown(claim) for claim in claims if claim.name not in self.entries}

    def _unknown(self, claim: Claim) -> Result:
        return Result(claim.name, self.node, str(claim.span), Verdict.UNKNOWN.value, kind=claim.kind.value)

    def is_open(self, name: str) -> bool:
        return self.entries[name].verdict == Verdict.UNKNOWN and name not in self.rejected

    def proved_by(self, proof: Proof) -> list[str]:
        return [name for name, own in self.proofs.items() if own is proof]

    def beyond_the_kernel(self) -> list[str]:
        """The proofs that use contracts or floating point, or assume one that does."""
        found: list[str] = []
        for name, proof in self.proofs.items():
            if proof.replaced or proof.problem.on_doubles or any(given in found for given in proof.given):
                found.append(name)
        return found

    def note(self, message: str) -> None:
        self.diagnostics.append(Diagnostic("note", message))

    def clear(self, name: str, steps: int) -> None:
        """The claim does not fail in so many steps."""
        self.entries[name].depth = max(self.entries[name].depth, steps)

    def prove(self, name: str, proof: Proof, engine: str, k: int, age: float = 0) -> None:
        """`age` is how many seconds ago the engine found it."""
        if self.is_open(name):
            entry = self._settle(name, engine, age, holds=True)
            entry.k, entry.assumes, self.proofs[name] = k, list(proof.assumes), proof

    def refute(self, name: str, table: Table, engine: str, age: float = 0) -> None:
        """`table` has been replayed on the program, so it outweighs any proof."""
        if name in self.proofs:
            self.retract([name], "a replayed trace breaks it")
        if (known := self.entries[name].table) is None or table.length < known.length:
            entry = self._settle(name, engine, age, holds=False)
            entry.table, entry.confirmed = (
                replace(table, period=self._period),
                entry.is_goal,
            )  # its replay confirms a witness

    def _settle(self, name: str, engine: str, age: float, holds: bool) -> Result:
        entry = self.entries[name]
        entry.verdict = (Verdict.FALSIFIED if holds == entry.is_goal else Verdict.VALID).value
        entry.engine, entry.seconds = engine, time.monotonic() - age - self._started
        entry.induction_table, entry.induction_causes, entry.missing_relations, entry.counters = None, [], [], []
        return entry

    def confirm(self, name: str) -> None:
        """The kernel has checked its proof. That counts once it has also checked those that this one assumes."""
        self.entries[name].confirmed = all(self.entries[other].confirmed for other in self.proofs[name].given)

    def confirm_as(self, name: str, real: Ledger, counterpart: str) -> None:
        """A second proof confirms this one. On the real bodies, it no longer assumes their guarantees."""
        entry, found = self.entries[name], real.entries[counterpart]
        entry.confirmed, entry.assumes, self.checked[name] = True, found.assumes, real.proofs[counterpart]
        if found.vacuous and not entry.vacuous:
            self.diagnostics += real.diagnostics
        entry.vacuous, entry.vacuity_depth = found.vacuous, found.vacuity_depth

    def prove_by(self, name: str, reduced: Ledger, counterpart: str) -> None:
        """A claim of liveness holds, as this invariant does. A later proof, of a tighter bound, replaces it."""
        found, entry = reduced.entries[counterpart], self.entries[name]
        if self.is_open(name):
            self._settle(name, found.engine, 0, holds=True)
        entry.k, entry.confirmed, entry.assumes = found.k, found.confirmed, found.assumes
        self.proofs[name] = reduced.proofs[counterpart]

    def retract(self, names: Iterable[str], reason: str) -> None:
        """Takes back proofs that are wrong, and those that assume them."""
        for name in names:
            if self.proofs.pop(name, None):
                claim = self.claims[name]
                self.entries[name] = self._unknown(claim)
                self.rejected.add(name)
                message = f"internal error: the proof of `{name}` is withdrawn, because {reason}"
                self.diagnostics.append(Diagnostic("warning", message, claim.span, "please report this"))
                self.retract([other for other, proof in self.proofs.items() if name in proof.given], reason)

    def results(self) -> Results:
        undecided = [entry for entry in self.entries.values() if entry.verdict == Verdict.UNKNOWN]
        for entry in self.entries.values():
            entry.shortest = entry.table is not None and entry.table.length <= entry.depth + 1
            if self._horizon:
                entry.detail = ""
                entry.detail = f"{entry.summary}; {self._horizon.reason}" if entry.verdict == Verdict.UNKNOWN else ""
        notes = [*self.engine_notes] if undecided else []
        notes += [self.remarks[entry.name].format(name=entry.name) for entry in undecided if entry.name in self.remarks]
        diagnostics = list(dict.fromkeys([*(Diagnostic("note", note) for note in notes), *self.diagnostics]))
        timed_out = self.timed_out and bool(undecided)
        entries = sorted(self.entries.values(), key=lambda entry: self.claims[entry.name].kind.is_live)
        return Results(entries, diagnostics, self.interrupted, self.certificate, timed_out)
