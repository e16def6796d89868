"""Interval analysis with widening: for each operation of a model, a range that holds in every run.

Runs must meet the assertions. The kernel proves the ranges again: see `rounding/range_lemmas.py`.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

from msgspec.structs import replace

from lustre_py.deadlines import NEVER, Deadline
from lustre_py.flat.circuit import (
    ADD,
    AND,
    CALL,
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
from lustre_py.flat.ieee import FORMATS
from lustre_py.flat.meaning import to_float
from lustre_py.flat.sorts import FLOAT32, INT, NUMBERS, REAL, Sort
from lustre_py.flat.widths import slow_registers
from lustre_py.sim.externs import maths_function
from lustre_py.verify.abstractions.floats import ranges
from lustre_py.verify.abstractions.floats.limits import INPUT_POWER
from lustre_py.verify.abstractions.floats.maths import EXACT_AND_MONOTONE, promise_of
from lustre_py.verify.abstractions.floats.model import Model, Port
from lustre_py.verify.abstractions.floats.ranges import FINEST, INF, Range

Facts = dict[Ref, Range]
_PLAIN_ROUNDS, _ROUNDS_TO_CONSTANTS, _MOST_ROUNDS = 3, 12, 40
COUNTED_STEPS = 1 << 36  # a slow register gains less than 2**20 in each
_LARGE_CONSTANT, _HEADROOM_BITS = 1 << 30, 8
_BRANCHES_DEEP, _CONDITIONS_READ = 3, 8


def range_of_port(port: Port) -> Range:
    type_ = port.signal.type
    if type_.members:
        return Range(0, len(type_.members) - 1)
    if type_.sort == INT and port.limited:
        return Range(-(1 << INPUT_POWER), (1 << INPUT_POWER) - 1)
    anything = ranges.everything(type_.sort)
    return anything.finite(FORMATS[type_.sort]) if type_.sort.is_real and port.finite else anything


class Bounds:
    def __init__(self, model: Model, deadline: Deadline = NEVER, given: Facts | None = None) -> None:
        """With ranges `given` for some registers, the result holds for as long as those do."""
        self._model, self._ops, self._deadline = model, model.circuit.ops, deadline
        self._assumed: Facts = {}
        self.given = given or {}
        self.of: list[Range] = []
        self.premises: set[Ref] = set()  # the comparisons that were taken to hold, and so are not decided here
        self.derivations: list[tuple[Op, list[Range], Range]] = []  # of the last pass: each from its operands' ranges
        anything = [ranges.everything(register.sort) for register in model.circuit.registers]
        for _ in range(2 if model.assumptions else 0):  # one bound may lead to another
            self._step(anything)
            self._assume()
        if (held := self._invariant()) is None:
            self._step(anything)
        else:  # a range that widening overshot comes back in
            narrower = self._step(held)
            if any(old.hull(new) != old for old, new in zip(narrower, self._step(narrower))):
                self._step(held)  # the kernel needs ranges that prove themselves

    def _assume(self) -> None:
        for assumption in self._model.assumptions:
            for comparison, truth in self._comparisons(assumption, True, len(self._ops)):
                self.premises.add(comparison)
                for ref, values in self._told_by(comparison, truth):
                    if self._ops[ref].kind in (INPUT, ITE):
                        self._assumed[ref] = self._assumed.get(ref, values).within(values)

    def _invariant(self) -> list[Range] | None:
        registers = self._model.circuit.registers
        held = [ranges.of_constant(register.sort, register.initial) for register in registers]
        stops: dict[Sort, list[float]] = {INT: [0], REAL: [0.0], FLOAT32: [0.0]}
        for op in self._ops:
            if op.kind == CONST and op.sort in stops:
                constant = ranges.of_constant(op.sort, op.constant)
                stops[op.sort] += [constant.low, -constant.low] if constant.size < _LARGE_CONSTANT else []
        grain = min(ranges.of_constant(REAL, x).grain for x in stops[REAL] + stops[FLOAT32])
        for round_ in range(_MOST_ROUNDS):
            grown = [old.hull(new) for old, new in zip(held, self._step(held))]
            if grown == held:
                return held
            if round_ == _ROUNDS_TO_CONSTANTS:
                stops, grain = {}, FINEST
            if round_ >= _PLAIN_ROUNDS:
                grown = [
                    _widened(r.sort, a, b, stops.get(r.sort, []), grain) for r, a, b in zip(registers, held, grown)
                ]
            held = grown
        return None

    def _step(self, held: list[Range]) -> list[Range]:
        """What the registers can hold at first, or after a step from `held`."""
        self._deadline.check()
        self.of, self.derivations = [], []
        for ref, op in enumerate(self._ops):
            values = self.given.get(ref, held[op.number]) if op.kind == REGISTER else self._result(op)
            if ref in self.premises:
                values = Range(0, 1)
            self.of.append(values.within(self._assumed[ref]) if ref in self._assumed else values)
        return [ranges.of_constant(r.sort, r.initial).hull(self.of[r.next]) for r in self._model.circuit.registers]

    def _result(self, op: Op) -> Range:
        if op.kind == CONST:
            return ranges.of_constant(op.sort, op.constant)
        if op.kind == INPUT:
            return range_of_port(self._model.ports[op.number])
        if op.kind == ITE:
            return self._chosen(op, {}, _BRANCHES_DEEP)
        return self._applied(op, [self.of[arg] for arg in op.args])

    def _applied(self, op: Op, args: list[Range]) -> Range:
        self.derivations.append((op, args, result := self._computed(op, args)))
        return result

    def _computed(self, op: Op, args: list[Range]) -> Range:
        a, b = args[0], args[-1]
        if op.kind == NOT:
            return Range(1 - a.high, 1 - a.low)
        if op.kind in (AND, OR):
            pick = min if op.kind == AND else max
            return Range(pick(a.low, b.low), pick(a.high, b.high))
        if op.kind in COMPARISONS:
            answer = ranges.are_equal(a, b) if op.kind == EQ else ranges.is_less(a, b, op.kind == LT)
            return Range(int(answer is True and not (a.nan or b.nan)), int(answer is not False))
        if op.kind == CALL:
            return self._called(op, args[2:])
        if op.sort not in NUMBERS:
            return ranges.everything(op.sort)
        if op.kind == CONVERT and op.sort.is_real:
            return ranges.converted(a, self._ops[op.args[0]].sort, FORMATS[op.sort])
        if op.kind == CONVERT:
            floors = ranges.of_integers(*(end if abs(end) == INF else math.floor(end) for end in (a.low, a.high)))
            is_doubtful = self._ops[op.args[0]].sort.is_real and (a.nan or a.has_infinity)
            return ranges.everything(INT) if is_doubtful else floors
        if op.kind == NEG:
            return a.negated()
        assert op.kind in (ADD, SUB, MUL, DIV, MOD)
        result = (
            ranges.on_doubles(op.kind, a, b, FORMATS[op.sort]) if op.sort.is_real else ranges.on_integers(op.kind, a, b)
        )
        if op.kind == MUL and op.args[0] == op.args[1]:
            return replace(result, low=max(result.low, 0.0 if op.sort.is_real else 0), nan=a.nan)
        return result

    def _called(self, op: Op, args: list[Range]) -> Range:
        promise = promise_of(op.extern.name, FORMATS[op.sort])
        if any(arg.nan or arg.low < promise.first or arg.high > promise.last for arg in args):
            return ranges.everything(op.sort)
        if op.extern.name not in EXACT_AND_MONOTONE:
            return Range(promise.low, promise.high)
        function = maths_function(self._model.circuit, op)
        return Range(function(args[0].low), function(args[0].high), False, FINEST if op.extern.name == "sqrt" else 0)

    def _chosen(self, op: Op, facts: Facts, depth: int) -> Range:
        """Each branch is computed again, knowing what the condition says: that is what bounds a saturation."""
        condition, taken = self.of[op.args[0]], []
        for branch, truth in ((op.args[1], True), (op.args[2], False)):
            if condition.low <= truth <= condition.high:
                known = dict(facts)
                if op.sort in NUMBERS:
                    for comparison in self._comparisons(op.args[0], truth, _CONDITIONS_READ):
                        for ref, values in self._told_by(*comparison):
                            known[ref] = known.get(ref, values).within(values)
                taken.append(self._given(branch, known, depth))
        return taken[0].hull(taken[-1])

    def _given(self, ref: Ref, facts: Facts, depth: int) -> Range:
        op, values = self._ops[ref], self.of[ref]
        if facts and depth and op.kind == ITE:
            values = values.within(self._chosen(op, facts, depth - 1))
        elif facts and depth and op.args:
            values = values.within(self._applied(op, [self._given(arg, facts, depth - 1) for arg in op.args]))
        return values.within(facts[ref]) if ref in facts else values

    def _comparisons(self, condition: Ref, truth: bool, most: int) -> Iterator[tuple[Ref, bool]]:
        """Those whose outcome follows from the condition's."""
        pending = [(condition, truth)]
        for _ in range(most):
            if not pending:
                return
            ref, truth = pending.pop()
            op = self._ops[ref]
            if op.kind == NOT:
                pending.append((op.args[0], not truth))
            elif op.kind == (AND if truth else OR):
                pending += [(arg, truth) for arg in op.args]
            elif op.kind in COMPARISONS and self._ops[op.args[0]].sort in NUMBERS:
                yield ref, truth

    def _told_by(self, comparison: Ref, truth: bool) -> Iterator[tuple[Ref, Range]]:
        op = self._ops[comparison]
        if op.kind == EQ:
            if truth:
                yield from ((ref, replace(self.of[other], nan=False)) for ref, other in (op.args, op.args[::-1]))
            elif self._ops[op.args[0]].sort == INT:
                for ref, other in (op.args, op.args[::-1]):
                    if self.of[other].is_point:
                        values, excluded = self.of[ref], self.of[other].low
                        yield ref, Range(values.low + (values.low == excluded), values.high - (values.high == excluded))
            return
        lesser, greater = op.args if truth else op.args[::-1]
        low, high = self.of[lesser].low, self.of[greater].high
        if (op.kind == LT) == truth:
            format = FORMATS.get(self._ops[lesser].sort)
            low, high = (format.above(low), format.below(high)) if format else (low + 1, high - 1)
        # A comparison also fails because of a NaN, and then says nothing of the other operand.
        if truth or not self.of[greater].nan:
            yield lesser, Range(-INF, high, not truth)
        if truth or not self.of[lesser].nan:
            yield greater, Range(low, INF, not truth)


