"""A node as one C99 file: plain structs, a reset function and a step function, with no heap and no loop."""

from __future__ import annotations

from collections import Counter

from msgspec import Struct

from lustre_py.emit.c_terms import HELPERS, Identifiers, c_type, comment_text, expression, literal
from lustre_py.errors import ProgramError
from lustre_py.flat.circuit import BOOL, Kind, Op, Ref
from lustre_py.flat.step import Signal, StepFunction
from lustre_py.flat.widths import plan_checks
from lustre_py.sim.externs import maths_function
from lustre_py.sim.kernel import AlarmKind, build_kernel

_LONGEST_INLINED = 70
_PREAMBLE = """/* Node {node}, compiled by lsim. Call {prefix}_reset once, then {prefix}_step at each step.
 *
 * Integers: Lustre's int is unbounded, and here it is int64_t. Inputs and state must stay within +-2^58, and
 * operands of large products within what keeps the product in range; each check stands beside its value below.
 * Past a limit the step returns LSIM_OVERFLOW and leaves the state as it was. -DLSIM_UNCHECKED drops the checks.
 * Machine integers wrap, assuming two's complement.
 * Reals: IEEE doubles, equal to lsim's bit for bit unless the compiler fuses or reorders operations.
 */
#include <stdbool.h>
#include <stdint.h>
{includes}
#if defined(__GNUC__) && !defined(__clang__)
#ifndef __STRICT_ANSI__
#pragma GCC optimize("fp-contract=off")
#endif
#else
#pragma STDC FP_CONTRACT OFF
#endif

#ifndef LSIM_OK
#define LSIM_OK 0
#define LSIM_ASSERTION_BROKEN 1 /* the step is complete, but its inputs broke an assertion */
#define LSIM_NIL_CLOCK 2
#define LSIM_OVERFLOW 3
#ifdef LSIM_UNCHECKED
#define LSIM_LIMIT(x, bits) (void)0
#else
#define LSIM_LIMIT(x, bits) if ((x) < -(INT64_C(1) << (bits)) || (x) >= INT64_C(1) << (bits)) return LSIM_OVERFLOW
#endif
#endif
"""


class Port(Struct, frozen=True):
    """A flow's fields in the inputs or outputs struct. `nil` and `absent` are empty if it never is."""

    signal: Signal
    value: str
    nil: str = ""
    absent: str = ""

    @property
    def fields(self) -> tuple[str, str, str]:
        return self.value, self.nil, self.absent


