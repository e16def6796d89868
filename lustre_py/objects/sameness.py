"""Tells when two machines are the same code, as the instances of a node for two values of a `const` input can be."""

from __future__ import annotations

from collections.abc import Hashable

from msgspec.structs import astuple

from lustre_py.objects.language import Machine, Op, Place, Statement, Step, Storage, Variable

_SHARED = (Storage.TABLE, Storage.CALIBRATION, Storage.MONITOR)


def shape_of(machine: Machine) -> Hashable:
    numbers: dict[Variable, int] = {}

    def shape(part: object) -> Hashable:
        if isinstance(part, Variable) and part.storage not in _SHARED:
            return numbers.setdefault(part, len(numbers)), part.name, part.type, part.size
        if isinstance(part, Step):
            return part.callee, shape([part.instance, part.arguments, part.results])
        if isinstance(part, Statement | Op | Place):
            return type(part), shape(astuple(part))
        return tuple(map(shape, part)) if type(part) in (list, tuple) and isinstance(part, list | tuple) else part

    return machine.span, shape([machine.inputs, machine.outputs, machine.memories, machine.reset, machine.step])
