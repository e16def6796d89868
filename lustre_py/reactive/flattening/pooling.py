"""Widens alike the parts of a shape that play one role, such as the value in each delay of a line.

A new constructor would otherwise move down such a line by one delay in each round.
"""

from __future__ import annotations

from collections import defaultdict

from lustre_py.reactive.flattening.shapes import Branching, Shape, Slot, branching_of
from lustre_py.reactive.flattening.values import Form, Key

Role = tuple[Key, int, object]  # a field of an alternative, and the data type that it holds there
_DEEPEST = 3


def pooled(shape: Shape) -> Shape:
    """Each small datum gets the constructors that any other in its role has."""
    pools: dict[Role, dict[Key, list[Shape]]] = defaultdict(dict)
    images: dict[Shape, Shape] = {}
    pending, seen = [shape], {shape}
    while pending:
        whole = pending.pop()
        for key, parts in whole.alternatives.items() if isinstance(whole, Branching) else ():
            for number, part in enumerate(parts):
                if isinstance(part, Branching) and (head := _head_of(part)):
                    pools[key, number, head].update(part.alternatives)
                if part not in seen:
                    seen.add(part)
                    pending.append(part)

    def field(key: Key, number: int, part: Shape) -> Shape:
        if not isinstance(part, Branching) or not (head := _head_of(part)):
            return image(part)
        if not (missing := {own: ps for own, ps in pools[key, number, head].items() if own not in part.alternatives}):
            return image(part)
        return branching_of(part.alternatives | {own: list(map(_copied, parts)) for own, parts in missing.items()})

    def image(whole: Shape) -> Shape:
        if isinstance(whole, Branching) and whole not in images:
            ways = whole.alternatives.items()
            images[whole] = branching_of({k: [field(k, *each) for each in enumerate(parts)] for k, parts in ways})
        return images.get(whole, whole)

    return image(shape)


def _head_of(part: Branching) -> object:
    """The declared type of a small datum, unless it is recursive."""
    if part.depth > _DEEPEST or any(key.form != Form.DATA for key in part.alternatives):
        return None
    head, *others = {key.what.head for key in part.alternatives}
    return head if not others and len(head.constructors) > 1 and not head.recursive else None


def _copied(shape: Shape) -> Shape:
    if isinstance(shape, Branching):
        return branching_of({key: list(map(_copied, parts)) for key, parts in shape.alternatives.items()})
    return Slot(shape.sort, None) if isinstance(shape, Slot) else shape
