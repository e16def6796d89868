"""Resolves the names in plain expressions and patterns."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from itertools import count, pairwise
from typing import Any, NamedTuple

from lustre_py import limits
from lustre_py.errors import Diagnostic, ProgramError, plural
from lustre_py.reactive import terms, types
from lustre_py.reactive.calculi import CALCULI
from lustre_py.reactive.calculi.calculus import SHARED_PRIMITIVES, Calculus
from lustre_py.reactive.library import LIBRARY
from lustre_py.reactive.names import guards, records
from lustre_py.reactive.names.datatypes import LIST, require_distinct
from lustre_py.reactive.names.hints import include_for, suggestion
from lustre_py.reactive.names.local import Binding, around, in_order, named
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
        self.clock: Binder | None = None  # what RT-FRP's `time` means
        self.clause_scopes: dict[Clause, list[tuple[str, Any]]] = {}  # what stands left of a clause's `#`
        self.clauses_copied = count()
        self._uses: list[Binder] = []
        self._primitives = {**SHARED_PRIMITIVES, **LIBRARY, **calculus.primitives}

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

    def signal(self, term: Term) -> Term:
        """What a node's line holds, which only in RT-FRP is not a plain expression."""
        return self.term(term)

    def term(self, term: Term) -> Term:
        match term:
            case tree.Name():
                return self.call(term, [], term.span)
            case Apply(function=tree.Name() as name):
                return self.call(name, term.arguments, term.span)
            case Clause():
                patterns = self.patterns(term.patterns)
                with self.within(self.clause_scopes.get(term, ())):
                    return Clause(term.span, patterns, self.under(term.body, *terms.binders_of(*patterns)))
            case tree.LocalDefinition():
                bindings = self.bindings(term)
                return around(bindings, self.under(term.body, *(b for binding in bindings for b in binding.binders)))
            case tree.Guarded():
                return guards.chosen(term, self)
            case terms.Case() if self._fall_through(term.clauses):
                match = guards.Match(self, term.clauses, term.span)
                return terms.Let(term.span, match.subjects[0], self.term(term.subject), match.term())
            case tree.Record():
                constructor, values = self._constructor(term.constructor), [self.term(value) for value in term.values]
                return records.construction(term.span, constructor, term.labels, values)
            case tree.Access():
                record, values = self.term(term.record), [self.term(value) for value in term.values]
                return records.access(term.span, record, term.labels, values, self.module.types)
            case tree.Typed():
                return terms.Annotated(term.span, self.term(term.term), self.module.types.type(term.type, {}))
        return terms.with_children(term, self.term)

    # Definitions

    def bindings(self, local: tree.LocalDefinition) -> list[Binding]:
        """They all see one another; but in `let x = x + 1`, where an outer `x` exists, that one is meant."""
        groups = clauses_together(local.equations)
        binders = [Binder(group[0].name.text, group[0].name.span) for group in groups]
        patterns = [self.patterns(match.clauses[0].patterns)[0] for match in local.matches]
        own = [*binders, *terms.binders_of(*patterns)]
        require_distinct((tree.Name(binder.span, binder.name) for binder in own), "the name")
        if (value := single_value(local)) and (
            self._has_meaning(own[0].name) or own[0].name in self.module.nodes_by_name
        ):
            return [named(own[0], self.term(value))]
        found, marks, members = [], [len(self._uses)], set(own)
        with self.within((binder.name, binder) for binder in own):
            for binder, group in zip(binders, groups):
                found.append(named(binder, self.defined_by(group)))
                marks.append(len(self._uses))
            for pattern, match in zip(patterns, local.matches):
                found.append(Binding(pattern, self.term(match.subject)))
                marks.append(len(self._uses))
        uses = [[used for used in self._uses[start:end] if used in members] for start, end in pairwise(marks)]
        return in_order(found, uses)

    def is_built_in(self, name: str) -> bool:
        """Whether the program leaves this name its meaning in the language."""
        return name not in self.scope and not self.module.declaring(name)

    def _has_meaning(self, name: str) -> bool:
        words = (self._primitives, self.calculus.forms, () if self.calculus.stream else ("time", "ext", "delay"))
        return not self.is_built_in(name) or any(name in group for group in words)

    def defined_by(self, equations: Sequence[tree.Equation]) -> Term:
        name = equations[0].name
        if equations[0].initial is not None:
            return self._fixed_point(equations, equations[0].initial)
        return self._clauses(name, [equation.clause for equation in equations])

    def _fall_through(self, clauses: Sequence[Clause]) -> bool:
        return any(guards.falls_through(clause, self) for clause in clauses[:-1])

    def _clauses(self, name: tree.Name, clauses: list[Clause]) -> Term:
        if not self._fall_through(clauses):
            return _function(name, [self.term(clause) for clause in clauses])
        match = guards.Match(self, clauses, clauses[0].span)
        return (
            terms.function_of(clauses[0].span, match.subjects, match.term(), name.text)
            if match.subjects
            else match.term()
        )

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
            clauses.append(Clause(clause.span, clause.patterns[count:], clause.body))
            self.clause_scopes[clauses[-1]] = [(name.text, recursion), *zip(spelt, initial)]
        fixed = terms.Fix(first.span, recursion.variable, self._clauses(name, clauses))
        return _function(name, [Clause(first.span, [Bind(binder.span, binder) for binder in initial], fixed)])

    # Names and calls

    def call(self, name: tree.Name, written: list[Term], span: Span) -> Term:
        text, meaning = name.text, self.scope.get(name.text)
        if isinstance(meaning, Binder):
            self._uses.append(meaning)
            return self.applied(Local(name.span, meaning), written, span)
        if isinstance(meaning, _Recursion):
            return self._recursion(name, meaning, written, span)
        if self.called_node(name):
            return self.applied(terms.Global(name.span, self.definition(self.module, text)), written, span)
        if module := self.module.declaring(text):
            return self.applied(terms.Global(name.span, self.definition(module, text)), written, span)
        if text == "otherwise":
            return self.applied(terms.Literal(name.span, True), written, span)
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

    def called_node(self, name: tree.Name) -> tree.Node | None:
        """Any other meaning of a name comes first, as it did before a node could be called."""
        node = self.module.nodes_by_name.get(name.text)
        if node is None or not self._has_meaning(name.text):
            return node
        module, use, last = self.module.declaring(name.text), name.span, node.lines[-1].span if node.lines else None
        is_inside = last and use.source is last.source and node.name.span.start <= use.start < last.end
        if module is not self.module and name.text not in self.scope and not is_inside:
            message = f"this is the library's `{name.text}`, and not the node"
            self.calculus.warnings.append(Diagnostic("warning", message, use, "to call the node, rename it"))
        return None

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
        known = [
            *self.scope,
            *self.module.nodes_by_name,
            *self.module.names(),
            *self._primitives,
            *self.calculus.forms,
            "true",
            "false",
            "otherwise",
        ]
        kind = "constructor" if text[0].isupper() else "name"
        hint = suggestion(text, [*known, *self.module.types.constructors])
        if text in tree.SPELT_OUT:
            hint = f"write `{tree.SPELT_OUT[text]}`"
        elif missing := include_for(text, self.calculus.name):
            hint = f"{hint} Or {missing}" if hint else missing
        if any(text in records.labels_of(head) for head in self.module.types.records):
            hint = f"it is a field: write `record.{text}`, or `(.{text})` for the function"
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
        if not isinstance(pattern, tree.Named | tree.Labelled):
            return pattern
        fields = [self._pattern(field, depth + 1) for field in pattern.fields]
        if pattern.name == tree.TUPLE:
            return terms.Destructure(span, types.tuple_head(len(fields)).constructors[0], fields)
        constructor = self._constructor(tree.Name(span, pattern.name))
        if isinstance(pattern, tree.Labelled):
            given = records.by_label(constructor, pattern.labels, fields)
            fields = [
                given.get(label, terms.Wildcard(span)) for label in constructor.labels or [""] * len(constructor.fields)
            ]
        if len(fields) != len(constructor.fields):
            message = f"`{pattern.name}` has {plural(len(constructor.fields), 'field')}, not {len(fields)}"
            raise ProgramError(message, span, "" if fields else "put a constructor and its fields in parentheses")
        return terms.Destructure(span, constructor, fields)


def single_value(local: tree.LocalDefinition) -> Term | None:
    """The `e` of a plain `let x = e`."""
    if local.is_where or local.matches or len(local.equations) != 1:
        return None
    (equation,) = local.equations
    return None if equation.clause.patterns or equation.initial is not None else equation.clause.body


def _function(name: tree.Name, clauses: list[Any]) -> Term:
    return Function(clauses[0].span, clauses, name.text) if clauses[0].patterns else clauses[0].body


@cache
def _arity(signature: str) -> int:
    written, count = parse_signature(signature).type, 0
    while written.name == "->":
        written, count = written.arguments[1], count + 1
    return count
