"""Writes the steps of a model in SMT-LIB's theory of floating point."""

from __future__ import annotations

import struct
from collections.abc import Sequence

from lustre_py.flat.circuit import (
    ADD,
    CALL,
    CONST,
    CONVERT,
    DIV,
    EQ,
    INPUT,
    ITE,
    LE,
    LT,
    MUL,
    NEG,
    REGISTER,
    SUB,
    Op,
    Ref,
    Scalar,
)
from lustre_py.flat.meaning import to_float
from lustre_py.flat.passes import cone
from lustre_py.flat.sorts import INT, INT64, REAL, UINT64, Sort
from lustre_py.verify.abstractions.floats.bounds import Bounds, range_of_port
from lustre_py.verify.abstractions.floats.maths import ROUNDINGS, promise_of
from lustre_py.verify.abstractions.floats.model import Model
from lustre_py.verify.abstractions.floats.ranges import INF, Range
from lustre_py.verify.smt.encoding import conjunction, literal, sort_name, term

_FROM_BITS = "(_ to_fp 11 53)"
_OPERATORS = {EQ: "fp.eq", LT: "fp.lt", LE: "fp.leq", NEG: "fp.neg"}
_OPERATORS |= {ADD: "fp.add RNE", SUB: "fp.sub RNE", MUL: "fp.mul RNE", DIV: "fp.div RNE"}
_WORD = 2**63


def constant(sort: Sort, value: Scalar) -> str:
    return f"({_FROM_BITS} #x{struct.pack('>d', to_float(value)).hex()})" if sort == REAL else literal(sort, value)


def double_of(bits: int) -> float:
    return float(struct.unpack(">d", bits.to_bytes(8, "big"))[0])


def _sort(sort: Sort) -> str:
    return "(_ FloatingPoint 11 53)" if sort == REAL else sort_name(sort)


def _inside(name: str, sort: Sort, values: Range) -> str:
    at_most = "fp.leq" if sort == REAL else "<="
    tests = [f"({at_most} {constant(sort, values.low)} {name})"] if values.low > -INF else []
    tests += [f"({at_most} {name} {constant(sort, values.high)})"] if values.high < INF else []
    if sort != REAL:
        return conjunction(tests)
    return (
        f"(or (fp.isNaN {name}) {conjunction(tests)})"
        if values.nan
        else conjunction(tests or [f"(not (fp.isNaN {name}))"])
    )


class Ieee:
    """`t9_2` is operation 9 at step 2, and `i0_2` input 0, or its bits if it is a double."""

    def __init__(self, model: Model, bounds: Bounds, roots: Sequence[Ref]) -> None:
        self._model, self._bounds, self._ops = model, bounds.of, model.circuit.ops
        self._live = cone(model.circuit, [*roots, *model.assumptions])
        inputs = [self._ops[ref] for ref in self._live if self._ops[ref].kind == INPUT]
        self.inputs = {op.number: UINT64 if op.sort == REAL else op.sort for op in inputs}

    def path(self, steps: int, from_start: bool) -> str:
        """Steps that meet the assertions."""
        lines = []
        for step in range(steps):
            lines += [f"(declare-fun i{number}_{step} () {sort_name(sort)})" for number, sort in self.inputs.items()]
            for ref in self._live:
                lines += self._operation(ref, step, from_start)
            lines += [f"(assert t{ref}_{step})" for ref in self._model.assumptions]
        return "\n".join(lines) + "\n"

    def _operation(self, ref: Ref, step: int, from_start: bool) -> list[str]:
        op, name = self._ops[ref], f"t{ref}_{step}"
        args, free = [f"t{arg}_{step}" for arg in op.args], f"(declare-fun {name} () {_sort(op.sort)})"

        def defined(text: str) -> str:
            return f"(define-fun {name} () {_sort(op.sort)} {text})"

        def bounded(values: Range) -> list[str]:
            return [f"(assert {_inside(name, op.sort, values)})"] if op.sort in (INT, REAL) else []

        if op.kind == INPUT:
            given = f"i{op.number}_{step}"
            port = range_of_port(self._model.ports[op.number])
            return [defined(f"({_FROM_BITS} {given})" if op.sort == REAL else given), *bounded(port)]
        if op.kind == REGISTER:
            register = self._model.circuit.registers[op.number]
            if step or from_start:
                return [defined(f"t{register.next}_{step - 1}" if step else constant(op.sort, register.initial))]
            return [free, *bounded(self._bounds[ref])]
        if op.kind == CALL and op.extern.name not in ("sqrt", *ROUNDINGS):
            promise = promise_of(op.extern.name)
            inside = conjunction(_inside(arg, REAL, Range(promise.first, promise.last)) for arg in args[2:])
            return [free, f"(assert (=> {inside} {_inside(name, REAL, Range(promise.low, promise.high))}))"]
        if op.kind == CONVERT and REAL in (op.sort, self._ops[op.args[0]].sort):
            return [free, f"(assert {_converted(op, name, args[0])})"]
        return [defined(self._term(op, args))]

    def _term(self, op: Op, args: list[str]) -> str:
        if op.kind == CONST:
            return constant(op.sort, op.constant)
        if op.kind == CALL:
            mode = ROUNDINGS.get(op.extern.name)
            return f"(fp.roundToIntegral {mode} {args[2]})" if mode else f"(fp.sqrt RNE {args[2]})"
        if op.kind == ITE:
            return f"(ite {' '.join(args)})"
        if (source := self._ops[op.args[0]].sort) != REAL:
            return term(op, source, args)
        text = f"({_OPERATORS[op.kind]} {' '.join(args)})"
        return f"(ite (fp.isZero {args[1]}) {constant(REAL, 0)} {text})" if op.kind == DIV else text


def _converted(op: Op, name: str, given: str) -> str:
    """By way of 64 bits, which the solver is better at. Of a number that does not fit, nothing is said."""
    if op.sort == REAL:
        fits = _inside(given, INT, Range(-_WORD, _WORD - 1))
        return f"(=> {fits} (= {name} ({_FROM_BITS} RNE ((_ int2bv 64) {given}))))"
    floor = term(op, INT64, [f"((_ fp.to_sbv 64) RTN {given})"])
    return f"(=> (fp.lt (fp.abs {given}) {constant(REAL, _WORD)}) (= {name} {floor}))"
