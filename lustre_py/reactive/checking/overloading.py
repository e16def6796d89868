"""Choices that wait for a type: which record a shared field belongs to, and whether `<` is on numbers or on text.

As in Standard ML, each is made at the latest where its type would become generic.
"""

from __future__ import annotations

from typing import NamedTuple

from lustre_py.errors import ProgramError
from lustre_py.reactive import terms, types
from lustre_py.reactive.checking.unification import Solver
from lustre_py.reactive.names import records
from lustre_py.reactive.types import Head, Trait, Type, Variable
from lustre_py.source import Span


class Open(NamedTuple):
    term: terms.Access | terms.Primitive
    subject: Type
    parts: list[Type]  # of the fields that it reads or replaces


class Overloading(Solver):
    def __init__(self) -> None:
        super().__init__()
        self.open: list[Open] = []

    def expect(self, span: Span, found: Type, expected: Type, hint: str = "") -> None:
        raise NotImplementedError

    def decide(self, choice: Open) -> None:
        """Now, if the type is known."""
        subject = types.resolved(choice.subject)
        if isinstance(subject, Variable) and not subject.rigid and Trait.NUMBER not in subject.needs:
            self.open.append(choice)
        else:
            self._make(choice, types.head_of(subject))

    def settle(self, since: int) -> None:
        """Makes the choices from that position on, except those that an enclosing definition may still decide."""
        while waiting := self.open[since:]:
            del self.open[since:]
            for choice in waiting:
                self.decide(choice)
            if len(self.open) - since < len(waiting):
                continue
            outer = [choice for choice in waiting if not self._is_local(choice.subject)]
            held = [part for choice in outer for type_ in choice.parts for part in types.parts_of(type_)]
            if lowered := [part for part in held if isinstance(part, Variable) and self._is_local(part)]:
                for variable in lowered:
                    variable.level = self.level
            elif len(outer) == len(waiting) and self.level:
                return
            else:
                due = [choice for choice in waiting if not self.level or self._is_local(choice.subject)]
                self._by_default(due, waiting)

    def _is_local(self, type_: Type) -> bool:
        found = types.resolved(type_)
        return isinstance(found, Variable) and not found.rigid and found.level > self.level

    def _by_default(self, due: list[Open], waiting: list[Open]) -> None:
        """A record is known also if it alone has all the fields that are used. What is compared is a number."""
        fitting: dict[Type, list[Head]] = {}
        for term, subject, _ in waiting:
            if isinstance(term, terms.Access):
                before = fitting.get(variable := types.resolved(subject), term.candidates)
                fitting[variable] = [head for head in before if head in term.candidates]
        accesses = [choice for choice in due if isinstance(choice.term, terms.Access)]
        for term, subject, _ in accesses:
            if len(heads := fitting[types.resolved(subject)]) == 1:
                return self.expect(term.span, subject, heads[0](*[self.fresh() for _ in heads[0].parameters]))
        for term, subject, _ in accesses or due:
            if isinstance(term, terms.Access):
                names = " or ".join(f"`{head.name}`" for head in term.candidates)
                hint = f"give the definition a signature, or write `(e : {term.candidates[0].name})`"
                raise ProgramError(f"the field `{term.labels[0]}` may be that of {names}", term.span, hint)
            self.require(subject, Trait.NUMBER, types.Need(term.span, "", term.name))
        return None

    def _make(self, choice: Open, head: Head | None) -> None:
        term, subject, parts = choice
        if isinstance(term, terms.Primitive):
            if head is not types.STRING:
                self.require(subject, Trait.NUMBER, types.Need(term.span, "", term.name))
            return
        known = records.labels_of(head) if head else []
        if head is None or head not in term.candidates:
            lacking = next((label for label in term.labels if label not in known), term.labels[0])
            raise records.no_such_field(types.shown(subject)[0], known, lacking, term.span)
        values = list(terms.children(term.clauses[0].body))
        binders = [terms.Binder("", term.span, part) for _, part in zip(values, parts)]
        clauses = records.clauses_for(head, term.labels, [terms.Local(term.span, b) for b in binders], term.span)
        for clause, constructor in zip(clauses, head.constructors):
            fields = dict(zip(constructor.labels, constructor.fields_in(head(*types.arguments_of(subject)))))
            for binder in terms.binders_of(*clause.patterns):
                binder.type = fields[binder.name]
            for label, part, place in zip(term.labels, parts, values or [term]):
                self.expect(place.span, *((part, fields[label]) if values else (fields[label], part)))
        if values:  # they are computed once, whichever constructor it is
            record = terms.Binder("", term.span, subject)
            body: terms.Term = terms.Case(term.span, terms.Local(term.span, record), clauses)
            for binder, value in zip(binders[::-1], values[::-1]):
                body = terms.Let(term.span, binder, value, body)
            clauses = [terms.Clause(term.span, [terms.Bind(term.span, record)], body)]
        term.clauses, term.candidates = clauses, []
