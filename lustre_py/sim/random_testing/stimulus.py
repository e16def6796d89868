"""Random inputs, drawn by the circuit itself.

The generator is made of flat operations, so every engine draws the same values, and the native engine draws
them in vector registers. What makes one trace differ from another (its key, how biased its Booleans are, which
constants it favours) comes in as inputs that never change, computed from the seed and the trace's number alone.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from msgspec import Struct

from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import Kind, Op, Ref
from lustre_py.flat.meaning import rounded
from lustre_py.flat.sorts import BOOL, INT, UINT16, UINT32, UINT64, Sort, zero
from lustre_py.flat.step import Signal
from lustre_py.traces.trace import Array, storage

WORD = UINT32
CERTAIN = 1 << 16  # probabilities are out of this
_SPECIALS_PER_TRACE = 2
_BY_POINT = -1  # in place of a salt


class Shaping(Struct, frozen=True):
    """The distribution of inputs. With `varied`, each trace has its own, as in swarm testing."""

    varied: bool = False
    ranges: Mapping[str, tuple[Any, Any]] = {}
    probabilities: Mapping[str, float] = {}
    holds: Mapping[str, float] = {}  # the mean number of steps a value is kept
    swept: Mapping[str, Array] = {}  # constants, with a value for each point

    @property
    def points(self) -> int:
        """Trace n is at point n mod this, and every point gets the same draws."""
        return max(map(len, self.swept.values()), default=1)


def _scramble(x: Array) -> Array:
    """SplitMix64's finaliser."""
    x = (x ^ x >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ x >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return x ^ x >> np.uint64(31)


class Stimulus:
    """Adds a generator to `build`. `retries` counts the draws that the assertions have refused at this step."""

    def __init__(self, build: Builder, shaping: Shaping, first: Ref, retries: Ref, first_input: int) -> None:
        self.build, self.shaping, self.first, self.retries = build, shaping, first, retries
        self._first_input = first_input
        self._parameters: list[tuple[int, Callable[[Array], Array]]] = []
        self._spare: list[Ref] = []
        self._words = 0
        self.counter = build.register(WORD, 0)
        start, key = (self._parameter(WORD, lambda bits: bits.astype(np.uint32)) for _ in range(2))
        self._seed = build.op(Kind.BITXOR, self._mix(build.op(Kind.ADD, self.counter, start)), key)
        self.next_counter = build.op(Kind.ADD, self.counter, self.word(0x9E3779B9))
        self.previous: list[
            tuple[Ref, Ref]
        ] = []  # registers that hold an input's last value, for the caller to connect

    def parameters(self, seed: int, traces: Array) -> list[Array]:
        """The values of the generator's inputs for the traces with these numbers."""
        draws, points = np.divmod(traces, self.shaping.points)
        base = _scramble(_scramble(np.full(1, seed % 2**64, np.uint64)) + draws.astype(np.uint64))
        return [
            make(points if salt == _BY_POINT else _scramble(base + np.uint64(salt * 0x9E3779B97F4A7C15 % 2**64)))
            for salt, make in self._parameters
        ]

    def word(self, value: int) -> Ref:
        return self.build.const(WORD, value % 2**32)

    def _parameter(self, sort: Sort, make: Callable[[Array], Array], salt: int = 0) -> Ref:
        self._parameters.append((salt or len(self._parameters) + 100, make))
        return self.build.add(Op(Kind.INPUT, sort, (), self._first_input + len(self._parameters) - 1))

    def _one_of(self, sort: Sort, choices: Sequence[Any], salt: int = 0) -> Ref:
        """A value that each trace picks once. Picks with the same `salt` and as many choices go together."""
        if len(set(choices)) == 1:
            return self.build.const(sort, choices[0])
        exact = sort.is_real and self.build.exact
        choices = [rounded(sort, choice) for choice in choices] if sort.is_real and not exact else choices
        table = np.array(choices, object if exact or (sort == INT and max(map(abs, choices)) >> 63) else storage(sort))
        return self._parameter(
            sort, lambda bits: table[(bits >> np.uint64(32)) * np.uint64(len(table)) >> np.uint64(32)], salt
        )

    def _mix(self, x: Ref) -> Ref:
        op = self.build.op
        for shift, factor in ((16, 0x7FEB352D), (15, 0x846CA68B)):
            x = op(Kind.MUL, op(Kind.BITXOR, x, op(Kind.SHR, x, self.word(shift))), self.word(factor))
        return op(Kind.BITXOR, x, op(Kind.SHR, x, self.word(16)))

    def _draw(self) -> Ref:
        """Sixteen fresh random bits."""
        if not self._spare:
            self._words += 1
            bits = self._mix(self.build.op(Kind.ADD, self._seed, self.word(self._words * 0x85EBCA6B)))
            self._spare = [
                self.build.op(Kind.SHR, bits, self.word(16)),
                self.build.op(Kind.BITAND, bits, self.word(0xFFFF)),
            ]
        return self._spare.pop()

    def noise(self) -> Ref:
        """Sixteen more random bits. Asking for them after the inputs changes none of those."""
        return self._draw()

    def _chance(self, probability: Ref) -> Ref:
        return self.build.op(Kind.LT, self._draw(), probability)

    def _below(self, limit: Ref) -> Ref:
        """Uniform in [0, limit), for a limit of at most 2**16."""
        return self.build.op(Kind.SHR, self.build.op(Kind.MUL, self._draw(), limit), self.word(16))

    def _as_int(self, small: Ref) -> Ref:
        return self.build.make(Kind.CONVERT, INT, (self.build.make(Kind.CONVERT, UINT16, (small,)),))

    def inputs(self, signals: Sequence[Signal], constants: Mapping[str, Sequence[Any]]) -> list[Ref]:
        """One value per signal. `constants` gives, by name, the numbers worth trying for it."""
        build = self.build
        flags = [signal.name for signal in signals if signal.type.sort == BOOL]
        rare = CERTAIN // max(len(flags), 3)
        self._biased = build.op(Kind.LT, self.retries, self.word(2))  # later draws drop the trace's biases
        turn = build.op(Kind.BITAND, self.retries, self.word(3))
        self._fallback_bias = self.word(CERTAIN // 2)
        for number, bias in ((1, rare), (3, CERTAIN - rare)):
            self._fallback_bias = build.ite(
                build.op(Kind.EQ, turn, self.word(number)), self.word(bias), self._fallback_bias
            )
        # Some traces raise one Boolean at a time, as event-driven programs expect.
        one_at_a_time = self._one_of(BOOL, [False, False, True] if self.shaping.varied and len(flags) > 2 else [False])
        raised = self._below(self.word(min(len(flags) + 1, CERTAIN)))
        values = []
        for signal in signals:
            if signal.name in self.shaping.swept:
                values.append(self._parameter(signal.type.sort, self.shaping.swept[signal.name].take, _BY_POINT))
                continue
            if signal.type.layout:
                value = build.make(Kind.CONVERT, Sort.TEXT, (self._draw(),))
            elif signal.type.sort != BOOL:
                value = self._number(signal, constants.get(signal.name, ()))
            else:
                value = self._boolean(signal, rare)
            value = self._held(signal, value)
            if signal.type.sort == BOOL and signal.name not in {*self.shaping.probabilities, *self.shaping.holds}:
                alone = build.op(Kind.EQ, raised, self.word(flags.index(signal.name)))
                value = build.ite(build.and_(one_at_a_time, self._biased), alone, value)
            values.append(value)
        return values

    def _boolean(self, signal: Signal, rare: int) -> Ref:
        if signal.name in self.shaping.probabilities:
            return self._chance(self.word(round(self.shaping.probabilities[signal.name] * CERTAIN)))
        even, extreme = CERTAIN // 2, CERTAIN // 64
        biases = [even, even, even, rare, CERTAIN - rare, extreme, CERTAIN - extreme, 0, CERTAIN]
        bias = self._one_of(WORD, biases if self.shaping.varied else [even])
        return self._chance(self.build.ite(self._biased, bias, self._fallback_bias))

    def _held(self, signal: Signal, fresh: Ref) -> Ref:
        build, sort = self.build, signal.type.sort
        if signal.name in self.shaping.holds:
            keep = self.word(round(CERTAIN * (1 - 1 / self.shaping.holds[signal.name])))
        elif self.shaping.varied and signal.name not in self.shaping.probabilities:
            keep = self._one_of(WORD, [0, 0, 0, 0, CERTAIN * 3 // 4, CERTAIN * 31 // 32, CERTAIN], salt=1)
        else:
            return fresh
        previous = build.register(sort, zero(sort))
        value = build.ite(build.and_(self._chance(keep), self._biased, build.not_(self.first)), previous, fresh)
        self.previous.append((previous, value))
        return value

    def _number(self, signal: Signal, constants: Sequence[Any]) -> Ref:
        build, sort = self.build, signal.type.sort
        low, high = self.shaping.ranges.get(signal.name) or signal.type.bounds
        if not sort.is_real:
            low, high = (None if low is None else math.ceil(low)), (None if high is None else math.floor(high))
        value = self._uniform(sort, low, high)
        if signal.type.members or not (self.shaping.varied or constants):
            return value
        unit = Fraction(1, 100) if sort.is_real else 1
        edges = [edge for edge in (low, high) if edge is not None]
        near = [number + offset * unit for number in [0, *constants, *edges] for offset in (0, 0, 1, -1)]
        pool = [n for n in near + edges * 2 if (low is None or n >= low) and (high is None or n <= high)]
        pool = [Fraction(n) if sort.is_real else int(n) for n in pool]
        specials = [self._one_of(sort, pool) for _ in range(_SPECIALS_PER_TRACE)]
        special = build.ite(self._chance(self.word(CERTAIN // 2)), *specials)
        taste = self._one_of(WORD, [CERTAIN // 8, CERTAIN // 2, CERTAIN] if self.shaping.varied else [0])
        return build.ite(self._chance(build.ite(self._biased, taste, self.word(CERTAIN // 4))), special, value)

    def _uniform(self, sort: Sort, low: Any, high: Any) -> Ref:
        build = self.build
        if sort.is_real and low is not None and high is not None:
            share = build.op(
                Kind.DIV,
                self._real(sort, self._as_int(self._below(self.word(10_001)))),
                build.const(sort, Fraction(10_000)),
            )
            value = build.op(Kind.ADD, build.const(sort, low), build.op(Kind.MUL, share, build.const(sort, high - low)))
            return build.ite(build.op(Kind.LT, build.const(sort, high), value), build.const(sort, high), value)
        if low is not None and high is not None:
            return self._between(sort, low, high)
        radii = [1, 3, 10, 10, 100, 10_000] if self.shaping.varied else [10]
        radii = [min(radius * 100, 30_000) for radius in radii] if sort.is_real else radii
        one_sided = low is not None or high is not None
        # (how many values, how many of them negative); varied traces often keep to one sign.
        spans = [(radius + 1, 0) for radius in radii] if one_sided or self.shaping.varied else []
        spans += [] if one_sided else [(2 * radius + 1, radius) for radius in radii]
        salt = len(self._parameters) + 10_000
        count = self._one_of(WORD, [count for count, _ in spans], salt)
        start = self._one_of(INT, [-below for _, below in spans], salt)
        if self.shaping.varied:  # a scale that the assertions keep refusing gives way to a modest one
            modest = 1000 if sort.is_real else 10
            count = build.ite(self._biased, count, self.word(modest + 1 if one_sided else 2 * modest + 1))
            start = build.ite(self._biased, start, build.const(INT, 0 if one_sided else -modest))
        value = build.op(Kind.ADD, self._as_int(self._below(count)), start)
        value = build.op(Kind.DIV, self._real(sort, value), build.const(sort, Fraction(100))) if sort.is_real else value
        if high is not None:
            return build.op(Kind.SUB, build.const(sort, high), value)
        return value if low is None else build.op(Kind.ADD, build.const(sort, low), value)

    def _real(self, sort: Sort, integer: Ref) -> Ref:
        return self.build.make(Kind.CONVERT, sort, (integer,))

    def _between(self, sort: Sort, low: int, high: int) -> Ref:
        build, count = self.build, high - low + 1
        if count <= 1 << 12:
            offset = self._as_int(self._below(self.word(count)))
        elif (sort.bits or 65) <= 64:
            wide = build.const(UINT64, 0)
            for _ in range(4):
                wide = build.op(
                    Kind.BITOR,
                    build.op(Kind.SHL, wide, build.const(UINT64, 16)),
                    build.make(Kind.CONVERT, UINT64, (self._draw(),)),
                )
            wide = build.op(Kind.MOD, wide, build.const(UINT64, count)) if count < 2**64 else wide
            return build.op(Kind.ADD, build.make(Kind.CONVERT, sort, (wide,)), build.const(sort, low))
        else:
            offset = self._as_int(self._draw())
            for _ in range((count.bit_length() + 3) // 16):
                offset = build.op(
                    Kind.ADD, build.op(Kind.MUL, offset, build.const(INT, CERTAIN)), self._as_int(self._draw())
                )
            offset = build.op(Kind.MOD, offset, build.const(INT, count))
        value = build.op(Kind.ADD, offset, build.const(INT, low))
        return value if sort == INT else build.make(Kind.CONVERT, sort, (value,))
