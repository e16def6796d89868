"""What only the parser makes: unresolved names, written types, and declarations. The rest is `terms`."""

from __future__ import annotations

from msgspec import Struct, field

from lustre_py.reactive.terms import Case, Clause, LineKind, Pattern, Term
from lustre_py.source import Span

# No program can spell these, so none can hide them.
TUPLE, EMPTY_LIST, LONGER_LIST, NEGATION, HOLE = "()", "[]", "[,]", "(-)", "the operand"
SPELT_OUT = {"and": "&&", "or": "||"}  # as Lustre has them; here they are plain names


class Name(Term):
    """A variable, a constructor or an operator."""

    text: str


class Named(Pattern):
    name: str
    fields: list[Pattern]


class Labelled(Pattern):
    """`Ball { x = 0, speed }`."""

    name: str
    labels: list[Name]
    fields: list[Pattern]


class Record(Term):
    """`Ball { x = 1, speed = 2 }`."""

    constructor: Name
    labels: list[Name]
    values: list[Term]


class Access(Term):
    """`record.x`; or with values, `{ record | x = 1 }`."""

    record: Term
    labels: list[Name]
    values: list[Term]


class Guarded(Term):
    """The body of a clause. Where no guard holds, the clauses after it are tried."""

    guards: list[Term]
    bodies: list[Term]


class WrittenType(Struct, frozen=True):
    span: Span
    name: str  # also `->` and TUPLE
    arguments: list[WrittenType]
    labels: list[Name] = field(default_factory=list)  # of a record's fields


class Typed(Term):
    term: Term
    type: WrittenType


class Equation(Struct, frozen=True):
    """One clause of a definition. `initial` counts the patterns left of its `#`, if it has one."""

    name: Name
    clause: Clause
    initial: int | None


class LocalDefinition(Term):
    """`let`, or `where`. Each of `matches` binds a pattern, and lacks its body."""

    equations: list[Equation]
    body: Term
    matches: list[Case] = field(default_factory=list)
    is_where: bool = False


class Signature(Struct, frozen=True):
    name: Name
    constraints: list[WrittenType]
    type: WrittenType


class Extern(Signature, frozen=True):
    """A function that has only a signature, since its code is supplied."""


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
