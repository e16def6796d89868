"""Modular causality and initialisation analysis: caches each node's summary, so an edit seldom inlines a whole root."""

from __future__ import annotations

from contextlib import suppress

from msgspec import Struct

from lustre_py.graphs import components
from lustre_py.lsp.checking.compiler import IncrementalCompiler
from lustre_py.lustre.lowering.inline import Plan
from lustre_py.lustre.lowering.summaries import Reads, Unclear, screened
from lustre_py.lustre.scalar.form import ScalarNode
from lustre_py.lustre.typed.expressions import Signature

SMALL = 500  # operations; such a callee is inlined if it is unclear by itself, or its caller is without it


class _Screened(Struct, frozen=True):
    reads: Reads | None  # None if it is unclear
    nodes: list[ScalarNode]
    callees: list[Reads | None]
    inlined: dict[Signature, int]  # with their revisions


class Screen:
    def __init__(self, compiler: IncrementalCompiler) -> None:
        self._compiler = compiler
        self._kept: dict[tuple[Signature, bool], _Screened] = {}

    def is_worth_trying(self, root: Plan) -> bool:
        return self._compiler.summaries[root.main.signature].size > max(SMALL, 2 * len(root.main.ops))

    def passes(self, root: Plan) -> bool:
        """Whether inlining it is sure to find nothing."""
        compiler = self._compiler
        reads: dict[Signature, Reads | None] = {}
        called = _callees([root.main, *root.constants])
        for (signature,) in components(called, lambda caller: _callees([compiler.callee(caller)])):
            reads[signature] = self._reads(Plan(compiler.callee(signature), compiler.callee), reads, is_root=False)
        return self._reads(root, reads, is_root=True) is not None

    def _reads(self, plan: Plan, below: dict[Signature, Reads | None], is_root: bool) -> Reads | None:
        key, nodes, revisions = (plan.main.signature, is_root), [plan.main, *plan.constants], self._compiler.revisions
        kept, callees = self._kept.get(key), [below[callee] for callee in _callees(nodes)]
        if not (kept and (kept.nodes, kept.callees) == (nodes, callees) and kept.inlined.items() <= revisions.items()):
            inlined: dict[Signature, int] = {}
            kept = self._kept[key] = _Screened(self._afresh(plan, below, is_root, inlined), nodes, callees, inlined)
        return kept.reads

    def _afresh(
        self, plan: Plan, below: dict[Signature, Reads | None], is_root: bool, inlined: dict[Signature, int]
    ) -> Reads | None:
        compiler, callees = self._compiler, _callees([plan.main, *plan.constants])
        small = {callee for callee in callees if compiler.summaries[callee].size <= SMALL}
        unclear = {callee for callee in callees if below[callee] is None}
        if unclear - small:
            return None
        for chosen in [unclear] if small == unclear else [unclear, small]:
            inlined.update({callee: compiler.revisions[callee] for callee in chosen})
            with suppress(Unclear):
                return screened(plan, lambda callee: None if callee in inlined else below[callee], is_root)
        return None


def _callees(nodes: list[ScalarNode]) -> list[Signature]:
    return [call.written.callee for node in nodes for call in node.calls]
