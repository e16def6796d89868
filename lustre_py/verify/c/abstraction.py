"""Abstracts IEEE reals to ints, with uninterpreted arithmetic, so that no proof needs the theory of floating point.

A real becomes its ordinal among the doubles: 0 is 0, -0 is -1, and what lies beyond the infinities is NaN. Comparisons
and changes of sign are then exact. Each run on reals is a run of the abstraction, with the same Booleans and integers.
"""

from __future__ import annotations

import math
import struct
from collections.abc import Mapping, Sequence
from enum import Enum, auto

from msgspec.structs import replace

from lustre_py.flat.builder import Builder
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
    LE,
    LT,
    MOD,
    MUL,
    NEG,
    REGISTER,
    SUB,
    UNKNOWN,
    Extern,
    Kind,
    Op,
    Ref,
    Scalar,
)
from lustre_py.flat.comparisons import ComparisonPusher
from lustre_py.flat.meaning import rounded
from lustre_py.flat.passes import copy_into, with_outputs
from lustre_py.flat.sorts import INT, INT64, REAL, UINT64, Sort, machine_range
from lustre_py.flat.step import Cause, Claim, ScalarType, StepFunction, Unknown
from lustre_py.verify.c.terms import IDENTICAL

_INFINITY = 0x7FF << 52
_PUSHED_FOR_EACH = 4
_COSTLY_BITS = 32  # of a word that meets an int
_CAST_BOUNDS = (2**30, 2**31, 2**62)


def ordinal(real: float) -> int:
    if real != real:
        return _INFINITY + 1
    size: int = struct.unpack("<q", struct.pack("<d", abs(real)))[0]
    return size if math.copysign(1, real) > 0 else -1 - size


def concretised(sort: Sort, value: Scalar) -> Scalar:
    """The value of that sort which a value of the abstraction stands for, or the nearest."""
    if not sort.is_real:
        return value
    size = min(int(value) if value >= 0 else -1 - int(value), _INFINITY + 1)
    return rounded(
        sort, math.copysign(struct.unpack("<d", struct.pack("<q", size))[0], value + 0.5 if size < 2 else value)
    )


class Precision(Enum):
    RESULTS = auto()  # each costly operation has any result, whatever its operands are
    FUNCTIONS = auto()  # it is an uninterpreted function
    INTEGERS = auto()  # those on integers are exact


