"""Splits assumptions into their smallest parts."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from lustre_py.flat.circuit import AND, CONST, NOT, OR, Op, Ref

Literal = tuple[Ref, bool]  # an operation, and the value that it must have


def conjuncts(ops: Sequence[Op], roots: Iterable[Ref]) -> list[Literal]:
    """What must hold for all the roots to, with no repeats."""
    found: list[Literal] = []
    seen: set[Literal] = set()
    pending = [(ref, True) for ref in roots][::-1]
    while pending:
        ref, value = literal = pending.pop()
        if literal in seen:
            continue
        seen.add(literal)
        op = ops[ref]
        if op.kind == NOT:
            pending.append((op.args[0], not value))
        elif op.kind == (AND if value else OR):
            pending += [(arg, value) for arg in reversed(op.args)]
        elif op.kind != CONST or op.value is not value:
            found.append(literal)
    return found
