"""The exact interpreter, with loop acceleration: it leaps over the steps in which counters only count.

Let a block of steps run twice on the same inputs, with the same outcome of every test, and move the state by the same
amount both times. Then each operation is affine in the number of the repeat, for as long as no test changes its
outcome. A test of an affine value that comes out the same in two repeats does so in all between them, so division
gives the first repeat that differs. A block may hold leaps itself: its values are then affine in each count, and
their extremes are at its corners.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from operator import itemgetter
from typing import Any

from msgspec import Struct

from lustre_py.flat.circuit import (
    ADD,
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
    REGISTER,
    SUB,
    Circuit,
    Op,
    Ref,
    is_unbounded,
)
from lustre_py.flat.sorts import BOOL, INT, machine_range
from lustre_py.sim.engines.interpreter import Interpreter
from lustre_py.traces.run_length import Repeated

Values = Any  # by operation
_LONGEST_PERIOD, _MOST_CORNERS = 40, 2000
_COMPARED = 1000  # registers, over all the periods that are tried after a step


class Block(Struct, frozen=True):
    """One step, or its `parts` so many times. `corners` has the values of its first repeat, and then of its last."""

    shape: int  # equal for two blocks if they take the same branches on the same inputs
    steps: int
    corners: list[Values]
    parts: tuple[Block, ...] = ()
    times: int = 1


def corner_steps(block: Block, start: int) -> list[int]:
    if not block.parts:
        return [start]
    first: list[int] = []
    for part in block.parts:
        first += corner_steps(part, start)
        start += part.steps
    return first if block.times == 1 else first + [step + block.steps - block.steps // block.times for step in first]


def between(block: Block, corners: Sequence[Any], step: int) -> Any:
    """An operation's value at a step of a block, from its values at the corners."""
    if not block.parts or all(value == corners[0] for value in corners):
        return corners[0]
    repeat, step = divmod(step, block.steps // block.times)
    start = 0
    for part in block.parts:
        if step < part.steps:
            break
        step, start = step - part.steps, start + len(part.corners)
    first = between(part, corners[start : start + len(part.corners)], step)
    if not repeat:
        return first
    last = between(part, corners[len(corners) // 2 + start :][: len(part.corners)], step)
    rate = _rate(first, last, block.times)
    return first + repeat * rate if rate else first


def unfolded(block: Block, corners: Sequence[Any]) -> list[Any]:
    """An operation's value at each step of a block, from its values at the corners."""
    if not block.parts or all(value == corners[0] for value in corners):
        return [corners[0]] * block.steps
    ends, start = list[list[Any]](), 0
    for _ in range(1 + (block.times > 1)):
        ends.append([])
        for part in block.parts:
            ends[-1] += unfolded(part, corners[start : start + len(part.corners)])
            start += len(part.corners)
    if ends[0] == ends[-1]:
        return ends[0] * block.times
    pairs = [(first, _rate(first, last, block.times)) for first, last in zip(*ends)]
    return [first + repeat * rate if rate else first for repeat in range(block.times) for first, rate in pairs]


def _rate(first: Any, last: Any, times: int) -> Any:
    if first == last:
        return 0
    rate = Fraction(last - first, times - 1)
    return rate.numerator if rate.denominator == 1 else rate


class LeapingInterpreter:
    def __init__(self, interpreter: Interpreter, circuit: Circuit, kept: Sequence[Ref] = ()) -> None:
        """Of a step that can no longer be part of a leap, only the values of the operations `kept` stay in memory."""
        self.interpreter, self.steps = interpreter, 0
        self.outputs: list[Any] = []
        self.branches: tuple[Any, ...] = ()  # of the latest step
        self._limits, self._can_leap = _Limits(circuit), _can_leap(circuit, interpreter.is_exact)
        self._kept, self._forgotten = kept, 0
        ops = circuit.ops
        self._tests = itemgetter(0, *(ref for ref, op in enumerate(ops) if op.sort == BOOL))
        self._equations = [op.args for op in ops if op.kind == EQ and ops[op.args[0]].sort != BOOL] * self._can_leap
        self._held = [(ref, circuit.registers[op.number].next) for ref, op in enumerate(ops) if op.kind == REGISTER]
        self._nexts = [register.next for register in circuit.registers]
        self._longest_period = min(_LONGEST_PERIOD, 1 + _COMPARED // (len(self._held) + 1))
        self._shapes: dict[object, int] = {}

    def play(self, rows: Repeated[Values], done: list[Block]) -> Iterator[Values]:
        """After each step that it computes, yields the state before it. The steps that it leaps over are like those.

        `done` starts empty, and ends with the blocks of the whole run.
        """
        self.steps = self._forgotten = 0
        return self._play(rows, done)

    def _play(self, rows: Values | Repeated[Values], done: list[Block]) -> Iterator[Values]:
        if not isinstance(rows, Repeated):
            state = self.interpreter.state
            done.append(self._step(rows))
            yield state
            return
        end, floor = self.steps + len(rows), len(done)
        while self.steps < end:
            mark = len(done)
            for part in rows.parts:
                yield from self._play(part, done)
                self._forget(done, len(done) - 2 * _MOST_CORNERS)
            if rows.times == 1 or not self._can_leap:
                continue
            if mark < self._forgotten or sum(len(block.corners) for block in done[mark:]) > _MOST_CORNERS:
                floor = len(done)
            elif len(done) > mark + 1:
                done[mark:] = [self._block(done[mark:])]
            while self._leap(done, max(floor, self._forgotten), end - self.steps):
                pass

    def _forget(self, done: list[Block], end: int) -> None:
        while self._forgotten < end:
            corners = done[self._forgotten].corners
            corners[:] = [{ref: values[ref] for ref in self._kept} for values in corners]
            self._forgotten += 1

    def _shape(self, key: object) -> int:
        return self._shapes.setdefault(key, len(self._shapes))

    def _step(self, inputs: Values) -> Block:
        self.outputs, self.steps = self.interpreter.step(inputs), self.steps + 1
        values = self.interpreter.values
        self.branches = (*self._tests(values), *[values[a] < values[b] for a, b in self._equations])
        return Block(self._shape((self.branches, *inputs)) if self._can_leap else 0, 1, [values.copy()])

    def _block(self, parts: Sequence[Block], times: int = 1, last: Sequence[Values] = ()) -> Block:
        shape, steps = self._shape((times, *[part.shape for part in parts])), sum([part.steps for part in parts])
        return Block(shape, steps * times, [*(c for part in parts for c in part.corners), *last], tuple(parts), times)

    def _leap(self, done: list[Block], floor: int, steps_left: int) -> bool:
        """If the latest blocks repeat those before them, replaces both with as many repeats as are sure to follow."""
        for period in range(1, min((len(done) - floor) // 2, self._longest_period) + 1):
            if done[-1].shape != done[-1 - period].shape:
                continue
            one, two = done[-2 * period : -period], done[-period:]
            steps = sum([block.steps for block in two])
            if steps > steps_left or any(a.shape != b.shape for a, b in zip(one, two)):
                continue
            start, middle, end = one[0].corners[0], two[0].corners[0], two[-1].corners[-1]
            for position, (ref, after) in enumerate(self._held):
                if end[after] - middle[ref] != middle[ref] - start[ref]:
                    self._held.insert(0, self._held.pop(position))  # it is the likeliest to differ next time
                    break
            else:
                if self._repeat(done, one, two, steps_left // steps):
                    return True
        return False

    def _repeat(self, done: list[Block], one: list[Block], two: list[Block], most: int) -> bool:
        pairs = [pair for a, b in zip(one, two) for pair in zip(a.corners, b.corners)]
        last = self._limits.last_repeat(pairs, 1 + most) if 2 * len(pairs) <= _MOST_CORNERS else 1
        if last > 1:
            corners = [[a if a == b else a + last * (b - a) for a, b in zip(*pair)] for pair in pairs]
            done[-2 * len(one) :] = [self._block(one, last + 1, corners)]
            self.interpreter.state = [corners[-1][ref] for ref in self._nexts]
            self.steps += (last - 1) * sum([block.steps for block in one])
        return last > 1


def _can_leap(circuit: Circuit, is_exact: bool) -> bool:
    """Doubles round, and external code may keep a state of its own."""
    if not is_exact and any(op.sort.is_real for op in circuit.ops):
        return False
    return not is_unbounded(circuit) and not any(op.kind == CALL and not op.extern.pure for op in circuit.ops)


class _Limits:
    """What ends the stretch on which each operation is affine."""

    def __init__(self, circuit: Circuit) -> None:
        self._ops = ops = circuit.ops
        self._tests = [op for op in ops if op.kind in COMPARISONS and ops[op.args[0]].sort != BOOL]
        self._steady: list[Sequence[Ref]] = []  # in each, one operation must not move
        self._bounded: list[Ref] = []
        for ref, op in enumerate(ops):
            if op.kind in (CONST, INPUT, REGISTER, ITE) or (op.sort == BOOL and op.kind != CALL):
                continue
            if op.kind == MUL:
                self._steady.append(op.args)
            elif op.kind in (DIV, MOD) and not op.sort.is_word:
                self._steady.append(op.args[1:])
            elif op.kind not in (ADD, SUB, NEG, CONVERT) or (op.sort.is_word and ops[op.args[0]].sort.is_real):
                self._steady += [(arg,) for arg in op.args]
            if op.sort.is_word or (op.sort == INT and op.kind in (DIV, MOD, CONVERT)):
                self._bounded.append(ref)

    def last_repeat(self, pairs: Sequence[tuple[Values, Values]], most: int) -> int:
        """The number of the last repeat that is like repeats 0 and 1, whose corners are in `pairs`."""
        if not all(any(all(a[ref] == b[ref] for a, b in pairs) for ref in refs) for refs in self._steady):
            return 1
        for first, second in pairs:
            for op in self._tests:
                low, high = op.args
                gap = first[high] - first[low]
                if rate := second[high] - second[low] - gap:
                    most = min(most, _last_alike(op, gap, rate))
            for ref in self._bounded:
                (offset, size), (moved, _) = self._place(ref, first), self._place(ref, second)
                if rate := moved - offset:
                    most = min(most, offset // -rate if rate < 0 else _last_positive(size - offset, -rate))
        return most

    def _place(self, ref: Ref, values: Values) -> tuple[Any, int]:
        """A value that has to stay at least 0 and below a size, and that size."""
        op = self._ops[ref]
        if op.sort.is_word:
            return values[ref] - machine_range(op.sort)[0], 1 << op.sort.bits
        if op.kind == CONVERT:
            return values[op.args[0]] - values[ref], 1
        size = abs(values[op.args[1]]) or 1
        return values[op.args[0]] % size, size


def _last_positive(value: Any, rate: Any) -> int:
    return math.ceil(Fraction(value) / -rate) - 1


def _last_alike(test: Op, gap: Any, rate: Any) -> Any:
    """`gap` is the right operand less the left. An equation that moves keeps its outcome by keeping its sign."""
    if gap > 0 or (not gap and test.kind not in (LT, EQ)):
        return math.inf if rate > 0 else gap // -rate if test.kind not in (LT, EQ) else _last_positive(gap, rate)
    if not gap and test.kind == EQ:
        return 0
    return math.inf if rate < 0 else -gap // rate if test.kind == LT else _last_positive(-gap, -rate)
