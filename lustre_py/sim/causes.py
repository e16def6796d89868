"""Dynamic backward slicing: which flows, at which steps, decided a flow's value."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from typing import Any

from lustre_py.flat.circuit import Kind, Ref
from lustre_py.sim.kernel import Kernel

Moment = tuple[int, int]  # a probe's number, and a step
_MOST_DIRECT, _MOST_WORK = 200, 300_000


def causes(kernel: Kernel, values: Sequence[Sequence[Any]], start: Moment, most: int) -> dict[Moment, list[Moment]]:
    """The direct causes of `start`, of those in turn, and so on. `values` holds each step's operations.

    Only what mattered is followed: the branch that an `if` took, and the operand that settled an `and` or `or`.
    """
    circuit, named = kernel.circuit, dict[Ref, int]()
    for number, probe in enumerate(kernel.probes):
        if circuit.ops[circuit.outputs[probe.value]].kind != Kind.CONST:
            named.setdefault(circuit.outputs[probe.value], number)

    def deciders(ref: Ref, step: int) -> list[tuple[Ref, int]]:
        op, now = circuit.ops[ref], values[step]
        if op.kind == Kind.REGISTER:
            return [(circuit.registers[op.number].next, step - 1)] if step else []
        if op.kind == Kind.ITE:
            return [(op.args[0], step), (op.args[1 if now[op.args[0]] else 2], step)]
        if op.kind in (Kind.AND, Kind.OR) and now[ref] == (op.kind == Kind.OR):
            return [(next(arg for arg in op.args if now[arg] == now[ref]), step)]
        return [(arg, step) for arg in op.args]

    found: dict[Moment, list[Moment]] = {}
    queue, work = [start], 0
    for moment in queue:
        if moment in found or len(found) >= most or work > _MOST_WORK:
            continue
        own = circuit.outputs[kernel.probes[moment[0]].value]
        pending = deque(deciders(own, moment[1]) if named.get(own) == moment[0] else [(own, moment[1])])
        direct, seen = found.setdefault(moment, []), set()
        while pending and len(direct) < _MOST_DIRECT:  # a register with no name can lead back through the whole run
            ref, step = place = pending.popleft()
            if place not in seen:
                seen.add(place)
                direct += [(named[ref], step)] if ref in named else []
                pending += [] if ref in named else deciders(ref, step)
        work += len(seen)
        direct.sort(key=lambda cause: (-cause[1], cause[0]))
        queue += direct
    return found
