"""The core language, which all five calculi share. Terms and binders are equal only to themselves."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from enum import StrEnum, auto
from fractions import Fraction
from typing import Any

from msgspec import Struct, field
from msgspec.structs import astuple

from lustre_py.graphs import components
from lustre_py.reactive.types import Constructor, Head, Type, tuple_head
from lustre_py.source import Span

Constant = bool | int | Fraction | str


class Binder(Struct, eq=False):
    name: str
    span: Span
    type: Type | None = None  # inference fills it in


# Patterns


class Pattern(Struct, eq=False):
    span: Span


class Wildcard(Pattern):
    pass


class Bind(Pattern):
    binder: Binder


class TypedBind(Bind):
    type: Type


class Equals(Pattern):
    value: Constant


class Destructure(Pattern):
    """Data, a tuple, or `head :: tail`."""

    constructor: Constructor
    fields: list[Pattern]


def binders_of(*patterns: Pattern) -> Iterator[Binder]:
    for pattern in patterns:
        if isinstance(pattern, Bind):
            yield pattern.binder
        elif isinstance(pattern, Destructure):
            yield from binders_of(*pattern.fields)


# The lambda calculus


class Term(Struct, eq=False):
    span: Span


class Clause(Term):
    patterns: list[Pattern]
    body: Term


class Definition(Struct, eq=False):
    """A top-level name."""

    name: str
    span: Span
    body: Term
    signature: Type | None = None
    type: Type | None = None


class Literal(Term):
    value: Constant


class Local(Term):
    binder: Binder


class Global(Term):
    definition: Definition


class Construct(Term):
    constructor: Constructor
    fields: list[Term]


class Primitive(Term):
    """An operator or a built-in function, with all its operands."""

    name: str
    operands: list[Term]
    type: Type | None = None  # of the function, as this use has it


class External(Primitive):
    """The call of an `extern`, whose type is stated."""

    function: str = ""
    code: Callable[..., Any] | None = None


class Apply(Term):
    function: Term
    arguments: list[Term]


class Function(Term):
    clauses: list[Clause]
    name: str = ""
    written: bool = True  # or else it stands for a constructor or primitive that lacks some operands


class Case(Term):
    """Where guards fall through, the clauses repeat, and `stated` has the rows of patterns that must be exhaustive."""

    subject: Term
    clauses: list[Clause]
    stated: list[list[Pattern]] | None = None


class Access(Case):
    """Reads or replaces fields that several records have. Inference picks the record, and then writes the clauses.

    Until then, its one clause gives a tuple of the new values.
    """

    labels: list[str] = field(default_factory=list)
    candidates: list[Head] = field(default_factory=list)


class If(Term):
    condition: Term
    then: Term
    otherwise: Term
    type: Type | None = None


class Let(Term):
    binder: Binder
    value: Term
    body: Term


class LetRecursive(Term):
    binder: Binder
    function: Function
    body: Term


class Annotated(Term):
    term: Term
    type: Type
    help: str = ""


class Claim(Annotated):
    """A `check` or an `assume`. If it is no stream of Booleans, inference tries it on the streams' current values."""

    reads: list[Binder] | None = None  # those streams, if it is on current values


class Results(Term):
    """The end of a node, which hands over its lines."""

    binders: list[Binder]


# The modalities


class Delay(Term):
    body: Term


class Advance(Term):
    operand: Term


class Box(Term):
    body: Term


class Unbox(Term):
    operand: Term


class Progress(Term):
    operand: Term
    type: Type | None = None


class Promote(Term):
    operand: Term


class Fix(Term):
    """A boxed fixed point, in whose body `binder` is the same value one step later."""

    binder: Binder
    body: Term


class Spend(Term):
    """`cons permission head tail`. In the tail, which is under a tick, the permission is `renewed`."""

    permission: Term
    renewed: Binder
    head: Term
    tail: Term


class Next(Term):
    """Rizzo's `delay`."""

    body: Term


# The signals of RT-FRP. Any other term in a signal's place is `ext` of that term.


class Signal(Term):
    pass


class Mode(Term):
    """What a switch or a jump starts afresh, with the event's value in `parameter`."""

    name: str
    parameter: Pattern
    body: Term


