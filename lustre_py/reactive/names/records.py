"""Records: named fields, as the constructors and patterns that they stand for."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TypeVar

from lustre_py.errors import ProgramError
from lustre_py.reactive import terms
from lustre_py.reactive.names.datatypes import TypeScope, require_distinct
from lustre_py.reactive.names.hints import suggestion
from lustre_py.reactive.syntax.tokens import clipped
from lustre_py.reactive.syntax.tree import Name
from lustre_py.reactive.terms import Bind, Binder, Clause, Local, Pattern, Term
from lustre_py.reactive.types import Constructor, Head
from lustre_py.source import Span

T = TypeVar("T")


def by_label(constructor: Constructor, labels: Sequence[Name], parts: Sequence[T]) -> dict[str, T]:
    require_distinct(labels, "the field")
    for label in labels:
        if label.text not in constructor.labels:
            raise no_such_field(constructor.name, constructor.labels, label.text, label.span)
    return {label.text: part for label, part in zip(labels, parts)}


def no_such_field(owner: str, known: Sequence[str], label: str, span: Span) -> ProgramError:
    hint = suggestion(label, known) or (f"its fields are: {', '.join(known)[:200]}" if known else "")
    return ProgramError(f"`{owner}` has no field `{clipped(label)}`", span, hint)


def labels_of(head: Head) -> list[str]:
    return list(dict.fromkeys(label for constructor in head.constructors for label in constructor.labels))


def construction(span: Span, constructor: Constructor, labels: Sequence[Name], values: Sequence[Term]) -> Term:
    given = by_label(constructor, labels, values)
    if missing := [label for label in constructor.labels if label not in given]:
        raise ProgramError(f"this `{constructor.name}` lacks the field `{missing[0]}`", span, "give every field")
    return terms.Construct(span, constructor, [given[label] for label in constructor.labels])


def access(span: Span, record: Term, labels: Sequence[Name], values: list[Term], scope: TypeScope) -> Term:
    require_distinct(labels, "the field")
    candidates, names = scope.records, [label.text for label in labels]
    for label in labels:
        before, candidates = candidates, [head for head in candidates if label.text in labels_of(head)]
        if not candidates:
            known = [known for head in before for known in labels_of(head)]
            if before is not scope.records:
                raise no_such_field(before[0].name, known, label.text, label.span)
            raise ProgramError(
                f"no record has a field `{clipped(label.text)}`", label.span, suggestion(label.text, known)
            )
    if len(candidates) == 1 and (len(candidates[0].constructors) == 1 or not values):
        return terms.Case(span, record, clauses_for(candidates[0], names, values, span))
    undecided = Clause(span, [terms.Wildcard(span)], terms.tuple_of(span, values))
    return terms.Access(span, record, [undecided], None, names, candidates)


def clauses_for(head: Head, labels: Sequence[str], values: Sequence[Term], span: Span) -> list[Clause]:
    """They read the one label, or with `values` they replace each."""
    for constructor in head.constructors:
        if lacking := [label for label in labels if label not in constructor.labels]:
            message = f"not every `{head.name}` has a field `{lacking[0]}`: a `{constructor.name}` has none"
            raise ProgramError(message, span, "take it apart with `case`")
    return [_clause(constructor, labels[0], dict(zip(labels, values)), span) for constructor in head.constructors]


def _clause(constructor: Constructor, read: str, replaced: Mapping[str, Term], span: Span) -> Clause:
    kept = [label for label in constructor.labels if label not in replaced] if replaced else [read]
    nowhere = span._replace(start=span.end)  # no variable is written for them
    binders = {label: Binder(label, nowhere) for label in kept}
    fields: list[Pattern] = [
        Bind(span, binders[label]) if label in binders else terms.Wildcard(span) for label in constructor.labels
    ]
    parts = {**replaced, **{label: Local(span, binder) for label, binder in binders.items()}}
    body = (
        terms.Construct(span, constructor, [parts[label] for label in constructor.labels]) if replaced else parts[read]
    )
    return Clause(span, [terms.Destructure(span, constructor, fields)], body)
