"""The call that the cursor is in. It is found in the text, since a call that is being typed does not parse."""

from __future__ import annotations

import re
from collections.abc import Iterator

from lsprotocol import types as lsp

from lustre_py.comments import code_of
from lustre_py.lsp.answers.navigation import comment_of
from lustre_py.lsp.answers.question import Question
from lustre_py.lsp.files import is_reactive
from lustre_py.lsp.symbols.index import Symbol

_REACH = 4000  # characters before the cursor
_LUSTRE_MARKS = re.compile(r"(?:\b([\w:.]++)\s*(?:<<[^()]*?>>\s*)?)?\(|[)\[\]{},;]")
_REACTIVE_TOKENS = re.compile(r"[\w'.]+|\S")
_NO_OPERANDS = frozenset({"if", "then", "else", "let", "in", "case", "of", "output", "check", "assume"})


def signature_help(question: Question) -> lsp.SignatureHelp | None:
    path, offset = question.path, question.offset
    code, visible = code_of(path, question.text)[max(offset - _REACH, 0) : offset], question.index.visible(path, offset)
    for name, position in _applications(code) if is_reactive(path) else _calls(code):
        named = visible.get(name, [])[: 1 if is_reactive(path) else None]  # in Lustre, a flow hides no node
        if symbol := next((symbol for symbol in named if symbol.parameters is not None), None):
            client, comment = question.client, comment_of(symbol, question.index) or None
            # Clients disagree on the unit of an offset. And the labels are all of one form, since Neovim needs that.
            as_offsets = client.label_offsets and symbol.declaration.isascii()
            labels = _offsets(symbol) if as_offsets else symbol.parameters or ()
            parameters = [lsp.ParameterInformation(label) for label in labels]
            active = position if client.active_parameter else None
            signature = lsp.SignatureInformation(symbol.declaration, comment, parameters, active)
            return lsp.SignatureHelp([signature], active_signature=0, active_parameter=position)
    return None


def _offsets(symbol: Symbol) -> Iterator[tuple[int, int]]:
    """Of each parameter in the declaration. They follow its name, and any static parameters."""
    head = re.search(rf"(?<![\w']){re.escape(symbol.name)}(?![\w'])(?:<<.*>>(?=\())?", symbol.declaration)
    end = head.end() if head else 0
    for parameter in symbol.parameters or ():
        start = symbol.declaration.find(parameter, end)
        yield start, (end := start + len(parameter))


def _calls(code: str) -> list[tuple[str, int]]:
    """The open calls, innermost first, each with the number of its argument."""
    opened: list[tuple[str, int]] = []
    for mark in _LUSTRE_MARKS.finditer(code):
        if mark[0][-1] in "([{":
            opened.append(((mark[1] or "").replace(".", "::"), 0))
        elif mark[0] == "," and opened:
            opened[-1] = opened[-1][0], opened[-1][1] + 1
        elif mark[0] == ";":
            opened = opened if opened and not opened[-1][0] else []
        elif mark[0] != ",":
            opened = opened[:-1]
    return opened[::-1]


def _applications(code: str) -> list[tuple[str, int]]:
    opened: list[list[str]] = [[]]  # the operands so far, at each depth of brackets
    for token in _REACTIVE_TOKENS.finditer(code):
        word = token[0]
        if code[token.start() - 1 : token.start()] == "\n" and word not in ")]}":
            opened = [[]]
        if word in "([{":
            opened[-1].append(word)
            opened.append([])
        elif word in ")]}":
            opened = opened[:-1] or [[]]
        elif word in _NO_OPERANDS or not (word[0].isalnum() or word[0] == "_"):
            opened[-1] = []
        else:
            opened[-1].append(word)
    if code[-1:].isspace():
        opened[-1].append("")
    return [(operands[0], len(operands) - 2) for operands in reversed(opened) if len(operands) > 1]
