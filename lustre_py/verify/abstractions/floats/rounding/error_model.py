"""Turns a model on doubles into a circuit on rationals, whose extra inputs choose the rounding errors.

Every run on doubles is a run of the result, with the true errors as the choices. No fact is an assumption: each one
moves a value that breaks it, and leaves a true value alone. So the facts cannot make a proof vacuous, a slice drops
those that it does not need, and random inputs still make runs.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import partial
from itertools import islice
from typing import Protocol

from msgspec import Struct

from lustre_py.deadlines import NEVER, Deadline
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
    MUL,
    NEG,
    REGISTER,
    SUB,
    Kind,
    Op,
    Ref,
)
from lustre_py.flat.ieee import FORMATS, SINGLE, Format
from lustre_py.flat.passes import cone
from lustre_py.flat.sorts import BOOL, INT, REAL
from lustre_py.verify.abstractions.floats import ranges
from lustre_py.verify.abstractions.floats.bounds import Facts
from lustre_py.verify.abstractions.floats.maths import ROUNDINGS, promise_of
from lustre_py.verify.abstractions.floats.model import Model
from lustre_py.verify.abstractions.floats.ranges import INF, Range
from lustre_py.verify.abstractions.floats.rounding.marks import marks
from lustre_py.verify.abstractions.floats.rounding.rationals import Double, Terms

_COARSE_UNDERFLOW = Fraction(1, 2**100)  # larger than any format's, and so sound; a solver is quicker on short numbers
_MODEST = 2.0**24
_NEIGHBOURS_SEEN, _FEW_REALS = 60, 60


class Precision(Struct, frozen=True):
    """How many facts are stated. More prove more, and cost more."""

    fine: bool = False  # relative errors throughout, and the extremes of doubles and of int inputs
    anchors: int = 0  # nearby doubles, which rounding cannot cross
    peers: int = 0  # nearby roundings, which keep their order
    nonlinear: bool = False  # products and quotients of flows as they are, and not as linear bounds
    enveloped: bool = False  # registers get a guessed range, and each claim then also says that they keep to it
    rounds: bool = True  # if false, the result has too few runs, and serves only to suggest traces


class Ranges(Protocol):
    of: list[Range]
    given: Facts


class ErrorModel:
    def __init__(
        self, model: Model, bounds: Ranges, roots: Sequence[Ref], precision: Precision, deadline: Deadline = NEVER
    ) -> None:
        self.terms, self.precision = Terms(len(model.ports)), precision
        self._ops, self._bounds = model.circuit.ops, bounds.of
        self.plain: dict[Ref, Ref] = {}  # where each operation went; for a real, its value
        self.doubles: dict[Ref, Double] = {}
        self.unrounded: dict[Ref, Ref] = {}
        self.errors: dict[Ref, Ref] = {}  # the input that chooses each rounding error
        self.guesses: dict[Ref, Double] = {}  # the inputs that choose each product, quotient or result of a call
        self.inputs: dict[int, Double] = {}  # the real ones, by number
        self._registers = model.circuit.registers
        self._stores: list[tuple[Ref, Ref, int]] = []  # a new register, the old next value, and which part of it
        self.live = live = cone(model.circuit, roots)
        many = sum(self._ops[ref].sort.is_real for ref in live) > _FEW_REALS
        self._marks = {} if many and not precision.fine else marks(model.circuit, live, self._bounds)
        self._links: dict[Ref, list[Ref]] = {ref: [] for ref in live}
        for ref in live:
            op = self._ops[ref]
            for arg in (self._registers[op.number].next,) if op.kind == REGISTER else op.args:
                if self._ops[arg].sort.is_real:
                    self._links[ref].append(arg)
                    self._links[arg].append(ref)
        for ref in sorted(live, key=lambda ref: bool(self._ops[ref].args)):  # any leaf can then be an anchor
            deadline.check()
            if self._ops[ref].sort.is_real:
                self.doubles[ref] = self._double(ref, self._ops[ref])
                self.plain[ref] = self.doubles[ref].value
            else:
                self.plain[ref] = self._other(ref, self._ops[ref])
        for register, stored, part in self._stores:
            self.terms.connect(register, self.doubles[stored].parts[part] if part else self.plain[stored])
        self.keeps_envelope = self.terms.and_(
            *(self._stays_within(ref, values) for ref, values in bounds.given.items() if ref in self.doubles)
        )

    def _format(self, ref: Ref) -> Format:
        return FORMATS[self._ops[ref].sort]

    def _stays_within(self, register: Ref, values: Range) -> Ref:
        """At the next step. Up to the first where this fails, the ranges that rest on it are true."""
        terms, stored = self.terms, self.doubles[self._registers[self._ops[register].number].next]
        low, high = terms.number(values.low), terms.number(values.high)
        return terms.and_(terms.is_finite(stored), terms.le(low, stored.value), terms.le(stored.value, high))

    def _other(self, ref: Ref, op: Op) -> Ref:
        terms, values = self.terms, self._bounds[ref]
        if values.is_point and op.sort in (BOOL, INT):
            return terms.const(op.sort, bool(values.low) if op.sort == BOOL else values.low)
        if op.kind == REGISTER:
            register = self._registers[op.number]
            self._stores.append((terms.register(op.sort, register.initial), register.next, 0))
            return self._stores[-1][0]
        if op.kind in COMPARISONS and op.args[0] in self.doubles:
            return self._compared(op.kind, *op.args)
        result = terms.make(op.kind, op.sort, tuple(self.plain[arg] for arg in op.args), op.value)
        if op.kind == INPUT and op.sort == INT and self.precision.fine and not values.has_infinity:
            return terms.at_most(terms.at_least(result, terms.const(INT, values.low)), terms.const(INT, values.high))
        return result

    def _compared(self, kind: Kind, left: Ref, right: Ref) -> Ref:
        terms, a, b = self.terms, self.doubles[left], self.doubles[right]
        if_finite, ordered = terms.op(kind, a.value, b.value), terms.not_(terms.or_(a.nan, b.nan))
        format = self._format(left)
        first, second = self._bounds[left].finite(format), self._bounds[right].finite(format)
        if kind != EQ and any(end.is_point and end.size == format.largest for end in (first, second)):
            answer = ranges.is_less(first, second, kind == LT)  # so a test for finiteness reads only the flags
            if_finite = if_finite if answer is None else terms.const(BOOL, answer)
        if kind == EQ:
            alike = terms.and_(terms.eq(a.up, b.up), terms.eq(a.down, b.down))
            return terms.and_(ordered, alike, terms.or_(terms.is_infinite(a), if_finite))
        possible = terms.not_(terms.or_(a.up, b.down))
        if kind == LT:
            return terms.and_(ordered, possible, terms.or_(a.down, b.up, if_finite))
        return terms.and_(ordered, terms.or_(a.down, b.up, terms.and_(possible, if_finite)))

    def _double(self, ref: Ref, op: Op) -> Double:
        terms, values = self.terms, self._bounds[ref]
        if values.is_point and values.has_infinity:
            return Double(terms.nought, up=terms.const(BOOL, values.low > 0), down=terms.const(BOOL, values.low < 0))
        if values.is_point:
            return Double(terms.number(values.low))
        if op.kind == NEG:
            return terms.negated(self.doubles[op.args[0]])
        if op.kind == CONVERT and (self._ops[op.args[0]].sort, op.sort) == (SINGLE.sort, REAL):  # which is exact
            return self.doubles[op.args[0]]
        if op.kind == ITE:
            condition, (a, b) = self.plain[op.args[0]], (self.doubles[arg].parts for arg in op.args[1:])
            return self._possible(Double(*(terms.ite(condition, *pair) for pair in zip(a, b))), values)
        if op.kind == INPUT:
            flags = [terms.choice(BOOL) for _ in range(3)] if values.nan or values.has_infinity else []
            result = self.inputs[op.number] = Double(terms.add(op), *flags)
            if flags:  # no double is both infinities; `concretise` gives the same order of precedence
                result = Double(result.value, result.nan, result.up, terms.and_(result.down, terms.not_(result.up)))
        elif op.kind == REGISTER:
            result = self._held(op, values)
        elif op.kind == CALL:
            result = self._called(ref, op)
        else:
            exact = self._exact(ref, op)
            self.unrounded[ref] = exact.value
            result = Double(self._rounded(ref, op, exact.value), *exact.parts[1:])
        return self._possible(Double(self._clamped(result.value, values, FORMATS[op.sort]), *result.parts[1:]), values)

    def _possible(self, a: Double, values: Range) -> Double:
        may = values.nan, values.high == INF, values.low == -INF
        return Double(a.value, *(flag if can else self.terms.false for flag, can in zip(a.parts[1:], may)))

    def _clamped(self, value: Ref, values: Range, format: Format) -> Ref:
        terms, finite, fine = self.terms, values.finite(format), self.precision.fine
        if fine or finite.low > -format.largest:
            value = terms.at_least(value, terms.number(finite.low))
        return terms.at_most(value, terms.number(finite.high)) if fine or finite.high < format.largest else value

    def _held(self, op: Op, values: Range) -> Double:
        register, parts = self._registers[op.number], []
        first = FORMATS[op.sort].nearest(register.initial)
        starts = Fraction(0 if abs(first) == INF else first), False, first == INF, first == -INF
        for part, needed in enumerate((True, values.nan, values.high == INF, values.low == -INF)):
            parts.append(self.terms.register(BOOL if part else REAL, starts[part]) if needed else self.terms.false)
            self._stores += [(parts[-1], register.next, part)] if needed else []
        return Double(*parts)

    def _called(self, ref: Ref, op: Op) -> Double:
        terms, name, args = self.terms, op.extern.name, [self.doubles[arg] for arg in op.call_arguments]
        format = FORMATS[op.sort]
        promise, inside = promise_of(name, format), [terms.is_finite(arg) for arg in args]
        inside += [terms.le(terms.number(promise.first), arg.value) for arg in args if promise.first > -format.largest]
        inside += [terms.le(arg.value, terms.number(promise.last)) for arg in args if promise.last < format.largest]
        guess = self.guesses[ref] = Double(terms.choice(REAL), *(terms.choice(BOOL) for _ in range(3)))
        value, given = self._clamped(guess.value, Range(promise.low, promise.high), format), args[0].value
        if name in ROUNDINGS:
            below, above = (name != "ceil", name != "floor") if name != "round" else (0.5, 0.5)
            value = terms.at_least(value, terms.plus(given, terms.number(-below)))
            value = terms.at_most(value, terms.plus(given, terms.number(above)))
        return Double(value, *(terms.and_(terms.not_(terms.and_(*inside)), flag) for flag in guess.parts[1:]))

    def _exact(self, ref: Ref, op: Op) -> Double:
        """The result before rounding, with the flags that it has afterwards."""
        terms, overflows = self.terms, partial(self._overflows, FORMATS[op.sort])
        if op.kind == CONVERT:
            a = self.doubles.get(op.args[0]) or Double(terms.make(CONVERT, REAL, (self.plain[op.args[0]],)))
            up, down = (
                terms.and_(terms.not_(a.down), overflows(a.value)),
                terms.and_(terms.not_(a.up), overflows(terms.neg(a.value))),
            )
            return Double(a.value, a.nan, terms.or_(a.up, up), terms.or_(a.down, down))
        a, b = (self.doubles[arg] for arg in op.args)
        if op.kind in (ADD, SUB):
            value = terms.op(op.kind, a.value, b.value)
            b = terms.negated(b) if op.kind == SUB else b
            up, down = terms.or_(a.up, b.up), terms.or_(a.down, b.down)
            return Double(
                value,
                terms.or_(a.nan, b.nan, terms.and_(up, down)),
                terms.or_(up, terms.and_(terms.not_(down), overflows(value))),
                terms.or_(down, terms.and_(terms.not_(up), overflows(terms.neg(value)))),
            )
        endless_a, endless_b = terms.is_infinite(a), terms.is_infinite(b)
        is_linear = terms.is_constant(b.value) or (op.kind == MUL and terms.is_constant(a.value))
        if is_linear or self.precision.nonlinear:
            value = terms.op(op.kind, a.value, b.value)
        else:
            value = self._bounded_linearly(ref, op)
        if op.kind == MUL:
            nan = terms.or_(terms.and_(endless_a, terms.is_zero(b)), terms.and_(endless_b, terms.is_zero(a)))
            nan = terms.or_(nan, a.nan, b.nan)
            endless = terms.or_(endless_a, endless_b, overflows(terms.size(value)))
        else:  # the C gives 0 for any division by zero
            vanishes = terms.or_(endless_b, terms.eq(b.value, terms.nought))
            value = terms.ite(vanishes, terms.nought, value)
            nan = terms.and_(terms.not_(terms.is_zero(b)), terms.or_(a.nan, b.nan, terms.and_(endless_a, endless_b)))
            endless = terms.and_(terms.not_(vanishes), terms.or_(endless_a, overflows(terms.size(value))))
        positive = terms.eq(terms.is_negative(a), terms.is_negative(b))
        return Double(value, nan, terms.and_(endless, positive), terms.and_(endless, terms.not_(positive)))

    def _overflows(self, format: Format, value: Ref) -> Ref:
        """Halved, so that the engines that simulate can hold the constant in a double."""
        least = Fraction(format.largest) + ranges.half_ulp(format.largest, format)  # that rounds to infinity
        return self.terms.le(self.terms.number(least / 2), self.terms.times(0.5, value))

    def _bounded_linearly(self, ref: Ref, op: Op) -> Ref:
        """Its sign is known. Its size is bounded wherever that of an operand is on one side of a constant."""
        terms, (a, b) = self.terms, (self.plain[arg] for arg in op.args)
        self.guesses[ref] = Double(terms.choice(REAL))
        size = terms.size(self.guesses[ref].value)
        for pivot, other in dict.fromkeys([op.args[::-1], op.args] if op.kind == MUL else [op.args[::-1]]):
            ends, nearby = (
                self._bounds[pivot],
                (self._bounds[n] for n in self._near(pivot) if self._ops[n].kind == CONST),
            )
            marks = [1.0, ends.low, ends.high, *(constant.low for constant in islice(nearby, 2))]
            own, scaled = terms.size(self.plain[pivot]), terms.size(self.plain[other])
            for mark in sorted({abs(mark) for mark in marks if 1e-150 < abs(mark) < 1e150}):
                small, large = terms.le(own, terms.number(mark)), terms.le(terms.number(mark), own)
                at_mark = terms.times(Fraction(mark) if op.kind == MUL else 1 / Fraction(mark), scaled)
                no_more, no_less = (small, large) if op.kind == MUL else (large, small)
                size = terms.at_most(terms.at_least(size, at_mark, no_less), at_mark, no_more)
        if op.kind == DIV:
            one, top, bottom = terms.number(1), terms.size(a), terms.size(b)
            size = terms.at_most(terms.at_least(size, one, terms.le(bottom, top)), one, terms.le(top, bottom))
        signed = terms.ite(terms.eq(terms.lt(a, terms.nought), terms.lt(b, terms.nought)), size, terms.neg(size))
        return terms.ite(terms.or_(terms.eq(a, terms.nought), terms.eq(b, terms.nought)), terms.nought, signed)

    def _rounded(self, ref: Ref, op: Op, exact: Ref) -> Ref:
        terms = self.terms
        if not self.precision.rounds or (most := self._most_error(ref, op, exact)) == terms.nought:
            return exact
        self.errors[ref] = terms.choice(REAL)
        value = terms.plus(exact, terms.at_most(terms.at_least(self.errors[ref], terms.neg(most)), most))
        # A number of the other precision is no anchor, and its rounding no peer.
        nearby = self._near(ref) if self.precision.anchors else ()
        known = [near for near in nearby if near in self.doubles and self._ops[near].sort is op.sort]
        anchors = [near for near in known if not self._bounds[near].is_point][: self.precision.anchors]
        pairs = [(self.plain[near], near) for near in anchors]
        pairs += [(self.unrounded[n], n) for n in [n for n in known if n in self.errors][: self.precision.peers]]
        signs = [0.0] if op.kind in (MUL, DIV) else []  # a sum's relative error keeps its sign already
        for mark in dict.fromkeys([*signs, *self._marks.get(ref, ())]):
            if self._bounds[ref].low < mark < self._bounds[ref].high:
                value = self._in_order(exact, value, terms.number(mark), Double(terms.number(mark)))
        for before, near in pairs:
            value = self._in_order(exact, value, before, self.doubles[near])
        return value

    def _in_order(self, exact: Ref, value: Ref, other_exact: Ref, other: Double) -> Ref:
        """Rounding is monotone, and `other_exact` rounds to `other`."""
        terms = self.terms
        too_low = terms.and_(terms.le(other_exact, exact), terms.lt(value, other.value))
        too_high = terms.and_(terms.le(exact, other_exact), terms.lt(other.value, value))
        return terms.ite(terms.and_(terms.is_finite(other), terms.or_(too_low, too_high)), other.value, value)

    def _most_error(self, ref: Ref, op: Op, exact: Ref) -> Ref:
        terms, fine, size = self.terms, self.precision.fine, self.terms.size(exact)
        format = FORMATS[op.sort]
        values, (a, b) = self._bounds[ref].finite(format), (self._bounds[op.args[0]], self._bounds[op.args[-1]])
        grain = ranges.exact_grain(op.kind, a, b, format)
        if op.kind == CONVERT:
            grain = 0 if op.args[0] not in self.doubles else a.grain if a.grain >= format.finest else None
        exact_below = Fraction(0) if grain is None else Fraction(2) ** (grain + format.digits)
        if values.size < exact_below:
            return terms.nought
        underflow = terms.number(Fraction(2) ** (format.finest - 1) if fine else _COARSE_UNDERFLOW)
        powers = [ranges.power_of_two(x) for x in {MUL: (a, b), DIV: (b,)}.get(op.kind, ())]
        if any(power is not None for power in powers):  # only the exponent changes
            if grain is not None:
                return terms.nought
            least_normal = terms.number(Fraction(2) ** (format.finest + format.digits - 1))
            return terms.ite(terms.lt(size, least_normal), underflow, terms.nought) if fine else underflow
        if values.size <= _MODEST and not fine:
            return terms.number(ranges.half_ulp(values.size, format))
        most = terms.times(Fraction(1, 2**format.digits), size)
        most = most if grain is not None else terms.plus(most, underflow)
        if fine and values.size < format.largest:
            most = terms.at_most(most, terms.number(ranges.half_ulp(values.size, format)))
        is_exact = terms.le(size, terms.number(exact_below)) if exact_below >= 1 else terms.false
        if fine and op.kind in (ADD, SUB):  # a sum that is no larger than either operand is on the grid of both
            is_exact = terms.or_(is_exact, terms.and_(*(terms.le(size, terms.size(self.plain[x])) for x in op.args)))
        return terms.ite(is_exact, terms.nought, most)

    def _near(self, start: Ref) -> Iterator[Ref]:
        """The reals that it is computed from, goes into or is compared with, and so on; nearest first."""
        seen, pending = {start}, deque([start])
        while pending and len(seen) < _NEIGHBOURS_SEEN:
            for ref in self._links[pending.popleft()][:_NEIGHBOURS_SEEN]:
                if ref not in seen:
                    seen.add(ref)
                    pending.append(ref)
                    if self._ops[ref].sort.is_real:
                        yield ref
