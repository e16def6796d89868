"""The value of each kind of typed expression: one for each flow that it stands for."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import islice, product
from typing import Any, TypeVar

from msgspec.structs import replace

from lustre_py.lustre.forms import Form, children
from lustre_py.lustre.sequencing import operators, values
from lustre_py.lustre.sequencing.catalogue import Catalogue, opaque
from lustre_py.lustre.sequencing.draft import Draft
from lustre_py.lustre.sequencing.operators import Reduction
from lustre_py.lustre.sequencing.values import Cells, Chosen, Joined, Parts, Value
from lustre_py.lustre.typed import expressions as typed
from lustre_py.lustre.typed import statements as stated
from lustre_py.lustre.typed import types
from lustre_py.lustre.typed.expressions import Memory
from lustre_py.lustre.typed.expressions import Operator as Written
from lustre_py.objects import terms
from lustre_py.objects.footprints import affine
from lustre_py.objects.language import Check, Duty, Expr, Guard, Literal, Named, Operator, Order, Place, Storage
from lustre_py.objects.types import BOOL, INT, Array, Basic, Record
from lustre_py.source import Span

T = TypeVar("T")
_TIMED = (typed.Temporal, typed.When, typed.Activate, typed.Restart, typed.Owing, typed.Running, typed.Holds)


class ExpressionWriter(ABC):
    def __init__(self, draft: Draft, catalogue: Catalogue, node: stated.Node, truncating: bool, base: Guard) -> None:
        self.draft, self.catalogue, self.node, self.truncating = draft, catalogue, node, truncating
        self.region = base  # what has to hold for the code being written to run, its own clock apart
        self.bindings: dict[typed.Variable, Value] = {}
        self.clocks_tested: set[tuple[Place, Guard]] = set()
        self.is_main = False
        self.is_static = draft.unrolls  # a `const` input is then its value
        self._carried: dict[typed.Expr, list[Value]] = {}
        self._awaited: dict[object, Place] = {}  # what a clock needed before it was evaluated
        self._checked: set[tuple[Expr, Guard, Duty]] = set()
        self._constants: dict[typed.Constant, Value] = {}
        self.proviso: Expr = terms.TRUE  # claims count only where it holds
        self._base, self._depth, self._costs = base, draft.depth, dict[Form, int | None]()

    @abstractmethod
    def call(self, call: typed.Call) -> list[Value]: ...

    @abstractmethod
    def is_plain(self, callee: typed.Signature) -> bool:
        """Whether it has no state and no claim, so that it can be skipped where its results are not needed."""

    @abstractmethod
    def owe(self, name: str, condition: Expr, guard: Guard, span: Span) -> None: ...

    def flows(self, expression: typed.Expr) -> list[Value]:
        rule = _RULES.get(type(expression))
        if rule is None:
            what = "an `any` or a `choose`" if isinstance(expression, typed.Choice) else "a collection"
            return [opaque(self.catalogue.type(item), what, expression.span) for item in types.items(expression.type)]
        found: list[Value] = rule(self, expression)
        if len(found) == 1 and isinstance(found[0], Expr) and terms.size_of(found[0]) > terms.LARGEST:
            found = [self.draft.stored(found[0], self.here(expression))]
        if expression in self.node.clocks.carriers:
            found = [self._settled((expression, n), v, self.here(expression, n), "clock") for n, v in enumerate(found)]
            self._carried[expression] = found
        return found

    def value(self, expression: typed.Expr) -> Value:
        return self.flows(expression)[0]

    def scalar(self, expression: typed.Expr) -> Expr:
        return values.scalar(self.value(expression))

    def _settled(self, key: object, value: Value, guard: Guard, name: str) -> Value:
        awaited = self._awaited.pop(key, None)
        if (
            not awaited
            and isinstance(value, Place)
            and value.variable.storage is Storage.MEMORY
            and terms.values_of(value.type)
        ):
            awaited = self.draft.local(name or "subject", value.type)  # so that all its tests can be fused
        if awaited is None:
            return self.draft.reusable(value, guard, name)
        self.draft.assign(awaited, value, guard)
        return awaited

    def bind(self, variables: list[typed.Variable], given: typed.Expr) -> None:
        for item, (variable, value) in enumerate(zip(variables, self.flows(given))):
            self.bindings[variable] = self._settled(variable, value, self.here(given, item), variable.name)

    def variable(self, variable: typed.Variable) -> Value:
        if variable not in self.bindings:
            made = self.draft.local(variable.name or "clock", self.catalogue.type(variable.type))
            self.bindings[variable] = self._awaited[variable] = made
        return self.bindings[variable]

    # Clocks and regions

    def here(self, subject: typed.Expr | typed.Variable, item: int = 0) -> Guard:
        return self.on(self.node.clocks.of(subject, item))

    def on(self, clock: stated.Clock | None) -> Guard:
        """The steps at which the region runs and the clock ticks."""
        if clock is None:
            return self.region
        outer, carrier = self.on(clock.parent), clock.carrier
        if isinstance(carrier, typed.Read) and carrier not in self._carried:
            flows = [self.variable(carrier.variable)]
        elif carrier not in self._carried:
            places = [self.draft.local("clock", self.catalogue.type(item)) for item in types.items(carrier.type)]
            self._awaited |= {(carrier, item): place for item, place in enumerate(places)}
            flows = self._carried[carrier] = [*places]
        else:
            flows = self._carried[carrier]
        subject = next(islice((scalar for flow in flows for scalar in values.scalars(flow)), clock.offset, None))
        return self.where(terms.is_one_of(subject, map(int, clock.values)), outer, Duty.CLOCK)

    def where(self, condition: Expr, guard: Guard, duty: Duty | None) -> Guard:
        """The guard, and the condition too. `duty` says what a nil in it means."""
        if condition == terms.TRUE:
            return guard
        if duty and self.draft.follows_nil and (condition, guard, duty) not in self._checked:
            self._checked.add((condition, guard, duty))
            self.draft.add(Check(duty, condition, is_derived=True), guard)
        return self.draft.narrowed(guard, condition)

    @contextmanager
    def within(self, region: Guard) -> Iterator[None]:
        outer, self.region = self.region, region
        yield
        self.region = outer

    @contextmanager
    def guarded(self, enable: typed.Expr | None, reset: typed.Expr | None) -> Iterator[None]:
        with ExitStack() as stack:
            if reset:
                stack.enter_context(self.draft.restarting(self.where(self.scalar(reset), self.here(reset), Duty.CLOCK)))
            if enable:
                region = self.where(self.scalar(enable), self.here(enable), Duty.CLOCK)
                self.clocks_tested.update((test.subject, self.here(enable)) for test in region[-1:])
                stack.enter_context(self.within(region))
            yield

    def chosen(self, condition: Expr, then: Value, otherwise: Value, is_clock: bool = False) -> Value:
        if isinstance(condition, Literal):
            return then if condition.value else otherwise
        test = terms.as_test(condition)
        is_clock |= bool(test) and any(
            test and subject == test.subject and terms.narrowed(self.region, *guard) == self.region
            for subject, guard in self.clocks_tested
        )
        return Chosen(then.type, condition, then, otherwise, is_clock)

    def _cost(self, form: Form) -> int | None:
        """The number of its calls and loops. None if it has to be evaluated whether or not its value is needed."""
        if form not in self._costs:
            costs = [self._cost(child) for child in children(form)]
            is_timed = isinstance(form, _TIMED) or form in self.node.clocks.carriers
            if is_timed or None in costs or (isinstance(form, typed.Call) and not self.is_plain(form.callee)):
                self._costs[form] = None
            else:
                self._costs[form] = sum(filter(None, costs)) + isinstance(form, typed.Call | typed.Iterate)
        return self._costs[form]

    # Values

    def _literal(self, literal: typed.Literal) -> list[Value]:
        if literal.given_for in self.bindings and not self.is_static:
            return [self.bindings[literal.given_for]]
        scalars = iter([partial(Literal, value=scalar) for scalar in literal.scalars])
        found = [values.built(self.catalogue.type(item), scalars) for item in types.items(literal.type)]
        is_uniform = len(literal.scalars) > 1 and len({(type(scalar), scalar) for scalar in literal.scalars}) == 1
        return (
            [values.uniform(v.type, partial(Literal, value=literal.scalars[0])) for v in found] if is_uniform else found
        )

    def _constant(self, use: typed.ConstantUse) -> list[Value]:
        constant, catalogue = use.constant, self.catalogue
        if constant.value is None and constant.local and not self.is_main:
            return [opaque(catalogue.type(use.type), "a free constant of its own", constant.span)]
        if constant.value is None:
            return [catalogue.tunable(constant, constant.name, constant.declared, constant.span)]
        if found := catalogue.constants.get(constant) or self._constants.get(constant):
            return [found]
        statement = self.draft.span
        self.draft.span = constant.span
        with self.draft.outside_loops(self._depth), self.within(self._base):
            value, is_named = self.value(constant.value), constant.name.replace("::", "_").isidentifier()
            if not all(map(values.is_constant, values.scalars(value))):
                value = self._constants[constant] = self.draft.reusable(value, self._base, constant.name * is_named)
            elif isinstance(value.type, Basic) and is_named:
                value = Named(value.type, constant.name, values.scalar(value), constant.span)
            elif isinstance(value, Parts | Joined):
                value = catalogue.table(value, constant.name if is_named else "table", constant.span)
        self.draft.span = statement
        if constant not in self._constants:
            catalogue.constants[constant] = value
        return [value]

    def _cell_by_cell(self, rule: Callable[..., Expr], guard: Guard, *operands: Value) -> Value:
        return values.cell_by_cell(rule, *(self.draft.indexable(operand, guard) for operand in operands))

    def _prefix(self, prefix: typed.Prefix) -> list[Value]:
        operand, guard = self.value(prefix.operand), self.here(prefix)
        if prefix.operator is Written.TRUNCATE:
            operand = self.draft.reusable(operand, guard)
        return [self._cell_by_cell(operators.on_scalars(prefix.operator, False), guard, operand)]

    def _cast(self, cast: typed.Cast) -> list[Value]:
        given = enumerate(zip(self.flows(cast.operand), types.items(cast.type)))
        return [
            values.converted(self.draft.indexable(value, self.here(cast, item)), self.catalogue.type(type_))
            for item, (value, type_) in given
        ]

    def _infix(self, infix: typed.Infix) -> list[Value]:
        draft, left = self.draft, self.flows(infix.first)
        for operator, operand, _ in infix.steps:
            static, self.is_static = self.is_static, self.is_static or operator is Written.POWER
            right, self.is_static, guard = self.flows(operand), static, self.here(infix)
            if operator is Written.CONCATENATE:
                assert isinstance(left[0].type, Array)
                whole = Array(left[0].type.element, values.size(left[0]) + values.size(right[0]))
                result: Value = Joined(whole, left[0], right[0])
            elif operator is Written.POWER:
                result = operators.power(draft, left[0], int(terms.known(values.scalar(right[0])) or 0), guard)
            elif operator in (Written.EQUAL, Written.UNEQUAL):
                equal = Reduction(draft, guard, Operator.AND, partial(terms.apply, Operator.EQUAL))
                result = equal.joined([equal.over(a, b) for a, b in zip(left, right)])
                result = result if operator is Written.EQUAL else terms.not_(result)
            else:
                result = self._cell_by_cell(operators.on_scalars(operator, self.truncating), guard, left[0], right[0])
            left = [operators.short(draft, result, guard) if isinstance(result, Expr) else result]
        return left

    def _count(self, count: typed.Count) -> list[Value]:
        operands = self.flows(count.operand)
        return [operators.count_between(self.draft, count.low, count.high, operands, self.here(count))]

    def _if(self, choice: typed.If) -> list[Value]:
        arms: list[tuple[Value, list[Value]]] = []
        costs = [self._cost(choice.otherwise)]  # of all that follows each arm, from the last one back
        for condition, value, _ in reversed(choice.arms):
            own = [costs[-1], self._cost(condition), self._cost(value)]
            costs.append(None if None in own else sum(filter(None, own)))
        with ExitStack() as untaken:
            for (condition, value, _), rest in zip(choice.arms, reversed(costs[:-1])):
                test = self.value(condition)
                if test == terms.FALSE and self._cost(value) is not None:
                    continue
                if test == terms.TRUE and rest is not None:
                    result = self.flows(value)
                    break
                skips = [choice.lazy or bool(cost) for cost in (self._cost(value), rest)]
                if any(skips) and test.type == BOOL:
                    test = self.draft.tested(values.scalar(test), self.here(condition))
                with ExitStack() as taken:
                    if skips[0] and isinstance(test, Expr) and test.type == BOOL:
                        taken.enter_context(self._branch(choice, test, condition, self._cost(value)))
                    arms.append((test, self.flows(value)))
                if skips[1] and isinstance(test, Expr) and test.type == BOOL:
                    untaken.enter_context(self._branch(choice, terms.not_(test), condition, rest))
            else:
                result = self.flows(choice.otherwise)
        for test, flows in reversed(arms):
            result = [self._arm(choice, test, *pair, item) for item, pair in enumerate(zip(flows, result))]
        return result

    @contextmanager
    def _branch(self, choice: typed.If, test: Expr, condition: typed.Expr, cost: int | None) -> Iterator[None]:
        """The user's lazy branches stop their state. The range of a quantifier only guards what its body owes."""
        outer = self.proviso
        if cost is None and not choice.written:
            self.proviso = terms.and_(outer, test)
            yield
        else:
            with self.within(self.where(test, self.here(condition), Duty.LAZY if cost is None else None)):
                yield
        self.proviso = outer

    def _arm(self, choice: typed.If, test: Value, then: Value, otherwise: Value, item: int) -> Value:
        guard = self.here(choice, item)
        if test.type != BOOL:
            return self._cell_by_cell(terms.if_, guard, test, then, otherwise)
        condition = values.scalar(test)
        if len(types.items(choice.type)) > 1 or not isinstance(then.type, Basic):
            return self.chosen(self.draft.tested(condition, guard), then, otherwise)
        is_split = isinstance(then, Chosen) or isinstance(otherwise, Chosen) or self.draft.is_tested(condition)
        if is_split or (not choice.written and terms.as_test(condition)):
            return self.chosen(condition, then, otherwise)
        return terms.if_(condition, values.scalar(then), values.scalar(otherwise))

    def _temporal(self, temporal: typed.Temporal) -> list[Value]:
        *early, late = temporal.operands
        operator, clocks = temporal.operator, self.node.clocks
        firsts = self.flows(early[0]) if early else []
        is_pre = isinstance(late, typed.Temporal) and late.operator is Memory.PRE and late not in clocks.carriers
        if operator is Memory.ARROW and is_pre and isinstance(late, typed.Temporal):
            operator, late = Memory.FBY, late.operands[0]
        found = []
        for item, value in enumerate(self.flows(late)):
            if operator is Memory.CURRENT:
                found.append(self._current(value, clocks.of(late, item)))
            elif operator is Memory.PRE:
                found.append(self.previous(value, self.here(temporal, item)))
            elif operator is Memory.FBY:
                found.append(self.followed_by(firsts[item], value, self.here(temporal, item)))
            else:
                found.append(self._at_first(firsts[item], value, self.here(temporal, item)))
        return found

    def previous(self, value: Value, guard: Guard) -> Value:
        stored = self.draft.delayed(value, guard)
        if not self.draft.follows_nil:
            return stored
        first = self.draft.is_first(guard)
        return values.cell_by_cell(lambda scalar: terms.nil_if(replace(first), scalar), stored)

    def followed_by(self, first: Value, later: Value, guard: Guard) -> Value:
        if all(map(values.is_constant, values.scalars(first))):
            return self.draft.delayed(later, guard, first)
        return self._at_first(first, self.draft.delayed(later, guard), guard)

    def _at_first(self, first: Value, later: Value, guard: Guard) -> Value:
        if isinstance(first.type, Basic):
            return terms.if_(self.draft.is_first(guard), values.scalar(first), values.scalar(later))
        return self.chosen(self.draft.is_first(guard), first, later, is_clock=True)

    def _current(self, value: Value, clock: stated.Clock | None) -> Value:
        guard = self.on(clock)
        value = self.draft.reusable(value, guard)
        held = self.previous(value, guard)
        if clock is None:
            return held
        return self.chosen(terms.holds([t for t in guard if t not in self.on(clock.parent)]), value, held, True)

    def _when(self, when: typed.When) -> list[Value]:
        found = self.flows(when.operand)
        self.flows(when.condition)
        return found

    def _merge(self, merge: typed.Merge) -> list[Value]:
        guard = self.here(merge)
        subject = values.scalar(self.draft.reusable(self.value(merge.subject), guard, "subject"))
        conditions, cases = [terms.is_one_of(subject, map(int, case.values)) for case in merge.cases], []
        if merge.sampled:
            self.where(conditions[0], guard, Duty.CLOCK)
        for case, condition in zip(merge.cases, conditions):
            self.bindings[case.taken] = self._settled(case.taken, condition, guard, "taken")
            cases.append(self.flows(case.value))
        result = cases[-1]
        for condition, flows in reversed(list(zip(conditions, cases[:-1]))):
            result = [self.chosen(condition, a, b, merge.sampled) for a, b in zip(flows, result)]
        return result

    def _compose(self, compose: typed.Compose) -> list[Value]:
        parts = [flow for part in compose.parts for flow in self.flows(part)]
        return parts if isinstance(compose.type, types.Group) else [Parts(self.catalogue.type(compose.type), parts)]

    def _repeat(self, repeat: typed.Repeat) -> list[Value]:
        def repeated(cell: Value, type_: types.Type, item: int) -> Value:
            array, once = self.catalogue.type(type_), self.draft.reusable(cell, self.here(repeat, item))
            assert isinstance(array, Array)
            return Cells(array, lambda _: once, True)

        cells = self.flows(repeat.operand)
        return list(map(repeated, cells, types.items(repeat.type), range(len(cells))))

    def position(self, index: typed.Index) -> Expr:
        return terms.converted(self.scalar(index.position), INT)

    def _select(self, select: typed.Select) -> list[Value]:
        whole, selector, draft, guard = self.value(select.operand), select.selector, self.draft, self.here(select)
        if not isinstance(selector, typed.Index):
            return [self.fixed_part(whole, selector, guard)]
        position, size = self.position(selector), values.size(whole)
        if (number := terms.known(position)) is not None and 0 <= number < size:
            return [values.cell(whole, position)]
        if number is not None:
            return [self.undefined(select.type)]
        if is_within(position, size):
            return [values.cell(draft.indexable(whole, guard), position)]
        if not isinstance(select.type, types.Basic):
            position = values.scalar(draft.reusable(position, guard, "index"))
        return [
            values.cell(draft.stored(whole, guard), terms.raw(INT, Operator.POSITION, position, terms.integer(size)))
        ]

    def undefined(self, type_: types.Type) -> Value:
        is_nil = Literal(BOOL, self.draft.follows_nil)
        return values.uniform(self.catalogue.type(type_), lambda leaf: terms.nil_if(is_nil, terms.nought(leaf)))

    def fixed_part(self, whole: Value, selector: typed.Field | typed.Slice, guard: Guard) -> Value:
        type_ = self.catalogue.type(selector.type)
        if isinstance(selector, typed.Field):
            if isinstance(whole.type, Array):
                return values.cell(whole, terms.integer(selector.offset // selector.type.width))
            record = whole.type
            assert isinstance(record, Record)
            return values.field(whole, next(name for name in record.fields if record.offset(name) == selector.offset))
        assert isinstance(type_, Array)
        cells = selector.cells
        if isinstance(whole, Place) and (cells.step == 1 or len(cells) == 1):
            return terms.window(whole, cells.start, len(cells))
        if isinstance(whole, Parts):
            return Parts(type_, [whole.parts[position] for position in cells])
        source = self.draft.indexable(whole, guard)

        def at(position: Expr) -> Value:
            scaled = terms.apply(Operator.TIMES, terms.integer(abs(cells.step)), position)
            scaled = position if abs(cells.step) == 1 else scaled
            if cells.step > 0:
                return values.cell(source, terms.shifted(scaled, cells.start))
            return values.cell(source, terms.apply(Operator.MINUS, terms.integer(cells.start), scaled))

        return Cells(type_, at, values.is_cheap(source))

    def _update(self, update: typed.Update) -> list[Value]:
        draft, guard, old = self.draft, self.here(update), self.value(update.operand)
        positions = {step: self.position(step) for step in update.path if isinstance(step, typed.Index)}
        new, copy = self.value(update.value), draft.local(f"{draft.subject}_updated", old.type)
        target: Value = copy
        inside, unsure = list[Expr](), list[Expr]()
        for selector in update.path:
            if not isinstance(selector, typed.Index):
                target = self.fixed_part(target, selector, guard)
                continue
            position, size = values.scalar(draft.reusable(positions[selector], guard, "index")), values.size(target)
            if not is_within(position, size):
                inside.append(terms.is_below(position, size))
                unsure.append(position)
            target = values.cell(target, position)
        if (draft.unrolls or (unsure and draft.follows_nil)) and update.path:
            return [
                self._rebuilt(draft.indexable(old, guard), update.path, positions, draft.reusable(new, guard), guard)
            ]
        draft.assign(copy, old, guard)
        if (condition := terms.and_(*inside)) != terms.FALSE:
            draft.assign(target, new, self.where(condition, guard, None), Order.OVERWRITES)
        return [copy]

    def _rebuilt(
        self, old: Value, path: list[typed.Selector], positions: dict[typed.Index, Expr], new: Value, guard: Guard
    ) -> Value:
        """An update as a rule for every cell, since a nil index makes them all nil."""

        def updated(old: Value, path: list[typed.Selector], hit: Expr) -> Value:
            if not path:
                return self.chosen(hit, new, old)
            selector, *rest = path
            if isinstance(selector, typed.Index):
                assert isinstance(old.type, Array)
                at = partial(terms.apply, Operator.EQUAL, positions[selector])
                return Cells(old.type, lambda n: updated(values.cell(old, n), rest, terms.and_(hit, at(n))))
            parts = values.children(old)
            if isinstance(selector, typed.Slice):
                changed = updated(self.fixed_part(old, selector, guard), rest, hit)
                given = dict(zip(selector.cells, values.children(changed)))
                return Parts(old.type, [given.get(position, part) for position, part in enumerate(parts)])
            starts = [sum(part.type.width for part in parts[:n]) for n in range(len(parts))]
            return Parts(
                old.type, [updated(p, rest, hit) if at == selector.offset else p for p, at in zip(parts, starts)]
            )

        return updated(old, path, terms.TRUE)

    def _fields(self, record: typed.Fields) -> list[Value]:
        type_ = self.catalogue.type(record.type)
        assert isinstance(type_, Record)
        given = {field.offset: self.value(value) for field, value in record.fields}
        base = record.base and self.value(record.base)
        parts = [given.get(type_.offset(name)) or (base and values.field(base, name)) for name in type_.fields]
        return [Parts(type_, [part for part in parts if part])]

    def _let(self, let: typed.Let) -> list[Value]:
        self.bind(let.variables, let.value)
        return self.flows(let.body)

    def _restart(self, restart: typed.Restart) -> list[Value]:
        with self.guarded(None, restart.condition):
            return self.flows(restart.operand)

    def _activate(self, activate: typed.Activate) -> list[Value]:
        guard, found = self.here(activate), list[Value]()
        active = self.draft.tested(self.scalar(activate.condition), self.here(activate.condition))
        with self.within(self.where(active, self.here(activate.condition), Duty.CLOCK)):
            results = self.flows(activate.operand)
        defaults = self.flows(activate.defaults) if activate.defaults else []
        for item, result in enumerate(results):
            held = self.draft.local(f"{self.draft.subject}_held", result.type)
            before = self.followed_by(defaults[item], held, guard) if defaults else self.previous(held, guard)
            self.draft.assign(held, self.chosen(active, result, before, is_clock=True), guard)
            found.append(held)
        return found

    def unrolled(self, variables: list[typed.Variable], domains: list[typed.Domain], bodies: list[T]) -> Iterator[T]:
        """Binds the variables to each combination of their values, and gives the body for it."""
        for number, combination in enumerate(product(*domains)):
            for variable, scalars in zip(variables, combination):
                self.bindings[variable] = self._literal(typed.Literal(variable.type, variable.span, scalars))[0]
            with self.round():
                yield bodies[number if len(bodies) > 1 else 0]

    @contextmanager
    def round(self) -> Iterator[None]:
        """Each evaluates its clocks anew."""
        known = dict(self._carried)
        yield
        self._carried = known

    def _iterate(self, iterate: typed.Iterate) -> list[Value]:
        draft, carried, bodies = self.draft, iterate.carried, iterate.bodies
        kinds = [self.catalogue.type(item) for item in types.items(iterate.type)]
        first = 1 if carried else 0
        if len(bodies) > 1 or draft.unrolls:
            rows = []
            for body in self.unrolled([iterate.index], [[(n,) for n in range(iterate.size)]], bodies):
                rows.append(self.flows(body))
                if carried:
                    self.bindings[carried] = draft.reusable(rows[-1][0], self.here(iterate))
            arrays: list[Value] = [Parts(kinds[n], [row[n] for row in rows]) for n in range(first, len(kinds))]
            return [self.bindings[carried], *arrays] if carried else arrays
        results = [draft.local(f"{draft.subject}_{'cells' if n >= first else 'total'}", k) for n, k in enumerate(kinds)]
        if carried:
            draft.assign(results[0], self.variable(carried), self.here(iterate))
            self.bindings[carried] = results[0]
        with draft.loop(iterate.size) as index, self.round():
            self.bindings[iterate.index] = index
            for item, (result, value) in enumerate(zip(results, self.flows(bodies[0]))):
                guard = self.here(iterate, item)
                if item >= first:
                    draft.assign(terms.cell(result, index), value, guard)
                elif isinstance(value.type, Basic):
                    draft.assign(result, values.scalar(value), guard, Order.STORES)
                elif value != result:  # its cells may be read in any order
                    draft.assign(following := draft.local(f"{draft.subject}_next", value.type), value, guard)
                    draft.assign(result, following, guard, Order.STORES)
        return [*results]

    def _quantifier(self, quantifier: typed.Quantifier) -> list[Value]:
        domains, bodies, variables = quantifier.domains, quantifier.bodies, quantifier.variables
        if domains is None:
            return [opaque(BOOL, "an unbounded quantifier", quantifier.span)]
        junction = Operator.AND if quantifier.universal else Operator.OR
        joining = Reduction(self.draft, self.here(quantifier), junction, lambda operand: operand)
        starts = [start for variable, domain in zip(variables, domains) if (start := _start(variable, domain))]
        if len(bodies) > 1 or self.draft.unrolls or len(starts) < len(domains) or math.prod(map(len, domains)) < 3:
            return [joining.joined([self.scalar(body) for body in self.unrolled(variables, domains, bodies)])]

        def from_variable(number: int) -> Expr:
            def inside(index: Expr) -> Expr:
                self.bindings[variables[number]] = terms.shifted(index, starts[number][0])
                with self.round():
                    return from_variable(number + 1) if number + 1 < len(domains) else self.scalar(bodies[0])

            return joining.looped(len(domains[number]), inside)

        return [from_variable(0)]

    def _owing(self, owing: typed.Owing) -> list[Value]:
        self.owe(owing.name, self.scalar(owing.condition), self.here(owing), owing.span)
        return self.flows(owing.operand)

    def _running(self, running: typed.Running) -> list[Value]:
        return [opaque(BOOL, "a read of the state of a nested automaton", running.span)]

    def _holds(self, holds: typed.Holds) -> list[Value]:
        condition, ticks = self.scalar(holds.operand), [t for t in self.here(holds.operand) if t not in self.region]
        return [terms.or_(terms.not_(terms.holds(ticks)), condition)]


def _start(variable: typed.Variable, domain: typed.Domain) -> tuple[int] | None:
    """Of a domain that is a range of integers."""
    if variable.type != types.INT or not domain:
        return None
    first = int(domain[0][0])
    return (first,) if all(value == (first + n,) for n, value in enumerate(domain)) else None


def is_within(position: Expr, size: int) -> bool:
    """Whether the bounds of the loops keep it in range."""
    found = affine(position)
    return found is not None and all(0 <= end < size for end in (found.values[0], found.values[-1]))


_RULES: dict[type[typed.Expr], Callable[[ExpressionWriter, Any], list[Value]]] = {
    typed.Literal: ExpressionWriter._literal,
    typed.Read: lambda writer, read: [writer.variable(read.variable)],
    typed.ConstantUse: ExpressionWriter._constant,
    typed.Prefix: ExpressionWriter._prefix,
    typed.Cast: ExpressionWriter._cast,
    typed.Infix: ExpressionWriter._infix,
    typed.Count: ExpressionWriter._count,
    typed.If: ExpressionWriter._if,
    typed.Temporal: ExpressionWriter._temporal,
    typed.When: ExpressionWriter._when,
    typed.Merge: ExpressionWriter._merge,
    typed.Compose: ExpressionWriter._compose,
    typed.Repeat: ExpressionWriter._repeat,
    typed.Select: ExpressionWriter._select,
    typed.Update: ExpressionWriter._update,
    typed.Fields: ExpressionWriter._fields,
    typed.Call: lambda writer, call: writer.call(call),
    typed.Let: ExpressionWriter._let,
    typed.Restart: ExpressionWriter._restart,
    typed.Activate: ExpressionWriter._activate,
    typed.Iterate: ExpressionWriter._iterate,
    typed.Quantifier: ExpressionWriter._quantifier,
    typed.Owing: ExpressionWriter._owing,
    typed.Running: ExpressionWriter._running,
    typed.Holds: ExpressionWriter._holds,
}