class Previous(Signal):
    """`delay initial signal`."""

    initial: Term
    signal: Term
    type: Type | None = None


class LetSignal(Signal):
    binder: Binder
    signal: Term
    body: Term


class Switch(Signal):
    first: Term
    event: Term
    second: Mode


class Label(Struct, eq=False):
    """The name of a continuation."""

    name: str
    span: Span


class Exit(Term):
    event: Term
    label: Label


class Until(Signal):
    signal: Term
    exits: list[Exit]


class Continue(Signal):
    labels: list[Label]
    modes: list[Mode]
    body: Term


class Copy(Signal):
    """One use of a top-level `signal`."""

    name: str
    body: Term


# Nodes


class LineKind(StrEnum):
    LET = auto()
    OUTPUT = auto()
    ASSUME = auto()
    CHECK = auto()


class Line(Struct, eq=False):
    kind: LineKind
    binder: Binder  # it bears the name of a flow or a claim
    span: Span


class Port(Struct, eq=False):
    binder: Binder
    type: Type  # of one step's value


class Node(Struct, eq=False):
    """`body` binds the lines in order, and ends in their `Results`."""

    name: str
    span: Span
    inputs: list[Port]
    body: Term
    lines: list[Line]
    cells: list[Binder] = field(default_factory=list)
    clock: Binder | None = None  # RT-FRP's `time`, where no input gives it


def tuple_of(span: Span, items: list[Term]) -> Construct:
    return Construct(span, tuple_head(len(items)).constructors[0], items)


def children(term: Term) -> Iterator[Term]:
    for part in astuple(term):
        if isinstance(part, Term):
            yield part
        elif isinstance(part, list):
            yield from (item for item in part if isinstance(item, Term))


def descendants(term: Term) -> Iterator[Term]:
    """The term and all in it, each before its parts, in the order of the source."""
    pending = [term]
    while pending:
        yield (found := pending.pop())
        pending += reversed(list(children(found)))


def definitions_used(user: Definition | Node) -> list[Definition]:
    return [term.definition for term in descendants(user.body) if isinstance(term, Global)]


def definitions_needed(parts: Iterable[Term]) -> list[Definition]:
    """Those that these terms name, and all that those use in turn."""
    named = [term.definition for term in parts if isinstance(term, Global)]
    return [member for group in components(named, definitions_used) for member in group]


def values_bound(body: Term) -> dict[Binder, Term]:
    """What each `let` binds its name to. A pattern's variables get the whole subject."""
    values: dict[Binder, Term] = {}
    for term in descendants(body):
        if isinstance(term, Let | LetRecursive):
            values[term.binder] = term.value if isinstance(term, Let) else term.function
        elif isinstance(term, Case):
            values |= {binder: term.subject for clause in term.clauses for binder in bound_by(clause)}
    return values


def with_children(term: Term, change: Callable[[Term], Term]) -> Any:
    parts: list[Any] = []
    for part in astuple(term):
        if isinstance(part, list):
            part = [change(item) if isinstance(item, Term) else item for item in part]
        parts.append(change(part) if isinstance(part, Term) else part)
    return type(term)(*parts)


def with_variables(term: Term, meanings: Mapping[Binder, Callable[[Span], Term]]) -> Any:
    if isinstance(term, Local) and term.binder in meanings:
        return meanings[term.binder](term.span)
    return with_children(term, lambda child: with_variables(child, meanings))


def free_variables(*terms: Term) -> list[Binder]:
    parts = [part for term in terms for part in descendants(term)]
    bound = {binder for part in parts for binder in bound_by(part)}
    return list(dict.fromkeys(part.binder for part in parts if isinstance(part, Local) and part.binder not in bound))


def function_of(span: Span, parameters: list[Binder], body: Term, name: str = "") -> Function:
    return Function(span, [Clause(span, [Bind(binder.span, binder) for binder in parameters], body)], name)


def bound_by(term: Term) -> list[Binder]:
    match term:
        case Clause(patterns=patterns):
            return list(binders_of(*patterns))
        case Mode(parameter=parameter):
            return list(binders_of(parameter))
        case Let() | LetRecursive() | LetSignal() | Fix():
            return [term.binder]
        case Spend(renewed=renewed):
            return [renewed]
    return []
