"""What a writer of one node knows: the values of its variables, and the guard that each clock and region stands for."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import islice

from lustre_py.lustre.forms import Form
from lustre_py.lustre.sequencing import values
from lustre_py.lustre.sequencing.catalogue import Catalogue
from lustre_py.lustre.sequencing.draft import Draft
from lustre_py.lustre.sequencing.values import Chosen, Value
from lustre_py.lustre.typed import expressions as typed
from lustre_py.lustre.typed import statements as stated
from lustre_py.lustre.typed import types
from lustre_py.objects import terms
from lustre_py.objects.language import Check, Duty, Expr, Guard, Literal, Place, Storage
from lustre_py.source import Span


class ClockWriter(ABC):
    def __init__(self, draft: Draft, catalogue: Catalogue, node: stated.Node, truncating: bool, base: Guard) -> None:
        self.draft, self.catalogue, self.node, self.truncating = draft, catalogue, node, truncating
        self.region = base  # what has to hold for the code being written to run, its own clock apart
        self.bindings: dict[typed.Variable, Value] = {}
        self.clocks_tested: set[tuple[Place, Guard]] = set()
        self.is_main = False
        self.is_static = draft.unrolls  # a `const` input is then its value
        self.carried: dict[typed.Expr, list[Value]] = {}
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

    @abstractmethod
    def flows(self, expression: typed.Expr) -> list[Value]:
        """A value for each flow that it stands for."""

    def value(self, expression: typed.Expr) -> Value:
        return self.flows(expression)[0]

    def scalar(self, expression: typed.Expr) -> Expr:
        return values.scalar(self.value(expression))

    def settled(self, key: object, value: Value, guard: Guard, name: str) -> Value:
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
            self.bindings[variable] = self.settled(variable, value, self.here(given, item), variable.name)

    def variable(self, variable: typed.Variable) -> Value:
        if variable not in self.bindings:
            made = self.draft.local(variable.name or "clock", self.catalogue.type(variable.type))
            self.bindings[variable] = self._awaited[variable] = made
        return self.bindings[variable]

    def here(self, subject: typed.Expr | typed.Variable, item: int = 0) -> Guard:
        return self.on(self.node.clocks.of(subject, item))

    def on(self, clock: stated.Clock | None) -> Guard:
        """The steps at which the region runs and the clock ticks."""
        if clock is None:
            return self.region
        outer, carrier = self.on(clock.parent), clock.carrier
        if isinstance(carrier, typed.Read) and carrier not in self.carried:
            flows = [self.variable(carrier.variable)]
        elif carrier not in self.carried:
            places = [self.draft.local("clock", self.catalogue.type(item)) for item in types.items(carrier.type)]
            self._awaited |= {(carrier, item): place for item, place in enumerate(places)}
            flows = self.carried[carrier] = [*places]
        else:
            flows = self.carried[carrier]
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

    def cell_by_cell(self, rule: Callable[..., Expr], guard: Guard, *operands: Value) -> Value:
        return values.cell_by_cell(rule, *(self.draft.indexable(operand, guard) for operand in operands))
