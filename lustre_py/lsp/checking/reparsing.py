"""Incremental parsing: reparses only the edited node, where that is sure to give the tree that a whole parse would."""

from __future__ import annotations

import re
from typing import Any

from msgspec.structs import astuple, force_setattr, replace

from lustre_py.durations import declared_periods
from lustre_py.errors import Diagnostic, ProgramError
from lustre_py.lsp.checking.patched import PatchedSource
from lustre_py.lustre.dialect import standardise
from lustre_py.lustre.forms import Form, rewritten, walk
from lustre_py.lustre.syntax import tree
from lustre_py.lustre.syntax.dialects import SURELY_LUSTREC, Dialect, by_ending, read
from lustre_py.lustre.syntax.loader import Parsed
from lustre_py.lustre.syntax.parser import parse
from lustre_py.source import Source, Span

# In these, what a node means depends on the text of the nodes around it.
_INSEPARABLE = {Dialect.HEPTAGON, Dialect.LUSTREC}
_INSIDE: dict[str, Any] = {"contract": (), "constants": (), "variables": (), "body": [], "main": False}
_BLOCK_ANNOTATION = re.compile(r"[(/]\*[%@!]")


class Reparser:
    """Standardises `parsed`, and keeps it up to date. An edited node stays the same object."""

    def __init__(self, parsed: Parsed, source: PatchedSource, wanted: Dialect) -> None:
        self._source, self._dialect = source, parsed.dialects[source]
        nodes = parsed.nodes
        self._is_separable = not (
            _INSEPARABLE & {*parsed.dialects.values(), by_ending(source) if wanted is Dialect.AUTO else None}
            or any(node.infers_clocks for node in nodes)
            or any(isinstance(d, tree.Node | tree.TypeDeclaration) and d.may_be_finite for d in parsed.declarations)
        )
        self.parsed = parsed = standardise(parsed)
        own = [declaration for declaration in parsed.declarations if declaration.span.source is source]
        source.cut_at(sorted({0, *(source.text.rfind("\n", 0, d.span.start) + 1 for d in own)}))
        self._nodes = {source.section_of(d.span.start): d for d in own if isinstance(d, tree.Node)}
        self._sampling: list[tree.Declaration] = [
            replace(node, alias=None, **_INSIDE) for node in nodes if any(output.clock for output in node.outputs)
        ]
        self._telling = None if self._dialect is wanted or not self._is_separable else self._first_uncommon_section()

    def _first_uncommon_section(self) -> int:
        """The one that makes this a file of Kind 2 v3, since the common grammar fails there."""
        found: list[Diagnostic] = []
        parse(self._source, found)
        return self._source.section_at(min(d.span.start for d in found if d.severity == "error" and d.span))

    def update(self, edited: Source) -> tree.Node | None:
        """The node that has changed; or None, with nothing changed, if the whole file must be parsed."""
        source, before = self._source, self._source.current.text
        section = source.section_at(_shared_prefix(before, edited.text))
        if section and not self._is_confined(section, edited.text):  # text added at the end of the one before
            section -= 1
        node, (start, end) = self._nodes.get(section), source.bounds(section)
        if not (self._is_separable and node and self._is_confined(section, edited.text)):
            return None
        kept = [found for found in self.parsed.diagnostics if not self._is_in(found, section)]
        if any(found.severity == "error" for found in kept) or _leaves_annotation_open(before[:start]):
            return None
        if [*(s for s, _ in declared_periods(source.current))] != [*(s for s, _ in declared_periods(edited))]:
            return None
        noted: list[Diagnostic] = []
        old = self._alone(before[start:end], [])
        new = self._alone(text := edited.text[start : end + len(edited.text) - len(before)], noted)
        if not (old and new and node.body is not None and old.name == node.name and _header(old) == _header(new)):
            return None
        is_broken = any(found.severity == "error" for found in noted)
        if is_broken and re.search(SURELY_LUSTREC, edited.text):
            return None
        if self._telling is not None and not self._stays_kind2_v3(section, text, is_broken):
            return None
        self._graft(node, new, source.patch(section, edited), kept, noted)
        return node

    def _stays_kind2_v3(self, section: int, text: str, is_broken: bool) -> bool:
        """Whether detection, which takes the grammar that reads furthest, would still choose Kind 2 v3."""
        assert self._telling is not None
        if is_broken:
            return section > self._telling and not _reads(text, Dialect.LUSTREC)
        return section != self._telling or not _reads(text, Dialect.V4)

    def _is_confined(self, section: int, after: str) -> bool:
        before, (start, end) = self._source.current.text, self._source.bounds(section)
        new_end = end + len(after) - len(before)
        is_whole_lines = new_end > start and (end == len(before) or after[new_end - 1 : new_end] == "\n")
        return is_whole_lines and after.startswith(before[:start]) and after.endswith(before[end:])

    def _is_in(self, found: Diagnostic, section: int) -> bool:
        span = found.span
        return span is not None and span.source is self._source and self._source.section_of(span.start) == section

    def _alone(self, text: str, noted: list[Diagnostic]) -> tree.Node | None:
        """The one node of a section, unless something in it may reach outside."""
        try:
            declarations, dialect = read(section := Source(self._source.name, text), self._dialect, noted)
        except ProgramError:
            return None
        if dialect is not self._dialect or len(declarations) != 1 or section.text != text:
            return None
        node = declarations[0]
        if not isinstance(node, tree.Node) or node.body is None or _leaves_annotation_open(text):
            return None
        is_broken = any(found.severity == "error" for found in noted)
        may_open_string = is_broken and any(line.count('"') % 2 for line in text.split("\n"))
        has_paths = any(isinstance(form, tree.Variable) and re.search(r"[.\[]", form.name) for form in walk(node))
        return None if may_open_string or has_paths or "\x1a" in text else node

    def _graft(self, node: tree.Node, new: tree.Node, at: int, kept: list[Diagnostic], noted: list[Diagnostic]) -> None:
        def moved(span: Span) -> Span:
            return Span(self._source, span.start + at, span.end + at)

        new = rewritten(new, lambda _, form: replace(form, span=moved(form.span)) if hasattr(form, "span") else form)
        alone = standardise(replace(self.parsed, declarations=[new, *self._sampling], diagnostics=[]))
        for field in _INSIDE:
            force_setattr(node, field, getattr(alone.declarations[0], field))
        kept += [
            found._replace(span=moved(found.span), related=tuple((why, moved(span)) for why, span in found.related))
            for found in noted
            if found.span
        ]
        kept += [found for found in alone.diagnostics if found.span and found.span.start >= at]
        self.parsed = replace(self.parsed, diagnostics=kept)


def _reads(text: str, dialect: Dialect) -> bool:
    found: list[Diagnostic] = []
    try:
        read(Source("", text), dialect, found)
    except ProgramError:
        return False
    return not any(diagnostic.severity == "error" for diagnostic in found)


def _shared_prefix(a: str, b: str) -> int:
    low, high = 0, min(len(a), len(b))
    while low < high:
        middle = (low + high + 1) // 2
        low, high = (middle, high) if a[low:middle] == b[low:middle] else (low, middle - 1)
    return low


def _leaves_annotation_open(text: str) -> bool:
    closers = {"(": text.rfind("*)"), "/": text.rfind("*/")}
    return any(found.start() > closers[found[0][0]] for found in _BLOCK_ANNOTATION.finditer(text))


def _header(node: tree.Node) -> list[Any]:
    """A key that is equal for two nodes whose text is the same up to the end of their ports."""

    def plain(field: Any) -> Any:
        if isinstance(field, Span):
            return field.start, field.source.text[field.start : field.end]
        if isinstance(field, list | tuple):
            return [plain(item) for item in field]
        return type(field) if isinstance(field, Form) else field

    return [(type(form), plain(astuple(form))) for form in walk(replace(node, **_INSIDE))]
