"""Puts a module together: its two files, and what a caller needs to know of them."""

from __future__ import annotations

import hashlib
from collections.abc import Hashable, Iterator, Mapping, Sequence

from lustre_py.emit.c_terms import Identifiers
from lustre_py.emit.module import remarks
from lustre_py.emit.module.declarations import Declarations
from lustre_py.emit.module.functions import Context, Function
from lustre_py.emit.module.header import Header
from lustre_py.emit.module.source import Source
from lustre_py.flat.circuit import Scalar
from lustre_py.flat.step import StepFunction
from lustre_py.objects.interface import CModule, Import, Monitor, Port
from lustre_py.objects.language import Machine, Program, Terminal, Variable
from lustre_py.objects.ranges.analysis import USUAL_LIMIT, Facts
from lustre_py.objects.ranges.intervals import CAST_LIMIT, SHORT_CAST_LIMIT
from lustre_py.objects.types import INT, Array, Instance, Record, Type, innermost, leaves

_Path = tuple[str | int, ...]


def module_of(
    program: Program, facts: Facts, step: StepFunction, defaults: Mapping[str, Scalar], notes: Sequence[str]
) -> CModule:
    """`defaults` has values of tunable constants by signal, and `notes` further lines for the head of both files."""
    return _Writer(program, facts, step, defaults, notes).module()


def prefix_of(node: str) -> str:
    return Identifiers()(node).rstrip("_")


class _Writer:
    def __init__(
        self, program: Program, facts: Facts, step: StepFunction, defaults: Mapping[str, Scalar], notes: Sequence[str]
    ) -> None:
        self.program, self.step, self.defaults, self.notes = program, step, defaults, notes
        self.prefix = prefix_of(step.name)
        self.declared = declared = Declarations(program, facts, self.prefix)
        ports = {"in": program.main.inputs, "out": program.output_variables, "holds": [*program.monitors]}
        ports["calibration"] = [terminal.variable for terminal in program.calibration]
        for owner, variables in (*ports.items(), *((machine, machine.memories) for machine in program.machines)):
            for variable in variables:  # in order, so that no name depends on where it is first used
                declared.field(owner, variable, variable.name)
        contexts: dict[Machine, Context] = {}
        self.functions = {machine: Function(declared, machine, contexts) for machine in program.machines}

    def module(self) -> CModule:
        program, declared = self.program, self.declared
        source = Source(declared, self.functions, self.defaults).text(self._head("c", "the code"))
        header = Header(declared, self.functions).text(self._head("h", "the interface"))
        codes = [function.code for function in self.functions.values()]
        imports = [
            Import(machine.name, machine.statics, names["step"], names.get("reset", ""))
            for machine, names in declared.machines.items()
            if machine.is_imported
        ]
        return CModule(
            self.prefix,
            {f"{self.prefix}.h": header, f"{self.prefix}.c": source},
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
            min([USUAL_LIMIT, *(limit for code in codes for limit in code.limits)]),
            SHORT_CAST_LIMIT if any(code.has_short_cast for code in codes) else CAST_LIMIT,
        )

    def _member(self, owner: Hashable, variable: Variable, path: _Path) -> str:
        text, type_ = self.declared.field(owner, variable, variable.name), innermost(variable.type)
        for step in path:
            if isinstance(step, str):
                assert isinstance(type_, Record)
                text, type_ = f"{text}.{self.declared.record_field(type_, step)}", innermost(type_.fields[step])
            else:
                text += f"[{step}]"
        return text

    def _ports(self, owner: str, terminals: list[Terminal]) -> list[Port]:
        found = list[Port]()
        for terminal in terminals:
            ports: dict[_Path, Port] = {}
            for (path, _), signal in zip(leaves(terminal.variable.type), terminal.signals):
                ports[path] = Port(
                    signal,
                    self._member(owner, terminal.variable, path),
                    self._member(owner, terminal.nil, path) if terminal.nil else "",
                    self._member(owner, terminal.absent, ()) if terminal.absent else "",
                    tuple((ports[tag], number) for tag, number in _tags(terminal.variable.type, path)),
                )
            found += ports.values()
        return found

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
            f"{self.prefix}.{ending}: {summary} of node {self.step.name}.",
            "Written by lsim. Change the model, and not this file.",
            *self.notes,
        ]
        return remarks.comment(
            "\n".join([*lines, "", "Sources, by SHA-256:", *(f"{digest} {name}" for name, digest in sources)])
        )


def _tags(type_: Type, path: _Path) -> Iterator[tuple[_Path, int]]:
    """Of the datatypes on the way to a scalar, each with the number that selects it."""
    for depth, step in enumerate(path):
        if isinstance(step, str):
            record = innermost(type_)
            assert isinstance(record, Record)
            if step in record.variants:
                yield (*path[:depth], next(iter(record.fields))), record.variants[step]
            type_ = record.fields[step]
