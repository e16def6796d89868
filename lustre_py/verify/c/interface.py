"""Finds the model's flows among the members of a module's structs, and checks that their types can stand for them."""

from __future__ import annotations

import re

from lustre_py.errors import ProgramError
from lustre_py.objects.interface import CModule, Port
from lustre_py.source import Span
from lustre_py.verify.c.execution.calls import holds_all
from lustre_py.verify.c.reading.types import C_INT, VOID, Number, Pointer, Record, Type, leaves
from lustre_py.verify.c.reading.unit import Function, Unit


class Mismatch(Exception):
    """The module differs from the model before any step is taken."""

    def __init__(self, message: str, span: Span) -> None:
        super().__init__(message)
        self.span = span


class Layout:
    """One of the structs that the step takes."""

    def __init__(self, unit: Unit, name: str) -> None:
        type_ = unit.types.get(name)
        if not isinstance(type_, Record):
            raise ProgramError(f"the module has no struct `{name}`", unit.start)
        self.name, self.type, self.span = name, type_, unit.spans[name]
        self.members = {path[1:]: (offset, leaf) for offset, (path, leaf) in enumerate(leaves(type_))}

    def member(self, path: str) -> tuple[int, Number]:
        offset, type_ = self.members.get(path, (0, VOID))
        if not isinstance(type_, Number):
            raise ProgramError(f"`{self.name}` has no number `{path}`", self.span)
        return offset, type_

    def port(self, port: Port, is_input: bool) -> tuple[int, Number]:
        offset, type_ = self.member(port.value)
        scalar = port.signal.type
        if type_.sort.is_real != scalar.sort.is_real or (is_input and not holds_all(type_, scalar)):
            raise Mismatch(f"the type of `{self.name}.{port.value}` cannot hold each `{port.signal.name}`", self.span)
        for name, number in type_.members:
            if not _is_named_for(name, scalar.members, number):
                raise Mismatch(f"`{name}` is {number}, which is another value of `{port.signal.name}`", self.span)
        return offset, type_


class Interface:
    def __init__(self, unit: Unit, module: CModule) -> None:
        prefix = module.prefix
        self.state, self.inputs, self.outputs = (Layout(unit, f"{prefix}_{w}") for w in ("state", "inputs", "outputs"))
        self.calibration = Layout(unit, f"{prefix}_calibration") if module.calibration else None
        given = [Pointer(layout.type, True) for layout in (self.calibration, self.inputs) if layout]
        state, outputs = Pointer(self.state.type, False), Pointer(self.outputs.type, False)
        self.reset = _entry(unit, f"{prefix}_reset", VOID, [state])
        self.step = _entry(unit, f"{prefix}_step", C_INT, [state, *given, outputs])


def _entry(unit: Unit, name: str, result: Type, parameters: list[Type]) -> Function:
    function = unit.functions.get(name)
    if function is None or function.body is None:
        raise ProgramError(f"the module does not define `{name}`", function.span if function else unit.start)
    if function.signature != [result, *parameters]:
        raise ProgramError(f"`{name}` does not have the types that its callers expect", function.span)
    return function


def _is_named_for(enumerator: str, members: tuple[str, ...], number: int) -> bool:
    """An enumerator ends in the name of its member, but for a number that keeps it apart."""
    words = re.findall(r"[A-Za-z\d]+", members[number].rpartition("::")[2]) if number < len(members) else None
    return words is not None and bool(re.search(rf"(^|_){'_+'.join(words)}(_+\d*)?$", enumerator) or not words)
