"""Hover, definition, references and the outline."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

from lsprotocol import types as lsp

from lustre_py.comments import comment_above
from lustre_py.lsp.answers.question import Question
from lustre_py.lsp.files import is_reactive
from lustre_py.lsp.symbols.index import Index, Kind, Symbol

_KINDS = {
    Kind.NODE: lsp.SymbolKind.Function,
    Kind.FUNCTION: lsp.SymbolKind.Function,
    Kind.CONTRACT: lsp.SymbolKind.Interface,
    Kind.PACKAGE: lsp.SymbolKind.Module,
    Kind.TYPE: lsp.SymbolKind.Struct,
    Kind.CONSTANT: lsp.SymbolKind.Constant,
    Kind.VARIABLE: lsp.SymbolKind.Variable,
    Kind.MEMBER: lsp.SymbolKind.EnumMember,
    Kind.FIELD: lsp.SymbolKind.Field,
    Kind.PROPERTY: lsp.SymbolKind.Property,
}


def comment_of(symbol: Symbol, index: Index) -> str:
    """The comment above a declaration. A port on the same line as its node's name has none."""
    place, owner = symbol.place, symbol.owner
    text = index.texts[place.path]
    if owner and "\n" not in text[owner.place.start : place.start]:
        return ""
    return comment_above(place.path, text, (symbol.extent or place).start)


def hover(question: Question) -> lsp.Hover | None:
    if not (found := question.index.at(question.path, question.offset)):
        return None
    place, symbols = found
    markup = question.client.hover_format
    text = "\n\n---\n\n".join(_description(symbol, question.index, markup) for symbol in symbols)
    return lsp.Hover(lsp.MarkupContent(markup, text), question.view.range(place))


def _description(symbol: Symbol, index: Index, markup: lsp.MarkupKind) -> str:
    code, clock = symbol.inferred() if symbol.inferred else (symbol.declaration, "")
    if markup == lsp.MarkupKind.Markdown:
        code = f"```{'frp' if is_reactive(symbol.place.path) else 'lustre'}\n{code}\n```"
    else:
        clock = clock.strip("`")
    return "\n\n".join(filter(None, [code, clock and f"clock: {clock}", comment_of(symbol, index)]))


def definition(question: Question) -> list[lsp.Location] | None:
    found = question.index.at(question.path, question.offset)
    return [question.view.location(symbol.place) for symbol in found[1]] if found else None


def references(question: Question, with_declaration: bool) -> list[lsp.Location] | None:
    if not (found := question.index.at(question.path, question.offset)):
        return None
    places = {
        place
        for symbol in found[1]
        for program in question.project.seeing(symbol, question.path, question.files, question.folders)
        for place in program.index(question.files).uses_of(symbol.place)
        if with_declaration or place != symbol.place
    }
    return [question.view.location(place) for place in sorted(places)]


def outline(question: Question) -> list[lsp.DocumentSymbol] | list[lsp.SymbolInformation]:
    index, view = question.index, question.view
    owned: dict[Symbol | None, list[Symbol]] = defaultdict(list)
    for symbol in sorted([*index.symbols.values(), *index.properties], key=lambda symbol: symbol.place):
        if symbol.is_listed and symbol.place.path == question.path and symbol.name.strip():
            owned[symbol.owner].append(symbol)

    def entry(symbol: Symbol) -> lsp.DocumentSymbol:
        return lsp.DocumentSymbol(
            name=symbol.name,
            kind=question.client.symbol_kind(_KINDS[symbol.kind]),
            range=view.range(symbol.extent or symbol.place),
            selection_range=view.range(symbol.place),
            detail=symbol.declaration,
            children=list(map(entry, owned[symbol])),
        )

    entries = list(map(entry, owned[None]))
    return entries if question.client.nested_symbols else list(_flattened(entries, view.uri(question.path), None))


def _flattened(entries: Sequence[lsp.DocumentSymbol], uri: str, owner: str | None) -> Iterator[lsp.SymbolInformation]:
    for entry in entries:
        yield lsp.SymbolInformation(lsp.Location(uri, entry.range), entry.name, entry.kind, container_name=owner)
        yield from _flattened(entry.children or (), uri, entry.name)
