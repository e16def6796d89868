"""The header of a module: its types, and the functions that it offers and needs."""

from __future__ import annotations

from collections.abc import Hashable, Mapping

from lustre_py.emit.module import remarks, support
from lustre_py.emit.module.code import indented, text_of
from lustre_py.emit.module.declarations import Declarations
from lustre_py.emit.module.functions import Function
from lustre_py.objects.language import Machine, Variable
from lustre_py.objects.types import INT, Basic, Record, innermost


class Header:
    def __init__(self, declared: Declarations, functions: Mapping[Machine, Function]) -> None:
        self.declared, self.functions, self.program, self.prefix = (
            declared,
            functions,
            declared.program,
            declared.prefix,
        )

    def text(self, head: list[str]) -> str:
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
        outputs = self._members("out", self.program.output_variables)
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
        return text_of(
            [
                head,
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
            about = "Only the member that the tag names has a meaning." if type_.variants else ""
            return self._struct(declared.types[type_], [f"{member};" for member in members], about)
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
