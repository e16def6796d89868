"""The header and the source of a module."""

from __future__ import annotations

import hashlib
from collections.abc import Hashable, Iterator, Mapping, Sequence

from lustre_py.emit import c_guards
from lustre_py.emit.c_terms import Identifiers
from lustre_py.emit.module import remarks, support
from lustre_py.emit.module.declarations import INT64, Declarations
from lustre_py.emit.module.expressions import Expressions, limit_name, number
from lustre_py.emit.module.functions import Context, Function, indented, wrapped
from lustre_py.flat.circuit import Scalar
from lustre_py.flat.step import StepFunction
from lustre_py.objects import terms
from lustre_py.objects.interface import CModule, Import, Monitor, Port
from lustre_py.objects.language import Expr, Literal, Machine, Named, Place, Program, Terminal, Variable
from lustre_py.objects.ranges.analysis import Facts, slot_of
from lustre_py.objects.types import INT, Array, Basic, Instance, Record, Type, innermost, leaves


def module_of(
    program: Program, facts: Facts, step: StepFunction, defaults: Mapping[str, Scalar], notes: Sequence[str]
) -> CModule:
    """`defaults` has values of tunable constants by signal, and `notes` further lines for the head of both files."""
    return _Writer(program, facts, step, defaults, notes).module()


def _text(paragraphs: Sequence[Sequence[str]]) -> str:
    return (
        "\n\n".join("\n".join(own for line in lines for own in wrapped(line)) for lines in paragraphs if lines) + "\n"
    )


