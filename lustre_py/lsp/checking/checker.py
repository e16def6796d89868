"""Checks one file again and again, as it is edited."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache

from msgspec import Struct

from lustre_py.api.program import Options
from lustre_py.errors import Diagnostic, LustreError
from lustre_py.lsp.checking.patched import PatchedSource
from lustre_py.lsp.checking.pipeline import IncrementalPipeline
from lustre_py.lsp.files import Basis, Files, Place, canonical, is_reactive
from lustre_py.lustre.deep_stack import with_deep_stack
from lustre_py.lustre.pipeline import checked_program
from lustre_py.lustre.syntax.dialects import Dialect
from lustre_py.lustre.syntax.loader import Foreign, Parsed
from lustre_py.source import Source, Span


class Finding(Struct, frozen=True):
    severity: str
    message: str
    place: Place
    help: str = ""
    related: tuple[tuple[str, Place], ...] = ()


class Analysis(Struct, frozen=True, eq=False):
    path: str
    basis: Basis
    findings: list[Finding]
    is_incremental: bool = False

    @property
    def texts(self) -> dict[str, str]:
        return self.basis.texts


class Locator:
    """Gives the place of a span, unless that is in no file, as in a translation between the languages."""

    def __init__(self, texts: Mapping[str, str]) -> None:
        self._texts, self._canonical = texts, cache(canonical)
        self._paths: dict[Source, str | None] = {}

    def __call__(self, span: Span) -> Place | None:
        source, start, end = span
        if isinstance(source, PatchedSource):
            return Place(source.name, source.now(start), source.now(start) + end - start)
        if source not in self._paths:
            path = self._canonical(source.name)
            self._paths[source] = path if self._texts.get(path) == source.text else None
        return Place(found, start, end) if (found := self._paths[source]) else None


def findings_of(diagnostics: list[Diagnostic], path: str, texts: Mapping[str, str]) -> list[Finding]:
    locate, found = Locator(texts), []
    for severity, message, span, hint, related in diagnostics:
        place = locate(span) if span else None
        notes = tuple((why, there) for why, other in related if (there := locate(other)))
        message = f"{span}: {message}" if span and not place else message
        found.append(Finding(severity, message, place or Place(path, 0, 0), hint, notes))
    return list(dict.fromkeys(found))


class Checker:
    """`pipeline` belongs to the latest analysis. It is None for `.frp`, and where no tree could be made."""

    def __init__(self, path: str, dialect: str = "auto") -> None:
        self.path, self.dialect = path, dialect
        self.pipeline: IncrementalPipeline | None = None
        self._latest: Analysis | None = None

    def analyse(self, files: Files) -> Analysis:
        source, latest = files.read(self.path), self._latest
        if latest and not files.still_have(latest.basis, but=self.path):
            latest = None
        if latest and latest.texts[self.path] == source.text:
            return latest
        self._latest = None  # a check that fails half way leaves nothing to build on
        self._latest = (latest and self._following(latest, source)) or self._afresh(source, files)
        return self._latest

    def _following(self, latest: Analysis, source: Source) -> Analysis | None:
        pipeline, start = self.pipeline, Span(source, 0, 0)
        if pipeline is None:
            return None
        try:
            if not with_deep_stack(lambda: pipeline.follow(source) and pipeline.check(), start):
                return None
            diagnostics = _warnings(pipeline)
        except LustreError as error:
            diagnostics = error.diagnostics
        if pipeline.budget.is_overdrawn or any(found.span == start for found in diagnostics):
            return None  # a limit was reached, perhaps only by the work on earlier versions
        basis = Basis(latest.texts | {self.path: source.text}, latest.basis.found)
        return Analysis(self.path, basis, findings_of(diagnostics, self.path, basis.texts), is_incremental=True)

    def _afresh(self, source: Source, files: Files) -> Analysis:
        basis, self.pipeline = Basis({self.path: source.text}), None
        try:
            with files.read_into(basis):
                diagnostics = self._reactive(source) if is_reactive(self.path) else self._lustre(source)
        except LustreError as error:
            diagnostics = error.diagnostics
        return Analysis(self.path, basis, findings_of(diagnostics, self.path, basis.texts))

    def _reactive(self, source: Source) -> list[Diagnostic]:
        from lustre_py.api.reactive.program import ReactiveProgram

        program = ReactiveProgram(source, self.path, Options(dialect=self.dialect), False, None)
        return program.warnings + [warning for node in program.roots() for warning in node.warnings]

    def _lustre(self, written: Source) -> list[Diagnostic]:
        source, dialect = PatchedSource(written), Dialect(self.dialect)

        def check(parsed: Parsed, _truncating: bool) -> IncrementalPipeline:
            pipeline = IncrementalPipeline(parsed, source, dialect)
            self.pipeline = self.pipeline or pipeline  # if every reading fails, the first stands
            self.pipeline = pipeline.check()
            return pipeline

        with_deep_stack(
            lambda: checked_program(source, self.path, False, _translated, dialect, check), Span(source, 0, 0)
        )
        assert self.pipeline
        return _warnings(self.pipeline)


def _warnings(pipeline: IncrementalPipeline) -> list[Diagnostic]:
    of_roots = pipeline.warnings_of_roots()
    return pipeline.warnings + of_roots


def _translated(sources: list[Source]) -> Foreign:
    from lustre_py.reactive.calling.included import translated

    return translated(sources, False)
