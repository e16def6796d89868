"""The names that can stand at the cursor."""

from __future__ import annotations

import re

from lsprotocol import types as lsp

from lustre_py.comments import is_in_comment
from lustre_py.lsp.answers.question import Question
from lustre_py.lsp.files import Place, is_reactive
from lustre_py.lsp.symbols.index import Kind, Symbol

_KINDS = {
    Kind.NODE: lsp.CompletionItemKind.Function,
    Kind.FUNCTION: lsp.CompletionItemKind.Function,
    Kind.CONTRACT: lsp.CompletionItemKind.Interface,
    Kind.PACKAGE: lsp.CompletionItemKind.Module,
    Kind.TYPE: lsp.CompletionItemKind.Struct,
    Kind.CONSTANT: lsp.CompletionItemKind.Constant,
    Kind.VARIABLE: lsp.CompletionItemKind.Variable,
    Kind.MEMBER: lsp.CompletionItemKind.EnumMember,
    Kind.FIELD: lsp.CompletionItemKind.Field,
}


def completion(question: Question) -> list[lsp.CompletionItem]:
    path, text, offset = question.path, question.text, question.offset
    if is_in_comment(path, text, offset):
        return []
    line = text[max(text.rfind("\n", 0, offset) + 1, offset - 200) : offset]
    typed = re.search(r"[\w']*\Z" if is_reactive(path) else r"(?:\w+::)?\w*\Z", line)
    assert typed
    replaced = question.view.range(Place(path, offset - len(typed[0]), offset))
    visible, before = question.index.visible(path, offset), line[: typed.start()]
    if before.endswith(".") and not before.endswith(".."):
        offered, keywords = _after_dot(before, visible), []
    else:
        offered = {name: s for name, symbols in visible.items() for s in reversed(symbols) if _fits(s, path)}
        keywords = sorted(word for word in set(question.index.keywords) - offered.keys() if word.isidentifier())
    kind_of = question.client.completion_kind
    items = [
        lsp.CompletionItem(name, kind=kind_of(_KINDS[s.kind]), detail=s.declaration) for name, s in offered.items()
    ]
    items += [lsp.CompletionItem(word, kind=lsp.CompletionItemKind.Keyword) for word in keywords]
    for rank, item in enumerate(items):
        item.sort_text, item.text_edit = f"{rank:06}", lsp.TextEdit(replaced, item.label)
    return items


def _fits(symbol: Symbol, path: str) -> bool:
    if is_reactive(path) and is_reactive(symbol.place.path):
        return symbol.kind is not Kind.NODE  # nothing calls one
    return symbol.kind is not Kind.FIELD


def _after_dot(before: str, visible: dict[str, list[Symbol]]) -> dict[str, Symbol]:
    """The members of a module, or the fields of a record: those of every record, if its type is not plain to see."""
    if not (selected := re.search(r"([A-Za-z_]\w*|[)\]])(?:\[[^\]]*\])*\.\Z", before)):
        return {}
    symbols = [symbol for named in visible.values() for symbol in named]
    if members := {s.name: s for s in symbols if s.qualifier == f"{selected[1]}::"}:
        return members
    fields = [symbol for symbol in symbols if symbol.kind is Kind.FIELD]
    declared = [re.search(r": (?:\w+::)?(\w+)", symbol.declaration) for symbol in visible.get(selected[1], [])]
    own = [s for s in fields if declared and declared[0] and s.owner and s.owner.name == declared[0][1]]
    return {field.name: field for field in own or fields}
