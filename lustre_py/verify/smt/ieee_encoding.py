"""A problem on doubles and singles, in SMT-LIB's theory of floating point. It is exact, and slow."""

from __future__ import annotations

import struct
from collections.abc import Sequence

from lustre_py.flat.circuit import ADD, CONST, CONVERT, DIV, EQ, ITE, LE, LT, MUL, NEG, SUB, Op, Scalar
from lustre_py.flat.ieee import FORMATS
from lustre_py.flat.meaning import rounded
from lustre_py.flat.sorts import INT, INT64, REAL, Sort
from lustre_py.verify.abstractions.floats.maths import ROUNDINGS, promise_of
from lustre_py.verify.problem import Application
from lustre_py.verify.smt import encoding
from lustre_py.verify.smt.encoding import Encoding, conjunction

_OPERATORS = {EQ: "fp.eq", LT: "fp.lt", LE: "fp.leq", NEG: "fp.neg"}
_OPERATORS |= {ADD: "fp.add RNE", SUB: "fp.sub RNE", MUL: "fp.mul RNE", DIV: "fp.div RNE"}
_WORD = 2**63


def _indexed(name: str, sort: Sort) -> str:
    return f"(_ {name} {FORMATS[sort].exponent_bits} {FORMATS[sort].digits})"


def _number(sort: Sort, value: Scalar) -> str:
    return f"({_indexed('to_fp', sort)} #x{struct.pack('>d' if sort is REAL else '>f', rounded(sort, value)).hex()})"


def _between(sort: Sort, low: float, value: str, high: float) -> str:
    return f"(fp.leq {_number(sort, low)} {value} {_number(sort, high)})"


class IeeeEncoding(Encoding):
    is_incremental = False

    @staticmethod
    def sort_name(sort: Sort) -> str:
        return _indexed("FloatingPoint", sort) if sort.is_real else encoding.sort_name(sort)

    @staticmethod
    def literal(sort: Sort, value: Scalar) -> str:
        return _number(sort, value) if sort.is_real else encoding.literal(sort, value)

    @staticmethod
    def term(op: Op, source: Sort, args: Sequence[str], bit_by_bit: bool = False) -> str:
        """Conversions go by way of 64 bits, which the solver is better at. Of a larger number nothing is said."""
        if op.kind == CONST:
            return IeeeEncoding.literal(op.sort, op.constant)
        if op.kind == CONVERT and op.sort.is_real:
            if source.is_real:
                return f"({_indexed('to_fp', op.sort)} RNE {args[0]})"
            exact = f"({_indexed('to_fp', op.sort)} RNE ((_ int2bv 64) {args[0]}))"
            return f"(ite (< {encoding.literal(INT, -_WORD)} {args[0]} {_WORD}) {exact} (widened_{op.sort} {args[0]}))"
        if op.kind == CONVERT and source.is_real:
            exact = encoding.term(op, INT64, [f"((_ fp.to_sbv 64) RTN {args[0]})"])
            return f"(ite (fp.lt (fp.abs {args[0]}) {_number(source, _WORD)}) {exact} (floored_{source} {args[0]}))"
        if not source.is_real or op.kind == ITE or not args:
            return encoding.term(op, source, args)
        text = f"({_OPERATORS[op.kind]} {' '.join(args)})"
        return f"(ite (fp.isZero {args[1]}) {_number(source, 0)} {text})" if op.kind == DIV else text

    def _tied(self, call: Application) -> str:
        result, args = self.texts[call.result], [self.texts[ref] for ref in call.arguments]
        if call.name in ROUNDINGS:
            return f"(assert (= {result} (fp.roundToIntegral {ROUNDINGS[call.name]} {args[0]})))"
        if call.name == "sqrt":
            return f"(assert (= {result} (fp.sqrt RNE {args[0]})))"
        if not call.name:
            return super()._tied(call)
        sort = self.problem.circuit.ops[call.result].sort
        promise = promise_of(call.name, FORMATS[sort])
        inside = conjunction(_between(sort, promise.first, arg, promise.last) for arg in args)
        return f"(assert (=> {inside} {_between(sort, promise.low, result, promise.high)}))"

    def preamble(self) -> str:
        names = {sort: self.sort_name(sort) for sort in FORMATS}
        casts = [
            f"(declare-fun widened_{s} (Int) {n})\n(declare-fun floored_{s} ({n}) Int)\n" for s, n in names.items()
        ]
        return "".join([*casts, *self._functions.values()])

    def for_solver(self, name: str) -> Encoding:
        return self
