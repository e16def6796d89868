"""What only the parser makes: unresolved names, written types, and declarations. The rest is `terms`."""

from __future__ import annotations

from msgspec import Struct

from lustre_py.reactive.terms import Clause, LineKind, Pattern, Term
from lustre_py.source import Span

# No program can spell these, so none can hide them.
TUPLE, EMPTY_LIST, LONGER_LIST, NEGATION = "()", "[]", "[,]", "(-)"


class Name(Term):
    """A variable, a constructor or an operator."""

    text: str


class Named(Pattern):
    name: str
    fields: list[Pattern]


class WrittenType(Struct, frozen=True):
    span: Span
    name: str  # also `->` and TUPLE
    arguments: list[WrittenType]


class Typed(Term):
    term: Term
    type: WrittenType


class Equation(Struct, frozen=True):
    """One clause of a definition. `initial` counts the patterns left of its `#`, if it has one."""

    name: Name
    clause: Clause
    initial: int | None


class LocalDefinition(Term):
    equations: list[Equation]
    body: Term


class Signature(Struct, frozen=True):
    name: Name
    constraints: list[WrittenType]
    type: WrittenType


class Data(Struct, frozen=True):
    name: Name
    parameters: list[Name]
    constructors: list[WrittenType]


class Alias(Struct, frozen=True):
    name: Name
    parameters: list[Name]
    type: WrittenType


class SignalDefinition(Struct, frozen=True):
    name: Name
    parameters: list[Name]
    body: Term


class Line(Struct, frozen=True):
    """For a `let`, `term` is a `LocalDefinition` or a `Case` whose body is still missing."""

    kind: LineKind
    name: Name
    term: Term
    span: Span


class Node(Struct, frozen=True):
    name: Name
    inputs: list[tuple[Name, WrittenType]]
    cells: list[Name]
    lines: list[Line]


Declaration = Equation | Signature | Data | Alias | SignalDefinition | Node
