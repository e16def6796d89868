"""The Lustre front end, made to be run again after an edit."""

from __future__ import annotations

from functools import partial

from msgspec import Struct

from lustre_py.api.front_end import Root
from lustre_py.errors import Diagnostic
from lustre_py.lsp.checking.compiler import IncrementalCompiler
from lustre_py.lsp.checking.patched import PatchedSource
from lustre_py.lsp.checking.reparsing import Reparser
from lustre_py.lsp.checking.screen import Screen
from lustre_py.lsp.checking.specialiser import IncrementalSpecialiser
from lustre_py.lustre.budget import Budget
from lustre_py.lustre.deep_stack import with_deep_stack
from lustre_py.lustre.names.outline import Outline
from lustre_py.lustre.pipeline import Pipeline, specifies
from lustre_py.lustre.scalar.evaluator import Evaluator
from lustre_py.lustre.scalar.statements import Rules
from lustre_py.lustre.syntax.dialects import Dialect
from lustre_py.lustre.syntax.loader import Parsed
from lustre_py.lustre.typed.expressions import Signature
from lustre_py.source import Source, Span

_MOST_PATCHES = 1000  # each leaves some garbage, which only a fresh start frees


class _Warnings(Struct, frozen=True):
    """What lowering a root found, and what that depends on."""

    revisions: list[int]
    warnings: list[Diagnostic]
    cited: list[tuple[Span, int]]  # a warning may give an assertion's line, which an edit elsewhere can move


class IncrementalPipeline(Pipeline):
    """Unlike its parent, it checks only when asked to, and can still be questioned if that fails."""

    specialiser: IncrementalSpecialiser
    compiler: IncrementalCompiler

    def __init__(self, parsed: Parsed, source: PatchedSource, dialect: Dialect) -> None:
        self._reparser = Reparser(parsed, source, dialect)
        parsed = self.parsed
        self.budget, self._start, self._patches = Budget(), Span(source, 0, 0), 0
        self.outline = Outline(parsed)
        self.specialiser = IncrementalSpecialiser(self.outline, Evaluator(self.budget, False, self._start), self.budget)
        rules = Rules(False, any(map(specifies, parsed.declarations)), self.budget)
        self.compiler = IncrementalCompiler(self.specialiser, rules)
        self.screen = Screen(self.compiler)
        self._lowered: dict[Signature, _Warnings] = {}

    @property
    def parsed(self) -> Parsed:
        return self._reparser.parsed

    def check(self) -> IncrementalPipeline:
        self.specialiser.restart()
        self.compiler.restart()
        self._run(self.parsed)
        return self

    def follow(self, edited: Source) -> bool:
        """Takes in an edit. If it cannot, it is of no more use."""
        self._patches += 1
        node = self._reparser.update(edited) if self._patches <= _MOST_PATCHES else None
        if node is None or not self.specialiser.forget(node):
            return False
        return self.compiler.rules.gaps_allowed == any(map(specifies, self.parsed.declarations))

    def warnings_of_roots(self) -> list[Diagnostic]:
        """Inlines each changed root that summaries cannot clear. Raises what only that finds, such as a cycle."""
        found: list[Diagnostic] = []
        for node in self.roots():
            signature = self._concrete.get(node) or with_deep_stack(partial(self.main, node), self._start)
            claims, _ = self.constants.needed(self.compiler.summaries[signature].constants)
            inlined = [signature, *(call.written.callee for claim in claims for call in claim.calls)]
            revisions = [self.compiler.revisions[callee] for callee in inlined]
            kept = self._lowered.get(signature)
            if not kept or kept.revisions != revisions or any(span.line != line for span, line in kept.cited):
                kept = self._lowered[signature] = self._lower_root(signature, self.name_of(node), revisions)
            found += kept.warnings
        return found

    def _lower_root(self, signature: Signature, name: str, revisions: list[int]) -> _Warnings:
        if with_deep_stack(partial(self._is_clear, signature), self._start):
            return _Warnings(revisions, [], [])
        root = Root(self, signature, name, False)
        warnings = root.warnings()
        assertions = root.step().assumptions if warnings else []
        return _Warnings(revisions, warnings, [(claim.span, claim.span.line) for claim in assertions])

    def _is_clear(self, root: Signature) -> bool:
        plan = self.plan(root, False, ())
        return self.screen.is_worth_trying(plan) and self.screen.passes(plan)
