"""A problem on doubles, in SMT-LIB's theory of floating point. It is exact, and slow."""

from __future__ import annotations

import struct
from collections.abc import Sequence

from lustre_py.flat.circuit import ADD, CONST, CONVERT, DIV, EQ, ITE, LE, LT, MUL, NEG, SUB, Op, Scalar
from lustre_py.flat.meaning import to_float
from lustre_py.flat.sorts import INT, INT64, REAL, Sort
from lustre_py.verify.abstractions.floats.maths import ROUNDINGS, promise_of
from lustre_py.verify.problem import Application
from lustre_py.verify.smt import encoding
from lustre_py.verify.smt.encoding import Encoding, conjunction

_DOUBLE, _TO_DOUBLE = "(_ FloatingPoint 11 53)", "(_ to_fp 11 53)"
_OPERATORS = {EQ: "fp.eq", LT: "fp.lt", LE: "fp.leq", NEG: "fp.neg"}
_OPERATORS |= {ADD: "fp.add RNE", SUB: "fp.sub RNE", MUL: "fp.mul RNE", DIV: "fp.div RNE"}
_WORD = 2**63


def _double(value: Scalar) -> str:
    return f"({_TO_DOUBLE} #x{struct.pack('>d', to_float(value)).hex()})"


def _between(low: float, value: str, high: float) -> str:
    return f"(fp.leq {_double(low)} {value} {_double(high)})"


class IeeeEncoding(Encoding):
    is_incremental = False

    @staticmethod
    def sort_name(sort: Sort) -> str:
        return _DOUBLE if sort == REAL else encoding.sort_name(sort)

    @staticmethod
    def literal(sort: Sort, value: Scalar) -> str:
        return _double(value) if sort == REAL else encoding.literal(sort, value)

    @staticmethod
    def term(op: Op, source: Sort, args: Sequence[str], bit_by_bit: bool = False) -> str:
        """Conversions go by way of 64 bits, which the solver is better at. Of a larger number nothing is said."""
        if op.kind == CONST:
            return IeeeEncoding.literal(op.sort, op.constant)
        if op.kind == CONVERT and op.sort == REAL:
            exact = f"({_TO_DOUBLE} RNE ((_ int2bv 64) {args[0]}))"
            return f"(ite (< {encoding.literal(INT, -_WORD)} {args[0]} {_WORD}) {exact} (widened {args[0]}))"
        if op.kind == CONVERT and source == REAL:
            exact = encoding.term(op, INT64, [f"((_ fp.to_sbv 64) RTN {args[0]})"])
            return f"(ite (fp.lt (fp.abs {args[0]}) {_double(_WORD)}) {exact} (floored {args[0]}))"
        if source != REAL or op.kind == ITE or not args:
            return encoding.term(op, source, args)
        text = f"({_OPERATORS[op.kind]} {' '.join(args)})"
        return f"(ite (fp.isZero {args[1]}) {_double(0)} {text})" if op.kind == DIV else text

    def _tied(self, call: Application) -> str:
        result, args = self.texts[call.result], [self.texts[ref] for ref in call.arguments]
        if call.name in ROUNDINGS:
            return f"(assert (= {result} (fp.roundToIntegral {ROUNDINGS[call.name]} {args[0]})))"
        if call.name == "sqrt":
            return f"(assert (= {result} (fp.sqrt RNE {args[0]})))"
        if not call.name:
            return super()._tied(call)
        promise = promise_of(call.name)
        inside = conjunction(_between(promise.first, arg, promise.last) for arg in args)
        return f"(assert (=> {inside} {_between(promise.low, result, promise.high)}))"

    def preamble(self) -> str:
        casts = f"(declare-fun widened (Int) {_DOUBLE})\n(declare-fun floored ({_DOUBLE}) Int)\n"
        return casts + "".join(self._functions.values())

    def for_solver(self, name: str) -> Encoding:
        return self
