"""Operator overloading on a `Builder`, so that lemmas can be written as formulas."""

from __future__ import annotations

from fractions import Fraction

from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import ADD, CONVERT, EQ, LE, LT, MUL, NEG, SUB, Kind, Ref
from lustre_py.flat.sorts import INT, REAL
from lustre_py.verify.abstractions.libm.functions.enclosure import Enclosure, shortened


class Term:
    """A real or a Boolean."""

    def __init__(self, build: Builder, ref: Ref) -> None:
        self.build, self.ref = build, ref

    @property
    def constant(self) -> Fraction | None:
        value = self.build.value(self.ref)
        return None if value is None else Fraction(value)

    @property
    def true(self) -> Term:
        return Term(self.build, self.build.true)

    def _ref(self, operand: Operand) -> Ref:
        return operand.ref if isinstance(operand, Term) else self.build.const(REAL, Fraction(operand))

    def _op(self, kind: Kind, *operands: Operand) -> Term:
        return Term(self.build, self.build.op(kind, *map(self._ref, operands)))

    def __add__(self, other: Operand) -> Term:
        return self._op(ADD, self, other)

    def __sub__(self, other: Operand) -> Term:
        return self._op(SUB, self, other)

    def __mul__(self, other: Operand) -> Term:
        return self._op(MUL, other, self)

    def __neg__(self) -> Term:
        return self._op(NEG, self)

    def __abs__(self) -> Term:
        return (self < 0).choose(-self, self)

    def __lt__(self, other: Operand) -> Term:
        return self._op(LT, self, other)

    def __le__(self, other: Operand) -> Term:
        return self._op(LE, self, other)

    def __gt__(self, other: Operand) -> Term:
        return self._op(LT, other, self)

    def __ge__(self, other: Operand) -> Term:
        return self._op(LE, other, self)

    def __and__(self, other: Term) -> Term:
        return self._op(Kind.AND, self, other)

    def __or__(self, other: Term) -> Term:
        return self._op(Kind.OR, self, other)

    def __invert__(self) -> Term:
        return self._op(Kind.NOT, self)

    def __bool__(self) -> bool:
        raise TypeError("a term has no truth value before it is solved")

    def equals(self, other: Operand) -> Term:
        return self._op(EQ, self, other)

    def implies(self, *consequences: Term) -> Term:
        return ~self | Term(self.build, self.build.and_(*(term.ref for term in consequences)))

    def choose(self, then: Operand, otherwise: Operand) -> Term:
        return self._op(Kind.ITE, self, then, otherwise)

    def floor(self) -> Term:
        return Term(self.build, self.build.make(CONVERT, REAL, (self.build.make(CONVERT, INT, (self.ref,)),)))

    def inside(self, enclosure: Enclosure) -> Term:
        short = shortened(enclosure)
        return (self >= short.low) & (self <= short.high)


Operand = Term | Fraction | int