class Abstracted:
    """`step` has no reals."""

    def __init__(
        self, step: StepFunction, results: Mapping[tuple[str, int], tuple[int, int]], precision: Precision
    ) -> None:
        """`results` bounds those of imported code."""
        self._build, self._results, self._precision, self._span = Builder(), results, precision, step.span
        self._linear = precision is not Precision.INTEGERS
        self._ops, self._unknowns, self._axioms = step.circuit.ops, list[Unknown](), list[Ref]()
        self._applied: dict[tuple[object, ...], Ref] = {}
        self._push_comparison = ComparisonPusher(self._build, _PUSHED_FOR_EACH * len(self._ops))
        registers = [
            replace(own, sort=INT, initial=ordinal(rounded(own.sort, own.initial))) if own.sort.is_real else own
            for own in step.circuit.registers
        ]
        roots = [claim.holds for claim in [*step.properties, *step.assumptions]]
        self.moved = copy_into(self._build, with_outputs(replace(step.circuit, registers=registers), roots), self._rule)
        true, inputs = self._build.true, []
        for number, flow in enumerate(step.inputs):
            type_ = ScalarType(INT if flow.signal.type.sort.is_real else flow.signal.type.sort)
            ref = self._build.add(Op(INPUT, type_.sort, (), number))
            inputs.append(replace(flow, signal=replace(flow.signal, type=type_, clock=()), value=ref, clock=true))
        owed, assumed = (
            [replace(c, holds=self.moved[c.holds]) for c in own] for own in (step.properties, step.assumptions)
        )
        assumed.append(Claim("axioms", self._build.and_(*self._axioms), true, step.span))
        changes = {"inputs": inputs, "unknowns": self._unknowns, "properties": owed, "assumptions": assumed}
        self.step = replace(step, circuit=self._build.circuit([]), **changes)

    def _rule(self, op: Op, ref: Ref, args: tuple[Ref, ...]) -> Ref | None:
        build, sort = self._build, INT if op.sort.is_real else op.sort
        if op.kind is CALL:
            return self._call(op, sort, args[2:])
        if op.kind in (ITE, INPUT):
            return build.make(op.kind, sort, args, op.value)
        if op.kind is CONST and op.sort.is_real:
            return self._int(ordinal(rounded(op.sort, op.constant)))
        if op.kind in (REGISTER, CONST):
            return None
        source = self._ops[op.args[0]].sort
        if op.sort.is_real or source.is_real:
            return self._on_reals(op, args)
        if (
            op.kind is CONVERT
            and INT in (sort, source)
            and self._linear
            and _COSTLY_BITS <= max(sort.bits, source.bits) <= 64
        ):
            return self._cast(source, sort, args[0])
        if op.kind in (MUL, DIV, MOD):
            return self._nonlinear(op.kind, sort, *args)
        return self._push_comparison(op, ref, args)

    def _int(self, number: int) -> Ref:
        return self._build.const(INT, number)

    def _between(self, low: int, ref: Ref, high: int) -> Ref:
        return self._build.and_(self._build.op(LE, self._int(low), ref), self._build.op(LE, ref, self._int(high)))

    def _apply(self, name: str, args: Sequence[Ref], sort: Sort = INT, output: int = 0) -> Ref:
        build, key = self._build, (name, output, sort, *args)
        if key not in self._applied:
            number = len(self._unknowns)
            self._unknowns.append(Unknown("", number + 1, ScalarType(sort), Cause.EXTERN, self._span))
            extern = Extern(f"{name}/{output}", 0, 1, number, True, number)
            call = Op(CALL, sort, (build.true, build.false, *args), extern)
            is_free = self._precision is Precision.RESULTS
            self._applied[key] = build.add(Op(UNKNOWN, sort, (), number) if is_free else call)
        return self._applied[key]

    def _commutative(self, name: str, a: Ref, b: Ref) -> Ref:
        if self._precision is Precision.RESULTS:
            return self._apply(name, sorted((a, b)), self._build.sort(a))
        both = [self._apply(name, args, self._build.sort(a)) for args in ((a, b), (b, a))]
        self._axioms.append(self._build.op(EQ, *both))
        return min(both)

    def _call(self, op: Op, sort: Sort, args: tuple[Ref, ...]) -> Ref:
        build, name, output = self._build, op.extern.name, op.extern.output
        if name == IDENTICAL:
            return build.op(EQ, *args)
        if name == "fabs":
            return build.ite(build.op(LT, args[0], self._int(0)), self._negated(args[0]), args[0])
        result = self._apply(f"{name} {op.sort}", args, sort, output)
        if op.sort is INT and (bounds := self._results.get((name, output))):
            self._axioms.append(self._between(bounds[0], result, bounds[1]))
        return result

    def _negated(self, a: Ref) -> Ref:
        is_number = self._between(-1 - _INFINITY, a, _INFINITY)
        return self._build.ite(is_number, self._build.op(SUB, self._int(-1), a), a)

    def _on_reals(self, op: Op, args: tuple[Ref, ...]) -> Ref:
        build, a, b = self._build, args[0], args[-1]
        if op.kind in COMPARISONS:
            are_zeros = build.and_(self._between(-1, a, 0), self._between(-1, b, 0))
            ordered = build.op(op.kind, a, b)
            ordered = build.and_(ordered, build.not_(are_zeros)) if op.kind is LT else build.or_(ordered, are_zeros)
            return build.and_(
                ordered, build.op(LE, self._int(-1 - _INFINITY), a), build.op(LE, b, self._int(_INFINITY))
            )
        if op.kind is NEG:
            return self._negated(a)
        is_finite = self._between(-_INFINITY, a, _INFINITY - 1)
        if op.kind is SUB and a == b:
            return build.ite(is_finite, self._int(0), self._int(ordinal(math.nan)))
        if op.kind is CONVERT and op.sort is INT:
            floor = self._apply("floor to int", args)
            for bound in _CAST_BOUNDS:
                is_small = self._between(ordinal(-bound), a, ordinal(bound))
                self._axioms.append(build.implies(is_small, self._between(-bound, floor, bound)))
            return build.ite(is_finite, floor, self._int(0))
        source = self._ops[op.args[0]].sort
        if op.kind is CONVERT and op.sort is REAL and source.is_real:
            return a
        name = f"{op.kind} {source} {op.sort}"
        return self._commutative(name, a, b) if op.kind in (ADD, MUL) else self._apply(name, args)

    def _cast(self, source: Sort, target: Sort, a: Ref) -> Ref:
        """Through `int64`, as C goes."""
        build = self._build
        if source is INT:
            word = self._apply("int to word", (a,), INT64)
            return word if target is INT64 else build.make(CONVERT, target, (word,))
        word = a if source is INT64 else build.make(CONVERT, INT64, (a,))
        number, is_negative = self._apply("word to int", (word,)), build.op(LT, word, build.const(INT64, 0))
        result = build.ite(is_negative, build.op(ADD, number, self._int(2**64)), number) if source is UINT64 else number
        low, high = machine_range(source)
        self._axioms += [
            self._between(low, result, high),
            build.op(EQ, is_negative, build.op(LT, number, self._int(0))),
        ]
        return result

    def _nonlinear(self, kind: Kind, sort: Sort, a: Ref, b: Ref) -> Ref:
        build, zero = self._build, self._build.const(sort, 0)
        is_linear = any(build.value(factor) is not None for factor in ((a, b) if kind is MUL else (b,)))
        if is_linear or not self._linear:  # a solver takes any value for a quotient by zero
            return build.op(MUL, a, b) if kind is MUL else build.ite(build.op(EQ, b, zero), zero, build.op(kind, a, b))
        if kind is MUL:
            return self._commutative(f"product {sort}", a, b)
        quotient, rest = (self._apply(f"{name} {sort}", (a, b), sort) for name in (DIV, MOD))
        if sort.is_word:
            result = quotient if kind is DIV else rest
            by_minus_one = build.op(EQ, b, build.const(sort, -1)) if sort.is_signed else build.false
            result = build.ite(by_minus_one, build.op(NEG, a) if kind is DIV else zero, result)
            return build.ite(build.op(EQ, b, zero), zero, result)
        size_a, size_b, size_q = (build.ite(build.op(LT, x, zero), build.op(NEG, x), x) for x in (a, b, quotient))
        is_rest = build.and_(build.op(LE, zero, rest), build.op(LT, rest, size_b))
        is_nought = build.and_(build.op(EQ, quotient, zero), build.op(EQ, rest, zero))
        are_natural = build.and_(build.op(LE, zero, a), build.op(LE, zero, b))
        self._axioms += [build.ite(build.op(EQ, b, zero), is_nought, is_rest), build.op(LE, size_q, size_a)]
        self._axioms.append(build.implies(are_natural, build.and_(build.op(LE, zero, quotient), build.op(LE, rest, a))))
        return quotient if kind is DIV else rest
