"""Writes a step function as `.frp` definitions, which the calculus then checks like any others.

The registers become the arguments of a recursive stream function, or in RT-FRP one `delay`, and
each operation becomes a `let`.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import groupby
from typing import NamedTuple

from lustre_py.errors import ProgramError
from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import Kind, Op, Scalar
from lustre_py.flat.guards import drop_unseen_unknowns
from lustre_py.flat.maths import maths_name
from lustre_py.flat.meaning import rounded
from lustre_py.flat.passes import sliced, with_outputs
from lustre_py.flat.sorts import BOOL, FLOAT32, INT, REAL, Sort
from lustre_py.flat.step import Cause, Flow, Role, StepFunction, variable_of
from lustre_py.reactive.calculi.calculus import TO_SINGLE
from lustre_py.reactive.library import c_name
from lustre_py.source import Span

_TYPES = {BOOL: "Bool", INT: "Int", REAL: "Real", FLOAT32: "Real"}
_INFIX = {Kind.AND: "&&", Kind.OR: "||", Kind.EQ: "==", Kind.LT: "<", Kind.LE: "<="}
_INFIX |= {Kind.ADD: "+", Kind.SUB: "-", Kind.MUL: "*"}
_FORMS = {Kind.NOT: "not {}", Kind.NEG: "-{}", Kind.ITE: "if {} then {} else {}"}
_LOOP = "lustre'step"
_NILS = {BOOL: "(0 div 0 == 0)", INT: "(0 div 0)", REAL: "(0.0 / 0.0)", FLOAT32: "(0.0 / 0.0)"}


class Enumeration(NamedTuple):
    name: str
    constructors: list[str]


class Writer:
    """`numbers` gives the values that names in the text stand for, since no literal spells a third."""

    def __init__(
        self, step: StepFunction, enums: Mapping[tuple[str, ...], Enumeration], calculus: str, truncating: bool
    ) -> None:
        self._step, self._enums, self._calculus, self._truncating = step, enums, calculus, truncating
        self.numbers: dict[str, int | Fraction] = {}
        drawable = step.drawable
        self._inputs = {number: flow for number, flow in enumerate(step.inputs) if flow.name not in drawable}
        self._outputs = [flow for flow in step.outputs if not flow.signal.instance]
        roots = [ref for flow in self._outputs for ref in (flow.value, flow.clock)]
        roots += [claim.holds for claim in step.clocks]
        guarded, _ = drop_unseen_unknowns(with_outputs(step.circuit, roots), Builder(keep_nil=True))
        self._circuit, _ = sliced(guarded)
        self._values = {root: f"v{ref}" for root, ref in zip(roots, self._circuit.outputs)}

    def definitions(self, name: str) -> str:
        """The node as `name`, after the loop that it starts."""
        ports, registers = _ports(list(self._inputs.values())), self._circuit.registers
        given = [f"p{number}" for number in range(len(ports))]
        fixed = [port[0].signal.role == Role.CONSTANT for port in ports]
        types = [self._port_type(port) if kept else f"Str {self._port_type(port)}" for port, kept in zip(ports, fixed)]
        patterns = [p if kept else f"({p} :: {p}s)" for p, kept in zip(given, fixed)]
        patterns += [f"r{number}" for number in range(len(registers))]
        later = [(p if kept else f"{p}s", kept) for p, kept in zip(given, fixed)]
        later += [(f"v{register.next}", True) for register in registers]
        initial = [self._constant(register.sort, register.initial) for register in registers]
        outputs = _ports(self._outputs)
        result = f"Str {_tuple([self._port_type(port) for port in outputs])}"
        now = _tuple([_tuple([self._output(flow) for flow in port]) for port in outputs])
        body, state = self._bindings(ports), [_TYPES[register.sort] for register in registers]
        if self._calculus == "rtfrp":
            return self._signal(name, ports, f"{body} ({now}, {_tuple([f'v{r.next}' for r in registers])})", initial)
        cell, price = (["u"], ["Cell"]) if self._calculus == "bounded" else ([], [])
        loop_type, own_type = " -> ".join([*types, *state, *price, result]), " -> ".join([*types, *price, result])
        start = " ".join([_LOOP, *given, *initial, *cell])
        if self._calculus == "ratt":
            rest = " ".join([_LOOP, *(f"<#> {value}" if stable else f"<*> {value}" for value, stable in later)])
            function = f"\\{' '.join(given)} -> " if given else ""
            return (
                f"{_LOOP} : Box ({loop_type})\n{_LOOP} # {' '.join(patterns)} = {body} {now} :: ({rest})\n"
                f"{name} : Box ({own_type})\n{name} = box ({function}unbox {start})\n"
            )
        rest = " ".join([_LOOP, *(value if stable else f"(adv {value})" for value, stable in later), *cell])
        stream = f"cons u {now} ({rest})" if cell else f"{now} :: delay ({rest})"
        return (
            f"{_LOOP} : {loop_type}\n{' '.join([_LOOP, *patterns, *cell])} = {body} {stream}\n"
            f"{name} : {own_type}\n{' '.join([name, *given, *cell])} = {start}\n"
        )

    def _signal(self, name: str, ports: list[list[Flow]], step: str, initial: list[str]) -> str:
        """`step` gives the outputs and the next state. A `const` input keeps its first value."""
        lines = [f"signal {' '.join([name, *(f'a{n}' for n in range(len(ports)))])} ="]
        for n, port in enumerate(ports):
            lines += [f"let signal q{n} = a{n} in", f"let signal p{n} = ext (q{n} : {self._port_type(port)}) in"]
            if port[0].signal.role == Role.CONSTANT:
                held = f"let signal h = delay Nothing (ext (Just p{n})) in"
                lines[-1] = (
                    f"let signal p{n} = ({held} ext (case h of "
                    f"{{ Just v -> v; Nothing -> (q{n} : {self._port_type(port)}) }})) in"
                )
        state = f"let signal state = delay {_tuple(initial)} (ext (snd both)) in"
        registers = f"let {_tuple([f'r{n}' for n in range(len(initial))])} = state in"
        return "\n  ".join([*lines, f"let signal both = ({state} ext ({registers} {step})) in ext (fst both)\n"])

    def _bindings(self, ports: list[list[Flow]]) -> str:
        names = iter(f"i{number}" for number in self._inputs)
        lines = [f"let {_tuple([next(names) for _ in port])} = p{n} in" for n, port in enumerate(ports)]
        lines += [f"let v{ref} = {self._rounded(op)} in" for ref, op in enumerate(self._circuit.ops)]
        # A choice between data stops the run at a nil, as a clock must.
        clocks = dict.fromkeys(self._values[claim.holds] for claim in self._step.clocks)
        lines += [f"let {clock}' = if {clock} then () else () in" for clock in clocks]
        return "\n  ".join(lines)

    # Ports

    def _port_type(self, port: list[Flow]) -> str:
        return _tuple([f"(Maybe {self._type(flow)})" if flow.signal.clock else self._type(flow) for flow in port])

    def _type(self, flow: Flow) -> str:
        if flow.signal.type.sort not in _TYPES:
            raise self._refusal(f"`{flow.name}` is a machine integer", flow.span)
        return self._enumeration(flow).name if flow.signal.type.members else _TYPES[flow.signal.type.sort]

    def _enumeration(self, flow: Flow) -> Enumeration:
        if flow.signal.type.members not in self._enums:
            raise self._refusal(f"the enumeration of `{flow.name}` is not declared at the top level", flow.span)
        return self._enums[flow.signal.type.members]

    def _input(self, number: int) -> str:
        flow = self._step.inputs[number]
        if number not in self._inputs:
            what = "an `any`" if flow.signal.role == Role.CHOICE else f"the free constant `{flow.name}`"
            raise self._refusal(f"it reads {what}", flow.span)
        type_, value = flow.signal.type, f"i{number}"
        self._type(flow)  # refuses machine integers
        nil = _NILS[type_.sort]
        read = value
        if type_.members:
            arms = [f"{member} -> {n}" for n, member in enumerate(self._enumeration(flow).constructors)]
            read = f"case {value} of {{ {'; '.join(arms)} }}"
        elif type_.low is not None or type_.high is not None:  # the circuit may count on the range
            tests = [] if type_.low is None else [f"{self._constant(INT, type_.low)} <= {value}"]
            tests += [] if type_.high is None else [f"{value} <= {self._constant(INT, type_.high)}"]
            read = f"if {' && '.join(tests)} then {value} else {nil}"
        return f"case {value} of {{ Nothing -> {nil}; Just {value} -> {read} }}" if flow.signal.clock else read

    def _output(self, flow: Flow) -> str:
        value = self._values[flow.value]
        if flow.signal.type.members:
            members = self._enumeration(flow).constructors
            choices = "".join(f"if {value} == {n} then {member} else " for n, member in enumerate(members))
            value = f"({choices}{members[-1]})"
        return f"(if {self._values[flow.clock]} then Just {value} else Nothing)" if flow.signal.clock else value

    # Operations

    def _rounded(self, op: Op) -> str:
        """`.frp` has one precision. Rounding a double's sum, product or quotient gives that of singles."""
        return f"{TO_SINGLE} ({self._operation(op)})" if op.sort is FLOAT32 else self._operation(op)

    def _operation(self, op: Op) -> str:
        if op.sort not in _TYPES:
            raise self._refusal("it computes with machine integers", self._step.span)
        operands = [f"v{ref}" for ref in op.args]
        match op.kind:
            case Kind.CONST:
                return self._constant(op.sort, op.constant)
            case Kind.INPUT:
                return self._input(op.number)
            case Kind.REGISTER:
                return f"r{op.number}"
            case Kind.CALL:
                if function := maths_name(self._circuit, op):
                    call = " ".join([c_name(function, op.sort is FLOAT32), *operands[2:]])
                    return f"if {operands[0]} then {call} else {self._constant(op.sort, 0)}"
                span = self._step.unknowns[op.extern.unknown].span
                reason = "is recursive" if op.extern.definition else "is imported, and has no body"
                raise self._refusal(f"`{op.extern.name}` {reason}", span)
            case Kind.UNKNOWN:
                unknown = self._step.unknowns[op.number]
                if unknown.cause in (Cause.EXTERN, Cause.ARBITRARY):
                    raise self._refusal("it reads a value that no equation computes", unknown.span)
                return _NILS[op.sort]
            case Kind.CONVERT:
                widens = (self._circuit.ops[op.args[0]].sort, op.sort) == (INT, REAL)
                return f"{'floor ' if op.sort == INT else 'real ' if widens else ''}{operands[0]}"
            case Kind.DIV | Kind.MOD:
                return self._division(op, *operands)
        return _FORMS[op.kind].format(*operands) if op.kind in _FORMS else f" {_INFIX[op.kind]} ".join(operands)

    def _division(self, op: Op, a: str, b: str) -> str:
        """The text of the circuit's division, which is total, and Euclidean whatever the option says."""
        if op.sort.is_real:
            result = f"{a} / {b}"
        elif self._truncating:
            remainder = f"(let m = {a} mod {b} in if m < 0 then m + abs {b} else m)"
            result = remainder if op.kind == Kind.MOD else f"({a} - {remainder}) div {b}"
        else:
            result = f"{a} {op.kind} {b}"
        divisor, zero = self._circuit.ops[op.args[1]], self._constant(op.sort, 0)
        if divisor.kind == Kind.CONST and rounded(op.sort, divisor.constant):
            return result
        return f"if {b} == {zero} then {zero} else {result}"

    def _constant(self, sort: Sort, value: Scalar) -> str:
        if sort == BOOL:
            return "true" if value else "false"
        name = f"k{len(self.numbers)}'"
        self.numbers[name] = Fraction(value) if sort.is_real else int(value)
        return name

    def _refusal(self, reason: str, span: Span) -> ProgramError:
        return ProgramError(f"`.frp` cannot call the node `{self._step.name}`: {reason}", span)


def _ports(flows: Sequence[Flow]) -> list[list[Flow]]:
    """Groups flows by port, so that the scalars of one record or array stay together."""
    return [list(port) for _, port in groupby(flows, lambda flow: variable_of(flow.name))]


def _tuple(parts: Sequence[str]) -> str:
    return parts[0] if len(parts) == 1 else f"({', '.join(parts)})"
