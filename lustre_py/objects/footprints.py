"""Which scalars a place can stand for, where its indices are constants or count with a loop."""

from __future__ import annotations

from collections.abc import Container

from msgspec import Struct

from lustre_py.objects import terms
from lustre_py.objects.language import Expr, Op, Operator, Place, Storage, Variable, Window
from lustre_py.objects.types import Array


class Affine(Struct, frozen=True):
    """`stride * index + start`."""

    index: Variable | None
    stride: int
    start: int

    @property
    def values(self) -> range:
        count = self.index.size if self.index else 1
        return range(self.start, self.start + count * (self.stride or 1), self.stride or 1)


def affine(position: Expr) -> Affine | None:
    if (value := terms.known(position)) is not None:
        return Affine(None, 0, int(value))
    if isinstance(position, Place):
        return Affine(position.variable, 1, 0) if position.variable.storage is Storage.INDEX else None
    if not isinstance(position, Op):
        return None
    if position.operator is Operator.POSITION:  # a cell that is not there is nil, whatever is read for it
        return affine(position.operands[0])
    if position.operator not in (Operator.PLUS, Operator.MINUS, Operator.TIMES):
        return None
    a, b = map(affine, position.operands)
    if not a or not b or (a.index and b.index):
        return None
    if position.operator is Operator.TIMES:
        stride = a.stride * b.start + b.stride * a.start
        return Affine((a.index or b.index) if stride else None, stride, a.start * b.start)
    sign = 1 if position.operator is Operator.PLUS else -1
    return Affine(a.index or b.index, a.stride + sign * b.stride, a.start + sign * b.start)


Footprint = list[str | Affine | range | None]  # for each step of a path; None for any cell


def footprint(place: Place) -> Footprint:
    found: Footprint = []
    for step in place.path:
        if isinstance(step, Window):
            assert isinstance(place.type, Array)
            found.append(range(step.start, step.start + place.type.size))
        else:
            found.append(step if isinstance(step, str) else affine(step))
    return found


def overlap(one: Footprint, other: Footprint, fixed: Container[Variable]) -> bool:
    """Of two places in one variable. The `fixed` indices have the same value in both."""
    for a, b in zip(one, other):
        if isinstance(a, str) or isinstance(b, str):
            if a != b:
                return False
        elif isinstance(a, Affine) and isinstance(b, Affine) and a.index in fixed and is_parallel(a, b):
            if a.start != b.start:
                return False
        elif a is not None and b is not None:
            ours, theirs = (side.values if isinstance(side, Affine) else side for side in (a, b))
            if max(ours[0], ours[-1]) < min(theirs[0], theirs[-1]) or max(theirs[0], theirs[-1]) < min(
                ours[0], ours[-1]
            ):
                return False
    return True


def is_parallel(a: Affine, b: Affine) -> bool:
    return a.index is b.index and a.stride == b.stride
