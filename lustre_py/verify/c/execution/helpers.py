"""The helpers that raise the status. Each has a contract, which is proved once for any arguments.

All of them only raise the status to a maximum, so that their calls commute: C may make them in any order. A check also
passes its value on unchanged, unless that is past its limit and it raises OVERFLOW. In an ideal execution it always
does, so that one agrees with the faithful execution until the first overflow.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

from msgspec import Struct
from msgspec.structs import replace

from lustre_py import limits
from lustre_py.flat.circuit import DIV, EQ, LE, LT, MUL, NEG, Op, Ref
from lustre_py.flat.comparisons import ComparisonPusher
from lustre_py.flat.sorts import BOOL, INT
from lustre_py.objects.interface import Status
from lustre_py.source import Span
from lustre_py.verify.c.execution.expressions import Operand, Place
from lustre_py.verify.c.execution.memory import Access, Value, clipped
from lustre_py.verify.c.execution.statements import Statements
from lustre_py.verify.c.reading.types import (
    C_BOOL,
    C_INT,
    C_INT64,
    C_UINT64,
    DOUBLE,
    FLOAT,
    VOID,
    Number,
    Pointer,
    Type,
)
from lustre_py.verify.c.reading.unit import Function
from lustre_py.verify.c.terms import Terms

STATUS = Pointer(C_INT, False)
_WIDEST, _SHORT = 2**62, 2**30  # that a cast to `int` may give, in 64 bits and in 32
_SIGNATURES: dict[str, list[Type]] = {  # the result, and the parameters before the status
    "lsim_limit": [C_INT64, C_INT64, C_INT64],
    "lsim_times": [C_INT64, C_INT64, C_INT64],
    "lsim_widen": [C_INT64, C_UINT64],
    "lsim_floor": [C_INT64, DOUBLE],
    "lsim_floorf": [C_INT64, FLOAT],
    "lsim_floor32": [C_INT, DOUBLE],
    "lsim_floorf32": [C_INT, FLOAT],
    "lsim_assume": [VOID, C_BOOL],
    "lsim_clock": [VOID, C_BOOL],
}
AnyValue = Callable[[Number, int, int], Value]  # a new input of that type, between those bounds if it is an integer


class Check(Struct, frozen=True):
    """One call of a helper that may raise OVERFLOW."""

    overflows: Ref
    limit: int
    span: Span


def is_helper(function: Function) -> bool:
    return function.signature == [*_SIGNATURES.get(function.name, ()), STATUS]


def is_too_large(build: Terms, real: Ref, most: int) -> Ref:
    """For a cast to `int`. NaN is not."""
    limit = build.const(build.sort(real), most)
    return build.or_(build.op(LE, limit, real), build.op(LE, real, build.op(NEG, limit)))


def facts_of_a_product(build: Terms, a: Ref, b: Ref, limit: int) -> list[Ref]:
    """True of all integers. With them, the contract of `lsim_times` needs only linear arithmetic."""
    zero, product, root = build.const(INT, 0), build.op(MUL, a, b), math.isqrt(limit)
    quotient, fits = build.op(DIV, build.const(INT, limit), b), build.within(product, -limit, limit)
    room = build.ite(build.op(LT, b, zero), build.op(NEG, quotient), quotient)
    has_room = build.and_(build.op(LE, build.op(NEG, room), a), build.op(LE, a, room))
    same_sign = build.op(EQ, build.op(LT, a, zero), build.op(LT, b, zero))
    return [
        build.ite(build.op(EQ, b, zero), build.op(EQ, product, zero), build.op(EQ, has_room, fits)),
        build.implies(build.and_(build.within(a, -root, root), build.within(b, -root, root)), fits),
        build.or_(fits, build.op(EQ, same_sign, build.op(LT, zero, product))),
    ]


class Helpers:
    def __init__(self, c: Statements, build: Terms, is_ideal: bool) -> None:
        self._c, self._is_ideal = c, is_ideal
        self._called: dict[tuple[str, int], None] = {}  # each with its limit
        self._push_comparison = ComparisonPusher(build, limits.OPERATIONS)
        self.checks: list[Check] = []

    def call(self, function: Function, values: Sequence[Value], status: Place) -> Operand:
        c, memory, (checked, limit) = self._c, self._c.memory, self._subject(function, values)
        if len(status.starts) > 1 or status.is_const:
            raise c.refusal("this status")
        if function.name == "lsim_limit" and (c.build.value(values[1].ref) != limit or limit <= 0):
            raise c.refusal("a limit that is not a positive constant")
        self._called[function.name, limit] = None
        if function.result != VOID and self._is_ideal:
            ideal, beyond = self._ideal(checked, limit)
            self.checks.append(Check(c.build.and_(memory.path, beyond), limit, memory.span))
            return ideal
        with memory.proved_elsewhere():
            result, raised = self._run(function, values, self._status(Status.OK))
        cell = status.starts[0][1]
        before = c.defined(memory.load(cell, Access.RAISE), C_INT)
        before = c.arithmetic.bounded(before, Status.OK, Status.OVERFLOW, "the status is no status")
        memory.store(cell, self._greater(before, raised), Access.RAISE)
        if not isinstance(result, Value):
            return None
        self.checks.append(Check(c.build.and_(memory.path, self._is(raised, Status.OVERFLOW)), limit, memory.span))
        return replace(self._ideal(checked, limit)[0], ref=c.arithmetic.exact(result))

    def _subject(self, function: Function, values: Sequence[Value]) -> tuple[Value, int]:
        """What a call checks, and against which limit."""
        if function.name != "lsim_times":
            return values[0], values[1].low if values[1:] else _SHORT if function.result == C_INT else _WIDEST
        return self._c.arithmetic.exact_product(*values), _WIDEST - 1

    def oblige_contracts(self, any_value: AnyValue) -> None:
        """Of the helpers that were called. It has to be done outside any branch."""
        done: set[tuple[str, int]] = set()
        while waiting := [key for key in self._called if key not in done]:  # one may call another
            done.add(waiting[0])
            count = len(self.checks)
            self._oblige_contract(self._c.unit.functions[waiting[0][0]], waiting[0][1], any_value)
            del self.checks[count:]

    def _oblige_contract(self, function: Function, limit: int, any_value: AnyValue) -> None:
        c, build, type_ = self._c, self._c.build, function.parameters[0][1]
        assert isinstance(type_, Number)
        x, other = any_value(type_, type_.low, type_.high), any_value(C_INT, Status.OK, Status.OVERFLOW)
        values = [x, c.arithmetic.constant(C_INT64, limit)][: len(function.parameters) - 1]
        if function.name == "lsim_times":
            values[1] = any_value(type_, type_.low, type_.high)
            a, b = map(c.arithmetic.exact, values)
            c.arithmetic.tautologies += facts_of_a_product(build, a, b, limit)
        c.memory.span, checked = function.span, self._subject(function, values)[0]
        (result, raised), (same, after) = (self._run(function, values, own) for own in (self._status(Status.OK), other))
        raised = c.arithmetic.bounded(raised, Status.OK, Status.OVERFLOW, "the status is no status")
        holds = [c.arithmetic.binary("==", after, self._greater(other, raised)).ref]
        if isinstance(result, Value) and isinstance(same, Value):
            (ideal, beyond), exact = self._ideal(checked, limit), c.arithmetic.exact(result)
            holds.append(build.op(EQ, exact, c.arithmetic.exact(same)))
            passes = build.and_(build.op(EQ, exact, ideal.ref), build.within(exact, -limit, limit))
            saturates = build.ite(
                build.within(ideal.ref, 0, None), *(build.within(exact, n, n) for n in (limit, -limit))
            )
            is_safe = build.within(exact, -limit, limit) if type_.sort.is_real else saturates
            overflows = build.and_(self._is(raised, Status.OVERFLOW), beyond, is_safe)
            holds.append(build.ite(self._is(raised, Status.OK), passes, overflows))
        c.memory.oblige(build.and_(*holds), f"`{function.name}` does not do what its name says", x.ref)

    def _run(self, function: Function, values: Sequence[Value], status: Value) -> tuple[Operand, Value]:
        """On a status of its own."""
        c, place = self._c, self._c.new(C_INT, [status])
        return c.invoke(function, [*values, c.address_of(place)]), c.defined(c.read(place)[0], C_INT)

    def _ideal(self, x: Value, limit: int) -> tuple[Value, Ref]:
        """The result of a check, and where it may raise OVERFLOW."""
        build, exact = self._c.build, self._c.arithmetic.exact(x)
        if x.type.sort.is_real:
            return Value(C_INT64 if limit == _WIDEST else C_INT, exact, -limit, limit), is_too_large(
                build, x.ref, limit
            )
        return clipped(Value(C_INT64, exact, x.low, x.high), -limit, limit), build.not_(
            build.within(exact, -limit, limit)
        )

    def _status(self, status: Status) -> Value:
        return self._c.arithmetic.constant(C_INT, status)

    def _is(self, value: Value, status: Status) -> Ref:
        return self._c.arithmetic.binary("==", value, self._status(status)).ref

    def _at_least(self, value: Value, status: Status) -> Ref:
        build = self._c.build
        if not value.low < status <= value.high:
            return build.true if status <= value.low else build.false
        args = build.const(INT, int(status)), self._c.arithmetic.exact(value)
        pushed = self._push_comparison(Op(LE, BOOL), 0, args)
        return build.op(LE, *args) if pushed is None else pushed

    def _greater(self, a: Value, b: Value) -> Value:
        """Of two statuses, as a choice among constants: a solver is slow on a long chain of maxima."""
        build, ref = self._c.build, self._status(Status.OK).ref
        for status in (Status.ASSERTION_BROKEN, Status.NIL_CLOCK, Status.OVERFLOW):
            ref = build.ite(
                build.or_(self._at_least(a, status), self._at_least(b, status)), self._status(status).ref, ref
            )
        return Value(C_INT, ref, max(a.low, b.low), max(a.high, b.high))
