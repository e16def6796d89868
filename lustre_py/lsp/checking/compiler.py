"""Keeps each node's circuit from one check to the next."""

from __future__ import annotations

from itertools import count

from msgspec import Struct

from lustre_py.errors import Diagnostic
from lustre_py.lustre.compiler import Compiler
from lustre_py.lustre.desugaring.contracts import View
from lustre_py.lustre.lowering.inline import Plan
from lustre_py.lustre.scalar.statements import Rules
from lustre_py.lustre.specialise import Checked, Specialiser
from lustre_py.lustre.typed import statements as stated
from lustre_py.lustre.typed.expressions import Signature


class _Finished(Struct, frozen=True):
    checked: Checked
    circumstances: object  # all that it took from its callers and callees
    inlined: dict[Signature, int]  # the revision of each callee of its contract
    warnings: list[Diagnostic]
    revision: int


class IncrementalCompiler(Compiler):
    def __init__(self, specialiser: Specialiser, rules: Rules) -> None:
        super().__init__(specialiser, rules)
        self.revisions: dict[Signature, int] = {}  # each grows when the node changes, or any under it
        self._finished: dict[Signature, _Finished] = {}
        self._inlined: list[Signature] = []
        self._clock = count()

    def restart(self) -> None:
        self.called, self.summaries, self.warnings, self._failures, self.revisions = set(), {}, [], {}, {}
        for signature in self.recursions:  # an edit may have broken its cycle
            self._finished.pop(signature, None)
        self.recursions = {}

    def contract_alone(self, node: stated.Node) -> Plan:
        plan = super().contract_alone(node)
        self._inlined += [call.written.callee for call in plan.main.calls]
        return plan

    def _finish_cycle(self, members: list[Checked]) -> None:
        for checked in members:
            self._finished.pop(checked.node.signature, None)
            self.revisions[checked.node.signature] = next(self._clock)
        super()._finish_cycle(members)

    def _finish(self, checked: Checked) -> None:
        signature, callees = checked.node.signature, [callee for callee, _ in checked.calls]
        is_called = signature in self.called
        circumstances = (
            is_called,
            [(own.stateful, own.asserts, own.chooses) for own in (self.summaries[callee] for callee in callees)],
        )
        kept = self._finished.get(signature)
        if (
            kept
            and kept.checked is checked
            and kept.circumstances == circumstances
            and kept.inlined.items() <= self.revisions.items()
        ):
            self.warnings += kept.warnings
            self.summaries[signature] = self._summarise(self.with_body(signature))
        else:
            self._finished.pop(signature, None)
            for view in View:
                self._scalars.pop((signature, view), None)
            earlier, self._inlined = len(self.warnings), []
            super()._finish(checked)
            inlined = {callee: self.revisions[callee] for callee in self._inlined}
            kept = _Finished(checked, circumstances, inlined, self.warnings[earlier:], next(self._clock))
            self._finished[signature] = kept
        self.revisions[signature] = max([kept.revision, *(self.revisions[callee] for callee in callees)])
