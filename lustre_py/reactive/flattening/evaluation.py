"""Symbolic execution of core terms with state merging: both arms of a choice that depends on an input are run."""

from __future__ import annotations

from collections.abc import Callable, Container, Sequence
from functools import partial

from lustre_py.flat.circuit import Ref
from lustre_py.flat.sorts import BOOL, Sort
from lustre_py.reactive import terms, types
from lustre_py.reactive.flattening.dispatch import Dispatch, key_of
from lustre_py.reactive.flattening.division import MayDivideByZero
from lustre_py.reactive.flattening.operators import Operators
from lustre_py.reactive.flattening.values import Budget, Choice, Form, Impossible, Key, NotFlat, Opaque, Path, Value
from lustre_py.reactive.lowering.signals import JUMP, MODE
from lustre_py.reactive.terms import Binder, Clause, Pattern, Term
from lustre_py.source import Span

Scope = dict[Binder, Value]
Fields = tuple[Value, ...]
_PARTS = {"fst": 0, "snd": 1, "head": 0, "tail": 1}
_ON_THE_HEAP = "heap"
_FEW_CLAUSES = 8


class Captures(dict[Term, list[Binder]]):
    """The free variables of each term that is kept for later."""

    def __missing__(self, term: Term) -> list[Binder]:
        parts = list(terms.descendants(term))
        bound = {binder for part in parts for binder in terms.bound_by(part)}
        used = (part.binder for part in parts if isinstance(part, terms.Local) and part.binder not in bound)
        return self.setdefault(term, list(dict.fromkeys(used)))


