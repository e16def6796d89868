"""From scheduled machines to a program that is ready to be written as C."""

from __future__ import annotations

from collections.abc import Container

from lustre_py.flat.odd_words import container
from lustre_py.flat.sorts import Sort
from lustre_py.objects import terms, traversal
from lustre_py.objects.dead_code import remove_dead_code
from lustre_py.objects.language import WIDEST, Check, Duty, Machine, Opaque, Program, Unsupported
from lustre_py.objects.nil import add_flags
from lustre_py.objects.ranges.analysis import Facts
from lustre_py.objects.ranges.checks import add_limits, settle_flags
from lustre_py.objects.scopes import initialise
from lustre_py.objects.tidying import in_scalars, tidy
from lustre_py.objects.types import INT, Basic, Record, Type, innermost


def finished(program: Program, nil_outputs: Container[str] | None) -> Facts:
    """Changes the program. `nil_outputs` names the signals that can be nil; with None, no nil can be seen at all."""
    if nil_outputs is not None:
        add_flags(program, nil_outputs)
    remove_dead_code(program)
    for machine in program.machines:
        _require_c(machine)
    settle_flags(program)
    remove_dead_code(program)
    for machine in (machine for machine in program.machines if not machine.is_imported):
        if any(isinstance(s, Check) and s.duty is Duty.LAZY for s in traversal.walk(machine.step)):
            raise Unsupported("a lazy branch whose condition may be nil", machine.span)
        tidy(machine)
        initialise(machine)
        machine.reset, machine.step = in_scalars(machine.reset), in_scalars(machine.step)
    return add_limits(program)


def _require_c(machine: Machine) -> None:
    statements = list(traversal.walk([*machine.reset, *machine.step]))
    parts = [
        part for s in statements for e in (*traversal.operands(s), *traversal.targets(s)) for part in traversal.parts(e)
    ]
    for part in parts:
        if isinstance(part, Opaque):
            raise Unsupported(part.what, part.span)
        if part.type == INT and terms.magnitude(part) > WIDEST + 1:
            raise Unsupported("an integer constant beyond 2^62", machine.span)
    for type_ in {part.type for part in parts} | {port.type for port in (*machine.inputs, *machine.outputs)}:
        if not _is_native(type_):
            raise Unsupported("a collection, or a machine integer of a width that C lacks", machine.span)


def _is_native(type_: Type) -> bool:
    if isinstance(element := innermost(type_), Record):
        return all(map(_is_native, element.fields.values()))
    return not isinstance(element, Basic) or (element.sort is not Sort.TEXT and container(element.sort) is element.sort)
