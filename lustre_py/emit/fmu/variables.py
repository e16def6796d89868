"""The variables of an FMU: one for each scalar port, flag and monitor of a module, after the time."""

from __future__ import annotations

import re
from collections.abc import Iterable
from enum import StrEnum, auto
from fractions import Fraction

from msgspec import Struct

from lustre_py.emit.module import remarks
from lustre_py.errors import Diagnostic, ProgramError
from lustre_py.flat.circuit import INPUT, Circuit, Ref
from lustre_py.flat.meaning import rounded
from lustre_py.flat.odd_words import container
from lustre_py.flat.sorts import BOOL, FLOAT32, INT64, REAL, Sort, machine_range, word_sort
from lustre_py.flat.step import Flow, Role, ScalarType, variable_of
from lustre_py.objects.interface import CModule, Port

_INT32 = word_sort(32, True)


class Causality(StrEnum):
    INDEPENDENT = auto()
    PARAMETER = auto()
    INPUT = auto()
    OUTPUT = auto()


class Variable(Struct, frozen=True):
    """Its value reference is its position."""

    name: str
    causality: Causality
    type: ScalarType
    about: str
    start: float = 0  # an int unless it is a real; an output keeps it until its clock first ticks
    member: str = ""  # in C, as the next two are
    nil: str = ""
    absent: str = ""
    reads: tuple[int, ...] = ()  # the inputs and parameters that an output depends on within a step


class Unit(Struct, frozen=True):
    module: CModule
    version: int
    variables: list[Variable]
    notes: list[Diagnostic]

    @property
    def period(self) -> Fraction:
        return self.module.step.period or Fraction(1)

    @property
    def is_copyable(self) -> bool:
        """The state of an imported node may lie behind a pointer, so it can be neither saved nor tried out."""
        return not any(code.reset for code in self.module.imports)


def _word(sort: Sort) -> Sort:
    """What holds an integer in FMI 3."""
    return (container(sort) if sort.is_word else None) or INT64


def fmi_type(type_: ScalarType, version: int) -> str:
    sort = type_.sort
    if type_.members:
        return "Enumeration"
    if sort == BOOL:
        return "Boolean"
    if version == 2:
        return "Real" if sort.is_real else "Integer"
    if sort.is_real:
        return "Float32" if sort == FLOAT32 else "Float64"
    return f"{'' if sort.is_signed else 'U'}Int{_word(sort).bits}"


def carried(type_: ScalarType, version: int) -> tuple[int, int]:
    """The range of the FMI type of an integer."""
    return machine_range(_INT32 if version == 2 else _word(type_.sort))


def limits(type_: ScalarType, version: int) -> tuple[int, int]:
    """The values of an integer that both the model and FMI allow."""
    (low, high), (least, most) = type_.bounds, carried(type_, version)
    return least if low is None else max(low, least), most if high is None else min(high, most)


def structured(name: str) -> str:
    """In FMI's grammar, which has one bracket for all indices, and quotes what is not an identifier."""
    parts = []
    for part in re.sub(r"\?$", "_present", name).replace("][", ",").split("."):
        indices = found[0] if (found := re.search(r"\[\d+(,\d+)*\]$", part, re.ASCII)) else ""
        stem = re.sub(r"""[^ -~]|['"`\\]""", "_", part.removesuffix(indices)) or "_"
        parts.append((stem if stem.isidentifier() else f"'{stem}'") + indices)
    return ".".join(parts)


def _split(name: str) -> tuple[str, str]:
    """The declared flow, and the path to a scalar of it."""
    root = variable_of(name)
    return root, name.removeprefix(root)


def _inputs_read(circuit: Circuit) -> list[int]:
    """For each operation, a bit for each input that reaches it through no register."""
    masks: list[int] = []
    for op in circuit.ops:
        mask = 1 << op.number if op.kind == INPUT else 0
        for argument in op.args:
            mask |= masks[argument]
        masks.append(mask)
    return masks


def unit_of(module: CModule, version: int) -> Unit:
    return _Builder(module, version).unit()


