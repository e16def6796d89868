"""Writes the step function of a `.frp` node as a Lustre node.

The text that the parser reads holds only numbered stand-ins. The program's names, numbers and positions go into the
tree afterwards, so nothing that a user wrote is ever read as Lustre.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping

from msgspec.structs import replace

from lustre_py.errors import Diagnostic, ProgramError
from lustre_py.flat.circuit import Kind, Op, Ref, Scalar
from lustre_py.flat.maths import LIBRARY_CODE, maths_name
from lustre_py.flat.passes import cone
from lustre_py.flat.sorts import BOOL, INT, zero
from lustre_py.flat.step import Claim, Flow, ScalarType, Signal, StepFunction
from lustre_py.lustre.forms import Form, rewritten
from lustre_py.lustre.syntax import tree
from lustre_py.lustre.syntax.lexer import RESERVED
from lustre_py.lustre.syntax.parser import parse
from lustre_py.source import Source, Span

# With `--int-div trunc`, a circuit uses only quotients of dividends that are not negative, on which the rules agree.
_INFIX = {Kind.AND: "and", Kind.OR: "or", Kind.EQ: "=", Kind.LT: "<", Kind.LE: "<="}
_INFIX |= {Kind.ADD: "+", Kind.SUB: "-", Kind.MUL: "*", Kind.DIV: "div", Kind.MOD: "mod"}


def identifier(name: str) -> str:
    spelt = re.sub(r"[^\w']", "_", name.replace(".%", "_").replace("?", "_present"), flags=re.ASCII)
    return f"{spelt}_" if spelt in RESERVED else spelt


def lustre_declarations(
    step: StepFunction, enums: Mapping[tuple[str, ...], str], events: Collection[Signal]
) -> list[tree.Node]:
    """The node, and the imported functions that it calls.

    `enums` names the types by their members. `events` carry nothing, so one Boolean serves for each.
    """
    return _Writer(step, enums, events).nodes()


class _Writer:
    def __init__(self, step: StepFunction, enums: Mapping[tuple[str, ...], str], events: Collection[Signal]) -> None:
        self._step, self._enums, self._events = step, enums, events
        self._meanings: dict[str, str | Scalar] = {}
        self._taken = {identifier(member) for members in enums for member in members}
        self._body: list[tuple[str, Span]] = []
        self._read: dict[Ref, str] = {}  # the expression for each input
        self._locals: dict[Ref, str] = {}
        self._imported: list[tuple[str, Span]] = []

    def nodes(self) -> list[tree.Node]:
        step, ops = self._step, self._step.circuit.ops
        inputs = self._inputs()
        shown = self._shown()
        outputs = [self._flow(name) for name, _, _ in shown]
        claims = [*step.assumptions, *step.properties]
        roots = [ref for _, flow, _ in shown for ref in (flow.value, flow.clock)] + [claim.holds for claim in claims]
        needed = cone(step.circuit, roots)
        self._locals = {ref: self._flow(f"_{ref}") for ref in needed}
        for ref in needed:
            span = step.unknowns[ops[ref].number].span if ops[ref].kind == Kind.UNKNOWN else step.span
            self._body.append((f"{self._locals[ref]} = {self._expression(ref, ops[ref])};", span))
        declared = [self._output(name, flow, is_presence) for name, (_, flow, is_presence) in zip(outputs, shown)]
        for claim in claims:
            self._check(claim)
        header = f"node {self._stand_in(identifier(step.name))}({'; '.join(inputs)}) returns ({'; '.join(declared)});"
        variables = "".join(f"var {self._locals[ref]}: {ops[ref].sort}; " for ref in needed)
        return self._parsed([(f"{header} {variables}let", step.span), *self._body, ("tel", step.span), *self._imported])

    def _stand_in(self, meaning: str | Scalar) -> str:
        self._meanings[word := f"s{len(self._meanings)}"] = meaning
        return word

    def _flow(self, name: str) -> str:
        name = identifier(name)
        while name in self._taken:
            name += "_"
        self._taken.add(name)
        return self._stand_in(name)

    def _literal(self, value: Scalar) -> str:
        return f"(- {self._stand_in(-value)})" if value < 0 else self._stand_in(value)

    def _type(self, type_: ScalarType) -> str:
        return self._stand_in(identifier(self._enums[type_.members])) if type_.members else type_.sort

    def _members(self, type_: ScalarType) -> list[str]:
        return [self._stand_in(identifier(member)) for member in type_.members]

    def _inputs(self) -> list[str]:
        declared = []
        always_present = {flow.clock for flow in self._step.inputs if flow.signal in self._events}
        for flow in self._step.inputs:
            if flow.value in always_present:
                self._read[flow.value] = "true"
                continue
            name, members = self._flow(flow.name), self._members(flow.signal.type)
            declared.append(f"{name}: {self._type(flow.signal.type)}")
            tests = "".join(f"if {name} = {member} then {n} else " for n, member in enumerate(members[1:], 1))
            self._read[flow.value] = f"{tests}0" if members else name
        return declared

    def _shown(self) -> list[tuple[str, Flow, bool]]:
        """The outputs, with true for those that tell where a flow is present."""
        shown, clocks = list[tuple[str, Flow, bool]](), set[tuple[str, ...]]()
        for flow in self._step.outputs:
            is_event, clock = flow.signal in self._events, flow.signal.clock
            if clock and clock not in clocks and not is_event:
                clocks.add(clock)
                shown.append((clock[0], flow, True))
            shown.append((flow.name, flow, is_event))
        return shown

    def _output(self, name: str, flow: Flow, is_presence: bool) -> str:
        """Adds its equation, and gives its declaration."""
        type_, value, clock = flow.signal.type, self._locals[flow.value], self._locals[flow.clock]
        absent = self._literal(zero(type_.sort))
        if is_presence:
            type_, value = ScalarType(BOOL), clock
        elif members := self._members(type_):
            absent = members[0]
            value = "".join(f"if {value} = {n} then {m} else " for n, m in enumerate(members[1:], 1)) + absent
        if flow.signal.clock and not is_presence:
            value = f"if {clock} then ({value}) else {absent}"
        self._body.append((f"{name} = {value};", flow.span))
        return f"{name}: {self._type(type_)}"

    def _check(self, claim: Claim) -> None:
        """An `assume` becomes a property too: as an assertion, it would narrow the caller's proofs."""
        self._body.append((f'--%PROPERTY "{self._stand_in(claim.name)}" {self._locals[claim.holds]};', claim.span))

    def _expression(self, ref: Ref, op: Op) -> str:
        args = [self._locals[arg] for arg in op.args]
        match op.kind:
            case Kind.CONST:
                return self._literal(op.constant)
            case Kind.INPUT:
                return self._read[ref]
            case Kind.REGISTER:
                register = self._step.circuit.registers[op.number]
                return f"{self._literal(register.initial)} fby {self._locals[register.next]}"
            case Kind.UNKNOWN:
                return "0 div 0" if op.sort == INT else "0.0 / 0.0"
            case Kind.CALL:
                return f"{self._function(op)}({', '.join(args[2:])})"
            case Kind.NOT:
                return f"not {args[0]}"
            case Kind.NEG:
                return f"- {args[0]}"
            case Kind.ITE:
                return "if {} then {} else {}".format(*args)
            case Kind.CONVERT:
                return f"{op.sort}({args[0]})" if op.sort.is_real else f"floor({args[0]})"
        return f"{args[0]} {'/' if op.kind == Kind.DIV and op.sort.is_real else _INFIX[op.kind]} {args[1]}"

    def _function(self, call: Op) -> str:
        """Code is bound by what follows the `::`. What precedes it keeps the name apart from the program's own."""
        sorts = [self._step.circuit.ops[argument].sort for argument in call.call_arguments]
        source = LIBRARY_CODE if maths_name(self._step.circuit, call) else ""
        name = self._stand_in(f"frp_{'_'.join([*sorts, call.sort])}::{source}{call.extern.name}")
        parameters = "; ".join(f"x{number}: {sort}" for number, sort in enumerate(sorts))
        span = self._step.unknowns[call.extern.unknown].span
        self._imported.append((f"function imported {name}({parameters}) returns (y: {call.sort});", span))
        return name

    def _parsed(self, lines: list[tuple[str, Span]]) -> list[tree.Node]:
        def restored(_old: Form, form: Form) -> Form:
            changes: dict[str, object] = {}
            if span := getattr(form, "span", None):
                changes["span"] = span = lines[span.line - 1][1]
            if (name := getattr(form, "name", "")) in self._meanings:
                changes["name"] = meaning = self._meanings[name]
                if not isinstance(meaning, str):
                    assert span and not isinstance(meaning, float)
                    return tree.Literal(meaning, span)
            return replace(form, **changes)

        faults: list[Diagnostic] = []
        found = parse(Source(self._step.span.source.name, "\n".join(text for text, _ in lines)), faults)
        if faults or not isinstance(found[0], tree.Node):
            raise ProgramError("it cannot be written in Lustre", self._step.span)
        return [rewritten(node, restored) for node in found if isinstance(node, tree.Node)]
