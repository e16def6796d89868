"""The miter of a model and its C module: both on the same inputs, with the claims that `--verify` makes.

It comes in two forms. The faithful one has the C as it is written: it gives the obligations, and counterexamples are
its runs. In the ideal one no check overflows, so that each term of the C can be one of the model.
"""

from __future__ import annotations

import re
from collections.abc import Mapping

from msgspec import Struct
from msgspec.structs import replace

from lustre_py.deadlines import Deadline
from lustre_py.flat.circuit import CONST, EQ, INPUT, Op, Ref
from lustre_py.flat.meaning import rounded
from lustre_py.flat.odd_words import container
from lustre_py.flat.sorts import BOOL, INT, Sort
from lustre_py.flat.step import Claim, Flow, Role, ScalarType, Signal, StepFunction
from lustre_py.objects.interface import CModule, Port, Status, default_of
from lustre_py.source import Span
from lustre_py.verify.c.execution.arithmetic import Arithmetic
from lustre_py.verify.c.execution.calls import Executor, Imported
from lustre_py.verify.c.execution.expressions import Place
from lustre_py.verify.c.execution.memory import Interval, Memory, Obligation, Value, clipped
from lustre_py.verify.c.interface import Interface, Layout, Mismatch
from lustre_py.verify.c.model import Model, import_name
from lustre_py.verify.c.reading.types import C_BOOL, C_INT64, Number
from lustre_py.verify.c.reading.unit import Unit
from lustre_py.verify.c.terms import Terms
from lustre_py.verify.equivalence.miter import SAME

DEFINED, JUSTIFIED = "defined behaviour", "no needless overflow"
_STATUS = ScalarType(INT, tuple(status.name for status in Status))


class Shown(Struct, frozen=True):
    """A column of a counterexample."""

    signal: Signal
    value: Ref
    present: Ref = 1
    nil: Ref = 0


class Compared(Struct, frozen=True):
    name: str
    agrees: Ref
    columns: tuple[Shown, Shown]


