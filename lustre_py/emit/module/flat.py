"""One machine from a step function: for a `.frp` node, and for a Lustre node whose structure C cannot keep."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from lustre_py.emit.c import in_c_types
from lustre_py.flat.circuit import Kind, Op, Ref
from lustre_py.flat.maths import maths_name, split_maths_contracts
from lustre_py.flat.odd_words import container
from lustre_py.flat.step import Claim, Role, Signal, StepFunction
from lustre_py.objects import terms
from lustre_py.objects.language import (
    Assign,
    Check,
    Duty,
    Expr,
    If,
    Literal,
    Machine,
    Operator,
    Order,
    Place,
    Program,
    Reset,
    Step,
    Storage,
    Terminal,
    Variable,
)
from lustre_py.objects.types import BOOL, Basic, Instance
from lustre_py.sim.kernel import AlarmKind, build_kernel

_OPERATORS = {
    Kind.NOT: Operator.NOT,
    Kind.AND: Operator.AND,
    Kind.OR: Operator.OR,
    Kind.ITE: Operator.IF,
    Kind.EQ: Operator.EQUAL,
    Kind.LT: Operator.LESS,
    Kind.LE: Operator.AT_MOST,
    Kind.NEG: Operator.NEGATE,
    Kind.ADD: Operator.PLUS,
    Kind.SUB: Operator.MINUS,
    Kind.MUL: Operator.TIMES,
    Kind.DIV: Operator.DIV,
    Kind.MOD: Operator.MOD,
    Kind.BITNOT: Operator.BIT_NOT,
    Kind.BITAND: Operator.BIT_AND,
    Kind.BITOR: Operator.BIT_OR,
    Kind.BITXOR: Operator.BIT_XOR,
    Kind.SHL: Operator.SHIFT_LEFT,
    Kind.SHR: Operator.SHIFT_RIGHT,
}
_ON_WORDS = {Kind.DIV: Operator.QUOTIENT, Kind.MOD: Operator.REMAINDER}


def flat_program(step: StepFunction, monitored: Sequence[Claim]) -> Program:
    return _Flattened(split_maths_contracts(step, ())[0], monitored).program()


class _Flattened:
    def __init__(self, step: StepFunction, monitored: Sequence[Claim]) -> None:
        self.step, self.monitored = step, monitored
        self.kernel = in_c_types(step, build_kernel(step, step.outputs, properties=monitored))
        self.circuit, self.machine = self.kernel.circuit, Machine(step.name, step.span)
        self.names = {self.kernel.moved.get(flow.value): flow for flow in reversed(step.flows)}
        self._enums: dict[tuple[str, ...], Basic] = {}
        self._imports: dict[object, Machine] = {}
        self._results: dict[int, list[Place]] = {}
        self.given = [
            self._terminal(s, Storage.CALIBRATION if s.role is Role.CONSTANT else Storage.INPUT)
            for s in self.kernel.inputs
        ]

    def _terminal(self, signal: Signal, storage: Storage) -> Terminal:
        sort, members = container(signal.type.sort) or signal.type.sort, signal.type.members
        type_ = (
            self._enums.setdefault(members, Basic(sort, members, f"{signal.name}_values")) if members else Basic(sort)
        )
        return Terminal(Variable(signal.name.replace("?", "_present"), type_, storage), [signal])

    def program(self) -> Program:
        machine, kernel, circuit = self.machine, self.kernel, self.circuit
        for number, register in enumerate(circuit.registers):
            stored = self.names.get(register.next)
            name = f"pre_{stored.name}" if stored else "first" if register.initial is True else f"memory{number}"
            machine.memories.append(Variable(name, Basic(register.sort), Storage.MEMORY))
            machine.reset.append(
                Assign(terms.place(machine.memories[-1]), Literal(Basic(register.sort), register.initial))
            )
        values = self._values()
        shown, outputs = [values[ref] for ref in circuit.outputs], []
        for probe in kernel.probes:
            outputs.append(terminal := self._terminal(probe.signal, Storage.OUTPUT))
            assert isinstance(terminal.variable.type, Basic)
            self._show(terminal.variable, terms.converted(shown[probe.value], terminal.variable.type))
            terminal.nil, terminal.absent = (
                None
                if at is None
                else self._show(Variable(f"{probe.signal.name}_{word}", BOOL, Storage.OUTPUT), shown[at])
                for at, word in ((probe.nil, "nil"), (probe.absent, "absent"))
            )
        monitors = {claim: Variable(claim.name, BOOL, Storage.MONITOR, claim.span) for claim in self.monitored}
        for alarm in kernel.alarms:
            duty = {AlarmKind.CLOCK: Duty.CLOCK, AlarmKind.ASSERTION: Duty.ASSERTION}.get(alarm.kind, Duty.MONITOR)
            monitor = terms.place(monitors[alarm.claim]) if duty is Duty.MONITOR else None
            machine.step.append(Check(duty, terms.not_(shown[alarm.raised]), monitor, span=alarm.claim.span))
        for memory, register in zip(machine.memories, circuit.registers):
            machine.step.append(Assign(terms.place(memory), values[register.next], Order.STORES))
        for terminal, absent in zip(self.given, kernel.input_absent):
            terminal.present = None if absent is None else terms.not_(self._of_inputs(circuit.outputs[absent]))
        inputs, calibration = (
            [t for t in self.given if t.variable.storage is own] for own in (Storage.INPUT, Storage.CALIBRATION)
        )
        machine.inputs = [terminal.variable for terminal in inputs]
        return Program(
            [*self._imports.values(), machine], inputs, outputs, calibration, {v: [c.name] for c, v in monitors.items()}
        )

    def _show(self, port: Variable, value: Expr) -> Variable:
        self.machine.outputs.append(port)
        self.machine.step.append(Assign(terms.place(port), value))
        return port

    def _of_inputs(self, ref: Ref) -> Expr:
        """A clock of an input. What it reads of the state counts as false."""
        op = self.circuit.ops[ref]
        return (
            terms.TRUE
            if op.kind in (Kind.REGISTER, Kind.CALL)
            else self._computed(op, [*map(self._of_inputs, op.args)])
        )

    def _values(self) -> list[Expr]:
        circuit, values = self.circuit, list[Expr]()
        stored = [register.next for register in circuit.registers]
        uses = Counter([*(arg for op in circuit.ops for arg in op.args), *circuit.outputs, *stored, *stored])
        for ref, op in enumerate(circuit.ops):
            value, flow = self._computed(op, [values[arg] for arg in op.args]), self.names.get(ref)
            is_shared = uses[ref] > 1 or flow is not None or terms.size_of(value) > terms.LARGEST // 2
            if (op.args and is_shared and not isinstance(value, Literal)) or (
                op.kind == Kind.REGISTER and ref in stored
            ):
                name = flow.name if flow else f"t{ref}"
                self.machine.step.append(
                    Assign(local := terms.place(Variable(name, value.type)), value, span=flow.span if flow else None)
                )
                value = local
            values.append(value)
        return values

    def _computed(self, op: Op, args: list[Expr]) -> Expr:
        type_ = Basic(op.sort)
        match op.kind:
            case Kind.CONST:
                return Literal(type_, op.constant)
            case Kind.INPUT:
                return terms.converted(terms.place(self.given[op.number].variable), type_)
            case Kind.REGISTER:
                return terms.place(self.machine.memories[op.number])
            case Kind.CONVERT:
                return terms.converted(args[0], type_)
            case Kind.CALL:
                return self._call(op, args)
            case Kind.DIV if op.sort.is_real:
                return terms.apply(Operator.OVER, *args)
        return terms.apply((_ON_WORDS if op.sort.is_word else {}).get(op.kind) or _OPERATORS[op.kind], *args)

    def _call(self, op: Op, args: list[Expr]) -> Expr:
        (ticks, fresh, *arguments), extern, type_ = args, op.extern, Basic(op.sort)
        if maths := maths_name(self.circuit, op):
            result = terms.raw(type_, Operator.MATHS, *(terms.converted(own, type_) for own in arguments), label=maths)
            return terms.if_(ticks, result, terms.nought(type_))
        if extern.site not in self._results:
            calls = (own for own in self.step.circuit.ops if own.kind == Kind.CALL and own.extern.site == extern.site)
            sorts = [
                container(sort) or sort for _, sort in sorted({own.extern.output: own.sort for own in calls}.items())
            ]
            inputs = [Variable(f"x{n}", own.type, Storage.INPUT) for n, own in enumerate(arguments)]
            outputs = [Variable(f"y{n}", Basic(sort), Storage.OUTPUT) for n, sort in enumerate(sorts)]
            span, key = (
                self.step.unknowns[extern.unknown].span,
                (extern.name, extern.statics, *(v.type for v in inputs + outputs)),
            )
            callee = self._imports.setdefault(
                key, Machine(extern.name, span, inputs, outputs, [], [], [], extern.statics, True, extern.pure)
            )
            results = self._results[extern.site] = [
                terms.place(Variable(f"{extern.name}_result", port.type)) for port in outputs
            ]
            instance = None if extern.pure else terms.place(Variable(extern.name, Instance(callee), Storage.MEMORY))
            if instance:
                self.machine.memories.append(instance.variable)
                self.machine.reset.append(Reset(callee, instance))
                self.machine.step.append(If(fresh, [Reset(callee, instance)]))
            idle = [Assign(result, terms.nought(result.type)) for result in results]
            self.machine.step.append(If(ticks, [Step(callee, instance, tuple(arguments), tuple(results))], [*idle]))
        return self._results[extern.site][extern.output]
