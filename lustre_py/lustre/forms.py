"""The immutable node that the syntax tree and the typed tree share, and non-recursive traversals."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from msgspec import Struct
from msgspec.structs import astuple

from lustre_py.source import Span


class Form(Struct, frozen=True, eq=False):
    """A node of a tree. Each is equal only to itself, so a pass can keep what it learns in a table."""


F = TypeVar("F", bound=Form)
_PLAIN = frozenset({str, bool, int, type(None), Span})


def children(form: Form) -> list[Form]:
    found, fields = [], list(astuple(form))
    for field in fields:  # grows by the items of lists
        kind = type(field)
        if kind is list or kind is tuple:
            fields += field
        elif kind not in _PLAIN and isinstance(field, Form):
            found.append(field)
    return found


def walk(root: Form) -> Iterator[Form]:
    """Each node under `root` once, `root` first."""
    pending, seen = [root], set()
    while pending:
        form = pending.pop()
        if form not in seen:
            seen.add(form)
            yield form
            pending += reversed(children(form))


def rewritten(root: F, rule: Callable[[Form, Form], Form]) -> F:
    """A copy, made from the leaves up. `rule` gets each old node with its copy, and returns what takes its place."""
    done: dict[Form, Any] = {}

    def copied(field: Any) -> Any:
        if type(field) is list or type(field) is tuple:
            return type(field)([copied(item) for item in field])
        return done[field] if isinstance(field, Form) else field

    pending: list[Form] = [root]
    while pending:
        form = pending[-1]
        if waiting := [child for child in children(form) if child not in done]:
            pending += waiting
        elif pending.pop() not in done:
            done[form] = rule(form, type(form)(*map(copied, astuple(form))))
    return done[root]