class CProgram:
    def __init__(self, step: StepFunction) -> None:
        self.step, self.kernel = step, build_kernel(step, step.outputs)
        self.circuit, self.prefix = self.kernel.circuit, Identifiers()(step.name).rstrip("_")
        checks = plan_checks(self.circuit, 64)
        if checks is None:
            raise ProgramError(
                f"`{step.name}` has an integer constant beyond 2^62, which C's int64_t cannot work with", step.span
            )
        self.checks = checks
        self.flow_names: dict[Ref, str] = {}
        for flow in step.flows:
            self.flow_names.setdefault(self.kernel.moved.get(flow.value, -1), flow.name)
        field = Identifiers()
        self.inputs = [Port(signal, field(signal.name)) for signal in self.kernel.inputs]
        field = Identifiers()
        self.outputs = [
            Port(
                p.signal,
                field(p.signal.name),
                *(
                    "" if at is None else field(f"{p.signal.name}_{word}")
                    for at, word in ((p.nil, "nil"), (p.absent, "absent"))
                ),
            )
            for p in self.kernel.probes
        ]
        field = Identifiers()
        self.registers = [field(self._register_name(number)) for number in range(len(self.circuit.registers))]
        self.declarations: dict[str, str] = {}

    def _register_name(self, number: int) -> str:
        register = self.circuit.registers[number]
        stored = self.circuit.ops[register.next]
        for ref in (register.next, *(stored.args[1:] if stored.kind == Kind.ITE else ())):
            if ref in self.flow_names and self.circuit.ops[ref].kind not in (Kind.CONST, Kind.REGISTER):
                return f"pre_{self.flow_names[ref]}"
        return "first" if register.initial is True else f"memory{number}"

    def text(self) -> str:
        prefix, body = self.prefix, "".join(f"  {line}\n" for line in self._statements())
        helpers = [f"static inline {code}\n" for name, code in HELPERS.items() if f"{name}(" in body]
        pairs = list(zip(self.registers, self.circuit.registers))
        includes = "#include <math.h>\n" * ("" in self.declarations.values())
        return "\n".join(
            [
                _PREAMBLE.format(node=comment_text(self.step.name), prefix=prefix, includes=includes),
                _struct(f"{prefix}_inputs", [line for port in self.inputs for line in _fields(port)]),
                _struct(f"{prefix}_outputs", [line for port in self.outputs for line in _fields(port)]),
                _struct(f"{prefix}_state", [f"{c_type(register.sort)} {name};" for name, register in pairs]),
                *filter(None, self.declarations.values()),
                *helpers,
                f"void {prefix}_reset({prefix}_state *state) {{\n"
                + (
                    "".join(f"  state->{name} = {literal(r.sort, r.initial)};\n" for name, r in pairs)
                    or "  state->unused = 0;\n"
                )
                + "}\n",
                f"int {prefix}_step({prefix}_state *restrict state, const {prefix}_inputs "
                f"*restrict in, {prefix}_outputs *restrict out) {{\n"
                + "".join(f"  (void){name};\n" for name in ("state", "in", "out") if f"{name}->" not in body)
                + f"{body}}}\n",
            ]
        )

    def _statements(self) -> list[str]:
        circuit, ops, kernel = self.circuit, self.circuit.ops, self.kernel
        read_last = {*(register.next for register in circuit.registers), *circuit.outputs}
        uses = Counter(arg for op in ops for arg in op.args) + Counter(register.next for register in circuit.registers)
        uses.update(circuit.outputs)
        local = Identifiers([self._function(op) for op in ops if op.kind == Kind.CALL])
        texts: list[str] = []
        lines: list[str] = []
        results: dict[int, list[str]] = {}
        for ref, op in enumerate(ops):
            args = [texts[arg] for arg in op.args]
            if op.kind == Kind.CONST:
                text = literal(op.sort, op.constant)
            elif op.kind in (Kind.INPUT, Kind.REGISTER):
                text = (
                    f"in->{self.inputs[op.number].value}"
                    if op.kind == Kind.INPUT
                    else f"state->{self.registers[op.number]}"
                )
            elif op.kind == Kind.CALL:
                text = self._call(op, args, results, local, lines)
            else:
                text = expression(op, ops[op.args[0]], ops[op.args[-1]], args)
            # Whatever is stored must be computed before the first store.
            needs_a_name = ref in read_last or (
                op.args and (uses[ref] > 1 or ref in self.flow_names or ref in self.checks)
            )
            if op.kind not in (Kind.CONST, Kind.INPUT) and (needs_a_name or len(text) > _LONGEST_INLINED) and uses[ref]:
                name = local(self.flow_names.get(ref) or f"t{ref}")
                lines.append(f"const {c_type(op.sort)} {name} = {_bare(text)};")
                text = name
            lines += [f"LSIM_LIMIT({text}, {self.checks[ref]});"] if ref in self.checks else []
            texts.append(text)
        shown = [texts[ref] for ref in circuit.outputs]
        raised = {kind: [shown[alarm.raised] for alarm in kernel.alarms if alarm.kind == kind] for kind in AlarmKind}
        lines += [f"if ({condition}) return LSIM_NIL_CLOCK;" for condition in raised[AlarmKind.CLOCK]]
        written = {alarm.raised for alarm in kernel.alarms}
        for port, probe in zip(self.outputs, kernel.probes):
            for name, at in zip(port.fields, (probe.value, probe.nil, probe.absent)):
                if at is not None:
                    lines.append(f"out->{name} = {shown[at]};")
                    written.add(at)
        lines += [f"(void){text};" for at, text in enumerate(shown) if at not in written]
        lines += [
            f"state->{name} = {texts[register.next]};" for name, register in zip(self.registers, circuit.registers)
        ]
        broken = " || ".join(raised[AlarmKind.ASSERTION])
        return [*lines, f"return {broken} ? LSIM_ASSERTION_BROKEN : LSIM_OK;" if broken else "return LSIM_OK;"]

    def _function(self, call: Op) -> str:
        maths = maths_function(self.circuit, call)
        return maths.__name__ if maths else f"{self.prefix}_extern_{Identifiers()(call.extern.name)}"

    def _call(
        self, op: Op, args: list[str], results: dict[int, list[str]], local: Identifiers, lines: list[str]
    ) -> str:
        """External code that is not in <math.h> is a function for the user to supply, with its results as pointers."""
        name, site = self._function(op), op.extern.site
        if maths_function(self.circuit, op):
            self.declarations[name] = ""
            return f"({args[0]} ? {name}({', '.join(args[1:])}) : 0.0)"
        if site not in results:
            sorts = {
                o.extern.output: o.sort for o in self.step.circuit.ops if o.kind == Kind.CALL and o.extern.site == site
            }
            types = [c_type(sorts[number]) for number in sorted(sorts)]
            results[site] = [local(f"{op.extern.name}_result") for _ in types]
            parameters = [c_type(self.circuit.ops[arg].sort) for arg in op.args[1:]] + [f"{type_} *" for type_ in types]
            self.declarations[name] = f"extern void {name}({', '.join(parameters)});\n"
            lines += [f"{type_} {result} = 0;" for type_, result in zip(types, results[site])]
            lines.append(f"if ({args[0]}) {name}({', '.join(args[1:] + [f'&{result}' for result in results[site]])});")
        return results[site][op.extern.output]


def _bare(text: str) -> str:
    return text[1:-1] if text.startswith("(") else text


def _fields(port: Port) -> list[str]:
    signal, notes = port.signal, list[str]()
    notes += [signal.name] * (signal.name != port.value) + [f"when {clock}" for clock in signal.clock]
    notes += [f"{number}: {member}" for number, member in enumerate(signal.type.members)]
    remark = f" /* {comment_text(', '.join(notes))} */" if notes else ""
    return [f"{c_type(signal.type.sort)} {port.value};{remark}"] + [
        f"{c_type(BOOL)} {flag};" for flag in (port.nil, port.absent) if flag
    ]


def _struct(name: str, fields: list[str]) -> str:
    return "typedef struct {\n" + "".join(f"  {field}\n" for field in fields or ["char unused;"]) + f"}} {name};\n"
