"""Finds the equation that each operation came from, which the circuit does not record."""

from __future__ import annotations

import re

from msgspec import Struct

from lustre_py.flat.circuit import ITE, REGISTER, UNKNOWN, Ref
from lustre_py.flat.step import Cause, Flow, StepFunction
from lustre_py.source import Span

_ARITHMETIC = re.compile(r"[+*/]|-(?!>)|\b(div|mod|floor|real|u?int\d*)\b")


class Owner(Struct, frozen=True):
    """A flow, a claim, or else the node."""

    name: str
    span: Span

    def title(self, promise: str) -> str:
        return f"{self.name}.{promise}@{self.span.position}"


def owners(step: StepFunction) -> list[Owner]:
    """One for each operation. A register belongs to the flow that it stores."""
    ops, registers, plain = step.circuit.ops, step.circuit.registers, _without_activation_literals(step)
    # Ports and copies share the value of the equation that computes it, and must not take its place.
    computing = [flow for flow in step.flows if _ARITHMETIC.search(flow.span.text)]
    found = {plain[flow.value]: _of(flow) for flow in reversed(computing)}
    starts = [*reversed(found.items()), *((plain[flow.value], _of(flow)) for flow in step.outputs)]
    starts += [(claim.holds, Owner(claim.name, claim.span)) for claim in [*step.owed, *step.assumptions]]
    starts += [(plain[flow.value], _of(flow)) for flow in step.flows]
    found |= {flow.value: _of(flow) for flow in step.inputs}
    for start, owner in starts:
        pending = [start] if found.setdefault(start, owner) == owner else []
        while pending:
            op = ops[pending.pop()]
            for arg in (registers[op.number].next,) if op.kind == REGISTER else op.args:
                if plain[arg] not in found:
                    found[plain[arg]] = owner
                    pending.append(plain[arg])
    for ref, op in enumerate(ops):
        if op.kind == REGISTER:
            stored = registers[op.number].next
            on_a_clock = ops[stored].kind == ITE and ops[stored].args[2] == ref
            if (stored := plain[ops[stored].args[1] if on_a_clock else stored]) in found:
                found[ref] = found[stored]
    node = Owner(step.name, step.span)
    return [found.get(ref, node) for ref in plain]


def _without_activation_literals(step: StepFunction) -> list[Ref]:
    """For each operation itself, but `value` for `ite(literal, value, free)`, so that names are the plain step's."""
    ops, plain = step.circuit.ops, list[Ref]()

    def is_free(ref: Ref) -> bool:
        if ops[ref].kind == ITE and ops[ref].args[1] == ops[ref].args[2]:  # it only passes on its condition's faults
            ref = ops[ref].args[1]
        return ops[ref].kind == UNKNOWN and step.unknowns[ops[ref].number].cause is Cause.EXTERN

    for ref, op in enumerate(ops):
        plain.append(plain[op.args[1]] if op.kind == ITE and is_free(op.args[0]) and is_free(op.args[2]) else ref)
    return plain


def _of(flow: Flow) -> Owner:
    return Owner(flow.name, flow.span)
