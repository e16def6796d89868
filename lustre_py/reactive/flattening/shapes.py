"""The shape of a state: the alternatives that each part can take, and which scalars need registers.

A shape starts as that of one state, and is widened until the state after any step fits it. Parts stay shared, and
scalars constant, for as long as every state has them so.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from functools import cache

from msgspec import Struct

from lustre_py.flat.circuit import Kind, Op, Ref, Scalar
from lustre_py.flat.sorts import BOOL, INT, Sort, zero
from lustre_py.reactive.flattening.first_step import FirstStep
from lustre_py.reactive.flattening.values import Alternative, Choice, Form, Key, Opaque, Value, Values

_SMALL_DATA = 32  # parts


class Slot(Struct, eq=False):
    sort: Sort
    constant: Scalar | None


class Branching(Struct, eq=False):
    alternatives: dict[Key, list[Shape]]
    depth: int


Shape = Slot | Branching | Opaque  # any value fits an opaque part, and is forgotten there
Filling = dict[Shape, Value]  # a part that a state lacks is under an alternative that it does not take


def filling(shape: Shape, state: Value, values: Values) -> Filling | None:
    """Matches a state against a shape, and gives the value of each part. None if it does not fit."""
    found, pending = Filling(), [(shape, state)]
    while pending:
        part, value = pending.pop()
        if isinstance(part, Opaque):
            continue
        if isinstance(value, Opaque):
            return None
        if part in found:
            if found[part] != value:
                return None
            continue
        found[part] = value
        if isinstance(part, Slot):
            if not isinstance(value, int) or values.build.sort(value) != part.sort:
                return None
            if part.constant is not None and values.build.value(value) != part.constant:
                return None
            continue
        for key, one in values.alternatives(value).items():
            if key not in part.alternatives:
                return None
            pending += zip(part.alternatives[key], one.fields)
    return found


def widened(shape: Shape | None, state: Value, values: Values, hurried: bool) -> Shape:
    """Anti-unification: generalises a shape so that a state fits it too.

    If `hurried`, every scalar gets its own register at once, and small data is no longer shared; a line of delays would
    otherwise take a round for each.
    """
    done: dict[tuple[Shape | None, Value | None], Shape] = {}
    images: dict[Shape, Shape] = {}

    @cache
    def size(value: Value) -> float:
        """As a tree; endless unless it is plain data."""
        if not isinstance(value, Choice):
            return 1
        if any(key.form not in (Form.DATA, Form.TEXT, Form.SCALAR) for key in value.alternatives):
            return math.inf
        return 1.0 + sum(size(field) for one in value.alternatives.values() for field in one.fields)

    def join(old: Shape | None, value: Value | None) -> Shape:
        values.budget.spend()
        if old and value is None:
            return images.get(old, old)
        assert value is not None
        if isinstance(old, Opaque):
            return old
        if isinstance(value, Opaque):
            return value
        is_slot = isinstance(old, Slot | None) and isinstance(value, int)
        if isinstance(value, int) and is_slot and (not isinstance(old, Slot) or old.sort == values.build.sort(value)):
            constant = values.build.value(value)
            stays = not hurried and (not isinstance(old, Slot) or old.constant == constant)
            slot = Slot(values.build.sort(value), constant if stays else None)
            return slot if hurried else done.setdefault((old, value), slot)
        if hurried and size(value) <= _SMALL_DATA:
            return branching(old, value)
        if (old, value) not in done:
            done[old, value] = branching(old, value)
            images.update({old: done[old, value]} if isinstance(old, Branching) else {})
        return done[old, value]

    def branching(old: Slot | Branching | None, value: Value) -> Shape:
        before = {Key(Form.SCALAR, old.sort): [old]} if isinstance(old, Slot) else old.alternatives if old else {}
        now, parts = values.alternatives(value), {}
        for key in {**before, **now}:
            fields = now[key].fields if key in now else [None] * len(before[key])
            olds = before[key] if key in before else [None] * len(fields)
            parts[key] = [join(one, field) for one, field in zip(olds, fields)]
        return branching_of(parts)

    return join(shape, state)


def branching_of(parts: dict[Key, list[Shape]]) -> Branching:
    return Branching(parts, 1 + max((depth_of(part) for fields in parts.values() for part in fields), default=0))


def depth_of(shape: Shape) -> int:
    return shape.depth if isinstance(shape, Branching) else 0


def most_nested(shape: Shape) -> Key:
    """What recurs most on the way to the deepest part, with code before data."""
    counts = Counter[Key]()
    while isinstance(shape, Branching) and shape.depth > 1:
        key, shape = max(
            ((k, p) for k, parts in shape.alternatives.items() for p in parts), key=lambda kp: depth_of(kp[1])
        )
        counts[key] += 1
    return max(counts, key=lambda key: (counts[key] > 3 and key.form in (Form.SUSPENDED, Form.FUNCTION), counts[key]))


def forgetting(shape: Shape, key: Key, opaque: Opaque) -> Shape:
    """Makes opaque the outermost part that takes this key on the way to the deepest, wherever it is shared."""
    doomed = shape
    while isinstance(doomed, Branching) and key not in doomed.alternatives:
        doomed = max((part for parts in doomed.alternatives.values() for part in parts), key=depth_of)
    images: dict[Shape, Shape] = {doomed: opaque}

    def image(part: Shape) -> Shape:
        if isinstance(part, Branching) and part not in images:
            parts = {own: list(map(image, fields)) for own, fields in part.alternatives.items()}
            images[part] = branching_of(parts)
        return images.get(part, part)

    return image(shape)


class Registers:
    """A state of this shape in registers. `read` may put another value in the place of one."""

    def __init__(self, shape: Shape, values: Values, read: Callable[[Shape, Ref], Ref] = lambda _, held: held) -> None:
        self._values, self._read = values, read
        self._registers: dict[Shape, Ref] = {}
        self._known: dict[Shape, Value] = {}
        self.state = self._value(shape)

    def _register(self, shape: Shape, sort: Sort) -> Ref:
        self._registers[shape] = self._values.build.register(sort, zero(sort))
        return self._read(shape, self._registers[shape])

    def _value(self, shape: Shape) -> Value:
        if isinstance(shape, Opaque):
            return shape
        if shape not in self._known:
            self._values.budget.spend()
            self._known[shape] = self._slot(shape) if isinstance(shape, Slot) else self._choice(shape)
        return self._known[shape]

    def _slot(self, slot: Slot) -> Ref:
        return (
            self._register(slot, slot.sort)
            if slot.constant is None
            else self._values.build.const(slot.sort, slot.constant)
        )

    def _choice(self, shape: Branching) -> Value:
        build, count = self._values.build, len(shape.alternatives)
        if count > 2:
            tag = self._register(shape, INT)
            guards = [build.op(Kind.EQ, tag, build.const(INT, number)) for number in range(count - 1)]
        else:
            guards = [self._register(shape, BOOL) for _ in range(count - 1)]
        guards.append(build.not_(build.or_(*guards)))
        parts = [tuple([self._value(part) for part in fields]) for fields in shape.alternatives.values()]
        return self._values.choice(dict(zip(shape.alternatives, map(Alternative, guards, parts))))

    def connect(self, later: Filling, at_first: Filling | None = None, first: FirstStep | None = None) -> None:
        """The registers take the state `later`, but after the first step the state `at_first`, if there is one."""
        build, at_first = self._values.build, at_first or {}
        in_use, compounding = _in_use(later, self._values), _compounding(build.ops)
        in_use_at_first = _in_use(at_first, self._values)
        for shape, register in self._registers.items():
            nexts = [stored(shape, state[shape], self._values) for state in (at_first, later) if shape in state]
            if isinstance(shape, Slot) and shape in later and nexts[-1] in compounding:
                # The code of an alternative runs even after it is left, and its numbers could grow until they overflow.
                nexts[-1] = build.ite(in_use[shape], nexts[-1], build.const(shape.sort, zero(shape.sort)))
            if first and len(nexts) == 2:
                build.connect(register, first.either(nexts[0], nexts[1], in_use_at_first[shape]))
            elif nexts:
                build.connect(register, nexts[0])


def _compounding(ops: list[Op]) -> set[Ref]:
    """The operations that scale a register or add much to it, and so may overflow soon if fed back."""
    held, found = set[Ref](), set[Ref]()
    for ref, op in enumerate(ops):
        if op.sort == BOOL or not (op.kind == Kind.REGISTER or held.intersection(op.args)):
            continue
        held.add(ref)
        scales = op.kind == Kind.MUL or (op.kind == Kind.DIV and op.sort != INT)
        adds = op.kind in (Kind.ADD, Kind.SUB) and (
            not any(_is_small(ops[arg]) for arg in op.args) if op.sort == INT else held.issuperset(op.args)
        )
        if scales or adds or found.intersection(op.args):
            found.add(ref)
    return found


def _is_small(op: Op) -> bool:
    return op.kind == Kind.CONST and -(2**16) < op.constant < 2**16


def _in_use(state: Filling, values: Values) -> dict[Shape, Ref]:
    """For each part, whether the state takes the alternatives on some way to it."""
    build, found = values.build, dict[Shape, Ref]()
    for shape in sorted(state, key=depth_of, reverse=True):  # each before its parts
        used = found.setdefault(shape, build.true)
        if isinstance(shape, Branching):
            for key, one in values.alternatives(state[shape]).items():
                for part in shape.alternatives[key]:
                    found[part] = build.or_(found.get(part, build.false), build.and_(used, one.guard))
    return found


def stored(shape: Shape, value: Value, values: Values) -> Ref:
    """What the register of this part holds for a value: the scalar, or which alternative it takes."""
    build = values.build
    if isinstance(shape, Slot):
        return values.scalar(value, shape.sort)
    assert isinstance(shape, Branching)
    keys, taken = list(shape.alternatives), values.alternatives(value)
    if len(keys) == 2:
        return taken[keys[0]].guard if keys[0] in taken else build.false
    numbers = {key: number for number, key in enumerate(keys)}
    *others, (_, tag) = [(one.guard, build.const(INT, numbers[key])) for key, one in taken.items()]
    for guard, number in others:
        tag = build.ite(guard, number, tag)
    return tag
