"""Reverse if-conversion: turns predictable selects into branches, for code that runs one trace.

A branch skips the work of the arm not taken, and does not wait for its condition. A misprediction costs far more than
that saves, so the other choices stay selects.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable

from msgspec import Struct, field

from lustre_py.flat.circuit import CONST, ITE, REGISTER, Circuit, Ref

_DEEPEST = 12  # branches within branches


class Region(Struct, eq=False):
    """Code that runs as a whole or not at all. Its parts are keyed by their places in the order of operations."""

    path: tuple[tuple[Region, Ref], ...] = ()  # the enclosing regions, each with the place of the branch taken in it
    operations: list[Ref] = field(default_factory=list)
    branches: dict[Ref, Branch] = field(default_factory=dict)


class Branch(Struct):
    condition: Ref
    choices: list[Ref]  # the `if` operations that it decides
    arms: tuple[Region, Region]


Use = tuple[Region, Ref]  # a region, and the place in it by which a value is needed


def arranged(circuit: Circuit, conditions: Collection[Ref], always_needed: Iterable[Ref]) -> Region:
    """Code sinking: puts each operation in the innermost region that holds all its uses."""
    whole, end = Region(), len(circuit.ops)
    uses: dict[Ref, Use] = dict.fromkeys(always_needed, (whole, end))
    earliest: dict[tuple[Region, Ref], Ref] = {}  # the place of a region's first branch so far on a condition

    def use(ref: Ref, region: Region, place: Ref) -> None:
        uses[ref] = _covering(uses[ref], (region, place)) if ref in uses else (region, place)

    for ref in reversed(range(end)):
        op = circuit.ops[ref]
        region, needed_by = (whole, end) if op.kind in (CONST, REGISTER) else uses.get(ref, (whole, end))
        if op.kind != ITE or op.args[0] not in conditions or len(region.path) == _DEEPEST:
            region.operations.append(ref)
            for arg in op.args:
                use(arg, region, ref)
            continue
        condition, *values = op.args
        place = earliest.get((region, condition), end)
        if place >= needed_by:
            place = earliest[region, condition] = ref
            path = (*region.path, (region, place))
            region.branches[place] = Branch(condition, [], (Region(path), Region(path)))
            use(condition, region, place)
        region.branches[place].choices.append(ref)
        for value, arm in zip(values, region.branches[place].arms):
            use(value, arm, end)
    return whole


def _covering(first: Use, second: Use) -> Use:
    """The innermost region that holds both uses, and the earlier of their places in it."""
    shared = [(a, b) for a, b in zip((*first[0].path, first), (*second[0].path, second)) if a[0] is b[0]]
    (region, one), (_, other) = shared[-1]
    return region, min(one, other)
