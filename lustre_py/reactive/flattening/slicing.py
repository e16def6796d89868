"""Backward slicing of a node: keeps some of its lines, and the lines that those read."""

from __future__ import annotations

from collections.abc import Collection

from msgspec.structs import replace

from lustre_py.reactive import terms
from lustre_py.reactive.terms import Binder, Line, Term


def sliced(node: terms.Node, wanted: Collection[Line]) -> terms.Node:
    """Only the wanted lines are flows of the result."""
    needed = {line.binder for line in wanted}
    lines = [line for line in node.lines if line.binder in needed]

    def keeps(binders: list[Binder], value: Term) -> bool:
        if needed.isdisjoint(binders):
            return False
        needed.update(term.binder for term in terms.descendants(value) if isinstance(term, terms.Local))
        return True

    def cut(term: Term) -> Term:
        match term:
            case terms.Let(binder=binder, value=value) | terms.LetRecursive(binder=binder, function=value):
                rest = cut(term.body)
                return replace(term, body=rest) if keeps([binder], value) else rest
            case terms.Case(clauses=[clause]):
                rest = cut(clause.body)
                is_kept = keeps(list(terms.binders_of(*clause.patterns)), term.subject)
                return replace(term, clauses=[replace(clause, body=rest)]) if is_kept else rest
        assert isinstance(term, terms.Results)
        return replace(term, binders=[line.binder for line in lines])

    return replace(node, body=cut(node.body), lines=lines)


def lines_needed(node: terms.Node, wanted: Collection[Line]) -> list[Line]:
    """The wanted lines and those that they read, in order."""
    bound = {binder for term in terms.descendants(sliced(node, wanted).body) for binder in terms.bound_by(term)}
    return [line for line in node.lines if line.binder in bound]
