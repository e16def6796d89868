"""Min-register retiming: the fewest reals that determine a loop's next step.

`x = 0.0 -> pre x + 0.05 * (pre a - pre b)` has three registers, but a step reads only `x`, so bounds should be on `x`.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence

from lustre_py.flat.circuit import CONST, ITE, Circuit, Ref
from lustre_py.flat.passes import cone
from lustre_py.flat.sorts import REAL

_LARGEST_TERM = 400  # written out as a tree, which is how lemmas travel
_Vertex = tuple[Ref, bool]  # an operation's way in, or its way out
_SOURCE, _SINK = (-1, True), (-2, False)


def minimum_cut(circuit: Circuit, registers: Sequence[Ref], flags: Sequence[Ref], roots: Sequence[Ref]) -> list[Ref]:
    """The fewest real operations on the state through which the roots read the registers, by Edmonds-Karp."""
    ops, unlimited = circuit.ops, len(registers) + 1
    sizes = dict.fromkeys([*registers, *flags], 1)  # of the operations that read nothing but the state
    fed, residual = set(registers), dict[_Vertex, dict[_Vertex, int]]()

    def join(start: _Vertex, end: _Vertex, capacity: int = unlimited) -> None:
        residual.setdefault(start, {})[end] = capacity
        residual.setdefault(end, {}).setdefault(start, 0)

    for ref in registers:
        join(_SOURCE, (ref, False))
    for ref in cone(circuit, roots, through_registers=False):
        op = ops[ref]
        if op.kind == CONST or (op.args and all(arg in sizes for arg in op.args)):
            size = 1 + sum(sizes[arg] for arg in op.args)
            if size <= _LARGEST_TERM:
                sizes[ref] = size
        for arg in fed.intersection(op.args):
            join((arg, True), (ref, False) if ref in sizes else _SINK)
            if ref in sizes:
                fed.add(ref)
        if ref in fed:
            join((ref, False), (ref, True), 1 if op.sort == REAL else unlimited)
    for ref in fed.intersection(roots):
        join((ref, True), _SINK)
    while _SINK in (came_from := _reachable(residual)):
        vertex = _SINK
        while vertex != _SOURCE:
            before = came_from[vertex]
            residual[before][vertex] -= 1
            residual[vertex][before] += 1
            vertex = before
    cut = [ref for ref in sorted(fed) if (ref, False) in came_from and (ref, True) not in came_from]

    def initialised(ref: Ref) -> Ref:
        """`start -> ref`, if nothing else reads it."""
        readers = [reader for reader, _ in residual[ref, True] if reader != ref]
        op = ops[readers[0]] if len(readers) == 1 and readers[0] >= 0 else ops[ref]
        is_arrow = op.kind == ITE and op.args[0] in flags and ops[op.args[1]].kind == CONST and op.args[2] == ref
        return readers[0] if is_arrow else ref

    return list(map(initialised, cut))


def _reachable(residual: dict[_Vertex, dict[_Vertex, int]]) -> dict[_Vertex, _Vertex]:
    came_from, pending = {_SOURCE: _SOURCE}, deque([_SOURCE])
    while pending:
        vertex = pending.popleft()
        for following, capacity in residual[vertex].items():
            if capacity and following not in came_from:
                came_from[following] = vertex
                pending.append(following)
    return came_from
