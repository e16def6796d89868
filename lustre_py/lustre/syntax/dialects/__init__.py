"""The dialects by name, and the choice among them. Each grammar here is the common one with its differences."""

from __future__ import annotations

import os
import re
from enum import StrEnum
from importlib import import_module

from lustre_py.errors import Diagnostic, ProgramError
from lustre_py.lustre.syntax import tree
from lustre_py.lustre.syntax.parser import Parser, parse
from lustre_py.source import Source


class Dialect(StrEnum):
    AUTO = "auto"
    V4 = "v4"
    V6 = "v6"
    KIND2_V2 = "kind2-v2"
    KIND2_V3 = "kind2-v3"
    JKIND = "jkind"
    VELUS = "velus"
    HEPTAGON = "heptagon"
    LUSTREC = "lustrec"


_Reading = tuple[list[tree.Declaration], Dialect]
# By module and class, since most runs need none of them.
_GRAMMARS = {
    Dialect.V6: ("verimag", "V6"),
    Dialect.VELUS: ("velus", "Velus"),
    Dialect.HEPTAGON: ("heptagon", "Heptagon"),
    Dialect.LUSTREC: ("lustrec", "Lustrec"),
    Dialect.KIND2_V2: ("kind2", "Kind2"),
    Dialect.KIND2_V3: ("kind2", "Kind2V3"),
}
_BY_ENDING = {".ept": Dialect.HEPTAGON, ".epi": Dialect.HEPTAGON, ".lusi": Dialect.LUSTREC}
_BY_SYNTAX = (Dialect.KIND2_V3, Dialect.LUSTREC)
# Without one of these, what only lustrec reads, such as `!=`, may as well be a slip in another dialect.
SURELY_LUSTREC = r"#open\b|\bstate\s+\w+\s*:|:\s*\w+\s+clock\b|\)\s*(?:every|prototype)\b|@\s*(?:requires|ensures)\b"
_COMMENTS = r'"[^"\n]*"|--(?!@).*|\(\*(?!@)(?s:.*?)(?:\*\)|\Z)|/\*(?!@)(?s:.*?)(?:\*/|\Z)'


def read(source: Source, dialect: Dialect, diagnostics: list[Diagnostic], hiding: bool = False) -> _Reading:
    """Also gives the dialect that the text was read in, which stays `auto` if the common grammar served.

    With `hiding`, a variable hides a constant in Heptagon too.
    """
    if dialect is Dialect.AUTO and (named := by_ending(source)):
        return _by_its_ending(source, named, diagnostics, hiding)
    found: list[Diagnostic] = []
    declarations = parse(source, found, _grammar(dialect, hiding))
    for other in _BY_SYNTAX if dialect is Dialect.AUTO else ():
        if (stop := _first_error(found)) is None:
            break
        noted: list[Diagnostic] = []
        try:
            attempt = parse(source, noted, _grammar(other))
        except ProgramError:
            continue
        reached = _first_error(noted)
        is_better = reached is None or reached > stop
        if other is Dialect.LUSTREC:
            marks = re.findall(SURELY_LUSTREC, re.sub(_COMMENTS, "", source.text))
            is_better = "#open" in marks or (is_better if marks else reached is None)
            noted += [] if marks else [_taken_for_lustrec(found)]
        if is_better:
            declarations, found, dialect = attempt, noted, other
    diagnostics += found
    return declarations, dialect


def by_ending(source: Source) -> Dialect | None:
    return _BY_ENDING.get(os.path.splitext(source.name)[1].lower())


def inherited(included: Source, includer: Dialect) -> Dialect:
    """Heptagon has no `include`, so what one of its files includes is Lustre unless the ending says otherwise."""
    if named := by_ending(included):
        return includer if includer is named else Dialect.AUTO
    return Dialect.AUTO if includer is Dialect.HEPTAGON else includer


def read_as_lustre(source: Source, refusal: Diagnostic, diagnostics: list[Diagnostic]) -> _Reading:
    """Release 0.1 read every file with the common grammar, so what only that accepts is still accepted."""
    named = by_ending(source)
    message = f"this is not {named}, so the file is read as Lustre, with Lustre's precedence and division"
    hint = f"rename it to `.lus`, or mend what {named} refuses: {refusal.message}"
    diagnostics.append(Diagnostic("warning", message, refusal.span, hint))
    return parse(source, diagnostics), Dialect.AUTO


def _by_its_ending(source: Source, named: Dialect, diagnostics: list[Diagnostic], hiding: bool) -> _Reading:
    """A fatal error is only noted, since the file may yet be read as Lustre."""
    try:
        return parse(source, diagnostics, _grammar(named, hiding)), named
    except ProgramError as error:
        diagnostics += error.diagnostics
        return [], named


def _taken_for_lustrec(refusals: list[Diagnostic]) -> Diagnostic:
    span = next(found.span for found in refusals if found.severity == "error")
    message = "only lustrec reads this, so the file has its precedence, and its integer division towards zero"
    return Diagnostic("warning", message, span, "if that is meant, pass `--dialect lustrec`")


def _grammar(dialect: Dialect, hiding: bool = False) -> type[Parser]:
    if dialect not in _GRAMMARS:
        return Parser
    module, name = ("heptagon", "HeptagonWithHiding") if hiding and dialect is Dialect.HEPTAGON else _GRAMMARS[dialect]
    grammar: type[Parser] = getattr(import_module(f"{__name__}.{module}"), name)
    return grammar


def _first_error(diagnostics: list[Diagnostic]) -> int | None:
    """Its line."""
    return min((found.span.line for found in diagnostics if found.severity == "error" and found.span), default=None)