class _Builder:
    def __init__(self, module: CModule, version: int) -> None:
        self.module, self.version, self.step = module, version, module.step
        self.variables = [Variable("time", Causality.INDEPENDENT, ScalarType(REAL), "In seconds")]
        self.notes: list[Diagnostic] = []
        self.masks = _inputs_read(self.step.circuit)
        self.references: dict[int, int] = {}  # by the number of an input of the circuit
        self.taken = {"time"}
        self.declared = {structured(p.signal.name) for p in (*module.calibration, *module.inputs, *module.outputs)}

    def unit(self) -> Unit:
        module, step = self.module, self.step
        numbers = {flow.name: number for number, flow in enumerate(step.inputs)}
        for owner, ports in (("calibration", module.calibration), ("in", module.inputs)):
            for port in ports:
                self.references[numbers[port.signal.name]] = len(self.variables)
                self._input(owner, port, step.inputs[numbers[port.signal.name]])
        flows = {flow.name: flow for flow in step.outputs}
        for port in module.outputs:
            self._output(port, flows[port.signal.name])
        for port in (port for port in module.outputs if port.nil):
            flow, (root, path) = flows[port.signal.name], _split(port.signal.name)
            self._flag(f"{root}_nil{path}", port.nil, f"{flow.name} is undefined", [flow.value, flow.clock], port)
        for member, port in {port.absent: port for port in module.outputs if port.absent}.items():
            flow, root = flows[port.signal.name], _split(port.signal.name)[0]
            self._flag(f"{root}_absent", member, f"The clock of {root} does not tick", [flow.clock])
        holds = {claim.name: claim.holds for claim in step.properties}
        for monitor in module.monitors:
            about = f"Holds at this step: {', '.join(monitor.claims)}"
            self._flag(monitor.member, monitor.member, about, [holds[name] for name in monitor.claims])
        if not step.period:
            message = f"`{step.name}` has no period, so a step of the FMU takes 1 s"
            self.notes.append(Diagnostic("note", message, help="give it one with --period, as in --period 10ms"))
        return Unit(module, self.version, self.variables, self.notes)

    def _name(self, wish: str, flow: Flow | None = None) -> str:
        """The model's own flows have the first claim on a name."""
        name, (root, path) = structured(wish), _split(wish)
        while name in self.taken or (not flow and name in self.declared):
            root += "_"
            name = structured(root + path)
        self.taken.add(name)
        if name != structured(wish):
            self.notes.append(Diagnostic("note", f"the name `{wish}` is taken in the FMU, which has `{name}` for it"))
        return name

    def _reads(self, roots: Iterable[Ref]) -> tuple[int, ...]:
        mask = 0
        for root in roots:
            mask |= self.masks[root]
        bits = (found.start() for found in re.finditer("1", f"{mask:b}"[::-1]))
        return tuple(sorted(self.references[bit] for bit in bits if bit in self.references))

    def _start(self, flow: Flow) -> float:
        type_, given = flow.signal.type, self.module.defaults.get(flow.name)
        if type_.sort.is_real:
            return rounded(type_.sort, 0 if given is None else given)
        if type_.sort == BOOL:
            return int(given or 0)
        low, high = limits(type_, self.version)
        start = min(max(0, low), high) if given is None else int(given)
        if not low <= start <= high:
            hint = "FMI 2 has 32-bit integers only; --target fmu writes FMI 3" if self.version == 2 else ""
            raise ProgramError(f"`{flow.name}` does not fit an integer of FMI {self.version}", flow.span, hint)
        return start

    def _input(self, owner: str, port: Port, flow: Flow) -> None:
        signal, start = port.signal, self._start(flow)
        causality = Causality.PARAMETER if signal.role is Role.CONSTANT else Causality.INPUT
        if causality is Causality.PARAMETER and signal.name not in self.module.defaults:
            message = f"`{signal.name}` has no value in the model, so the parameter starts at {start}"
            self.notes.append(Diagnostic("note", message))
        name = self._name(signal.name, flow)
        self.variables.append(Variable(name, causality, signal.type, _about(flow), start, f"{owner}->{port.value}"))

    def _output(self, port: Port, flow: Flow) -> None:
        name, reads = self._name(flow.name, flow), self._reads([flow.value, flow.clock])
        value, nil, absent = f"out->{port.value}", port.nil and f"out->{port.nil}", port.absence("out->")
        self.variables.append(
            Variable(
                name, Causality.OUTPUT, port.signal.type, _about(flow), self._start(flow), value, nil, absent, reads
            )
        )

    def _flag(self, wish: str, member: str, about: str, roots: list[Ref], of: Port | None = None) -> None:
        value = f"!({absent}) && out->{member}" if of and (absent := of.absence("out->")) else f"out->{member}"
        self.variables.append(
            Variable(self._name(wish), Causality.OUTPUT, ScalarType(BOOL), about, 0, value, reads=self._reads(roots))
        )


def _about(flow: Flow) -> str:
    return "; ".join(filter(None, [remarks.beside(flow.span), *(f"when {clock}" for clock in flow.signal.clock)]))
