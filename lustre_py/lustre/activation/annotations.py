"""Reads JKind's `--%IVC`, which is a comment to everything but the search for cores."""

from __future__ import annotations

import re
from collections.abc import Collection

from lustre_py.errors import ProgramError, did_you_mean
from lustre_py.lustre.forms import walk
from lustre_py.lustre.syntax import tree
from lustre_py.source import Span

_TOKEN = re.compile(r'(?P<ivc>--% ?IVC\b)|(?:--|//)[^\n]*|\(\*.*?\*\)|/\*.*?\*/|"[^"\n]*"|[\w~!]+', re.DOTALL)
_LIST = re.compile(r"\s*(?:[\w~!.]+(?:\s*,\s*[\w~!.]+)*)?\s*;")
_NAME = re.compile(r"([\w~!]+)[\w~!.]*")


def listed_flows(node: tree.Node, flows: Collection[str]) -> set[str] | None:
    """None if the node has no such annotation."""
    source, found = node.span.source, None
    if "IVC" not in source.text:
        return None
    statements = [form.span.end for form in walk(node) if isinstance(form, tree.Equation | tree.Claim)]
    last = max(statements, default=node.span.start)
    for token in _TOKEN.finditer(source.text, node.span.start):
        if token[0] in ("tel", "node", "function") and token.start() >= last and statements:
            break
        if not token["ivc"] or not statements:
            continue
        if not (names := _LIST.match(source.text, token.end())):
            hint = "write `--%IVC a, b;`"
            raise ProgramError("`--%IVC` takes names, and ends with `;`", Span(source, *token.span()), hint)
        found = found or set()
        for name in _NAME.finditer(source.text, *names.span()):
            if name[1] not in flows:
                message = f"`--%IVC` lists `{name[1]}`, which is no flow of `{node.name}`"
                raise ProgramError(message, Span(source, *name.span()), did_you_mean(name[1], list(flows)))
            found.add(name[1])
    return found
