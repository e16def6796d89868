"""Terms over rationals that stand for doubles, and the few ways in which they are bounded."""

from __future__ import annotations

from fractions import Fraction

from msgspec import Struct

from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import ADD, CONST, EQ, INPUT, LE, LT, MUL, NEG, Op, Ref
from lustre_py.flat.sorts import REAL, Sort

CHOICE = "rounding@"  # begins the name of each input that is added


class Double(Struct, frozen=True):
    """`value` means something only if no flag is set, and the two infinities only if `nan` is not."""

    value: Ref
    nan: Ref = 0  # a circuit's first operation is false
    up: Ref = 0
    down: Ref = 0

    @property
    def parts(self) -> tuple[Ref, Ref, Ref, Ref]:
        return self.value, self.nan, self.up, self.down


class Terms(Builder):
    def __init__(self, inputs: int) -> None:
        super().__init__(exact=True)
        self._inputs = inputs
        self.choices: list[Ref] = []  # the inputs that were added
        self.nought = self.number(0)

    def choice(self, sort: Sort) -> Ref:
        self.choices.append(self.add(Op(INPUT, sort, (), self._inputs + len(self.choices))))
        return self.choices[-1]

    def number(self, value: float | Fraction) -> Ref:
        return self.const(REAL, Fraction(value))

    def is_constant(self, ref: Ref) -> bool:
        return self.ops[ref].kind == CONST

    def lt(self, a: Ref, b: Ref) -> Ref:
        return self.op(LT, a, b)

    def le(self, a: Ref, b: Ref) -> Ref:
        return self.op(LE, a, b)

    def eq(self, a: Ref, b: Ref) -> Ref:
        return self.op(EQ, a, b)

    def neg(self, a: Ref) -> Ref:
        return self.op(NEG, a)

    def plus(self, a: Ref, b: Ref) -> Ref:
        return self.op(ADD, a, b)

    def times(self, factor: float | Fraction, a: Ref) -> Ref:
        return self.op(MUL, self.number(factor), a)

    def size(self, a: Ref) -> Ref:
        return self.ite(self.lt(a, self.nought), self.neg(a), a)

    def at_least(self, a: Ref, low: Ref, where: Ref = 1) -> Ref:
        return self.ite(self.and_(where, self.lt(a, low)), low, a)

    def at_most(self, a: Ref, high: Ref, where: Ref = 1) -> Ref:
        return self.ite(self.and_(where, self.lt(high, a)), high, a)

    def is_finite(self, a: Double) -> Ref:
        return self.not_(self.or_(a.nan, a.up, a.down))

    def is_infinite(self, a: Double) -> Ref:
        return self.or_(a.up, a.down)

    def is_zero(self, a: Double) -> Ref:
        return self.and_(self.is_finite(a), self.eq(a.value, self.nought))

    def is_negative(self, a: Double) -> Ref:
        return self.or_(a.down, self.and_(self.not_(a.up), self.lt(a.value, self.nought)))

    def negated(self, a: Double) -> Double:
        return Double(self.neg(a.value), a.nan, a.down, a.up)
