"""Computes `uint8(int(a) + 1)` on machine integers throughout, because solvers are poor at mixing them with int."""

from __future__ import annotations

from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import ADD, CONST, CONVERT, ITE, MUL, NEG, SUB, Ref
from lustre_py.flat.sorts import Sort

_COMMUTE_WITH_WRAPPING = (NEG, ADD, SUB, MUL)
_DEEPEST = 50


def wrapped(build: Builder, value: Ref, sort: Sort) -> Ref | None:
    """An int converted to a machine `sort`, with no int left in it; None if that cannot be done."""
    done: dict[Ref, Ref | None] = {}

    def wrap(ref: Ref, depth: int) -> Ref | None:
        op = build.ops[ref]
        if op.kind == CONST:
            return build.make(CONVERT, sort, (ref,))
        if op.kind == CONVERT and (source := build.sort(op.args[0])).is_word:
            return op.args[0] if source == sort else build.make(CONVERT, sort, op.args)
        if ref not in done and op.kind in (*_COMMUTE_WITH_WRAPPING, ITE) and depth < _DEEPEST:
            kept = int(op.kind == ITE)
            numbers = [found for arg in op.args[kept:] if (found := wrap(arg, depth + 1)) is not None]
            done[ref] = build.op(op.kind, *op.args[:kept], *numbers) if kept + len(numbers) == len(op.args) else None
        return done.get(ref)

    return wrap(value, 0)
