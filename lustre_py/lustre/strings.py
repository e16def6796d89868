"""Heptagon's strings. Inside a program each is a number that stands for its text, so none may enter or leave it."""

from __future__ import annotations

from lustre_py.errors import ProgramError
from lustre_py.lustre.specialise import Specialiser
from lustre_py.lustre.typed import types
from lustre_py.lustre.typed.expressions import Signature, Variable


def refusal(main: Signature, specialiser: Specialiser) -> ProgramError | None:
    """Why a node that has been compiled cannot be the main one."""
    if port := _string_port(main):
        message = f"`{main.name}` cannot be the main node: a string, as in `{port.name}`, is not supported in its ports"
        return ProgramError(message, port.span, "call it from another node, or choose one with --node")
    reached = {main}
    callers = [main]
    for caller in callers:  # grows by their callees
        for callee, span in specialiser.node(caller).calls:
            if callee.is_imported and callee.outputs and _string_port(callee):
                message = f"a string is not supported in the ports of external code, as in `{callee.name}`"
                return ProgramError(message, span, f"give it a body, or choose another node than `{main.name}`")
            if callee not in reached:
                reached.add(callee)
                callers.append(callee)
    return None


def _string_port(signature: Signature) -> Variable | None:
    return next((p for p in signature.inputs + signature.outputs if types.STRING in types.within(p.type)), None)
