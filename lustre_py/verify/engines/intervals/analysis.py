"""Abstract interpretation over intervals. Only what changed is computed again, so a long delay line takes one pass."""

from __future__ import annotations

import heapq
import math
from bisect import bisect_left, bisect_right
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

from lustre_py.flat.circuit import (
    ADD,
    AND,
    COMPARISONS,
    CONST,
    CONVERT,
    DIV,
    EQ,
    INPUT,
    ITE,
    LT,
    MOD,
    MUL,
    NEG,
    NOT,
    OR,
    REGISTER,
    SUB,
    Op,
    Ref,
)
from lustre_py.flat.sorts import BOOL, INT, machine_range
from lustre_py.verify.preprocess.conjuncts import conjuncts
from lustre_py.verify.problem import Problem

Interval = tuple[Any, Any]  # closed; a Boolean is 0 or 1
EVERYTHING: Interval = (-math.inf, math.inf)
_EXACT_JOINS, _THRESHOLD_JOINS = 3, 6
_GUARDED_DEPTH = 3  # how far into a branch its condition is carried


class Intervals:
    """`values` has the range of each operation, over all the steps of all runs."""

    def __init__(self, problem: Problem) -> None:
        circuit = problem.circuit
        self._ops = ops = circuit.ops
        self.values: list[Interval] = [of_sort(op) for op in ops]
        self._given: dict[Ref, Interval] = {}
        for ref, op in enumerate(ops):
            self.values[ref] = (op.constant, op.constant) if op.kind == CONST else self.values[ref]
        for ref, value in conjuncts(ops, problem.assumptions):
            self._given |= self._narrowed(ref, value, self._given)
        users, stores = [list[Ref]() for _ in ops], [list[Ref]() for _ in ops]
        for ref, op in enumerate(ops):
            for arg in op.args:
                users[arg].append(ref)
            if op.kind == INPUT:
                self.values[ref] = self._given.get(ref, self.values[ref])
            elif op.kind == REGISTER:
                register = circuit.registers[op.number]
                stores[register.next].append(ref)
                self.values[ref] = register.initial, register.initial
        self._thresholds = sorted({op.constant + d for op in ops if op.kind == CONST for d in (-1, 0, 1)})
        self._iterate(users, stores)
        for ref, op in enumerate(ops):  # once more in order, so that nothing rests on the bookkeeping of changes
            self.values[ref] = self._value(op, {}, 0) if op.args else self.values[ref]
        pairs = [(self.values[ref], self.values[stored]) for stored, refs in enumerate(stores) for ref in refs]
        self.is_inductive = all(held[0] <= after[0] and after[1] <= held[1] for held, after in pairs)

    def _iterate(self, users: Sequence[list[Ref]], stores: Sequence[list[Ref]]) -> None:
        ops, values, joins = self._ops, self.values, [0] * len(self._ops)
        changed, is_first = list(range(len(ops))), True
        while changed:
            queued, grown = set(changed), list[tuple[Ref, Interval]]()
            heapq.heapify(changed)
            while changed:
                op = ops[ref := heapq.heappop(changed)]
                old, values[ref] = values[ref], self._value(op, {}, 0) if op.args else values[ref]
                if is_first or not op.args or values[ref] != old:
                    grown += [(register, values[ref]) for register in stores[ref]]
                    for user in users[ref]:
                        # A branch is computed anew under its condition, so it may change where its own value does not.
                        for reader in (
                            user,
                            *(far for near in users[user] for far in (near, *users[near]) if ops[far].kind == ITE),
                        ):
                            if reader not in queued:
                                queued.add(reader)
                                heapq.heappush(changed, reader)
            is_first = False
            for ref, (low, high) in grown:
                if (joined := (min(low, values[ref][0]), max(high, values[ref][1]))) != values[ref]:
                    joins[ref] += 1
                    values[ref] = self._widened(ops[ref], values[ref], joined, joins[ref])
                    changed.append(ref)

    def _widened(self, op: Op, old: Interval, new: Interval, joins: int) -> Interval:
        if joins <= _EXACT_JOINS:
            return new
        limits, (least, most) = self._thresholds if joins <= _THRESHOLD_JOINS else [], of_sort(op)
        low = old[0] if new[0] == old[0] else max([least, *limits[: bisect_right(limits, new[0])][-1:]])
        high = old[1] if new[1] == old[1] else min([most, *limits[bisect_left(limits, new[1]) :][:1]])
        if op.sort != INT and not op.sort.is_word:
            return low, high
        return math.floor(low) if low != least else low, math.ceil(high) if high != most else high

    def _read(self, ref: Ref, known: Mapping[Ref, Interval], depth: int) -> Interval:
        op = self._ops[ref]
        if ref in known or not known or not op.args or depth == _GUARDED_DEPTH:
            return known.get(ref) or self.values[ref]
        return self._value(op, known, depth + 1)

    def _narrowed(self, condition: Ref, holds: bool, known: Mapping[Ref, Interval]) -> dict[Ref, Interval]:
        """The ranges of a comparison's operands, where it has this outcome."""
        op = self._ops[condition]
        if op.kind not in COMPARISONS or self._ops[op.args[0]].sort == BOOL or (op.kind == EQ and not holds):
            return {}
        left, right = op.args if holds else op.args[::-1]
        a, b = (known.get(ref) or self.values[ref] for ref in (left, right))
        if op.kind == EQ:
            return dict.fromkeys(op.args, (max(a[0], b[0]), min(a[1], b[1])))
        gap = int((op.kind == LT) == holds and self._ops[left].sort == INT)
        return {left: (a[0], min(a[1], b[1] - gap)), right: (max(b[0], a[0] + gap), b[1])}

    def _value(self, op: Op, known: Mapping[Ref, Interval], depth: int) -> Interval:
        if op.kind == ITE:
            condition, branches = self._read(op.args[0], known, depth), list[Interval]()
            for holds in {bool(condition[0]), bool(condition[1])}:
                narrowed = {**known, **self._narrowed(op.args[0], holds, known)}
                if all(low <= high for low, high in narrowed.values()):
                    branches.append(self._read(op.args[2 - holds], narrowed, depth))
            return (min(low for low, _ in branches), max(high for _, high in branches)) if branches else of_sort(op)
        low, high = _applied(op, [self._read(arg, known, depth) for arg in op.args])
        least, most = of_sort(op)
        return (low, high) if least <= low and high <= most else (least, most)


