"""A node as one C99 file: plain structs, a reset function and a step function, with no heap and no loop."""

from __future__ import annotations

from collections import Counter

from msgspec.structs import replace

from lustre_py.emit.c_constants import with_constants_folded
from lustre_py.emit.c_externals import Externals
from lustre_py.emit.c_guards import NO_CONTRACTION_BY_DEFAULT, strict_arithmetic
from lustre_py.emit.c_terms import HELPERS, Identifiers, c_type, comment_text, expression, literal
from lustre_py.errors import ProgramError
from lustre_py.flat.circuit import Kind, Ref, is_unbounded
from lustre_py.flat.ieee import FORMATS
from lustre_py.flat.maths import split_maths_contracts
from lustre_py.flat.odd_words import container, in_native_words
from lustre_py.flat.passes import compose, cone
from lustre_py.flat.sorts import BOOL
from lustre_py.flat.step import StepFunction
from lustre_py.flat.widths import plan_checks
from lustre_py.objects.interface import Port
from lustre_py.sim.kernel import AlarmKind, Kernel, build_kernel

_LONGEST_INLINED = 70
_PREAMBLE = """/* Node {node}, compiled by lsim. Call {prefix}_reset once, then {prefix}_step at each step.
 *
 * Integers: Lustre's int is unbounded, and here it is int64_t. Inputs and state must stay within +-2^58, and
 * operands of large products within what keeps the product in range; each check stands beside its value below.
 * Past a limit the step returns LSIM_OVERFLOW and leaves the state as it was. -DLSIM_UNCHECKED drops the checks.
 * Machine integers wrap, assuming two's complement.
 * Reals: IEEE {reals}, equal to lsim's bit for bit unless the compiler fuses or reorders operations.
 */
#include <stdbool.h>
#include <stdint.h>
{includes}
{no_contraction}
#ifndef LSIM_OK
#define LSIM_OK 0
#define LSIM_ASSERTION_BROKEN 1 /* the step is complete, but its inputs broke an assertion */
#define LSIM_NIL_CLOCK 2
#define LSIM_OVERFLOW 3
#endif
#ifndef LSIM_LIMIT
#ifdef LSIM_UNCHECKED
#define LSIM_LIMIT(x, bits) (void)0
#else
#define LSIM_LIMIT(x, bits) if ((x) < -(INT64_C(1) << (bits)) || (x) >= INT64_C(1) << (bits)) return LSIM_OVERFLOW
#endif
#endif
"""


def in_c_types(step: StepFunction, kernel: Kernel) -> Kernel:
    if is_unbounded(kernel.circuit) or any(signal.type.layout for signal in kernel.inputs):
        what = "a set, a map, an array of unknown size or an unbounded quantifier"
        raise ProgramError(f"`{step.name}` has {what}, which C without allocation cannot hold", step.span)
    if not all(
        container(sort) for sort in {op.sort for op in kernel.circuit.ops} | {s.type.sort for s in kernel.inputs}
    ):
        raise ProgramError(f"`{step.name}` has a machine integer of more than 64 bits, which C lacks", step.span)
    if narrowed := in_native_words(kernel.circuit):
        return replace(kernel, circuit=narrowed[0], moved=compose(kernel.moved, narrowed[1]))
    return kernel


