"""C's conversions and operators on symbolic values. Intervals discharge most obligations at once."""

from __future__ import annotations

from collections.abc import Container

from msgspec.structs import replace

from lustre_py.flat.circuit import (
    ADD,
    BITAND,
    BITNOT,
    BITOR,
    BITXOR,
    CALL,
    CONST,
    DIV,
    EQ,
    LE,
    LT,
    MOD,
    MUL,
    NEG,
    SHL,
    SHR,
    SUB,
    Kind,
    Ref,
    Scalar,
)
from lustre_py.flat.sorts import BOOL, INT, INT64, UINT64, Sort, machine_range
from lustre_py.source import Span
from lustre_py.verify.c.execution.memory import Memory, Value, clipped
from lustre_py.verify.c.reading.preprocessor import outside_subset
from lustre_py.verify.c.reading.types import C_INT, CHAR, DOUBLE, FLOAT, TRUTH, Number

_KINDS = {"+": ADD, "-": SUB, "*": MUL, "/": DIV, "%": MOD, "&": BITAND, "|": BITOR, "^": BITXOR, "<<": SHL, ">>": SHR}
_RELATIONS = ("==", "!=", "<", "<=", ">", ">=")


def magnitude(value: Value) -> int:
    return max(-value.low, value.high)


class Arithmetic:
    def __init__(self, memory: Memory, words: Container[Sort | None], wrapping: set[Span]) -> None:
        """`words` has the model's machine integers, and `wrapping` the places where an earlier execution wrapped."""
        self._memory, self._build, self._words, self._wrapping = memory, memory.build, words, wrapping
        self.tautologies: list[Ref] = []  # bounds on products, for a solver that does not multiply

    def constant(self, type_: Number, number: Scalar) -> Value:
        if type_.sort.is_real:
            return Value(type_, self._build.const(type_.sort, number))
        ref = self._build.const(BOOL, bool(number)) if type_.sort is BOOL else self._build.const(INT, int(number))
        return Value(type_, ref, int(number), int(number))

    def of(self, type_: Number, ref: Ref) -> Value:
        """With no more of an interval than its type and its sort give."""
        sort, number = self._build.sort(ref), self._build.value(ref)
        if sort.is_real:
            return Value(type_, ref)
        if number is not None:
            return Value(type_, ref, int(number), int(number))
        low, high = (0, 1) if sort is BOOL else machine_range(sort) if sort.is_word else (type_.low, type_.high)
        return clipped(Value(type_, ref, low, high), type_.low, type_.high)

    def truth(self, value: Value) -> Ref:
        build, sort = self._build, self._build.sort(value.ref)
        return value.ref if sort is BOOL else build.not_(build.op(EQ, value.ref, build.const(sort, 0)))

    def exact(self, value: Value) -> Ref:
        return self._build.convert(INT, value.ref)

    def bounded(self, value: Value, low: int, high: int, fault: str) -> Value:
        """Obliges an integer to be in an interval."""
        if low <= value.low and value.high <= high:
            return value
        sort = self._build.sort(value.ref)
        is_native = sort.is_word and max(low, value.low) <= min(high, value.high)  # so the bounds are in its sort
        ends = low if value.low < low else None, high if high < value.high else None
        self._memory.oblige(self._build.within(value.ref if is_native else self.exact(value), *ends), fault)
        return clipped(value, low, high)

    def converted(self, value: Value, type_: Number) -> Value:
        """Only a machine integer may wrap. A model's `int` becomes one by way of `uint32_t` or `uint64_t`."""
        build, memory = self._build, self._memory
        if value.type is type_:
            return value
        if type_.sort is BOOL:
            return self.of(type_, self.truth(value))
        self._require_number(value)
        if type_.sort.is_real:
            return Value(type_, build.convert(type_.sort, value.ref))
        if value.type.sort.is_real:
            return self._truncated(value, type_)
        if value.low < type_.low or type_.high < value.high:
            may_wrap = type_.is_modular or value.type.is_modular or build.sort(value.ref).is_word
            may_wrap = may_wrap or (type_.sort in self._words and memory.suits_a_word(value.ref))
            if (may_wrap or memory.span in self._wrapping) and not type_.members and type_ is not CHAR:
                self._wrapping.add(memory.span)
                return self.of(type_, build.convert(type_.sort, value.ref))
            value = self.bounded(value, type_.low, type_.high, f"a value does not fit in {type_.name}")
        is_new_word = type_.is_modular and build.sort(value.ref) is INT and build.value(value.ref) is None
        return replace(value, type=type_, ref=build.convert(type_.sort, value.ref) if is_new_word else value.ref)

    def _truncated(self, value: Value, type_: Number) -> Value:
        build, op, real = self._build, self._build.ops[value.ref], value.ref
        if type_.members:
            raise outside_subset("a conversion of a real to an enum", self._memory.span)
        if op.kind is CALL and op.extern.name == "floor":
            ref = build.convert(INT, real := op.call_arguments[0])
        else:
            upwards = build.op(NEG, build.convert(INT, build.op(NEG, real)))
            ref = build.ite(build.op(LT, real, build.const(op.sort, 0)), upwards, build.convert(INT, real))
        low, beyond = build.const(op.sort, type_.low), build.const(op.sort, type_.high + 1)  # powers of two, or 0
        fits = build.and_(build.op(LE, low, real), build.op(LT, real, beyond))
        self._memory.oblige(fits, f"a real does not fit in {type_.name}")
        return self.of(type_, ref)

    def _require_number(self, value: Value) -> None:
        if value.type is TRUTH:
            raise outside_subset("the result of `isfinite` or `isnan` as a number", self._memory.span)

    def _promoted(self, value: Value) -> Value:
        self._require_number(value)
        if value.type.members:
            raise outside_subset("arithmetic on an enum, whose type differs between compilers,", self._memory.span)
        return value if value.type.sort.is_real or value.type.sort.bits >= 32 else replace(value, type=C_INT)

    def common_type(self, a: Number, b: Number) -> Number:
        """The usual arithmetic conversions. An enum may be unsigned, so what meets one has to be in its range."""
        if a.sort.is_real or b.sort.is_real:
            return DOUBLE if DOUBLE in (a, b) else FLOAT
        widest = max(C_INT, a, b, key=lambda type_: (type_.sort.bits, not type_.sort.is_signed))
        return widest if widest is not C_INT else a if a.members else b if b.members else C_INT

    def unary(self, operator: str, value: Value) -> Value:
        build = self._build
        if operator == "!":
            return self.of(C_INT, build.not_(self.truth(value)))
        value = self._promoted(value)
        if operator == "+":
            return value
        type_ = value.type
        if type_.sort.is_real and operator == "~":
            raise outside_subset("`~` on a real", self._memory.span)
        if type_.sort.is_real or type_.is_modular or operator == "~":
            return self.of(type_, build.op(NEG if operator == "-" else BITNOT, build.convert(type_.sort, value.ref)))
        return self._signed(type_, build.op(NEG, self.exact(value)), -value.high, -value.low)

    def binary(self, operator: str, a: Value, b: Value) -> Value:
        if operator in _RELATIONS:
            return self.of(C_INT, self._compared(operator, a, b))
        build, kind, a, b = self._build, _KINDS[operator], self._promoted(a), self._promoted(b)
        type_ = self.common_type(a.type, b.type)
        if type_.sort.is_real and kind not in (ADD, SUB, MUL, DIV):
            raise outside_subset(f"`{operator}` on a real", self._memory.span)
        if kind in (SHL, SHR):
            return self._shifted(kind, a, b)
        a, b = self.converted(a, type_), self.converted(b, type_)
        if kind in (DIV, MOD) and not type_.sort.is_real:
            return self._divided(kind, a, b)
        if kind in (BITAND, BITOR, BITXOR) and build.sort(a.ref) is build.sort(b.ref) is BOOL:
            differ = build.not_(build.op(EQ, a.ref, b.ref))
            on_bits = {BITAND: build.and_(a.ref, b.ref), BITOR: build.or_(a.ref, b.ref), BITXOR: differ}
            return self.of(type_, on_bits[kind])
        if type_.sort.is_real or type_.is_modular or kind in (BITAND, BITOR, BITXOR):
            return self.of(type_, build.op(kind, build.convert(type_.sort, a.ref), build.convert(type_.sort, b.ref)))
        if kind is MUL:
            return self._product(a, b)
        low, high = (a.low + b.low, a.high + b.high) if kind is ADD else (a.low - b.high, a.high - b.low)
        return self._signed(type_, build.op(kind, self.exact(a), self.exact(b)), low, high)

    def _signed(self, type_: Number, ref: Ref, low: int, high: int) -> Value:
        return self.bounded(Value(type_, ref, low, high), type_.low, type_.high, f"{type_.name} overflows")

    def _product(self, a: Value, b: Value) -> Value:
        product = self.exact_product(a, b)
        return self._signed(a.type, product.ref, product.low, product.high)

    def exact_product(self, a: Value, b: Value) -> Value:
        """Whether or not its type holds it."""
        build, factors = self._build, (self.exact(a), self.exact(b))
        ref, corners = build.op(MUL, *factors), [x * y for x in (a.low, a.high) for y in (b.low, b.high)]
        if all(build.ops[factor].kind is not CONST for factor in factors):
            given = build.and_(*(build.within(factor, own.low, own.high) for factor, own in zip(factors, (a, b))))
            self.tautologies.append(build.implies(given, build.within(ref, min(corners), max(corners))))
        return Value(a.type, ref, min(corners), max(corners))

    def _compared(self, operator: str, a: Value, b: Value) -> Ref:
        build = self._build
        if a.type is TRUTH and operator in ("==", "!=") and build.value(b.ref) == 0:
            return a.ref if operator == "!=" else build.not_(a.ref)
        if a.type.members or b.type.members:  # then the sign of its type does not matter
            a, b = (own if own.type.sort.is_real else self._natural(own) for own in (a, b))
        type_ = self.common_type(a.type, b.type)
        left, right = self._memory.aligned(self.converted(a, type_), self.converted(b, type_), type_)
        if operator in ("==", "!="):
            return build.op(EQ, left, right) if operator == "==" else build.not_(build.op(EQ, left, right))
        if build.sort(left) is BOOL:
            left, right = build.convert(INT, left), build.convert(INT, right)
        return build.op(LE if "=" in operator else LT, *((left, right) if "<" in operator else (right, left)))

    def _natural(self, value: Value) -> Value:
        value = self.bounded(value, 0, value.type.high, "an enum is compared with a negative number")
        return replace(value, type=C_INT) if value.type.members else value

    def _divided(self, kind: Kind, a: Value, b: Value) -> Value:
        build, type_ = self._build, a.type
        if b.low <= 0 <= b.high:
            self._memory.oblige(self.truth(b), "an integer is divided by zero")
        if type_.sort.is_signed and a.low == type_.low and b.low <= -1 <= b.high:
            is_least, is_minus_one = (
                self._compared("==", v, self.constant(type_, n)) for v, n in ((a, a.low), (b, -1))
            )
            self._memory.oblige(build.not_(build.and_(is_least, is_minus_one)), f"{type_.name} overflows")
        sorts = [build.sort(own.ref) for own in (a, b) if build.ops[own.ref].kind is not CONST]
        if type_.is_modular or (sorts and all(sort.is_word for sort in sorts)):
            is_unsigned = min(a.low, b.low) >= 0 and not any(sort.is_signed for sort in sorts)
            wide = UINT64 if type_.is_modular or is_unsigned else INT64
            ref = build.op(kind, build.convert(wide, a.ref), build.convert(wide, b.ref))
        else:
            ref = self._towards_zero(kind, self.exact(a), self.exact(b), a.low >= 0)
        if (number := build.value(ref)) is not None:
            return clipped(Value(type_, ref, number, number), type_.low, type_.high)
        if kind is MOD:
            most = max(magnitude(b) - 1, 0)
            return Value(type_, ref, max(min(a.low, 0), -most), min(max(a.high, 0), most))
        divisors = [y for y in (b.low, -1, 1, b.high) if y and b.low <= y <= b.high] or [1]
        corners = [abs(x) // abs(y) * (-1 if x * y < 0 else 1) for x in (a.low, a.high) for y in divisors]
        return clipped(Value(type_, ref, min(corners), max(corners)), type_.low, type_.high)

    def _towards_zero(self, kind: Kind, a: Ref, b: Ref, is_natural: bool) -> Ref:
        """In terms of the Euclidean `div` and `mod` that the model has, so that comparing the two is linear."""
        build, zero = self._build, self._build.const(INT, 0)
        euclidean, is_positive = build.op(kind, a, b), build.op(LT, zero, b)
        if is_natural:
            return euclidean
        differs = build.and_(build.op(LT, a, zero), build.not_(build.op(EQ, build.op(MOD, a, b), zero)))
        unit = build.const(INT, 1) if kind is DIV else build.op(NEG, b)
        return build.ite(
            differs, build.op(ADD, euclidean, build.ite(is_positive, unit, build.op(NEG, unit))), euclidean
        )

    def _shifted(self, kind: Kind, a: Value, b: Value) -> Value:
        build, type_ = self._build, a.type
        b = self.bounded(b, 0, type_.sort.bits - 1, "a shift is by too much")
        if not type_.is_modular:
            most = type_.high >> b.high if kind is SHL else type_.high
            a = self.bounded(a, 0, most, f"a shift of {type_.name} is of a negative number, or may overflow")
        return self.of(type_, build.op(kind, build.convert(type_.sort, a.ref), build.convert(type_.sort, b.ref)))