def of_sort(op: Op) -> Interval:
    return (False, True) if op.sort == BOOL else machine_range(op.sort) if op.sort.is_word else EVERYTHING


def _applied(op: Op, args: Sequence[Interval]) -> Interval:
    (a, b), (c, d) = args[0], args[-1]
    if op.kind in (AND, OR, NOT):
        return (a and c, b and d) if op.kind == AND else (a or c, b or d) if op.kind == OR else (not b, not a)
    if op.kind in COMPARISONS:
        if op.kind == EQ:
            return a == b == c == d, a <= d and c <= b
        return (b < c, a < d) if op.kind == LT else (b <= c, a <= d)
    if op.kind in (ADD, SUB, NEG):
        return (a + c, b + d) if op.kind == ADD else (a - d, b - c) if op.kind == SUB else (-b, -a)
    if op.kind == MUL:
        products = [x * y if x and y else 0 for x in (a, b) for y in (c, d)]
        return min(products), max(products)
    if op.kind == CONVERT:
        return (a, b) if not op.sort.is_word and op.sort != INT else (_floor(a), _floor(b))
    if op.kind in (DIV, MOD) and c == d and c > 0 and not op.sort.is_word:
        low, high = (end if isinstance(end, float) else Fraction(end) / c for end in (a, b))
        if op.kind == MOD:
            return (a % c, b % c) if _floor(low) == _floor(high) else (0, c - 1)
        return (_floor(low), _floor(high)) if op.sort == INT else (low, high)
    return EVERYTHING


def _floor(end: Any) -> Any:
    return end if isinstance(end, float) else math.floor(end)
