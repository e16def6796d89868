"""The C type of each variable, and the global names: of types, members of enums, functions and constants."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterator
from functools import reduce
from operator import or_

from lustre_py.emit.c_terms import c_type
from lustre_py.emit.module.names import Names, plain
from lustre_py.flat.sorts import Sort, machine_range, word_sort
from lustre_py.objects import terms, traversal
from lustre_py.objects.language import Assign, Expr, Machine, Named, Place, Program, Step, Storage, Variable
from lustre_py.objects.ranges.analysis import Facts, slot_of
from lustre_py.objects.ranges.intervals import ANY_INT, Range
from lustre_py.objects.types import INT, Array, Basic, Instance, Record, Type, innermost, leaves

_LONGEST_NAME = 40
INT32, INT64 = word_sort(32, True), word_sort(64, True)
# No wider unsigned type holds an `int`, so arithmetic on one is never unsigned.
_FOR_STORAGE = [*(word_sort(bits, signed) for bits in (8, 16) for signed in (True, False)), INT32, INT64]


def holding(values: Range, choices: list[Sort]) -> Sort:
    return next(s for s in choices if machine_range(s)[0] <= values.low and values.high <= machine_range(s)[1])


def returns_its_result(machine: Machine, program: Program) -> bool:
    is_own = machine is not program.main and not machine.is_imported
    return is_own and len(machine.outputs) == 1 and isinstance(machine.outputs[0].type, Basic)


class Declarations:
    def __init__(self, program: Program, facts: Facts, prefix: str) -> None:
        self.program, self.facts, self.prefix = program, facts, prefix
        public = ("state", "inputs", "outputs", "calibration", "default_calibration", "monitors", "reset", "step", "H")
        self.names = Names([*(f"{prefix}_{name}" for name in public), f"{prefix.upper()}_H"])
        self.types: dict[Basic | Record, str] = {}  # each after those that it holds
        self.members: dict[tuple[Basic, int], str] = {}
        self.constants: dict[Named | Variable, str] = {}  # scalars and tables
        self.machines: dict[Machine, dict[str, str]] = {}  # `state`, `reset` and `step`
        self._fields: dict[Hashable, dict[Hashable, str]] = {}
        parts = [part for machine in program.machines for part in _parts_of(machine)]
        variables = dict.fromkeys(part.variable for part in parts if isinstance(part, Place))
        variables |= dict.fromkeys(terminal.variable for terminal in program.calibration)
        for type_ in dict.fromkeys([*(variable.type for variable in variables), *(part.type for part in parts)]):
            self._declare(type_)
        for machine in program.machines:
            self._name_functions(machine)
        self.reals = {part.type.sort for part in parts if isinstance(part.type, Basic) and part.type.sort.is_real}
        self._name_constants(parts, list(variables))
        self._ranges = self._joined_slots()

    def _declare(self, type_: Type) -> None:
        type_ = innermost(type_)
        if isinstance(type_, Record) and type_ not in self.types:
            for field in type_.fields.values():
                self._declare(field)
            self.types[type_] = self.names(f"{self.prefix}_{type_.name or 'tuple'}")
        elif isinstance(type_, Basic) and type_.members and type_ not in self.types:
            own = plain(type_.name.removeprefix("the states of "))
            self.types[type_] = self.names(f"{self.prefix}_{own}" + ("_states" if type_.is_state else ""))
            for number, member in enumerate(type_.members):
                wishes = [f"{self.prefix}_{member}"] * (not type_.is_state) + [f"{self.prefix}_{own}_{member}"]
                self.members[type_, number] = self.names(*wishes)

    def _name_functions(self, machine: Machine) -> None:
        prefix, name = self.prefix, plain(machine.name)
        if machine is self.program.main:
            own = {role: f"{prefix}_{role}" for role in ("state", "reset", "step")}
        elif machine.is_imported:
            roles = {"state": "INSTANCE", "reset": "instance_reset", "step": "instance_step"}
            roles = {"step": "extern"} if machine.is_pure else roles
            own = {role: self.names(f"{prefix}_{word}_{name}") for role, word in roles.items()}
        else:
            is_generic = any(
                other.name == machine.name and other.statics != machine.statics for other in self.program.machines
            )
            name = plain(machine.name + machine.statics)[:_LONGEST_NAME].rstrip("_") if is_generic else name
            step = self.names(f"{name}_step")
            number = step.removeprefix(f"{name}_step")
            own = {"step": step, "reset": self.names(f"{name}_reset{number}")}
            own["state"] = self.names(f"{prefix}_{name}_state{number}")
        self.machines[machine] = own

    def _name_constants(self, parts: list[Expr], variables: list[Variable]) -> None:
        """A scalar is a macro, so it must differ from every variable and member."""
        taken = {plain(variable.name) for variable in variables if variable.storage is not Storage.TABLE}
        taken |= {plain(name) for record in self.types if isinstance(record, Record) for name in record.fields}
        macros = Names(self.names.taken | taken | {"i", "j", "k", "unused"})
        for constant in dict.fromkeys(part for part in parts if isinstance(part, Named)):
            self.constants[constant] = macros(constant.name.rpartition("::")[2], constant.name, constant.name.upper())
        self._macros = set(self.constants.values())
        self.names.taken |= self._macros
        for table in (variable for variable in variables if variable.storage is Storage.TABLE):
            own = (table.name.rpartition("::")[2], table.name)
            wishes = [name for name in own if not re.fullmatch("[a-z0-9]+", name)]  # the C library may have those
            self.constants[table] = macros(*wishes, f"{table.name}_table")
            self.names.taken.add(self.constants[table])

    def field(self, owner: Hashable, key: Hashable, name: str) -> str:
        """A member of the struct for `owner`."""
        fields = self._fields.setdefault(owner, {})
        if key not in fields:
            fields[key] = Names([*fields.values(), *self._macros, *self.types.values(), *self._states])(name)
        return fields[key]

    @property
    def _states(self) -> list[str]:
        return [own["state"] for own in self.machines.values() if "state" in own]

    def record_field(self, record: Record, name: str) -> str:
        for own in record.fields if record not in self._fields else ():
            self.field(record, own, own.replace("%", "item"))
        return self._fields[record][name]

    def _joined_slots(self) -> dict[Hashable, Range]:
        """What is passed by pointer has one type on both sides of the call."""
        ranges, together = dict(self.facts.slots), dict[Hashable, list[Hashable]]()

        def join(port: Variable, given: Expr) -> None:
            if isinstance(given, Place) and innermost(port.type) == INT:
                ours, theirs = (together.setdefault(slot, [slot]) for slot in (port, slot_of(given)))
                if ours is not theirs:
                    ours += theirs
                    together.update(dict.fromkeys(theirs, ours))

        def include(place: Place, value: Expr) -> None:
            if place.type == INT and (number := terms.known(value)) is not None:
                ranges[slot_of(place)] = ranges.get(slot_of(place), Range(number, number)) | Range(number, number)

        for statement in (s for machine in self.program.machines for s in traversal.walk(machine.step)):
            if isinstance(statement, Assign):  # also where it never runs
                include(statement.target, statement.value)
            elif isinstance(statement, Step):
                callee = statement.callee
                for port, argument in zip(callee.inputs, statement.arguments):
                    join(port, argument) if isinstance(port.type, Array) else include(terms.place(port), argument)
                for port, result in (
                    () if returns_its_result(callee, self.program) else zip(callee.outputs, statement.results)
                ):
                    join(port, result)
        for table in (constant for constant in self.constants if isinstance(constant, Variable)):
            for (path, _), cell in zip(leaves(table.type), table.cells):
                include(terms.within(terms.place(table), path), cell)
        for port in (
            p for machine in self.program.machines if machine.is_imported for p in machine.inputs + machine.outputs
        ):
            for path, _ in leaves(port.type):
                ranges[slot_of(terms.within(terms.place(port), path))] = ANY_INT
        for group in {id(group): group for group in together.values()}.values():
            ranges |= dict.fromkeys(group, reduce(or_, (ranges.get(slot, Range(0, 0)) for slot in group)))
        self._stored = {
            slot for group in together.values() if not all(map(self._is_in_register, group)) for slot in group
        }
        return ranges

    def _is_in_register(self, slot: Hashable) -> bool:
        """A scalar that is not kept gains nothing from being narrower than C computes."""
        if not isinstance(slot, Variable) or slot.type != INT or slot.storage in (Storage.MEMORY, Storage.CALIBRATION):
            return False
        return slot not in self.program.main.inputs and slot not in self.program.main.outputs

    def word(self, slot: Hashable) -> Sort:
        """What holds the `int`s there."""
        if isinstance(slot, Variable) and slot.storage is Storage.INDEX:
            return INT32
        is_wide = self._is_in_register(slot) and slot not in self._stored
        return holding(self._ranges.get(slot, Range(0, 0)), [INT32, INT64] if is_wide else _FOR_STORAGE)

    def type_name(self, type_: Type, slot: Hashable) -> str:
        """Of its cells, if it is an array."""
        type_ = innermost(type_)
        if isinstance(type_, Instance):
            return self.machines[type_.machine]["state"]
        assert not isinstance(type_, Array)
        if isinstance(type_, Record) or type_.members:
            return self.types[type_]
        return c_type(self.word(slot) if type_ == INT else type_.sort)

    def declaration(self, type_: Type, slot: Hashable, name: str) -> str:
        return f"{self.type_name(type_, slot)} {name}{dimensions(type_)}"


def dimensions(type_: Type) -> str:
    return f"[{type_.size}]{dimensions(type_.element)}" if isinstance(type_, Array) else ""


def _parts_of(machine: Machine) -> Iterator[Expr]:
    """With what constants are made of, each before the constant itself."""

    def opened(expression: Expr) -> Iterator[Expr]:
        for part in traversal.parts(expression):
            if part not in seen and (isinstance(part, Named) or (isinstance(part, Place) and part.variable.cells)):
                seen.add(part)
                inner = [part.value] if isinstance(part, Named) else part.variable.cells * (part.variable not in seen)
                seen.update([] if isinstance(part, Named) else [part.variable])
                yield from (found for value in inner for found in opened(value))
            yield part

    seen: set[object] = set()
    yield from map(terms.place, [*machine.inputs, *machine.outputs, *machine.memories])
    for statement in traversal.walk([*machine.reset, *machine.step]):
        for expression in (*traversal.operands(statement), *traversal.targets(statement)):
            yield from opened(expression)