class _Writer:
    def __init__(
        self, program: Program, facts: Facts, step: StepFunction, defaults: Mapping[str, Scalar], notes: Sequence[str]
    ) -> None:
        self.program, self.step, self.defaults, self.notes = program, step, defaults, notes
        self.prefix = Identifiers()(step.name).rstrip("_")
        self.declared = declared = Declarations(program, facts, self.prefix)
        ports = {"in": program.main.inputs, "out": self._output_variables(), "holds": [*program.monitors]}
        ports["calibration"] = [terminal.variable for terminal in program.calibration]
        for owner, variables in (*ports.items(), *((machine, machine.memories) for machine in program.machines)):
            for variable in variables:  # in order, so that no name depends on where it is first used
                declared.field(owner, variable, variable.name)
        contexts: dict[Machine, Context] = {}
        self.functions = {machine: Function(declared, machine, contexts) for machine in program.machines}
        self.constant = Expressions(declared, lambda table: (declared.constants[table], False), "")

    def _output_variables(self) -> list[Variable]:
        return [v for terminal in self.program.outputs for v in (terminal.variable, terminal.nil, terminal.absent) if v]

    def module(self) -> CModule:
        program, declared = self.program, self.declared
        source = self._source()
        imports = [
            Import(machine.name, machine.statics, names["step"], names.get("reset", ""))
            for machine, names in declared.machines.items()
            if machine.is_imported
        ]
        return CModule(
            self.prefix,
            {f"{self.prefix}.h": self._header(), f"{self.prefix}.c": source},
            self.step,
            self._ports("in", program.inputs),
            self._ports("out", program.outputs),
            self._ports("calibration", program.calibration),
            dict(self.defaults),
            [
                Monitor(f"holds.{declared.field('holds', v, v.name)}", tuple(names))
                for v, names in program.monitors.items()
            ],
            imports,
            dict(self._ranges(program.main, (), "")),
        )

    def _member(self, owner: Hashable, variable: Variable, path: tuple[str | int, ...]) -> str:
        text, type_ = self.declared.field(owner, variable, variable.name), innermost(variable.type)
        for step in path:
            if isinstance(step, str):
                assert isinstance(type_, Record)
                text, type_ = f"{text}.{self.declared.record_field(type_, step)}", innermost(type_.fields[step])
            else:
                text += f"[{step}]"
        return text

    def _ports(self, owner: str, terminals: list[Terminal]) -> list[Port]:
        return [
            Port(
                signal,
                self._member(owner, terminal.variable, path),
                self._member(owner, terminal.nil, path) if terminal.nil else "",
                self._member(owner, terminal.absent, ()) if terminal.absent else "",
            )
            for terminal in terminals
            for (path, _), signal in zip(leaves(terminal.variable.type), terminal.signals)
        ]

    def _ranges(self, machine: Machine, path: tuple[Variable, ...], text: str) -> Iterator[tuple[str, tuple[int, int]]]:
        def within(type_: Type, key: tuple[Variable | str, ...], name: str) -> Iterator[tuple[str, tuple[int, int]]]:
            if isinstance(type_, Array):
                yield from within(type_.element, key, name + "[]")
            elif isinstance(type_, Record):
                for field, inner in type_.fields.items():
                    yield from within(inner, (*key, field), f"{name}.{self.declared.record_field(type_, field)}")
            elif isinstance(type_, Instance):
                yield from self._ranges(type_.machine, (*path, memory), name + ".")
            elif type_.members:
                yield name, (0, len(type_.members) - 1)
            elif type_ == INT:
                yield name, (self.declared.facts.members[key].low, self.declared.facts.members[key].high)

        for memory in machine.memories:
            yield from within(memory.type, (*path, memory), text + self.declared.field(machine, memory, memory.name))

    def _head(self, ending: str, summary: str) -> list[str]:
        sources = sorted(
            (remarks.file_name(source), hashlib.sha256(source.data or source.text.encode(errors="replace")).hexdigest())
            for source in self.step.span.source.family.values()
        )
        lines = [
            f"{self.prefix}.{ending}: {summary}",
            "Written by lsim. Change the model, and not this file.",
            *self.notes,
        ]
        return remarks.comment(
            "\n".join([*lines, "", "Sources, by SHA-256:", *(f"{digest} {name}" for name, digest in sources)])
        )

    # The header

    def _header(self) -> str:
        prefix, program, declared = self.prefix, self.program, self.declared
        guard, main = f"{prefix.upper()}_H", self.functions[program.main]
        statuses = [
            line
            for status, meaning in support.STATUS_MEANINGS.items()
            for line in (
                f"#ifndef LSIM_{status.name}",
                *remarks.with_remark(f"#define LSIM_{status.name} {status.value}", meaning),
                "#endif",
            )
        ]
        parts = [self._type(type_) for type_ in declared.types]
        parts += [self._state(machine) for machine in program.machines if machine.has_state or machine is program.main]
        parts.append(self._struct(f"{prefix}_inputs", self._members("in", program.main.inputs)))
        outputs = self._members("out", self._output_variables())
        if program.monitors:
            parts.append(
                self._struct(
                    f"{prefix}_monitors",
                    self._members("holds", [*program.monitors]),
                    "Whether each property held at this step.",
                )
            )
            outputs.append(f"{prefix}_monitors holds;")
        parts.append(self._struct(f"{prefix}_outputs", outputs))
        if program.calibration:
            tunable = self._members("calibration", [terminal.variable for terminal in program.calibration])
            parts.append(self._struct(f"{prefix}_calibration", tunable, "The constants that can be tuned."))
            parts.append([f"extern const {prefix}_calibration {prefix}_default_calibration;"])
        parts.append(
            [
                *remarks.comment("Call this before the first step, and to start again."),
                f"void {prefix}_reset({prefix}_state *self);",
            ]
        )
        about = "\n".join(
            filter(
                None,
                [remarks.above(program.main.span), "One step. Returns LSIM_OK, or the greatest status that applies."],
            )
        )
        parts.append([*remarks.comment(about), f"{main.signature()};"])
        parts += [self._import(machine) for machine in program.machines if machine.is_imported]
        return _text(
            [
                self._head("h", f"the interface of node {self.step.name}."),
                [f"#ifndef {guard}", f"#define {guard}"],
                ["#include <stdbool.h>", "#include <stdint.h>"],
                statuses,
                ["#ifdef __cplusplus", 'extern "C" {', "#endif"],
                *parts,
                ["#ifdef __cplusplus", "}", "#endif"],
                ["#endif"],
            ]
        )

    def _struct(self, name: str, members: list[str], about: str = "") -> list[str]:
        return [*remarks.comment(about), "typedef struct {", *indented(members or ["uint8_t unused;"]), f"}} {name};"]

    def _members(self, owner: Hashable, variables: list[Variable]) -> list[str]:
        signals = {
            t.variable: t.signals[0] for t in (*self.program.inputs, *self.program.outputs, *self.program.calibration)
        }
        flags = {t.nil: "the value is undefined" for t in self.program.outputs} | {
            t.absent: "its clock does not tick" for t in self.program.outputs
        }
        lines: list[str] = []
        for variable in variables:
            said = [flags.get(variable, "")]
            if variable.span and variable not in flags:
                said += [remarks.quoted(variable.span) if owner == "holds" else remarks.beside(variable.span)]
            if signal := signals.get(variable):
                said += [f"when {clock}" for clock in signal.clock]
                low, high = signal.type.low, signal.type.high
                is_checked = owner != "out" and innermost(variable.type) == INT
                said += [
                    f"at {word} {end}"
                    for word, end in (("least", low), ("most", high))
                    if is_checked and end is not None
                ]
            line = self.declared.declaration(
                variable.type, variable, self.declared.field(owner, variable, variable.name)
            )
            lines += remarks.with_remark(f"{line};", "; ".join(filter(None, said)))
        return lines

    def _type(self, type_: Basic | Record) -> list[str]:
        declared = self.declared
        if isinstance(type_, Record):
            members = [
                declared.declaration(inner, (type_, name), declared.record_field(type_, name))
                for name, inner in type_.fields.items()
            ]
            return self._struct(declared.types[type_], [f"{member};" for member in members])
        names = [declared.members[type_, position] for position in range(len(type_.members))]
        return [
            "typedef enum {",
            *indented([*(f"{name}," for name in names[:-1]), names[-1]]),
            f"}} {declared.types[type_]};",
        ]

    def _state(self, machine: Machine) -> list[str]:
        name = self.declared.machines[machine]["state"]
        if machine.is_imported:
            about = remarks.comment(f"The state of one instance of {machine.name}. Define this as a type of your own.")
            return [*about, f"#ifndef {name}", f"#define {name} void *", "#endif"]
        lines = []
        for memory in machine.memories:
            line = self.declared.declaration(memory.type, memory, self.declared.field(machine, memory, memory.name))
            held = self.declared.facts.slots.get(memory)
            is_bounded = held and held.magnitude < 2**31
            lines += remarks.with_remark(f"{line};", f"{held.low} to {held.high}" if held and is_bounded else "")
        return self._struct(name, lines)

    def _import(self, machine: Machine) -> list[str]:
        names = self.declared.machines[machine]
        about = remarks.comment(f"{remarks.location(machine.span)}: {machine.name}{machine.statics}, which you supply.")
        reset = [] if machine.is_pure else [f"extern void {names['reset']}({names['state']} *self);"]
        return [*about, *reset, f"{self.functions[machine].signature()};"]

    # The source

    def _source(self) -> str:
        bodies: list[list[str]] = []
        for machine, function in self.functions.items():
            if machine.is_imported:
                continue
            step = function.step()
            bodies += [function.reset()] if machine.has_state or machine is self.program.main else []
            about = [
                f"{remarks.location(machine.span)}: {machine.name}{machine.statics[:60]}",
                remarks.above(machine.span),
            ]
            bodies.append([*remarks.comment("\n".join(about)), *step])
        codes = [function.code for function in self.functions.values()]
        defaults = self._default_calibration()
        constants = self._constants({constant for code in codes for constant in code.constants})
        functions = {name: text for code in codes for name, text in code.functions.items()}
        limits = sorted({limit for code in codes for limit in code.limits})
        reals = {op.sort for op in self.step.circuit.ops if op.sort.is_real}
        return _text(
            [
                self._head("c", f"the code of node {self.step.name}."),
                [
                    f'#include "{self.prefix}.h"',
                    *(["#include <math.h>"] if any(code.needs_maths for code in codes) else []),
                ],
                (c_guards.strict_arithmetic(reals) + c_guards.NO_CONTRACTION).splitlines() if reals else [],
                [f"#define {limit_name(limit)} (INT64_C(1) << {limit.bit_length() - 1})" for limit in limits],
                *(functions[name].splitlines() for name in sorted(functions)),
                constants,
                defaults,
                *bodies,
            ]
        )

    def _constants(self, used: set[Named | Variable]) -> list[str]:
        """From the last one back, since each may use those before it."""
        found: list[list[str]] = []
        self.constant.constants |= used
        listed = sorted(self.declared.constants.items(), key=lambda pair: isinstance(pair[0], Variable))
        for constant, name in reversed(listed):
            if constant not in self.constant.constants:
                continue
            said = [remarks.above(constant.span), remarks.beside(constant.span)] if constant.span else []
            if isinstance(constant, Variable):
                cells = self._initialiser(terms.place(constant), iter(constant.cells))
                line = f"static const {self.declared.declaration(constant.type, constant, name)} = {cells};"
            else:
                value = terms.known(constant)
                code = (
                    number(int(value), INT64)
                    if constant.type == INT and value is not None
                    else self.constant.value(constant.value)
                )
                line = f"#define {name} {code.text if code.top == 'atom' else f'({code.text})'}"
                said += [constant.span.text] if constant.type == INT and _is_worth_quoting(constant) else []
            found.append(remarks.with_remark(line, "\n".join(filter(None, said))))
        return [line for lines in reversed(found) for line in lines]

    def _initialiser(self, place: Place, cells: Iterator[Expr]) -> str:
        if isinstance(place.type, Basic):
            return self.constant.into(next(cells), slot_of(place)).text
        steps = range(place.type.size) if isinstance(place.type, Array) else getattr(place.type, "fields", ())
        return "{" + ", ".join(self._initialiser(terms.within(place, [step]), cells) for step in steps) + "}"

    def _default_calibration(self) -> list[str]:
        lines = []
        for terminal in self.program.calibration:
            cells: list[Expr] = []
            for (_, leaf), signal in zip(leaves(terminal.variable.type), terminal.signals):
                low, high = signal.type.low, signal.type.high
                nearest = low if low and low > 0 else high if high and high < 0 else 0
                cells.append(Literal(leaf, self.defaults.get(signal.name, terms.nought(leaf).value + nearest)))
            is_given = terminal.signals[0].name in self.defaults
            about = terminal.variable.name + ("" if is_given else ", which has no value in the model")
            lines += remarks.with_remark(self._initialiser(terms.place(terminal.variable), iter(cells)) + ",", about)
        start = f"const {self.prefix}_calibration {self.prefix}_default_calibration = {{"
        return [start, *indented(lines), "};"] if lines else []


def _is_worth_quoting(constant: Named) -> bool:
    """Its definition says more than its value, as a duration or a formula does."""
    return not constant.span.text.rstrip("; ").endswith(f" {terms.known(constant)}") and "=" in constant.span.text