class CProgram:
    def __init__(self, step: StepFunction) -> None:
        step, _ = split_maths_contracts(step, ())
        self.step, self.kernel = step, in_c_types(step, build_kernel(step, step.outputs))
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
                "" if p.nil is None else field(f"{p.signal.name}_nil"),
                "" if p.absent is None else field(f"{p.signal.name}_absent"),
            )
            for p in self.kernel.probes
        ]
        field = Identifiers()
        self.registers = [field(self._register_name(number)) for number in range(len(self.circuit.registers))]
        self.externals = Externals(step, self.circuit, self.prefix, field)

    def _register_name(self, number: int) -> str:
        register = self.circuit.registers[number]
        stored = self.circuit.ops[register.next]
        for ref in (register.next, *(stored.args[1:] if stored.kind == Kind.ITE else ())):
            if ref in self.flow_names and self.circuit.ops[ref].kind not in (Kind.CONST, Kind.REGISTER):
                return f"pre_{self.flow_names[ref]}"
        return "first" if register.initial is True else f"memory{number}"

    def text(self) -> str:
        prefix, body = self.prefix, "".join(f"  {line}\n" for line in self._statements())
        shared = {name: f"static inline {code}" for name, code in HELPERS.items()} | self.externals.maths_pointers()
        helpers = [_once(name, code) for name, code in shared.items() if f"{name}(" in body]
        pairs = list(zip(self.registers, self.circuit.registers))
        state = [f"{c_type(register.sort)} {name};" for name, register in pairs]
        includes = "#include <math.h>\n" if self.externals.use_maths else ""
        sorts = {op.sort for op in self.circuit.ops if op.sort.is_real}
        reals = " and ".join(f"{format.name}s" for format in FORMATS.values() if format.sort in sorts) or "doubles"
        includes += "\n" + strict_arithmetic(sorts) if sorts else ""
        return "\n".join(
            [
                _PREAMBLE.format(
                    node=comment_text(self.step.name),
                    prefix=prefix,
                    includes=includes,
                    reals=reals,
                    no_contraction=NO_CONTRACTION_BY_DEFAULT,
                ),
                _struct(f"{prefix}_inputs", [line for port in self.inputs for line in _fields(port)]),
                _struct(f"{prefix}_outputs", [line for port in self.outputs for line in _fields(port)]),
                _struct(f"{prefix}_state", (state or ["char unused;"]) + self.externals.state_fields()),
                *self.externals.declarations(),
                *helpers,
                f"void {prefix}_reset({prefix}_state *state) {{\n"
                + (
                    "".join(f"  state->{name} = {literal(r.sort, r.initial)};\n" for name, r in pairs)
                    or "  state->unused = 0;\n"
                )
                + "".join(f"  {line}\n" for line in self.externals.resets())
                + "}\n",
                f"int {prefix}_step({prefix}_state *restrict state, const {prefix}_inputs "
                f"*restrict in, {prefix}_outputs *restrict out) {{\n"
                + "".join(f"  (void){name};\n" for name in ("state", "in", "out") if f"{name}->" not in body)
                + f"{body}}}\n",
            ]
        )

    def _statements(self) -> list[str]:
        circuit, kernel = with_constants_folded(self.circuit), self.kernel
        ops, read_last = circuit.ops, [*(register.next for register in circuit.registers), *circuit.outputs]
        effects = [*self.checks, *(ref for ref, op in enumerate(ops) if op.kind == Kind.CALL)]
        uses = Counter(arg for ref in cone(circuit, [*read_last, *effects]) for arg in ops[ref].args)
        uses.update(read_last)
        stored = set(read_last)
        local = Identifiers(self.externals.function_names())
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
                text = self.externals.call(op, args, results, local, lines)
            else:
                text = expression(op, ops[op.args[0]], ops[op.args[-1]], args)
            # Whatever is stored must be computed before the first store.
            needs_a_name = ref in stored or (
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


def _once(name: str, definition: str) -> str:
    """So that several emitted files can be included together."""
    return f"#ifndef {name.upper()}_DEFINED\n#define {name.upper()}_DEFINED\n{definition}\n#endif\n"


def _bare(text: str) -> str:
    return text[1:-1] if text.startswith("(") else text


def _fields(port: Port) -> list[str]:
    signal = port.signal
    notes = [] if signal.name == port.value else [signal.name]
    notes += [f"when {clock}" for clock in signal.clock]
    notes += [f"{number}: {member}" for number, member in enumerate(signal.type.members)]
    remark = f" /* {comment_text(', '.join(notes))} */" if notes else ""
    return [f"{c_type(signal.type.sort)} {port.value};{remark}"] + [
        f"{c_type(BOOL)} {flag};" for flag in (port.nil, port.absent) if flag
    ]


def _struct(name: str, fields: list[str]) -> str:
    return "typedef struct {\n" + "".join(f"  {field}\n" for field in fields or ["char unused;"]) + f"}} {name};\n"
