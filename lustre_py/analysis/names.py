"""Scopes: what each name means in a file, a package, a node or a block."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from lustre_py.errors import ProgramError, did_you_mean
from lustre_py.records import NamedTuple
from lustre_py.source import Span
from lustre_py.syntax import tree

# Kinds of name that do not hide one another.
VALUE, TYPE, NODE, CONTRACT, PACKAGE = "name", "type", "node", "contract", "package"


class Scope:
    """`owner` is the node whose operations the flows bound here refer to."""

    def __init__(self, parent: Scope | None = None, owner: object = None, prefix: str = "") -> None:
        self.parent, self.owner = parent, owner
        self.prefix = prefix  # `Package::`
        self.bindings: dict[tuple[str, str], Any] = {}
        self.spans: dict[tuple[str, str], Span] = {}
        self.provides: set[str] | None = None

    def bind(self, kind: str, name: str, meaning: object, span: Span) -> None:
        if (kind, name) in self.bindings:
            first = [("the first declaration is here", self.spans[kind, name])]
            raise ProgramError(f"`{name}` is declared twice", span, related=first)
        self.bindings[kind, name] = meaning
        self.spans[kind, name] = span

    def find(self, kind: str, name: str) -> tuple[Any, Scope] | None:
        key = (kind, name)
        scope: Scope | None = self
        while scope:
            if key in scope.bindings:
                return scope.bindings[key], scope
            scope = scope.parent
        return None

    def visible(self, kind: str) -> Iterator[str]:
        scope: Scope | None = self
        while scope:
            yield from (name for found, name in scope.bindings if found == kind)
            scope = scope.parent

    def unknown(self, kind: str, name: str, span: Span, *others: str) -> ProgramError:
        hint = did_you_mean(name, [*self.visible(kind), *others])
        if kind == VALUE and self.find(NODE, name):
            hint = f"`{name}` is a node: call it as `{name}(...)`"
        return ProgramError(f"unknown {kind} `{name}`", span, hint)


class Entry:
    """A declaration that is checked when first used, in the scope it was written in."""

    def __init__(self, declaration: Any, scope: Scope) -> None:
        self.declaration, self.scope = declaration, scope
        self.results: dict[object, Any] = {}  # by static arguments
        self.in_progress = False
        self.called = False

    @property
    def name(self) -> str:
        return self.scope.prefix + self.declaration.name


class EnumMember(NamedTuple):
    enum: Entry
    position: int


class Deferred:
    """An expression to evaluate later, in the scope it was written in."""

    def __init__(self, expression: tree.Expr, scope: Scope) -> None:
        self.expression, self.scope = expression, scope


def declare(scope: Scope, declaration: tree.Declaration) -> Entry:
    assert not isinstance(declaration, tree.Include)
    entry = Entry(declaration, scope)
    kind = {tree.Constant: VALUE, tree.TypeDeclaration: TYPE, tree.Package: PACKAGE}.get(type(declaration), NODE)
    if isinstance(declaration, tree.Node) and declaration.kind == "contract":
        kind = CONTRACT
    scope.bind(kind, declaration.name, entry, declaration.span)
    if isinstance(declaration, tree.TypeDeclaration) and isinstance(declaration.definition, tree.EnumOf):
        for position, member in enumerate(declaration.definition.members):
            scope.bind(VALUE, member.name, EnumMember(entry, position), member.span)
    return entry
