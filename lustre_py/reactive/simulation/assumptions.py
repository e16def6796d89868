"""A node cut down to its assumptions, so that they can judge inputs on which the rest of it would fault."""

from __future__ import annotations

from msgspec.structs import replace

from lustre_py.reactive import terms
from lustre_py.reactive.terms import Binder, LineKind, Term


def only_assumptions(node: terms.Node) -> terms.Node:
    """It keeps the lines that they read, but has no other flow."""
    lines = [line for line in node.lines if line.kind == LineKind.ASSUME]
    needed = {line.binder for line in lines}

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