class Product:
    def __init__(
        self,
        module: CModule,
        unit: Unit,
        ranges: Mapping[str, Interval],
        deadline: Deadline,
        faithful: Product | None = None,
    ) -> None:
        """It is the ideal one if the `faithful` one is given. That proves the `ranges` of the state."""
        self.build = build = Terms()
        self._module, self._interface, self._is_ideal = module, Interface(unit, module), faithful is not None
        self._model = model = Model(build, module)
        self.span = self._interface.step.span
        self.inputs = [
            replace(flow, value=build.add(Op(INPUT, flow.signal.type.sort, (), number)), clock=model.value(flow.clock))
            for number, flow in enumerate(model.step.inputs)
        ]
        self.given = [Shown(f.signal, model.value(f.value), model.value(f.clock)) for f in model.step.inputs]
        self._flows = {flow.name: flow for flow in [*model.step.outputs, *model.step.inputs]}
        self._assumed: list[Ref] = []
        self._memory, self._wrapping = Memory(build, self.span), set[Span]()
        self._wrapping |= faithful._wrapping if faithful else set()
        self._arithmetic = Arithmetic(
            self._memory, {container(op.sort) for op in module.step.circuit.ops}, self._wrapping
        )
        self._c = Executor(unit, self._memory, self._arithmetic, deadline, self._imports(), self._is_ideal)
        self.hints: dict[Obligation, str] = {}  # those that say that one of the `ranges` is kept
        self.compared: list[Compared] = []
        self._check_defaults(unit)
        for status in Status:
            if unit.macros.get(f"LSIM_{status.name}", [str(status.value)]) != [str(status.value)]:
                raise Mismatch(f"`LSIM_{status.name}` is not {status.value}", unit.start)
        self._run(ranges)

    def _any_value(self, type_: Number, low: int, high: int) -> Value:
        scalar = (
            ScalarType(INT, (), low, high) if type_.sort.is_word and not type_.is_modular else ScalarType(type_.sort)
        )
        ref = self.build.add(Op(INPUT, scalar.sort, (), len(self.inputs)))
        self.inputs.append(Flow(Signal(f"argument{len(self.inputs)}@", scalar, Role.UNKNOWN), ref, 1, self.span))
        self._assumed.append(self.build.within(ref, scalar.low, scalar.high))
        return Value(type_, ref, low, high)

    def _imports(self) -> dict[str, Imported]:
        found = {}
        for code in self._module.imports:
            name = import_name(code.name, code.statics)
            found[code.step] = self._model.imports.get(name) or Imported(name, has_state=bool(code.reset))
            if code.reset:
                found[code.reset] = Imported(
                    name, has_state=True, resets=True, first_state=self._model.first_states[name]
                )
        return found

    def _check_defaults(self, unit: Unit) -> None:
        name, layout = f"{self._module.prefix}_default_calibration", self._interface.calibration
        for port in self._module.calibration:
            place = self._c.globals.get(name)
            if not layout or not isinstance(place, Place) or place.type is not layout.type:
                raise Mismatch(f"the module has no `{name}`", unit.start)
            given, sort = self._c.read(place)[layout.port(port, is_input=True)[0]], port.signal.type.sort
            wanted = default_of(port.signal, self._module.defaults)
            if not given or self._equal(given, self.build.const(sort, wanted)) != self.build.true:
                shown = rounded(sort, wanted) if sort.is_real else wanted
                raise Mismatch(f"the default of `{port.signal.name}` is not {shown}", unit.spans[name])

    def _run(self, ranges: Mapping[str, Interval]) -> None:
        build, model, c, interface = self.build, self._model, self._c, self._interface
        state, outputs = c.new(interface.state.type), c.new(interface.outputs.type)
        self._memory.watched = range(outputs.starts[0][1], outputs.starts[0][1] + outputs.type.size)
        c.invoke(interface.reset, [c.address_of(state)])
        members = self._state(state, ranges)
        layouts = (interface.calibration, self._module.calibration), (interface.inputs, self._module.inputs)
        outside: list[Ref] = []
        given = [self._given(layout, ports, outside) for layout, ports in layouts if layout]
        passed = {port.signal.name for _, ports in layouts for port in ports}
        for flow in (f for f in model.step.inputs if f.name not in passed and f.signal.type.sort is INT):
            self._assumed.append(build.within(model.value(flow.value), *flow.signal.type.bounds))
        status = c.invoke(interface.step, [c.address_of(place) for place in (state, *given, outputs)])
        assert isinstance(status, Value)
        self._memory.span = self.span
        self._store(state, members)

        is_refused = build.or_(*outside)
        stops = build.and_(build.not_(is_refused), build.or_(*(model.nil(claim.holds) for claim in model.step.clocks)))
        self._compare(outputs, status, is_refused, stops)
        overflows = build.or_(*(check.overflows for check in c.helpers.checks))
        self._memory.oblige(
            build.implies(overflows, self._equal(status, build.const(INT, Status.OVERFLOW))),
            "a check fails, but the step does not return LSIM_OVERFLOW",
        )
        same = build.and_(*(compared.agrees for compared in self.compared))
        justified = (
            build.implies(overflows, model.exceeds(self._module.limit, self._module.cast_limit))
            if c.helpers.checks
            else build.true
        )
        if self._is_ideal:  # a run ends at a nil clock, so the steps after it may as well be those of another run
            self._hold(model.registers, build.or_(is_refused, stops))
            self._hold([ref for member in members for ref in (member.before.ref, member.before.defined)], stops)
            self._claims = {SAME: same, JUSTIFIED: justified}
            return
        self._hold(model.registers, is_refused)
        c.helpers.oblige_contracts(self._any_value)
        goes_on = build.register(BOOL, True)
        build.connect(goes_on, build.and_(goes_on, build.not_(build.or_(stops, overflows))))
        self._claims = {
            DEFINED: build.and_(*(obligation.holds for obligation in self.obligations)),
            SAME: build.implies(goes_on, build.or_(overflows, same)),
            JUSTIFIED: build.implies(goes_on, justified),
        }

    def _state(self, place: Place, ranges: Mapping[str, Interval]) -> list[_Member]:
        """Puts a register in each member, which starts at what the reset has left there."""
        build, members = self.build, []
        words = {container(build.sort(ref)) for ref in self._model.registers}
        for (path, (_, leaf)), first in zip(self._interface.state.members.items(), self._c.read(place)):
            type_, key = leaf if isinstance(leaf, Number) else C_INT64, re.sub(r"\[\d+\]", "[]", path)
            if first and (build.ops[first.ref].kind is not CONST or first.defined != build.true):
                raise Mismatch(f"the reset does not give `{path}` a constant", self._interface.reset.span)
            is_int = type_.members or type_ is not leaf or key in self._module.ranges or type_.sort not in words
            sort = INT if is_int and type_.sort.is_word and not type_.is_modular else type_.sort
            initial = build.value(build.convert(sort, first.ref)) if first else type_.low if type_.members else 0
            before = self._arithmetic.of(type_, build.register(sort, False if sort is BOOL and not first else initial))
            if sort is INT and type_ is leaf:
                low, high = ranges.get(key, (type_.low, type_.high))
                before = clipped(before, low, high) if low <= initial <= high else before
                self._assumed.append(build.within(before.ref, before.low, before.high))
            members.append(_Member(key, before if first else replace(before, defined=build.register(BOOL, False))))
        self._c.write(place, [member.before for member in members])
        return members

    def _store(self, place: Place, members: list[_Member]) -> None:
        build = self.build
        for member, value in zip(members, self._c.read(place)):
            before, sort = member.before, build.sort(member.before.ref)
            value = value or replace(before, defined=build.false)
            if before.defined == build.true:
                self._c.defined(value, before.type, f"`{member.key}` of the state is left without a value")
            else:
                build.connect(before.defined, value.defined)
            if sort is INT:
                count = len(self.obligations)
                self._memory.open(value.defined)
                self._arithmetic.bounded(value, before.low, before.high, f"`{member.key}` leaves its range")
                self._memory.close()
                self.hints |= dict.fromkeys(self.obligations[count:], member.key)
            ref = self._arithmetic.truth(value) if sort is BOOL else build.convert(sort, value.ref)
            build.connect(
                before.ref, ref if before.defined == build.true else build.ite(value.defined, ref, before.ref)
            )

    def _given(self, layout: Layout, ports: list[Port], outside: list[Ref]) -> Place:
        """A constant is the same at each step. `outside` learns where an input is not in its subrange."""
        build, model = self.build, self._model
        cells: list[Value | None] = [None] * layout.type.size
        numbers = {flow.name: number for number, flow in enumerate(model.step.inputs)}
        for port in ports:
            (offset, type_), number = layout.port(port, is_input=True), numbers[port.signal.name]
            flow, scalar = model.step.inputs[number], port.signal.type
            value = self._arithmetic.of(type_, model.value(flow.value))
            if scalar.sort is INT:
                value = clipped(value, 0, len(scalar.members) - 1) if scalar.members else value
                self._assumed += [
                    build.within(r, value.low, value.high) for r in (value.ref, self.inputs[number].value)
                ]
                if not scalar.members:
                    is_outside = build.not_(build.within(value.ref, scalar.low, scalar.high))
                    outside.append(build.and_(model.value(flow.clock), is_outside))
            cells[offset] = value
        return self._c.new(layout.type, cells, is_const=True)

    def _equal(self, value: Value, ref: Ref) -> Ref:
        """Whether what the C has is a value of the model."""
        build, sort = self.build, self.build.sort(ref)
        if sort.is_real:
            wide = sort if sort is value.type.sort else Sort.REAL
            return build.identical(build.convert(wide, value.ref), build.convert(wide, ref))
        own = build.sort(value.ref)
        if own.is_word and sort.is_word and own is not sort and container(sort) is own:
            return build.op(EQ, value.ref, build.convert(own, ref))
        return build.op(EQ, *self._memory.aligned(value, Value(C_INT64, ref), C_BOOL))

    def _compare(self, place: Place, status: Value, is_refused: Ref, stops: Ref) -> None:
        build, model, layout, cells = self.build, self._model, self._interface.outputs, self._c.read(place)

        def member(path: str) -> Value:
            if not path:
                return self._arithmetic.constant(C_BOOL, False)
            offset, type_ = layout.member(path)
            return cells[offset] or replace(self._arithmetic.constant(type_, 0), defined=build.false)

        def is_(value: Value, ref: Ref) -> Ref:
            return build.and_(value.defined, self._equal(value, ref))

        def add(signal: Signal, agrees: Ref, ours: tuple[Ref, ...], theirs: tuple[Ref, ...]) -> None:
            old, new = (replace(signal, name=f"{label}.{signal.name}") for label in ("model", "c"))
            self.compared.append(Compared(signal.name, agrees, (Shown(old, *ours), Shown(new, *theirs))))

        expected = build.const(INT, Status.OK)
        is_broken = build.or_(*map(model.is_false, model.step.assumptions))
        alarms = {Status.ASSERTION_BROKEN: is_broken, Status.NIL_CLOCK: stops, Status.OUT_OF_RANGE: is_refused}
        for code, raised in alarms.items():
            expected = build.ite(raised, build.const(INT, code), expected)
        untouched = build.not_(self._memory.touched)
        agrees = build.and_(self._equal(status, expected), build.implies(is_refused, untouched))
        add(Signal("status", _STATUS, Role.OUTPUT), agrees, (expected,), (self._arithmetic.exact(status),))

        counts = build.not_(build.or_(is_refused, stops))
        for port in self._module.outputs:
            layout.port(port, is_input=False)
            flow, (value, nil, absent) = self._flows[port.signal.name], map(member, port.fields)
            ours = model.value(flow.value), model.value(flow.clock), model.nil(flow.value)
            present = build.and_(is_(nil, ours[2]), build.or_(ours[2], is_(value, ours[0])))
            agrees = build.and_(is_(absent, build.not_(ours[1])), build.implies(ours[1], present))
            is_shown = build.and_(value.defined, build.not_(self._arithmetic.truth(absent)))
            if port.tags:  # each tag is compared as a port of its own, and with it whether the whole is absent
                agrees = build.implies(build.and_(ours[1], build.not_(model.nil(flow.clock))), present)
                is_shown = build.and_(is_shown, *(is_(member(tag.value), build.const(INT, n)) for tag, n in port.tags))
            theirs = value.ref, is_shown, self._arithmetic.truth(nil)
            add(flow.signal, build.implies(counts, agrees), ours, theirs)
        claims = {claim.name: claim for claim in model.step.properties}
        for monitor in self._module.monitors:
            value = member(monitor.member)
            holds = build.not_(build.or_(*(model.is_false(claims[name]) for name in monitor.claims)))
            signal, truth = Signal(monitor.member, ScalarType(BOOL), Role.OUTPUT), self._arithmetic.truth(value)
            add(signal, build.implies(counts, is_(value, holds)), (holds,), (truth, value.defined))

    def _hold(self, registers: list[Ref], condition: Ref) -> None:
        for ref in (ref for ref in registers if ref != self.build.true):
            self.build.connect(ref, self.build.ite(condition, ref, self.next(ref)))

    def next(self, register: Ref) -> Ref:
        return self.build.registers[self.build.ops[register].number].next

    @property
    def obligations(self) -> list[Obligation]:
        """In the order of execution. The first that fails is real; later ones may take it for granted."""
        return self._memory.obligations

    @property
    def views(self) -> list[tuple[Ref, Ref, Ref]]:
        return self._model.views

    @property
    def results(self) -> Mapping[tuple[str, int], Interval]:
        return self._c.results

    @property
    def limits(self) -> dict[Span, int]:
        return {check.span: check.limit for check in self._c.helpers.checks}

    def step(self, *names: str) -> StepFunction:
        """With these claims. It assumes the types of the inputs, and the ranges of the state."""
        true = self.build.true
        claims = [Claim(name, self._claims[name], true, self.span) for name in names]
        facts = [*self._assumed, *([] if self._is_ideal else self._arithmetic.tautologies)]
        assumed = [Claim("types", self.build.and_(*facts), true, self.span)]
        name = self._model.step.name
        return StepFunction(
            name, self.span, self.build.circuit([]), self.inputs, [], [], claims, assumed, [], [], [], []
        )


class _Member(Struct, frozen=True):
    key: str  # as `CModule.ranges` has it
    before: Value
