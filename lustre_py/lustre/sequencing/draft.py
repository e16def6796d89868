"""One machine while it is written: its guarded statements, loops, memories and restarts."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from functools import reduce
from itertools import takewhile

from msgspec import Struct
from msgspec.structs import replace

from lustre_py.lustre.sequencing import values
from lustre_py.lustre.sequencing.values import Chosen, Joined, Parts, Value
from lustre_py.objects import terms, traversal
from lustre_py.objects.language import (
    Assign,
    Expr,
    Guard,
    Literal,
    Loop,
    Machine,
    Op,
    Operator,
    Order,
    Place,
    Reset,
    Statement,
    Storage,
    Test,
    Variable,
)
from lustre_py.objects.types import BOOL, INT, Array, Basic, Instance, Record, Type, innermost
from lustre_py.source import Span

_INDICES = "ijk"


class _Scope(Struct):
    """The step itself, or the body of a loop."""

    index: Variable | None
    entered_in: object = None  # the region
    statements: list[Statement] = []
    own: set[Variable] = set()
    shared: dict[Hashable, Place] = {}  # memories that equal delays have in common


class Draft:
    def __init__(self, machine: Machine, tables: Callable[[Value, str], Place], follows_nil: bool, unrolls: bool):
        """With `unrolls`, each statement defines one scalar, which is what causality is judged on."""
        self.machine, self._tables, self.follows_nil, self.unrolls = machine, tables, follows_nil, unrolls
        self.span: Span | None = None  # of the statement being translated
        self.subject = "value"  # what it defines, to name what it needs
        self._scopes = [_Scope(None)]
        self._initial: dict[Variable, tuple[Type, Value | None]] = {}  # of each memory, apart from the loops around
        self._subjects: set[Place] = set()
        self._region: object = None  # stands for the innermost that can restart

    @property
    def statements(self) -> list[Statement]:
        return self._scopes[-1].statements

    def add(self, statement: Statement, guard: Guard) -> None:
        if all(test.values for test in guard):
            self.statements.append(replace(statement, guard=guard, span=self.span))

    def local(self, name: str, type_: Type, span: Span | None = None) -> Place:
        self._scopes[-1].own.add(variable := Variable(name, type_, span=span))
        return terms.place(variable)

    def stored(self, value: Value, guard: Guard, name: str = "") -> Place:
        if isinstance(value, Place):
            return value
        name = name or f"{self.subject}_part"
        if isinstance(value, Parts) and all(map(values.is_constant, values.scalars(value))):
            return self._tables(value, name)
        self.assign(target := self.local(name, value.type), value, guard)
        return target

    def indexable(self, value: Value, guard: Guard) -> Value:
        return value if values.is_indexable(value) else self.stored(value, guard)

    def reusable(self, value: Value, guard: Guard, name: str = "") -> Value:
        return value if values.is_cheap(value) else self.stored(value, guard, name)

    def test(self, condition: Expr, guard: Guard) -> Test:
        """On a variable that keeps its value throughout the step."""
        found, shared = terms.as_test(condition), self._scopes[-1].shared
        if found and all(p.variable.storage is not Storage.MEMORY for p in traversal.places_in([found.subject])):
            return found
        if (key := ("test", condition, guard)) not in shared:
            shared[key] = self.local(f"{self.subject}_test", BOOL)
            self.add(Assign(shared[key], condition), guard)
        return Test(shared[key], frozenset({1}))

    def tested(self, condition: Expr, guard: Guard) -> Expr:
        """The same condition, in a form that statements can be guarded by."""
        if isinstance(condition, Literal):
            return condition
        test = self.test(condition, guard)
        self._subjects.add(test.subject)
        return terms.is_one_of(test.subject, test.values)

    def is_tested(self, condition: Expr) -> bool:
        return (test := terms.as_test(condition)) is not None and test.subject in self._subjects

    def narrowed(self, guard: Guard, condition: Expr) -> Guard:
        if isinstance(condition, Literal):
            return guard if condition.value else (*guard, Test(self.local("never", BOOL), frozenset()))
        is_conjunction = isinstance(condition, Op) and condition.operator is Operator.AND
        if isinstance(condition, Op) and is_conjunction and all(map(terms.as_test, condition.operands)):
            return reduce(self.narrowed, condition.operands, guard)
        return terms.narrowed(guard, self.test(condition, guard))

    @property
    def depth(self) -> int:
        return len(self._scopes)

    @contextmanager
    def outside_loops(self, depth: int) -> Iterator[None]:
        scopes, self._scopes = self._scopes, self._scopes[:depth]
        yield
        self._scopes = scopes

    def assign(
        self, target: Value, value: Value, guard: Guard, order: Order = Order.DEFINES, by: tuple[Expr, ...] = ()
    ) -> None:
        type_ = target.type
        if isinstance(value, Chosen):
            test = self.test(value.condition, guard)
            by += (test.subject,) if self.follows_nil and not value.is_clock and test.subject not in by else ()
            for branch, taken in ((value.then, test), (value.otherwise, terms.negated(test))):
                self.assign(target, branch, terms.narrowed(guard, taken), order, by)
        elif not isinstance(target, Place):  # a slice with a stride
            for place, part in zip(values.children(target), values.children(value)):
                self.assign(place, part, guard, order, by)
        elif isinstance(type_, Basic) or (isinstance(type_, Record) and isinstance(value, Place) and not self.unrolls):
            assert isinstance(value, Expr)
            value = terms.converted(value, type_) if isinstance(type_, Basic) else value  # between enums of states
            self.add(Assign(target, value, order, by), guard)
        elif isinstance(value, Joined):
            for part, start in ((value.left, 0), (value.right, values.size(value.left))):
                self.assign(terms.window(target, start, values.size(part)), part, guard, order, by)
        elif isinstance(value, Parts) or not isinstance(type_, Array) or type_.size == 1 or self.unrolls:
            for place, part in zip(values.children(target), values.children(value)):
                self.assign(place, part, guard, order, by)
        elif isinstance(value, Place) and value.variable is not target.variable and not value.path:
            self.add(Assign(target, value, order, by), guard)  # whole, so that it can be coalesced
        else:
            with self.loop(type_.size) as index:
                self.assign(terms.cell(target, index), values.cell(value, index), guard, order, by)

    @contextmanager
    def loop(self, size: int, carried: Iterable[Place] = ()) -> Iterator[Place]:
        """What is `carried` is declared outside, but has another value in each round."""
        depth = len(self._scopes) - 1
        index = Variable(_INDICES[depth] if depth < len(_INDICES) else f"i{depth}", INT, Storage.INDEX, size=size)
        self._scopes.append(scope := _Scope(index, self._region, own={place.variable for place in carried}))
        yield terms.place(index)
        self._scopes.pop()
        # A store that needs nothing from its round gets a loop of its own, so it can wait for what it stores.
        stores = {s for s in scope.statements if _is_store(s) and self._reads_only_flows(s, scope)}
        for body in ([s for s in scope.statements if s not in stores], [s for s in scope.statements if s in stores]):
            if body:
                common = _common_guard(body, {index, *scope.own})
                self.add(Loop(index, [replace(s, guard=s.guard[len(common) :]) for s in body]), common)

    def _reads_only_flows(self, store: Statement, scope: _Scope) -> bool:
        read = {place.variable for inner in traversal.walk([store]) for place in traversal.reads(inner)}
        return read.isdisjoint(scope.own) and all(variable.storage is not Storage.MEMORY for variable in read)

    def memory(self, name: str, type_: Type, initial: Value | None = None) -> Place:
        """One for each round of the loops around. Without an initial value it starts at zero."""
        whole = type_
        for index in reversed(self._indices):
            whole = Array(whole, index.size)
        self.machine.memories.append(variable := Variable(name, whole, Storage.MEMORY))
        self._initial[variable] = type_, initial
        return terms.within(terms.place(variable), map(terms.place, self._indices))

    @property
    def _indices(self) -> list[Variable]:
        return [scope.index for scope in self._scopes if scope.index]

    def delayed(self, value: Value, guard: Guard, initial: Value | None = None) -> Place:
        """What `value` was where the guard last held."""
        first = tuple(values.scalars(initial)) if initial else ()
        key = value, guard, self._region, first if any(terms.known(scalar) != 0 for scalar in first) else ()
        shared = self._scopes[-1].shared
        if key not in shared:
            shared[key] = self.memory(self._name_of_delay(value), value.type, initial)
            with self.unquoted() if isinstance(value, Place) else nullcontext():
                self.assign(shared[key], value, guard, Order.STORES)
        return replace(shared[key])

    def _name_of_delay(self, value: Value) -> str:
        if not isinstance(value, Place):
            return f"{self.subject}_delay"
        if isinstance(value.type, Basic) and value.type.is_state:
            return value.type.name
        steps = [step.value if isinstance(step, Literal) else step for step in value.path]
        return "_".join(["pre", value.variable.name, *(str(step) for step in steps if isinstance(step, str | int))])

    def is_first(self, guard: Guard) -> Place:
        """True until the guard has held, counting from the latest restart."""
        scopes, read = self._scopes, {place.variable for place in traversal.places_in(t.subject for t in guard)}
        depth = len(scopes)
        while depth > 1 and scopes[depth - 1].entered_in is self._region:
            if not read.isdisjoint({scopes[depth - 1].index, *scopes[depth - 1].own}):
                break
            depth -= 1
        if (key := ("first", guard, self._region)) not in (shared := scopes[depth - 1].shared):
            with self.outside_loops(depth), self.unquoted():
                shared[key] = self.memory("first" + "".join(map(_suffix, guard[-1:])), BOOL, terms.TRUE)
                self.add(Assign(shared[key], terms.FALSE, Order.STORES), guard)
        return replace(shared[key])  # another object, since ranges are found for each occurrence

    @contextmanager
    def restarting(self, guard: Guard) -> Iterator[None]:
        """Where the guard holds, the memories made inside go back to their first values, before any is read."""
        outer, self._region, before = self._region, object(), len(self.machine.memories)
        yield
        self._region = outer
        with self.unquoted():
            for variable in self.machine.memories[before:]:
                self._reset(variable, terms.within(terms.place(variable), map(terms.place, self._indices)), guard)

    def forgets(self, statements: int, memories: int, condition: Expr) -> None:
        """Of the integers that are stored from that statement on, none is read again where the condition holds."""
        own = {memory for memory in self.machine.memories[memories:] if memory.type == INT}
        for number, store in enumerate(self.statements[statements:], statements):
            if isinstance(store, Assign) and store.order is Order.STORES and store.target.variable in own:
                self.statements[number] = replace(store, unread=terms.or_(store.unread or terms.FALSE, condition))

    @contextmanager
    def unquoted(self) -> Iterator[None]:
        """For statements that stand for no line of the model."""
        span, self.span = self.span, None
        yield
        self.span = span

    def _reset(self, variable: Variable, target: Place, guard: Guard) -> None:
        own, initial = self._initial[variable]
        if target.type != own:
            with self.loop(values.size(target)) as index:
                self._reset(variable, terms.cell(target, index), guard)
        elif isinstance(instance := innermost(own), Instance):
            self.add(Reset(instance.machine, target), guard)
        else:
            self.assign(target, initial or values.uniform(own, terms.nought), guard)

    def finished(self) -> tuple[list[Statement], list[Statement]]:
        """The statements of the reset and of the step."""
        step, self._scopes, self.span, self.unrolls = self.statements, [_Scope(None)], None, False
        for variable in self.machine.memories:
            self._reset(variable, terms.place(variable), ())
        return self.statements, step


def _is_store(statement: Statement) -> bool:
    inner = [s for s in traversal.walk([statement]) if not isinstance(s, Loop)]
    return all(
        isinstance(s, Assign) and s.order is Order.STORES and s.target.variable.storage is Storage.MEMORY for s in inner
    )


def _common_guard(body: list[Statement], own: set[Variable]) -> Guard:
    def is_common(tests: tuple[Test, ...]) -> bool:
        return len(set(tests)) == 1 and all(p.variable not in own for p in traversal.places_in([tests[0].subject]))

    return tuple(tests[0] for tests in takewhile(is_common, zip(*(statement.guard for statement in body))))


def _suffix(test: Test) -> str:
    type_ = test.subject.type
    assert isinstance(type_, Basic)
    if type_.members and test.values:
        return f"_{type_.members[min(test.values)]}"
    return f"_{'' if 1 in test.values else 'not_'}{test.subject.variable.name}"
