"""Builds circuits, sharing equal operations and folding what is known."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from typing import Any

from msgspec.structs import replace

from lustre_py.deadlines import checkpoint
from lustre_py.flat.circuit import (
    ADD,
    AND,
    BITAND,
    BITOR,
    BITXOR,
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
    MUL,
    NEG,
    NOT,
    ON_TABLES,
    OR,
    REGISTER,
    SUB,
    UNKNOWN,
    Attribute,
    Circuit,
    Kind,
    Op,
    Ref,
    Register,
    Scalar,
)
from lustre_py.flat.meaning import meaning, rounded
from lustre_py.flat.sorts import BOOL, Sort

_COMMUTATIVE = {AND, OR, EQ, ADD, MUL, BITAND, BITOR, BITXOR}
_ROUNDED = {ADD, SUB, MUL, DIV, *COMPARISONS}
_NOT_FOLDED = {CONST, INPUT, REGISTER, UNKNOWN, CALL, *ON_TABLES}
_LARGEST_FOLDED_BITS = 1 << 16  # repeated squaring of a constant must not fill the memory


class Builder:
    """`keep_nil` forbids folds that would hide a nil, such as `x = x`; `exact` allows arithmetic on reals.

    Otherwise that is left to the engines; or with `on_doubles`, done here as they would, where it has constants alone.
    Rationals have one precision, so an exact builder makes each `float32` a `real`, and drops conversions between them.
    """

    def __init__(self, keep_nil: bool = False, exact: bool = False, on_doubles: bool = False) -> None:
        self.keep_nil, self.exact, self.on_doubles = keep_nil, exact, on_doubles
        self.one_precision = exact
        self.ops: list[Op] = []
        self.registers: list[Register] = []
        self._known: dict[Op, Ref] = {}
        self.false = self.const(BOOL, False)
        self.true = self.const(BOOL, True)

    @classmethod
    def extending(cls, circuit: Circuit) -> Builder:
        """Adds to a copy of a circuit, whose operations keep their places."""
        build = cls(keep_nil=True)
        assert circuit.ops[:2] == build.ops
        build.ops, build.registers = list(circuit.ops), list(circuit.registers)
        return build

    def circuit(self, outputs: Iterable[Ref]) -> Circuit:
        return Circuit(self.ops, self.registers, list(outputs))

    def add(self, op: Op) -> Ref:
        """Append an operation as it is, unless an equal one exists."""
        if self.one_precision and op.sort.rational is not op.sort:
            op = replace(op, sort=op.sort.rational)
        end = len(self.ops)
        if end & 1023 == 1023:  # nearly every long pass builds a circuit
            checkpoint()
        ref = self._known.setdefault(op, end)
        if ref == end:
            self.ops.append(op)
        return ref

    def const(self, sort: Sort, value: Scalar) -> Ref:
        return self.add(Op(CONST, sort, (), value))

    def register(self, sort: Sort, initial: Scalar) -> Ref:
        """A new register, which keeps its value until `connect` gives it another."""
        ref = self.add(Op(REGISTER, sort, (), len(self.registers)))
        self.registers.append(Register(self.sort(ref), initial, ref))
        return ref

    def connect(self, register: Ref, next_value: Ref) -> None:
        number = self.ops[register].number
        self.registers[number] = replace(self.registers[number], next=next_value)

    def start_at(self, register: Ref, initial: Scalar) -> None:
        number = self.ops[register].number
        self.registers[number] = replace(self.registers[number], initial=initial)

    def sort(self, ref: Ref) -> Sort:
        return self.ops[ref].sort

    def value(self, ref: Ref) -> Any:
        """The value of a constant, else None."""
        op = self.ops[ref]
        return op.value if op.kind == CONST else None

    def op(self, kind: Kind, *args: Ref) -> Ref:
        """An operator whose sort follows from its arguments."""
        return self.make(kind, BOOL if kind in COMPARISONS else self.ops[args[-1]].sort, args)

    def not_(self, a: Ref) -> Ref:
        return self.make(NOT, BOOL, (a,))

    def and_(self, *refs: Ref) -> Ref:
        return self.tree(AND, refs) if refs else self.true

    def or_(self, *refs: Ref) -> Ref:
        return self.tree(OR, refs) if refs else self.false

    def implies(self, a: Ref, b: Ref) -> Ref:
        return self.or_(self.not_(a), b)

    def ite(self, condition: Ref, then: Ref, otherwise: Ref) -> Ref:
        return self.op(ITE, condition, then, otherwise)

    def select(self, array: Ref, key: Ref) -> Ref:
        sort = self.sort(array).element
        if self.ops[array].kind == CONST and not self.keep_nil:
            return self.const(sort, self.value(array))
        return self.add(Op(Kind.SELECT, sort, (array, key)))

    def tree(self, kind: Kind, refs: Sequence[Ref]) -> Ref:
        result = refs[0]
        for ref in refs[1:]:
            result = self.op(kind, result, ref)
        return result

    def make(self, kind: Kind, sort: Sort, args: tuple[Ref, ...] = (), value: Attribute = None) -> Ref:
        if kind not in _NOT_FOLDED:
            if kind in _COMMUTATIVE and args[0] > args[1]:
                args = (args[1], args[0])
            folded = self._fold(kind, sort, args)
            if folded is not None:
                return folded
        return self.add(Op(kind, sort, args, value))

    def _fold(self, kind: Kind, sort: Sort, args: tuple[Ref, ...]) -> Ref | None:
        ops = self.ops
        if kind == CONVERT and sort.is_real and ops[args[0]].sort is (sort.rational if self.one_precision else sort):
            return args[0]
        if not self.exact and kind != ITE and (sort.is_real or ops[args[0]].sort.is_real):
            rounds = kind in _ROUNDED or (kind == CONVERT and sort.is_real)
            if self.on_doubles and rounds and all(ops[arg].kind == CONST for arg in args):
                return self._rounded(kind, sort, args)
            constant = self.value(args[0])  # doubles round, so only a change of sign is safe
            return self.const(sort, -constant) if kind == NEG and constant else None
        if ops[args[0]].kind == CONST and all(ops[arg].kind == CONST for arg in args):
            values = [ops[arg].value for arg in args]
            if kind != MUL or all(_bits(value) < _LARGEST_FOLDED_BITS for value in values):
                return self.const(sort, meaning(kind, sort)(*values))
        rule = _RULES.get(kind)
        return rule(self, *args) if rule else None

    def _rounded(self, kind: Kind, sort: Sort, args: tuple[Ref, ...]) -> Ref | None:
        """A constant is a fraction, which cannot be infinite, NaN or -0."""
        operands = [self.ops[arg] for arg in args]
        result = meaning(kind, sort, False)(
            *(rounded(a.sort, a.value) if a.sort.is_real else a.value for a in operands)
        )
        if sort == BOOL:
            return self.const(BOOL, result)
        is_fraction = math.isfinite(result) and (result or math.copysign(1, result) > 0)
        return self.const(sort, Fraction(result)) if is_fraction else None

    def _fold_not(self, a: Ref) -> Ref | None:
        return self.ops[a].args[0] if self.ops[a].kind == NOT else None

    def _fold_junction(self, a: Ref, b: Ref, absorbing: Ref) -> Ref | None:
        if a <= self.true:  # the two Boolean constants come first, so they sort to the left
            return a if a == absorbing else b
        if a == b:
            return a
        return absorbing if not self.keep_nil and self._fold_not(b) == a else None

    def _fold_ite(self, condition: Ref, then: Ref, otherwise: Ref) -> Ref | None:
        ops = self.ops
        if condition <= self.true:
            return then if condition == self.true else otherwise
        if ops[condition].kind == NOT:
            return self.ite(ops[condition].args[0], otherwise, then)
        if ops[then].kind == ITE and ops[then].args[0] == condition:
            return self.ite(condition, ops[then].args[1], otherwise)
        if ops[otherwise].kind == ITE and ops[otherwise].args[0] == condition:
            return self.ite(condition, then, ops[otherwise].args[2])
        if {then, otherwise} == {self.true, self.false}:
            return condition if then == self.true else self.not_(condition)
        if self.keep_nil:
            return None
        if then == otherwise:
            return then
        if then in (self.true, condition):
            return self.or_(condition, otherwise)
        if otherwise in (self.false, condition):
            return self.and_(condition, then)
        if then == self.false:
            return self.and_(self.not_(condition), otherwise)
        return self.implies(condition, then) if otherwise == self.true else None

    def _fold_eq(self, a: Ref, b: Ref) -> Ref | None:
        if a <= self.true:
            return b if a == self.true else self.not_(b)
        if self.keep_nil:
            return None
        for constant, other in ((a, b), (b, a)):  # generated code turns Booleans into numbers and back
            choice = self.ops[other]
            if choice.kind == ITE and all(self.ops[x].kind == CONST for x in (constant, *choice.args[1:])):
                return self.ite(choice.args[0], *(self.op(EQ, constant, x) for x in choice.args[1:]))
        return self.true if a == b else None

    def _fold_mul(self, a: Ref, b: Ref) -> Ref | None:
        for constant, other in ((a, b), (b, a)):
            if self.value(constant) == 1:
                return other
            if self.value(constant) == 0 and not self.keep_nil:
                return constant
        return None


def _bits(value: Any) -> int:
    return max(value.numerator.bit_length(), value.denominator.bit_length())


_RULES: dict[Kind, Callable[..., Ref | None]] = {
    NOT: Builder._fold_not,
    AND: lambda build, a, b: build._fold_junction(a, b, build.false),
    OR: lambda build, a, b: build._fold_junction(a, b, build.true),
    ITE: Builder._fold_ite,
    EQ: Builder._fold_eq,
    LT: lambda build, a, b: build.false if a == b and not build.keep_nil else None,
    LE: lambda build, a, b: build.true if a == b and not build.keep_nil else None,
    ADD: lambda build, a, b: b if build.value(a) == 0 else a if build.value(b) == 0 else None,
    SUB: lambda build, a, b: a if build.value(b) == 0 else None,
    MUL: Builder._fold_mul,
}