def while_counters_are_small(model: Model, deadline: Deadline) -> Bounds | None:
    """Bounds for the first `COUNTED_STEPS`, if some integers grow by no more than a small constant at each step."""
    circuit, most = model.circuit, 1 << INPUT_POWER - 2
    integers = [ref for ref, op in enumerate(circuit.ops) if op.kind == REGISTER and op.sort == INT]
    small = [ref for ref in integers if abs(int(circuit.registers[circuit.ops[ref].number].initial)) < most]
    slow = slow_registers(circuit, dict.fromkeys(small, INPUT_POWER))
    return Bounds(model, deadline, dict.fromkeys(slow, Range(-2 * most, 2 * most))) if slow else None


def envelope(model: Model, bounds: Bounds) -> Facts:
    """A guess, far beyond the program's constants, for each real register that has no range as small."""
    circuit = model.circuit
    constants = [abs(to_float(op.constant)) for op in circuit.ops if op.kind == CONST and op.sort.is_real]
    size = 2.0 ** (math.frexp(max([1.0, *(x for x in constants if x < _LARGE_CONSTANT)]))[1] + _HEADROOM_BITS)
    return {
        ref: bounds.of[ref].within(Range(-size, size))
        for ref, op in enumerate(circuit.ops)
        if op.kind == REGISTER and op.sort.is_real and bounds.of[ref].size > size
        if abs(FORMATS[op.sort].nearest(circuit.registers[op.number].initial)) <= size
    }


def _widened(sort: Sort, old: Range, both: Range, stops: list[float], grain: int) -> Range:
    """An end that still moves goes to the next constant. Doubles can stop at the largest, which absorbs sums."""
    widest = ranges.everything(sort)
    stops = [
        *stops,
        widest.low,
        widest.high,
        *([-FORMATS[sort].largest, FORMATS[sort].largest] if sort.is_real else []),
    ]
    low = old.low if both.low == old.low else max(stop for stop in stops if stop <= both.low)
    high = old.high if both.high == old.high else min(stop for stop in stops if stop >= both.high)
    grain = old.grain if both.grain == old.grain else grain if grain <= both.grain else FINEST
    return Range(low, high, both.nan, grain)
