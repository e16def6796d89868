"""The condition that an `any` has a value, found by virtual substitution: a few test points stand for all values."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from itertools import combinations

from lustre_py.flat.arrays.binding import substituted
from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import ADD, AND, BINDERS, COMPARISONS, DIV, EQ, MUL, NEG, SUB, Ref
from lustre_py.flat.passes import cone
from lustre_py.flat.sorts import BOOL, INT, NUMBERS, Sort, zero

_MOST_OPERATIONS = 20_000  # that one scalar may add


def solvable(build: Builder, predicate: Ref, scalars: Sequence[tuple[Ref, int]]) -> tuple[Ref, bool]:
    """A condition under which some values of the scalars meet the predicate, and whether it holds whenever some do.

    Each scalar comes with the number of its values if it is an enum, and with 0 otherwise.
    """
    is_exact = True
    for scalar, members in scalars:
        reading = _readers(build, predicate, scalar)
        parts = _conjuncts(build, predicate)
        own = [part for part in parts if part in reading]
        if not own:
            continue
        points, suffice = _test_points(build, scalar, members, own, reading)
        tried, body = points[: _MOST_OPERATIONS // len(reading)], build.and_(*own)
        is_exact &= suffice and tried == points
        some = build.or_(*(substituted(build, body, {scalar: point}) for point in tried))
        predicate = build.and_(*(part for part in parts if part not in reading), some)
    return predicate, is_exact


def _readers(build: Builder, root: Ref, scalar: Ref) -> set[Ref]:
    found = {scalar}
    for ref in cone(build.circuit([]), [root], through_registers=False):
        if not found.isdisjoint(build.ops[ref].args):
            found.add(ref)
    return found


def _conjuncts(build: Builder, root: Ref) -> list[Ref]:
    seen, pending = {root}, [root]
    while pending:
        if (op := build.ops[pending.pop()]).kind == AND:
            pending += [arg for arg in op.args if arg not in seen]
            seen.update(op.args)
    return [ref for ref in sorted(seen) if build.ops[ref].kind != AND]


def _test_points(
    build: Builder, scalar: Ref, members: int, conjuncts: list[Ref], reading: set[Ref]
) -> tuple[list[Ref], bool]:
    """Also whether they suffice: one lies at each value where a comparison turns, and one between any two."""
    sort, ops = build.sort(scalar), build.ops
    if sort == BOOL or members:
        return [build.const(INT, n) for n in range(members)] or [build.false, build.true], True
    if sort.is_array or any(ops[ref].kind in BINDERS for ref in reading):
        return [], False
    comparisons = [
        ref for ref in sorted(reading) if ops[ref].kind in COMPARISONS and ops[ops[ref].args[0]].sort != BOOL
    ]
    slopes = _slopes(build, scalar, reading)
    roots = {ref: _root(build, scalar, ref, reading, slopes) for ref in comparisons}
    for ref in conjuncts:
        if ops[ref].kind == EQ and (root := roots.get(ref)) is not None:
            return [root], True
    found = list(dict.fromkeys(root for root in roots.values() if root is not None)) or [build.const(sort, zero(sort))]
    one = _number(build, sort, 1)
    points = found + [build.op(kind, root, one) for root in found for kind in (ADD, SUB)]
    if sort.is_real:
        points += [build.op(DIV, build.op(ADD, a, b), _number(build, sort, 2)) for a, b in combinations(found, 2)]
    return points, None not in roots.values()


def _slopes(build: Builder, scalar: Ref, reading: set[Ref]) -> dict[Ref, Fraction]:
    """Of the operations that are linear in the scalar. Machine integers wrap, so they are not."""
    slopes = {scalar: Fraction(1)}
    for ref in sorted(reading - {scalar}) if build.sort(scalar) in NUMBERS else ():
        op = build.ops[ref]
        if any(arg in reading and arg not in slopes for arg in op.args):
            continue
        own, constants = [slopes.get(arg, Fraction(0)) for arg in op.args], [*map(build.value, op.args)]
        if op.kind in (ADD, SUB, NEG):
            slopes[ref] = -own[0] if op.kind == NEG else own[0] + own[1] if op.kind == ADD else own[0] - own[1]
        elif op.kind == MUL and (factor := constants[0] or constants[1]):
            slopes[ref] = (own[0] + own[1]) * factor
        elif op.kind == DIV and op.sort.is_real and constants[1]:
            slopes[ref] = own[0] / constants[1]
    return slopes


def _root(build: Builder, scalar: Ref, comparison: Ref, reading: set[Ref], slopes: dict[Ref, Fraction]) -> Ref | None:
    """The value at which its sides meet; for integers, one that is less than 1 away."""
    sort, (left, right) = build.sort(scalar), build.ops[comparison].args
    for one, other in ((left, right), (right, left)):
        if one == scalar and other not in reading:
            return other
    if any(side in reading and side not in slopes for side in (left, right)):
        return None
    nought = build.const(sort, zero(sort))
    if not (slope := slopes.get(left, 0) - slopes.get(right, 0)):
        return nought if build.ops[comparison].kind != EQ else None
    gap = substituted(build, build.op(SUB, right, left), {scalar: nought})
    return build.op(DIV, gap, _number(build, sort, slope))


def _number(build: Builder, sort: Sort, value: int | Fraction) -> Ref:
    return build.const(sort, Fraction(value) if sort.is_real else int(value))
