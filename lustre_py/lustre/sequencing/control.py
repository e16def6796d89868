"""Choices and delays: `if`, `merge`, `pre` and their kin."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from msgspec.structs import replace

from lustre_py.lustre.forms import Form, children
from lustre_py.lustre.sequencing import values
from lustre_py.lustre.sequencing.catalogue import opaque
from lustre_py.lustre.sequencing.clocks import ClockWriter
from lustre_py.lustre.sequencing.values import Chosen, Value
from lustre_py.lustre.typed import expressions as typed
from lustre_py.lustre.typed import statements as stated
from lustre_py.lustre.typed import types
from lustre_py.lustre.typed.expressions import Memory
from lustre_py.objects import terms
from lustre_py.objects.language import Duty, Expr, Guard
from lustre_py.objects.types import BOOL, Basic

_TIMED = (typed.Temporal, typed.When, typed.Activate, typed.Restart, typed.Owing, typed.Running, typed.Holds)


class ControlWriter(ClockWriter):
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

    def of_if(self, choice: typed.If) -> list[Value]:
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
            return self.cell_by_cell(terms.if_, guard, test, then, otherwise)
        condition = values.scalar(test)
        if len(types.items(choice.type)) > 1 or not isinstance(then.type, Basic):
            return self.chosen(self.draft.tested(condition, guard), then, otherwise)
        is_split = isinstance(then, Chosen) or isinstance(otherwise, Chosen) or self.draft.is_tested(condition)
        if is_split or (not choice.written and terms.as_test(condition)):
            return self.chosen(condition, then, otherwise)
        return terms.if_(condition, values.scalar(then), values.scalar(otherwise))

    def of_temporal(self, temporal: typed.Temporal) -> list[Value]:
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

    def of_when(self, when: typed.When) -> list[Value]:
        found = self.flows(when.operand)
        self.flows(when.condition)
        return found

    def of_merge(self, merge: typed.Merge) -> list[Value]:
        guard = self.here(merge)
        subject = values.scalar(self.draft.reusable(self.value(merge.subject), guard, "subject"))
        conditions, cases = [terms.is_one_of(subject, map(int, case.values)) for case in merge.cases], []
        if merge.sampled:
            self.where(conditions[0], guard, Duty.CLOCK)
        for case, condition in zip(merge.cases, conditions):
            self.bindings[case.taken] = self.settled(case.taken, condition, guard, "taken")
            cases.append(self.flows(case.value))
        result = cases[-1]
        for condition, flows in reversed(list(zip(conditions, cases[:-1]))):
            result = [self.chosen(condition, a, b, merge.sampled) for a, b in zip(flows, result)]
        return result

    def of_restart(self, restart: typed.Restart) -> list[Value]:
        with self.guarded(None, restart.condition):
            return self.flows(restart.operand)

    def of_activate(self, activate: typed.Activate) -> list[Value]:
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

    def of_running(self, running: typed.Running) -> list[Value]:
        return [opaque(BOOL, "a read of the state of a nested automaton", running.span)]

    def of_holds(self, holds: typed.Holds) -> list[Value]:
        condition, ticks = self.scalar(holds.operand), [t for t in self.here(holds.operand) if t not in self.region]
        return [terms.or_(terms.not_(terms.holds(ticks)), condition)]
