"""Restates the inferred clocks of a node's ports in terms of its other ports, as its clock signature."""

from __future__ import annotations

from lustre_py.errors import ProgramError
from lustre_py.lustre.clocks.expressions import ExpressionClocks
from lustre_py.lustre.clocks.terms import BASE, On, chain, resolved
from lustre_py.lustre.typed import types
from lustre_py.lustre.typed.expressions import Read, Sampling, Variable, read


def inferred_samplings(clocks: ExpressionClocks) -> dict[Variable, Sampling]:
    """For each port that declares no clock, and is not on the base clock."""
    signature, found = clocks.node.signature, {}
    ports = signature.inputs + signature.outputs
    for port in ports:
        clock = resolved(clocks.variables[port] or BASE)
        if isinstance(clock, On) and port not in clocks.node.samplings:
            found[port] = _sampling(clocks, port, clock, ports)
    return found


def _sampling(clocks: ExpressionClocks, port: Variable, clock: On, ports: list[Variable]) -> Sampling:
    written = clock.written.carrier.variable if isinstance(clock.written.carrier, Read) else None
    for carrier in sorted(ports, key=lambda other: other is not written):
        if len(chain(clocks.variables[carrier] or BASE)) != len(chain(clock)) - 1:
            continue
        for case in _cases(carrier.type):
            if clocks.identities.test(read(carrier), 0, (case,)) == clock.test:
                return Sampling(carrier, 0, case, clock.written.span)
    message = f"`{port.name}` is on the clock `when {clock.written.text}`, which callers cannot see"
    hint = "make the condition an input or an output, or return to the base clock with `merge`"
    raise ProgramError(message, port.span, hint, [("it is sampled here", clock.written.span)])


def _cases(type_: types.Type) -> list[bool | int]:
    if type_ == types.BOOL:
        return [True, False]
    return list(range(len(type_.members))) if isinstance(type_, types.Basic) else []
