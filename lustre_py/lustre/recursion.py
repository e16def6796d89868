"""Finds the cycles of calls that `function rec` and `lemma` allow."""

from __future__ import annotations

from lustre_py.errors import ProgramError
from lustre_py.flat.recursion import Definition
from lustre_py.graphs import components
from lustre_py.lustre.forms import walk
from lustre_py.lustre.scalar.form import Recursion
from lustre_py.lustre.specialise import Specialiser
from lustre_py.lustre.typed.expressions import Call, Signature


def cycle_through(signature: Signature, specialiser: Specialiser) -> list[Signature]:
    """Empty if there is none. One that passes through any other node is left to be reported as an error."""

    def callees(caller: Signature) -> list[Signature]:
        calls = specialiser.node(caller).calls
        return [callee for callee, _ in calls if specialiser.declaration_of[callee].may_recurse]

    found = components([signature], callees)[-1]
    return found if len(found) > 1 or signature in callees(signature) else []


def recursions(cycle: list[Signature], specialiser: Specialiser) -> dict[Signature, Recursion]:
    found, definitions = {}, [Definition(specialiser.instance_name(member), member.span) for member in cycle]
    for member, definition in zip(cycle, definitions):
        node, definition.cycle = specialiser.node(member).node, definitions
        if not node.measure:
            hint = "add to its contract an integer that each recursive call makes smaller: `decreases n;`"
            raise ProgramError(f"`{member.name}` is recursive, but has no measure", member.span, hint)
        if member.samplings or not member.is_function or member.is_imported:
            raise ProgramError(f"`{member.name}` is recursive, so it must be a function on one clock", member.span)
        parts = [part for statement in node.contract for part in walk(statement)]
        found[member] = Recursion(definition, {p for p in parts if isinstance(p, Call) and p.callee in cycle})
    return found
