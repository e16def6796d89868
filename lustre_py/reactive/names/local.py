"""Puts the definitions of a `let` or a `where` in order, and says their recursion in the core's terms."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from lustre_py.errors import ProgramError
from lustre_py.graphs import components
from lustre_py.reactive import terms
from lustre_py.reactive.terms import Apply, Bind, Binder, Clause, Definition, Function, Local, Pattern, Term
from lustre_py.source import Span


class Binding(NamedTuple):
    pattern: Pattern
    value: Term
    is_recursive: bool = False  # then it is one function

    @property
    def binders(self) -> list[Binder]:
        return list(terms.binders_of(self.pattern))

    def around(self, body: Term) -> Term:
        pattern, span = self.pattern, self.pattern.span
        if not isinstance(pattern, Bind):
            return terms.Case(span, self.value, [Clause(span, [pattern], body)])
        if self.is_recursive and isinstance(self.value, Function):
            return terms.LetRecursive(span, pattern.binder, self.value, body)
        return terms.Let(span, pattern.binder, self.value, body)


def named(binder: Binder, value: Term, is_recursive: bool = False) -> Binding:
    return Binding(Bind(binder.span, binder), value, is_recursive)


def around(bindings: Sequence[Binding], body: Term) -> Term:
    for binding in reversed(bindings):
        body = binding.around(body)
    return body


def in_order(bindings: Sequence[Binding], uses: Sequence[Sequence[Binder]]) -> list[Binding]:
    """Each comes after those that it uses."""
    places = {binder: number for number, binding in enumerate(bindings) for binder in binding.binders}
    needs = [[places[binder] for binder in used] for used in uses]
    ordered = []
    for group in components(range(len(bindings)), needs.__getitem__):
        members = [bindings[number] for number in sorted(group)]
        if len(group) == 1 and group[0] not in needs[group[0]]:
            ordered += members
            continue
        for member in members:
            if not isinstance(member.pattern, Bind):
                raise ProgramError("a pattern cannot be defined by itself", member.pattern.span, "name each part")
        values = {member.binders[0]: member.value for member in members}
        ordered += _lambda_lifted(values) if len(members) > 1 else [_recursive(*values.popitem())]
    return ordered


def _recursive(binder: Binder, value: Term) -> Binding:
    """A value that mentions itself is computed afresh at each mention, as a top-level one is."""
    if isinstance(value, Function):
        return named(binder, value, is_recursive=True)
    maker = Binder(binder.name, binder.span)

    def made(span: Span) -> Term:
        return Apply(span, Local(span, maker), [terms.tuple_of(span, [])])

    function = _thunk(binder, terms.with_variables(value, {binder: made}))
    return named(binder, terms.LetRecursive(binder.span, maker, function, made(binder.span)))


def _thunk(binder: Binder, value: Term) -> Function:
    return Function(binder.span, [Clause(binder.span, [terms.Wildcard(binder.span)], value)], binder.name)


def _lambda_lifted(values: dict[Binder, Term]) -> list[Binding]:
    """Definitions that call each other become top-level ones, which first take the variables that any of them reads."""
    captured = [binder for binder in terms.free_variables(*values.values()) if binder not in values]
    lifted = {binder: Definition(binder.name, binder.span, Term(binder.span)) for binder in values}

    def use(binder: Binder, variables: list[Binder], span: Span) -> Term:
        arguments: list[Term] = [Local(span, variable) for variable in variables]
        arguments += [] if isinstance(values[binder], Function) else [terms.tuple_of(span, [])]
        function = terms.Global(span, lifted[binder])
        return Apply(span, function, arguments) if arguments else function

    def within(clause: Clause) -> Clause:
        own = [Binder(binder.name, binder.span) for binder in captured]
        meanings: dict[Binder, Callable[[Span], Term]] = {binder: partial(use, binder, own) for binder in values}
        meanings |= {old: partial(Local, binder=new) for old, new in zip(captured, own)}
        patterns = [*(Bind(binder.span, binder) for binder in own), *clause.patterns]
        return Clause(clause.span, patterns, _calls_joined(terms.with_variables(clause.body, meanings)))

    for binder, value in values.items():
        function = value if isinstance(value, Function) else _thunk(binder, value)
        lifted[binder].body = Function(function.span, [within(clause) for clause in function.clauses], binder.name)
    return [named(binder, use(binder, captured, binder.span)) for binder in values]


def _calls_joined(term: Term) -> Term:
    """`(f a) b` as `f a b`, so that the check of termination sees all the arguments."""
    term = terms.with_children(term, _calls_joined)
    if isinstance(term, Apply) and isinstance(term.function, Apply):
        return Apply(term.span, term.function.function, [*term.function.arguments, *term.arguments])
    return term


def around_signal(bindings: Sequence[Binding], body: Term) -> Term:
    """As `around`, where the body is one of RT-FRP's signals: each name is bound by a `let signal`."""
    for binding in reversed(bindings):
        span, value = binding.pattern.span, binding.value
        if isinstance(binding.pattern, Bind) and not binding.is_recursive:
            body = terms.LetSignal(span, binding.pattern.binder, value, body)
            continue
        whole = Binder("", span)
        for binder in binding.binders:  # each has a copy of the pattern, with variables of its own
            own = {other: Binder(other.name, other.span) for other in binding.binders}
            meanings = {old: partial(Local, binder=new) for old, new in own.items()}
            source = terms.with_variables(value, meanings) if binding.is_recursive else Local(span, whole)
            copy = Binding(_renamed(binding.pattern, own), source, binding.is_recursive)
            body = terms.LetSignal(span, binder, copy.around(Local(span, own[binder])), body)
        body = body if binding.is_recursive else terms.LetSignal(span, whole, value, body)
    return body


def _renamed(pattern: Pattern, binders: dict[Binder, Binder]) -> Pattern:
    if isinstance(pattern, terms.Destructure):
        return terms.Destructure(
            pattern.span, pattern.constructor, [_renamed(part, binders) for part in pattern.fields]
        )
    return Bind(pattern.span, binders[pattern.binder]) if isinstance(pattern, Bind) else pattern
