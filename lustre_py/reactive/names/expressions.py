"""Resolves the names in plain expressions and patterns."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any, NamedTuple

from lustre_py import limits
from lustre_py.errors import ProgramError, did_you_mean, plural
from lustre_py.reactive import terms, types
from lustre_py.reactive.calculi import CALCULI
from lustre_py.reactive.calculi.calculus import SHARED_PRIMITIVES, Calculus
from lustre_py.reactive.names.datatypes import LIST, require_distinct
from lustre_py.reactive.names.modules import Module, clauses_together
from lustre_py.reactive.syntax import tree
from lustre_py.reactive.syntax.parser import parse_signature
from lustre_py.reactive.syntax.tokens import clipped
from lustre_py.reactive.terms import Apply, Bind, Binder, Clause, Definition, Function, Local, Pattern, Term
from lustre_py.source import Span

_LIST_SYNTAX = dict(zip((tree.EMPTY_LIST, tree.LONGER_LIST), LIST.constructors))


class _Recursion(NamedTuple):
    """Inside `f a b # ... = ...`, the call `f a b` is the variable of the fixed point."""

    variable: Binder
    initial: list[Binder]


class Resolver:
    """`definition` gives the top-level definition of a name in a module."""

    def __init__(self, calculus: Calculus, module: Module, definition: Callable[[Module, str], Definition]) -> None:
        self.calculus, self.module, self.definition = calculus, module, definition
        self.scope: dict[str, Any] = {}
        self._used: set[Binder] = set()
        self._primitives = {**SHARED_PRIMITIVES, **calculus.primitives}

    @contextmanager
    def within(self, meanings: Iterable[tuple[str, Any]]) -> Iterator[None]:
        scope, added = self.scope, dict(meanings)
        hidden = {name: scope[name] for name in added if name in scope}
        scope |= added
        yield
        for name in added:
            del scope[name]
        scope |= hidden

    def under(self, term: Term, *binding: Binder) -> Term:
        with self.within((binder.name, binder) for binder in binding):
            return self.term(term)

    def term(self, term: Term) -> Term:
        match term:
            case tree.Name():
                return self.call(term, [], term.span)
            case Apply(function=tree.Name() as name):
                return self.call(name, term.arguments, term.span)
            case Clause():
                patterns = self.patterns(term.patterns)
                return Clause(term.span, patterns, self.under(term.body, *terms.binders_of(*patterns)))
            case tree.LocalDefinition():
                binder, value, recursive = self.local_definition(term, self.term)
                return let(binder, value, recursive, self.under(term.body, binder))
            case tree.Typed():
                return terms.Annotated(term.span, self.term(term.term), self.module.types.type(term.type, {}))
        return terms.with_children(term, self.term)

    # Definitions

    def local_definition(self, local: tree.LocalDefinition, plain: Callable[[Term], Term]) -> tuple[Binder, Term, bool]:
        """Its binder, its value, and whether that calls itself. `plain` resolves a value with no parameter."""
        equations, *others = clauses_together(local.equations)
        if others:
            raise ProgramError("a `let` defines one name", others[0][0].name.span, "nest one `let` in another")
        first = equations[0]
        binder = Binder(first.name.text, first.name.span)
        if not first.clause.patterns and first.initial is None:
            return binder, plain(first.clause.body), False
        with self.within([(binder.name, binder)]):
            return binder, self.defined_by(equations), binder in self._used

    def defined_by(self, equations: Sequence[tree.Equation]) -> Term:
        name = equations[0].name
        if equations[0].initial is not None:
            return self._fixed_point(equations, equations[0].initial)
        return _function(name, [self.term(equation.clause) for equation in equations])

    def _fixed_point(self, equations: Sequence[tree.Equation], count: int) -> Term:
        name, first = equations[0].name, equations[0].clause
        if self.calculus.name != "ratt":
            raise ProgramError("`#` belongs to `calculus ratt`", first.span, f"leave it out, and {self.calculus.guard}")
        initial = [Binder(pattern.span.text, pattern.span) for pattern in first.patterns[:count]]
        recursion, clauses = _Recursion(Binder(name.text, name.span), initial), []
        for clause in (equation.clause for equation in equations):
            self.patterns(clause.patterns)  # for a name that is on both sides of the `#`
            for pattern in clause.patterns[:count]:
                if not isinstance(pattern, Bind | terms.Wildcard):
                    raise ProgramError("only variables may stand left of the `#`", pattern.span, "match it in the body")
            spelt = [pattern.span.text for pattern in clause.patterns]
            with self.within([(name.text, recursion), *zip(spelt, initial)]):
                clauses.append(self.term(Clause(clause.span, clause.patterns[count:], clause.body)))
        fixed = terms.Fix(first.span, recursion.variable, _function(name, clauses))
        return _function(name, [Clause(first.span, [Bind(binder.span, binder) for binder in initial], fixed)])

    # Names and calls

    def call(self, name: tree.Name, written: list[Term], span: Span) -> Term:
        text, meaning = name.text, self.scope.get(name.text)
        if isinstance(meaning, Binder):
            self._used.add(meaning)
            return self.applied(Local(name.span, meaning), written, span)
        if isinstance(meaning, _Recursion):
            return self._recursion(name, meaning, written, span)
        if module := self.module.declaring(text):
            return self.applied(terms.Global(name.span, self.definition(module, text)), written, span)
        if form := self.calculus.forms.get(text):
            if len(written) < form.arity:
                return self._lacking_operands(name, written, span)
            own = (
                span if len(written) == form.arity else Span(span.source, span.start, written[form.arity - 1].span.end)
            )
            return self.applied(form.build(own, self.under, *written[: form.arity]), written[form.arity :], span)
        if text in self._primitives:
            arity = _arity(self._primitives[text])
            return self._saturated(name, arity, written, span, lambda at, given: terms.Primitive(at, text, given))
        constructor = self._constructor(name)
        arity = len(constructor.fields)
        return self._saturated(name, arity, written, span, lambda at, given: terms.Construct(at, constructor, given))

    def applied(self, function: Term, written: list[Term], span: Span) -> Term:
        return Apply(span, function, [self.term(argument) for argument in written]) if written else function

    def _saturated(
        self, name: tree.Name, arity: int, written: list[Term], span: Span, build: Callable[[Span, list[Term]], Term]
    ) -> Term:
        if len(written) >= arity:
            return self.applied(build(span, [self.term(item) for item in written[:arity]]), written[arity:], span)
        binders = [Binder(name.text, name.span) for _ in range(arity)]
        body = build(name.span, [Local(name.span, binder) for binder in binders])
        clause = Clause(name.span, [Bind(name.span, binder) for binder in binders], body)
        return self.applied(Function(name.span, [clause], name.text, written=False), written, span)

    def _lacking_operands(self, name: tree.Name, written: list[Term], span: Span) -> Term:
        if name.text == "unbox" and self.calculus.name != "ratt":  # where it is free, it is just a function
            return self._saturated(name, 1, written, span, lambda at, given: terms.Unbox(at, *given))
        form = self.calculus.forms[name.text]
        raise ProgramError(f"`{name.text}` needs {plural(form.arity, 'operand')}", span, f"write `{form.usage}`")

    def _recursion(self, name: tree.Name, recursion: _Recursion, written: list[Term], span: Span) -> Term:
        count = len(recursion.initial)
        given = [self.scope.get(item.text) if isinstance(item, tree.Name) else None for item in written[:count]]
        if given != recursion.initial:
            whole = " ".join([name.text, *(binder.name for binder in recursion.initial)])
            message = f"in its own body, `{name.text}` can only be used as `{whole}`: initial data does not change"
            raise ProgramError(message, span, "what changes from step to step goes right of the `#`")
        own = Span(span.source, name.span.start, written[count - 1].span.end) if count else name.span
        return self.applied(Local(own, recursion.variable), written[count:], span)

    def _constructor(self, name: tree.Name) -> types.Constructor:
        text, stream = name.text, self.calculus.stream
        if text == "::" and stream:
            return stream.constructors[0]
        if found := _LIST_SYNTAX.get(text) or self.module.types.constructors.get(text):
            return found
        owners = [other for other, rules in CALCULI.items() if text in rules.forms or text in rules.primitives]
        if owners:
            message = f"`{text}` is not part of `calculus {self.calculus.name}`"
            raise ProgramError(message, name.span, f"it belongs to: {', '.join(owners)}; a file's first line chooses")
        known = [*self.scope, *self.module.names(), *self._primitives, *self.calculus.forms, "true", "false"]
        kind = "constructor" if text[0].isupper() else "name"
        hint = did_you_mean(text, [*known, *self.module.types.constructors])
        raise ProgramError(f"unknown {kind} `{clipped(text)}`", name.span, hint)

    # Patterns

    def patterns(self, written: Sequence[Pattern]) -> list[Pattern]:
        found = [self._pattern(pattern, 0) for pattern in written]
        require_distinct((tree.Name(binder.span, binder.name) for binder in terms.binders_of(*found)), "the variable")
        return found

    def _pattern(self, pattern: Pattern, depth: int) -> Pattern:
        span = pattern.span
        if depth > limits.PATTERN_DEPTH:
            raise ProgramError(f"this pattern is nested more than {limits.PATTERN_DEPTH} deep", span)
        if isinstance(pattern, Bind):
            return Bind(span, Binder(pattern.binder.name, span))
        if not isinstance(pattern, tree.Named):
            return pattern
        fields = [self._pattern(field, depth + 1) for field in pattern.fields]
        if pattern.name == tree.TUPLE:
            return terms.Destructure(span, types.tuple_head(len(fields)).constructors[0], fields)
        constructor = self._constructor(tree.Name(span, pattern.name))
        if len(fields) != len(constructor.fields):
            message = f"`{pattern.name}` has {plural(len(constructor.fields), 'field')}, not {len(fields)}"
            raise ProgramError(message, span, "" if fields else "put a constructor and its fields in parentheses")
        return terms.Destructure(span, constructor, fields)


def let(binder: Binder, value: Term, recursive: bool, body: Term) -> Term:
    if recursive and isinstance(value, Function):
        return terms.LetRecursive(binder.span, binder, value, body)
    return terms.Let(binder.span, binder, value, body)


def _function(name: tree.Name, clauses: list[Any]) -> Term:
    return Function(clauses[0].span, clauses, name.text) if clauses[0].patterns else clauses[0].body


@cache
def _arity(signature: str) -> int:
    written, count = parse_signature(signature).type, 0
    while written.name == "->":
        written, count = written.arguments[1], count + 1
    return count
