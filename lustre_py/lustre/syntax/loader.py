"""Parses a Lustre file and those that it includes."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from fractions import Fraction

from msgspec import Struct
from msgspec.structs import replace

from lustre_py.durations import declared_periods, duration_text
from lustre_py.errors import Diagnostic, ProgramError
from lustre_py.includes import Include, Section, is_shipped, with_includes
from lustre_py.lustre.forms import walk
from lustre_py.lustre.syntax import tree
from lustre_py.lustre.syntax.dialects import Dialect, by_ending, inherited, read, read_as_lustre
from lustre_py.source import Source, Span


class Foreign(Struct, frozen=True):
    """What the included `.frp` files offer."""

    declarations: list[tree.Declaration]
    refused: dict[str, str]  # the message for a call of each node that has no Lustre form
    warnings: list[Diagnostic]


class Parsed(Struct, frozen=True):
    source: Source
    declarations: list[tree.Declaration]
    diagnostics: list[Diagnostic]
    foreign: Foreign | None = None
    dialects: dict[Source, Dialect] = {}
    known_by_ending: Collection[Source] = ()
    period: Fraction | None = None  # in seconds
    node_names: frozenset[str] = frozenset()
    single: bool = False  # every real is a float32

    @property
    def nodes(self) -> list[tree.Node]:
        """Those in packages too."""
        members = (member for top in self.declarations for member in getattr(top, "declarations", [top]))
        return [member for member in members if isinstance(member, tree.Node)]


def parse_with_includes(
    source: Source,
    path: str | os.PathLike[str] | None = None,
    translate: Callable[[list[Source]], Foreign] | None = None,
    dialect: Dialect = Dialect.AUTO,
    refusals: Mapping[str, Diagnostic] = {},
    period: Fraction | None = None,
    hiding: bool = False,
) -> Parsed:
    """Without `translate`, including a `.frp` file is an error. `refusals` names files to read despite their ending."""
    includers: list[Dialect] = []
    guessed: list[Source] = []
    dialects: dict[Source, Dialect] = {}
    diagnostics: list[Diagnostic] = []
    reactive: list[Source] = []
    packages: set[Span] = set()  # so that one in a file that is included twice is declared once
    outer: list[tree.Declaration] = []  # what a package includes and cannot hold: packages, the library, Heptagon

    def included(include: tree.Include, into: Section | None = None) -> Include:
        if translate is None and _is_reactive(include.path):
            raise ProgramError("a `.frp` file cannot be included here", include.span)
        return Include(include.path, include.span, into)

    def with_members(package: tree.Package) -> Iterator[tree.Declaration | Include]:
        body = Section()
        for member in package.declarations:
            if isinstance(member, tree.Include):
                yield included(member, body)
            else:
                body.declarations.append(member)
        members = list[tree.Declaration]()
        for member in body.declarations:
            home = member.span.source
            is_apart = home is not package.span.source and (is_shipped(home) or dialects.get(home) is Dialect.HEPTAGON)
            (outer if is_apart or isinstance(member, tree.Package) else members).append(member)
        yield replace(package, declarations=members)

    def declarations(text: Source) -> Iterator[tree.Declaration | Include]:
        if text is not source and _is_reactive(text.name):
            reactive.extend([] if text in reactive else [text])
            return
        wanted = dialect if text is source else Dialect.AUTO if is_shipped(text) else inherited(text, includers[-1])
        if text.name in refusals:
            found, dialects[text] = read_as_lustre(text, refusals[text.name], diagnostics)
        else:
            found, dialects[text] = read(text, wanted, diagnostics, hiding)
            if wanted is Dialect.AUTO and by_ending(text):
                guessed.append(text)
            if wanted is Dialect.KIND2_V3 and dialect is Dialect.AUTO:
                diagnostics.extend(_reinterpreted_frames(text, found))
        includers.append(dialects[text])  # each included file is read before the next item is asked for
        for declaration in found:
            if isinstance(declaration, tree.Include):
                yield included(declaration)
            elif not isinstance(declaration, tree.Package) or declaration.imported:
                yield declaration
            elif declaration.span not in packages:
                packages.add(declaration.span)
                yield from with_members(declaration)
        includers.pop()

    found = with_includes(source, path, declarations)
    if outer:
        found = list({(d.span, getattr(d, "name", "")): d for d in [*outer, *found]}.values())
    foreign = translate(reactive) if translate and reactive else None
    period = period or _period(dialects, diagnostics)
    parsed = Parsed(
        source, found, diagnostics + (foreign.warnings if foreign else []), foreign, dialects, guessed, period
    )
    offered = [node for node in (foreign.declarations if foreign else ()) if isinstance(node, tree.Node)]
    static = [parameter for node in parsed.nodes for parameter in node.parameters]
    static += [need for package in found if isinstance(package, tree.Package) for need in package.needs or ()]
    names = [node.name for node in [*parsed.nodes, *offered]]
    return replace(parsed, node_names=frozenset(names + [p.name for p in static if p.kind is tree.StaticKind.NODE]))


def _period(sources: Iterable[Source], diagnostics: list[Diagnostic]) -> Fraction | None:
    """The first that is declared, and the main file comes first."""
    declared = [found for source in sources for found in declared_periods(source)]
    for seconds, span in declared[1:]:
        if seconds != (first := declared[0])[0]:
            message = f"this period is ignored: the program's is {duration_text(first[0])}"
            diagnostics.append(Diagnostic("warning", message, span, related=(("it is declared here", first[1]),)))
    return declared[0][0] if declared else None


def _reinterpreted_frames(included: Source, declarations: list[tree.Declaration]) -> list[Diagnostic]:
    """For a file that would not be taken for Kind 2 v3 on its own."""
    frames = [form for top in declarations for form in walk(top) if isinstance(form, tree.Frame) and form.initial]
    if not frames or read(included, Dialect.AUTO, [])[1] is Dialect.KIND2_V3:
        return []
    message = "the including file is Kind 2 v3, so this frame's initial values count only where its body gives none"
    return [
        Diagnostic("warning", message, frame.span, "if that is meant, pass `--dialect kind2-v3`") for frame in frames
    ]


def _is_reactive(path: str) -> bool:
    return path.lower().endswith(".frp")