class Evaluation(Operators):
    """One step of the synchronous machine. `inputs` has each input's stream as it is now."""

    def __init__(
        self, budget: Budget, truncating: bool, real: Sort, captures: Captures, dividing: MayDivideByZero
    ) -> None:
        super().__init__(budget, truncating, real)
        self.inputs: list[Value] = []
        self.decisions: dict[Ref, Span] = {}  # the conditions that stop the machine if they are nil
        self._captures, self._dividing = captures, dividing
        self._dividing_values: dict[Value, bool] = {}
        self._identities = 0
        self._results: dict[tuple[Key, Fields], tuple[Value, Path]] = {}
        self._dispatches: dict[Clause, Dispatch] = {}  # by the first clause
        self.branches: Container[Term] = ()  # those to note in the path

    def data(self, constructor: types.Constructor, fields: Sequence[Value]) -> Value:
        """A constructed value. RT-FRP's modes have states of different forms, so each mode is its own alternative."""
        number = self.build.value(fields[0]) if constructor in (MODE, JUMP) and isinstance(fields[0], int) else None
        return self.single(Key(Form.DATA, constructor, (len(fields), number)), fields)

    def unit(self) -> Value:
        return self.data(types.tuple_head(0).constructors[0], ())

    def part(self, value: Value, position: int) -> Value:
        def of(key: Key, fields: Fields) -> Value:
            if key.form != Form.DATA or len(fields) <= position:
                raise Impossible
            return fields[position]

        return value if isinstance(value, Opaque) else self.across(value, of)

    def value(self, term: Term, scope: Scope) -> Value:
        self.budget.spend()
        if term in self.branches:
            self.path.branches.append(term)
        try:
            return self._evaluated(term, scope)
        except NotFlat as refusal:
            return self.opaque(refusal)

    def _evaluated(self, term: Term, scope: Scope) -> Value:
        match term:
            case terms.Local():
                return scope[term.binder]
            case terms.Literal():
                return self.literal(term.value)
            case terms.Global():
                return self.top_level(term.definition)
            case terms.Construct():
                return self.data(term.constructor, [self.value(field, scope) for field in term.fields])
            case terms.Primitive():
                return self.primitive(term, [self.value(operand, scope) for operand in term.operands])
            case terms.Apply():
                result = self.value(term.function, scope)
                for argument in term.arguments:
                    result = self.applied(result, self.value(argument, scope))
                return result
            case terms.Function():
                return self._closure(Key(Form.FUNCTION, term, (None, 0)), scope)
            case terms.Case():
                return self._clauses(term.clauses, [self.value(term.subject, scope)], scope)
            case terms.If():
                return self._if(term, scope)
            case terms.Let():
                scope[term.binder] = self.value(term.value, scope)
                return self.value(term.body, scope)
            case terms.LetRecursive():
                scope[term.binder] = self._closure(Key(Form.FUNCTION, term.function, (term.binder, 0)), scope)
                return self.value(term.body, scope)
            case terms.Annotated():
                return self.value(term.term, scope)
            case terms.Results():
                return self.value(terms.tuple_of(term.span, [terms.Local(term.span, b) for b in term.binders]), scope)
        return self._modal(term, scope)

    def _modal(self, term: Term, scope: Scope) -> Value:
        match term:
            case terms.Delay() | terms.Next():
                return self._delayed(term.body, scope)
            case terms.Box():
                return self._closure(Key(Form.SUSPENDED, term.body), scope)
            case terms.Fix():
                return self._closure(Key(Form.FIXED, term), scope)
            case terms.Advance() | terms.Unbox():
                return self.forced(self.value(term.operand, scope))
            case terms.Progress() | terms.Promote():
                return self.value(term.operand, scope)
            case terms.Spend():
                scope[term.renewed] = self.unit()
                tail = self._delayed(term.tail, scope)
                return self.data(types.STREAM.constructors[0], [self.value(term.head, scope), tail])
        raise AssertionError(f"{type(term).__name__} was left in a checked program")

    def top_level(self, definition: terms.Definition) -> Value:
        return self.forced(self.single(Key(Form.SUSPENDED, definition.body)))

    def primitive(self, term: terms.Primitive, operands: list[Value]) -> Value:
        if term.name in _PARTS:
            return self.part(operands[0], _PARTS[term.name])
        return self.operator(term, operands)

    # Closures

    def _captured(self, key: Key) -> list[Binder]:
        itself = key.detail[0] if key.form == Form.FUNCTION else None
        return [binder for binder in self._captures[key.what] if binder is not itself]

    def _closure(self, key: Key, scope: Scope) -> Value:
        return self.single(key, [scope[binder] for binder in self._captured(key)])

    def _delayed(self, body: Term, scope: Scope) -> Value:
        key = Key(Form.SUSPENDED, body, _ON_THE_HEAP)
        return self.allocated(key, [scope[binder] for binder in self._captured(key)])

    def allocated(self, key: Key, fields: list[Value]) -> Value:
        """A hash-consed closure. One that may divide by zero gets an unread register as a unique identity."""
        if not self._may_divide(key, fields):
            return self.single(key, [*fields, self.build.false])
        self._identities += 1
        return self.single(key, [*fields, self.build.register(BOOL, False)])

    def _may_divide(self, key: Key, fields: Sequence[Value]) -> bool:
        for field in fields:
            if isinstance(field, Choice) and field not in self._dividing_values:
                parts = field.alternatives.items()
                self._dividing_values[field] = any(self._may_divide(inner, one.fields) for inner, one in parts)
        own = isinstance(key.what, Term) and self._dividing[key.what]
        return own or any(self._dividing_values.get(field) for field in fields)

    def forget_results(self) -> None:
        self._results.clear()

    def _once(self, key: Key, fields: Fields, work: Callable[[], Value]) -> Value:
        """Memoises a heap cell, as the machine does; and a call, unless it made an unknown that must not be shared."""
        if (key, fields) in self._results:
            return self.taken(self._results[key, fields])
        before, result = (len(self.unknowns), self._identities), self.traced(work)
        if key.detail == _ON_THE_HEAP or before == (len(self.unknowns), self._identities):
            self._results[key, fields] = result
        return self.taken(result)

    def forced(self, suspended: Value) -> Value:
        return suspended if isinstance(suspended, Opaque) else self.across(suspended, self.force)

    def force(self, key: Key, fields: Fields) -> Value:
        if key.form == Form.INPUT:
            return self.inputs[key.what]
        if key.form not in (Form.SUSPENDED, Form.FIXED):
            raise Impossible
        scope, body = dict(zip(self._captured(key), fields)), key.what
        if key.form == Form.FIXED:
            scope[body.binder], body = self.single(key, fields), body.body
        return self._once(key, fields, partial(self.value, body, scope))

    def applied(self, function: Value, argument: Value) -> Value:
        return self.across(function, lambda key, fields: self._call(key, (*fields, argument)))

    def _call(self, key: Key, fields: Fields) -> Value:
        if key.form != Form.FUNCTION:
            raise Impossible
        (itself, given), clauses, captured = key.detail, key.what.clauses, self._captured(key)
        if given + 1 < len(clauses[0].patterns):
            return self.single(key._replace(detail=(itself, given + 1)), fields)
        scope = dict(zip(captured, fields))
        if itself:
            scope[itself] = self.single(key._replace(detail=(itself, 0)), fields[: len(captured)])
        return self._once(key, fields, partial(self._clauses, clauses, fields[len(captured) :], scope))

    # Choices

    def _if(self, term: terms.If, scope: Scope) -> Value:
        build, condition = self.build, self.scalar(self.value(term.condition, scope), BOOL)
        arms = [(condition, term.then), (build.true, term.otherwise)]
        result = self.first_of((guard, partial(self.value, arm, scope)) for guard, arm in arms)
        if not (types.is_number(term.type) or types.head_of(term.type) is types.BOOL):
            self.decisions.setdefault(condition, term.condition.span)
            return result

        def spread(key: Key, fields: Fields) -> Value:
            """Merges equal arms with an `ite`, so that a nil condition still makes the result nil."""
            if key.form != Form.SCALAR:
                raise Impossible
            scalar = self.scalar(fields[0], key.what)
            return build.ite(condition, scalar, scalar)

        return self.across(result, spread)

    def _clauses(self, clauses: list[Clause], subjects: Sequence[Value], scope: Scope) -> Value:
        def guard(clause: Clause) -> Ref:
            return self._all_match(clause.patterns, subjects, scope)

        if len(clauses) > _FEW_CLAUSES:
            if clauses[0] not in self._dispatches:
                self._dispatches[clauses[0]] = Dispatch(clauses)
            clauses = self._dispatches[clauses[0]].candidates(subjects)
        return self.first_of((guard(clause), partial(self.value, clause.body, scope)) for clause in clauses)

    def _all_match(self, patterns: Sequence[Pattern], values: Sequence[Value], scope: Scope) -> Ref:
        return self.build.and_(*[self._matches(pattern, value, scope) for pattern, value in zip(patterns, values)])

    def _matches(self, pattern: Pattern, value: Value, scope: Scope) -> Ref:
        build = self.build
        if isinstance(pattern, terms.Equals):
            same = self.equal(value, self.literal(pattern.value))
            self.decisions.setdefault(same, pattern.span)
            return same
        if isinstance(pattern, terms.Bind):
            scope[pattern.binder] = value
        if not isinstance(pattern, terms.Destructure):
            return build.true
        ways, taken, only = [], self.alternatives(self.opened(pattern.constructor, value)), key_of(pattern)
        for key, one in [(only, taken[only])] if only in taken else () if only else taken.items():
            if key.what is pattern.constructor and key.detail[0] == len(pattern.fields):
                bound: Scope = {}
                if (fits := self._all_match(pattern.fields, one.fields, bound)) != build.false:
                    scope |= bound
                    ways.append(build.and_(one.guard, fits))
        return build.or_(*ways)

    def opened(self, constructor: types.Constructor, value: Value) -> Value:
        """The value as a pattern with this constructor sees it."""
        return value
