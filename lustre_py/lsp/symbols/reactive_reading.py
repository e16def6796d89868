"""Reads as much of a `.frp` program as can be read. The front end itself stops at the first error."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import suppress

from lustre_py.errors import ProgramError
from lustre_py.includes import Include, library_folder, read_source, with_includes
from lustre_py.reactive import terms, types
from lustre_py.reactive.calculi import CALCULI
from lustre_py.reactive.calculi.calculus import Calculus
from lustre_py.reactive.pipeline import Checked
from lustre_py.reactive.syntax import tree
from lustre_py.reactive.syntax.parser import calculus_line, parse_declaration
from lustre_py.reactive.syntax.tokens import Kind, Token, declarations_of
from lustre_py.source import Source, Span

_MOST_REPAIRS = 4
_CLOSERS = {"(": ")", "[": "]", "{": "}"}


class Reading:
    """Each declaration comes with its whole span."""

    def __init__(self, source: Source) -> None:
        self.calculus: type[Calculus] = CALCULI["rattus"]
        with suppress(ProgramError):
            self.calculus = CALCULI.get(line.text, self.calculus) if (line := calculus_line(source)) else self.calculus
        self.lustre: list[Source] = []
        self.own = self._with_includes(source)
        self.prelude = self._with_includes(
            read_source(os.path.join(library_folder(), "prelude", f"{self.calculus.name}.frp"))
        )

        self.prelude = [found for found in self.prelude if found[1].source.name != source.name]

    def _with_includes(self, source: Source) -> list[tuple[tree.Declaration, Span]]:
        try:
            return with_includes(source, source.name, self._declarations)
        except ProgramError:
            return [found for found in self._declarations(source) if not isinstance(found, Include)]

    def _declarations(self, source: Source) -> Iterator[tuple[tree.Declaration, Span] | Include]:
        if source.name.lower().endswith(".lus"):
            self.lustre.append(source)
            return
        for tokens in _token_groups(source):
            if (found := self._repaired(tokens)) is not None:
                yield (
                    found
                    if isinstance(found, Include)
                    else (found, Span(source, tokens[0].span.start, tokens[-1].span.end))
                )

    def _repaired(self, tokens: list[Token]) -> tree.Declaration | Include | None:
        """A declaration that is being typed is closed off where it goes wrong, to keep the names that it binds."""
        *written, end = tokens
        for ending in [[], *[["0"], ["0", "else", "0"], ["0", "in", "0"]] * _MOST_REPAIRS]:
            opened: list[str] = []
            for token in written if ending else ():
                if token.text in _CLOSERS.values():
                    opened = opened[:-1]
                elif token.text in _CLOSERS:
                    opened = [*opened, token.text]
            words = [*ending, *(_CLOSERS[mark] for mark in reversed(opened))]
            added = [
                Token(Kind.NUMBER if w == "0" else Kind.NAME if w.isalpha() else Kind.SYMBOL, w, end.span)
                for w in words
            ]
            try:
                return parse_declaration([*written, *added, end], self.calculus.stream is None)
            except ProgramError as error:
                if at := error.diagnostics[0].span:
                    written = [token for token in written if token.span.start < at.start]
        return None


def _token_groups(source: Source) -> list[list[Token]]:
    text = source.text
    for _ in range(_MOST_REPAIRS):
        try:
            return list(declarations_of(source))
        except ProgramError as error:
            span = error.diagnostics[0].span
            assert span
            text = _blanked(text, span.start, span.end)
            source = Source(source.name, text)
    return []


def _blanked(text: str, start: int, end: int) -> str:
    return text[:start] + re.sub(r"[^\n]", " ", text[start:end]) + text[end:]


def inferred_types(source: Source) -> dict[tuple[str, int], str]:
    """By the file and offset of a name's declaration. Declarations that are wrong are left out, one by one."""
    for _ in range(2 * _MOST_REPAIRS):
        try:
            return _types_in(Checked(source, source.name, rules=False, hoisting=False))
        except ProgramError as error:
            at = error.diagnostics[0].span
            if at is None or at.source is not source:
                break
            starts = [found.start() for found in re.finditer(r"^[^\s)\]}]", source.text, re.MULTILINE)]
            start = max((offset for offset in starts if offset <= at.start), default=0)
            end = min((offset for offset in starts if offset > at.start), default=len(source.text))
            source = Source(source.name, _blanked(source.text, start, end))
    return {}


def _types_in(checked: Checked) -> dict[tuple[str, int], str]:
    found: dict[tuple[str, int], str] = {}
    tops: list[terms.Definition | terms.Node] = [*(d for group in checked.groups for d in group), *checked.nodes]
    for top in tops:
        named: list[terms.Definition | terms.Binder] = []
        named += [top] if isinstance(top, terms.Definition) else [port.binder for port in top.inputs]
        named += [binder for term in terms.descendants(top.body) for binder in terms.bound_by(term)]
        typed = [(name.span, name.type) for name in named if name.type]
        for (span, _), text in zip(typed, types.shown(*(type_ for _, type_ in typed))):  # with one set of letters
            found.setdefault((span.source.name, span.start), text)
    return found
