"""Interval analysis under path conditions: shows that a divisor is not zero, or an index in range.

It reasons with intervals and looks only so far, so what it cannot show may still be true. Only warnings rest on it.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

from msgspec import Struct

from lustre_py.flat.circuit import (
    ADD,
    AND,
    CONST,
    CONVERT,
    DIV,
    EQ,
    ITE,
    LE,
    LT,
    MOD,
    MUL,
    NEG,
    NOT,
    OR,
    REGISTER,
    SUB,
    Circuit,
    Op,
    Ref,
)
from lustre_py.flat.sorts import BOOL, INT, machine_range

_DEPTH, _FACTS_RECALLED, _EFFORT, _REGISTERS_AT_ONCE = 12, 60, 1000, 2
_HUGE = 10**150  # a product of two still compares with, and adds to, an infinite float


class Interval(Struct, frozen=True):
    low: Any = -math.inf
    high: Any = math.inf
    nonzero: bool = False
    open: bool = False  # `high` itself is left out

    @property
    def has_zero(self) -> bool:
        return self.low <= 0 <= self.high and not self.nonzero

    def __and__(self, other: Interval) -> Interval:
        high, included = min((self.high, not self.open), (other.high, not other.open))
        return Interval(max(self.low, other.low), high, self.nonzero or other.nonzero, not included)

    def __or__(self, other: Interval) -> Interval:
        return Interval(min(self.low, other.low), max(self.high, other.high), not (self.has_zero or other.has_zero))

    @property
    def modest(self) -> Interval:
        """The same or wider, with no bound past `_HUGE`."""
        low, high = min(self.low, _HUGE), max(self.high, -_HUGE)
        return Interval(-math.inf if low < -_HUGE else low, math.inf if high > _HUGE else high, self.nonzero, self.open)

    def __neg__(self) -> Interval:
        return Interval(-self.high, -self.low, self.nonzero)


class Context(Struct, frozen=True, eq=False):
    """A condition that has this value wherever some operation is read, and the others that are known there."""

    condition: Ref
    value: bool
    outer: Context | None
    depth: int


def _within(outer: Context | None, condition: Ref, value: bool) -> Context:
    return Context(condition, value, outer, outer.depth + 1 if outer else 1)


def _shared(a: Context | None, b: Context | None) -> Context | None:
    """What is known in both places."""
    if a is b or a is None or b is None:
        return a if a is b else None
    known, found = {(link.condition, link.value) for link in _recent(b)}, None
    for link in reversed(_recent(a)):
        found = _within(found, link.condition, link.value) if (link.condition, link.value) in known else found
    return found


def _recent(context: Context | None) -> list[Context]:
    links: list[Context] = []
    while context and len(links) < _FACTS_RECALLED:
        links.append(context)
        context = context.outer
    return links


def contexts(circuit: Circuit, wanted: set[Ref]) -> dict[Ref, Context | None]:
    """Where each of the `wanted` operations is read. They must include all that lie between those and the outputs."""
    found: dict[Ref, Context | None] = dict.fromkeys([*circuit.outputs, *(r.next for r in circuit.registers)])
    for ref in sorted(wanted, reverse=True):
        op, here = circuit.ops[ref], found.setdefault(ref, None)
        reads = [(arg, here) for arg in op.args]
        if op.kind == ITE:
            reads[1:] = [(op.args[1], _within(here, op.args[0], True)), (op.args[2], _within(here, op.args[0], False))]
        elif op.kind in (AND, OR):  # one operand may shield the other, but not both at once
            shield, other = sorted(op.args, key=lambda arg: (arg in wanted, arg))
            reads = [(shield, here), (other, _within(here, shield, op.kind == AND))]
        for arg, context in reads:
            if arg in wanted:
                found[arg] = _shared(found[arg], context) if arg in found else context
    return found


class _Facts(Struct):
    truths: dict[Ref, bool] = {}
    comparisons: dict[Ref, list[tuple[Op, bool]]] = {}  # by each of their operands


class Ranges:
    def __init__(self, circuit: Circuit, declared: dict[Ref, Interval], assumed: Iterable[Ref]) -> None:
        self.circuit, self.ops, self.declared = circuit, circuit.ops, declared
        self._always = _Facts()
        for condition in assumed:
            self._learn(self._always, condition, True)
        self._effort = 0
        self._registers: dict[Ref, Interval] = {}  # shown to hold, or being tried
        self._trying = 0

    def is_certain(self, condition: Ref, value: bool, context: Context | None) -> bool:
        facts, self._effort = _Facts(), _EFFORT
        for link in _recent(context):
            self._learn(facts, link.condition, link.value)
        if self._truth(condition, [self._always, facts], _DEPTH) is value:
            return True
        # Or the opposite contradicts the context, as `d = 0` does `abs(d) > 1`.
        opposite, self._effort = [self._learn(_Facts(), condition, not value)], _EFFORT
        return any(self._truth(link.condition, opposite, _DEPTH) is (not link.value) for link in _recent(context))

    def _learn(self, facts: _Facts, condition: Ref, value: bool) -> _Facts:
        pending = [(condition, value)]
        while pending:
            ref, truth = pending.pop()
            if ref in facts.truths:
                continue
            op, facts.truths[ref] = self.ops[ref], truth
            if op.kind == NOT:
                pending.append((op.args[0], not truth))
            elif op.kind == (AND if truth else OR):
                pending += [(arg, truth) for arg in op.args]
            elif op.kind in (EQ, LT, LE):
                for arg in op.args:
                    facts.comparisons.setdefault(arg, []).append((op, truth))
        return facts

    def _truth(self, ref: Ref, known: list[_Facts], depth: int) -> bool | None:
        op = self.ops[ref]
        if (told := next((facts.truths[ref] for facts in known if ref in facts.truths), None)) is not None:
            return told
        if op.kind == CONST:
            return bool(op.value)
        self._effort -= 1
        if depth <= 0 or self._effort <= 0:
            return None
        if op.kind == NOT:
            inner = self._truth(op.args[0], known, depth - 1)
            return None if inner is None else not inner
        if op.kind in (AND, OR):
            parts, decisive = [self._truth(arg, known, depth - 1) for arg in op.args], op.kind == OR
            return decisive if decisive in parts else None if None in parts else not decisive
        if op.kind not in (EQ, LT, LE) or self.ops[op.args[0]].sort == BOOL:
            return None
        a, b = (self._interval(arg, known, depth - 1) for arg in op.args)
        if op.kind == EQ:
            is_zero = [side.low == side.high == 0 for side in (a, b)]
            apart = a.high < b.low or b.high < a.low or (is_zero[0] and b.nonzero) or (is_zero[1] and a.nonzero)
            return False if apart else True if a.low == a.high == b.low == b.high else None
        if op.kind == LT:
            return True if a.high < b.low else False if a.low >= b.high else None
        return True if a.high <= b.low else False if a.low > b.high else None

    def _interval(self, ref: Ref, known: list[_Facts], depth: int) -> Interval:
        op, self._effort = self.ops[ref], self._effort - 1
        if op.kind == CONST:
            return Interval(op.value, op.value).modest
        found = self.declared.get(ref, Interval()).modest
        if depth <= 0 or self._effort <= 0:
            return found
        computed = (self._held(ref) if op.kind == REGISTER else self._computed(op, known, depth - 1)).modest
        if op.sort.is_word:
            word = Interval(*machine_range(op.sort))
            computed = computed if word.low <= computed.low and computed.high <= word.high else word
        found &= computed
        for comparison, truth in [pair for facts in known for pair in facts.comparisons.get(ref, ())]:
            found &= self._implied(ref, comparison, truth, known, min(depth - 1, 2))
        if not op.sort.is_real and found.nonzero:
            found = Interval(found.low + (found.low == 0), found.high - (found.high == 0), True)
        return found

    def _implied(self, ref: Ref, comparison: Op, truth: bool, known: list[_Facts], depth: int) -> Interval:
        on_left = comparison.args[0] == ref
        other = self._interval(comparison.args[on_left], known, depth)
        if comparison.kind == EQ:
            return other if truth else Interval(nonzero=other.low == other.high == 0)
        strict = _excludes_equality(comparison, truth)
        gap = int(strict and not self.ops[ref].sort.is_real)
        if on_left == truth:
            return Interval(high=other.high - gap, nonzero=strict and other.high <= 0, open=strict and not gap)
        return Interval(low=other.low + gap, nonzero=strict and other.low >= 0)

    def _held(self, ref: Ref) -> Interval:
        """The values of a register: each bound of its first value that every step keeps, then tightened by one step."""
        if ref in self._registers or self._trying >= _REGISTERS_AT_ONCE:
            return self._registers.get(ref, Interval())
        register, self._trying = self.circuit.registers[self.ops[ref].number], self._trying + 1
        first = found = Interval(register.initial, register.initial).modest
        for candidate in (Interval(low=first.low), Interval(high=first.high), Interval()):
            self._registers[ref] = candidate
            found = first | self._interval(register.next, [self._always], _DEPTH // 2)
            if candidate.low <= found.low and found.high <= candidate.high:
                break
        self._trying -= 1
        self._registers[ref] = found
        if self._trying:  # it may rest on another's candidate
            del self._registers[ref]
        return found

    def _computed(self, op: Op, known: list[_Facts], depth: int) -> Interval:
        if op.kind == ITE:
            return self._choice(op, known, depth)
        if op.kind not in (NEG, ADD, SUB, MUL, DIV, MOD, CONVERT):
            return Interval()
        a, b = (self._interval(op.args[side], known, depth) for side in (0, -1))
        if op.kind == CONVERT:
            return _floor(a) if self.ops[op.args[0]].sort.is_real and not op.sort.is_real else a
        if op.kind == NEG:
            return -a
        if op.kind == ADD:
            return Interval(a.low + b.low, a.high + b.high, _same_sign(a, b))
        if op.kind == SUB:
            told = [pair for facts in known for pair in facts.comparisons.get(op.args[0], ())]
            ordered = any(set(c.args) == set(op.args) and _excludes_equality(c, truth) for c, truth in told)
            return Interval(a.low - b.high, a.high - b.low, ordered or _same_sign(a, -b))
        if op.kind == MUL:
            ends = [x * y if x and y else 0 for x in (a.low, a.high) for y in (b.low, b.high)]
            low = max(min(ends), 0) if op.args[0] == op.args[1] else min(ends)
            return Interval(low, max(ends), not (a.has_zero or b.has_zero))
        if op.kind == MOD:
            largest = max(abs(b.low), abs(b.high)) - 1
            return Interval(0 if op.sort == INT or a.low >= 0 else -largest, largest)
        if a.low >= 0 and b.low > 0:
            return Interval(
                0,
                a.high if a.high == math.inf else a.high / b.low if op.sort.is_real else a.high // b.low,
                op.sort.is_real and not a.has_zero,
            )
        return Interval(nonzero=op.sort.is_real and not a.has_zero)

    def _choice(self, op: Op, known: list[_Facts], depth: int) -> Interval:
        condition, then, otherwise = op.args
        truth = self._truth(condition, known, min(depth, 3))
        branches = [
            self._interval(branch, [*known, self._learn(_Facts(), condition, taken)], depth)
            for branch, taken in ((then, True), (otherwise, False))
            if truth in (None, taken)
        ]
        return branches[0] | branches[-1]


def _excludes_equality(comparison: Op, truth: bool) -> bool:
    return truth if comparison.kind == LT else not truth


def _floor(real: Interval) -> Interval:
    low = real.low if real.low == -math.inf else math.floor(real.low)
    if real.high == math.inf:
        return Interval(low)
    return Interval(low, math.ceil(real.high) - 1 if real.open else math.floor(real.high))


def _same_sign(a: Interval, b: Interval) -> bool:
    """Whether a sum is not zero because neither part can cancel the other."""
    return (min(a.low, b.low) >= 0 or max(a.high, b.high) <= 0) and not (a.has_zero and b.has_zero)
