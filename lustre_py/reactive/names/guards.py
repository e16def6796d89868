"""Guards, as `if`s. Where none of a clause's guards holds, a copy of the later clauses that could match is tried."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from lustre_py import limits
from lustre_py.errors import ProgramError
from lustre_py.reactive import terms, types
from lustre_py.reactive.names.local import around
from lustre_py.reactive.syntax import tree
from lustre_py.reactive.terms import Bind, Binder, Clause, Destructure, Equals, Pattern, Term
from lustre_py.source import Span

if TYPE_CHECKING:
    from lustre_py.reactive.names.expressions import Resolver

GUARDS_HINT = "end the guards with `| otherwise`"


def falls_through(clause: Clause, resolver: Resolver) -> bool:
    body = clause.body.body if isinstance(clause.body, tree.LocalDefinition) and clause.body.is_where else clause.body
    if not isinstance(body, tree.Guarded):
        return False
    local, patterns, names = clause.body, list(clause.patterns), list[str]()
    if isinstance(local, tree.LocalDefinition):
        patterns += [match.clauses[0].patterns[0] for match in local.matches]
        names += [equation.name.text for equation in local.equations]
    names += [binder.name for pattern in patterns for binder in terms.binders_of(*resolver.patterns([pattern]))]
    with resolver.within(dict.fromkeys(names).items()):  # they may hide `otherwise`
        return not _always_holds(body.guards[-1], resolver)


def _always_holds(guard: Term, resolver: Resolver) -> bool:
    if isinstance(guard, tree.Name):
        return guard.text == "otherwise" and resolver.is_built_in(guard.text)
    return isinstance(guard, terms.Literal) and guard.value is True


def chosen(guarded: tree.Guarded, resolver: Resolver) -> Term:
    if not _always_holds(guarded.guards[-1], resolver):
        raise _no_value(guarded.guards[-1].span)
    return _chain(guarded, resolver, None)


def _no_value(span: Span) -> ProgramError:
    return ProgramError("there is no value for when none of these guards holds", span, GUARDS_HINT)


def _chain(guarded: tree.Guarded, resolver: Resolver, otherwise: Term | None) -> Term:
    """With no `otherwise`, the last guard holds wherever it is reached. It is kept for its type."""
    guards, bodies = [resolver.term(guard) for guard in guarded.guards], [resolver.term(b) for b in guarded.bodies]
    found = otherwise or bodies.pop()
    if otherwise is None and not (isinstance(last := guards.pop(), terms.Literal) and last.value is True):
        found = terms.Let(last.span, Binder("", last.span), terms.Annotated(last.span, last, types.BOOL()), found)
    for guard, body in reversed(list(zip(guards, bodies))):
        found = terms.If(guarded.span, guard, body, found)
    return found


class Match:
    """Clauses of which some fall through, as one term over `subjects`, a variable for each column of patterns."""

    def __init__(self, resolver: Resolver, clauses: Sequence[Clause], span: Span) -> None:
        self._resolver, self._span = resolver, span
        self._rows = {clause: resolver.patterns(clause.patterns) for clause in clauses}
        columns = list(zip(*self._rows.values()))
        self.subjects = [
            next((p.binder for p in column if isinstance(p, Bind)), Binder("", span)) for column in columns
        ]
        # A column of variables is only renamed, so that a permission in it is not spent on being looked at.
        self._tested = [
            n for n, column in enumerate(columns) if any(isinstance(p, Equals | Destructure) for p in column)
        ]

    def term(self) -> Term:
        total = [clause for clause in self._rows if not falls_through(clause, self._resolver)]
        if not total:
            raise _no_value(list(self._rows)[-1].body.span)
        return self._among(list(self._rows), [[self._joined(self._rows[clause])] for clause in total])

    def _joined(self, row: Sequence[Pattern]) -> Pattern:
        parts = [row[number] for number in self._tested]
        return (
            parts[0]
            if len(parts) == 1
            else Destructure(self._span, types.tuple_head(len(parts)).constructors[0], parts)
        )

    def _among(self, clauses: list[Clause], stated: list[list[Pattern]] | None = None) -> Term:
        span, waiting, found = self._span, list(clauses), []
        while waiting:
            clause, otherwise = waiting.pop(0), None
            if falls_through(clause, self._resolver):
                row = self._rows[clause]
                overlapping = [later for later in waiting if all(map(_overlap, row, self._rows[later]))]
                waiting = [later for later in waiting if not all(map(_covers, row, self._rows[later]))]
                otherwise = self._among(overlapping) if overlapping else None
            found.append(self._clause(clause, otherwise))
        if not self._tested and len(found) == 1:
            return found[0].body
        parts: list[Term] = [terms.Local(span, self.subjects[number]) for number in self._tested]
        subject = parts[0] if len(parts) == 1 else terms.tuple_of(span, parts)
        return terms.Case(span, subject, found, stated or [[terms.Wildcard(span)]])

    def _clause(self, clause: Clause, otherwise: Term | None) -> Clause:
        resolver, body = self._resolver, clause.body
        if next(resolver.clauses_copied) > limits.GUARDED_CLAUSES:
            raise ProgramError("these guards fall through in too many ways", self._span, GUARDS_HINT)
        row = resolver.patterns(clause.patterns)
        meanings: dict[str, Any] = dict(resolver.clause_scopes.get(clause, ()))
        meanings |= {binder.name: binder for binder in terms.binders_of(*row)}
        for number, pattern in enumerate(row):
            if number not in self._tested and isinstance(pattern, Bind):
                meanings[pattern.binder.name] = self.subjects[number]
        with resolver.within(meanings.items()):
            bindings = []
            if isinstance(body, tree.LocalDefinition) and body.is_where:
                bindings, body = resolver.bindings(body), body.body
            with resolver.within((binder.name, binder) for binding in bindings for binder in binding.binders):
                value = _chain(body, resolver, otherwise) if isinstance(body, tree.Guarded) else resolver.term(body)
        return Clause(clause.span, [self._joined(row)], around(bindings, value))


def _same_top(one: Pattern, other: Pattern) -> bool:
    if isinstance(one, Equals) and isinstance(other, Equals):
        return one.value == other.value
    return isinstance(one, Destructure) and isinstance(other, Destructure) and one.constructor is other.constructor


def _fields(pattern: Pattern) -> list[Pattern]:
    return pattern.fields if isinstance(pattern, Destructure) else []


def _overlap(one: Pattern, other: Pattern) -> bool:
    """Whether a value may match both. Two reals may round to one."""
    if not isinstance(one, Equals | Destructure) or not isinstance(other, Equals | Destructure):
        return True
    if isinstance(one, Equals) and not isinstance(one.value, int | str):
        return True
    return _same_top(one, other) and all(map(_overlap, _fields(one), _fields(other)))


def _covers(one: Pattern, other: Pattern) -> bool:
    if not isinstance(one, Equals | Destructure):
        return True
    return _same_top(one, other) and all(map(_covers, _fields(one), _fields(other)))
