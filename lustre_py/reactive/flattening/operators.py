"""The primitives on numbers, Booleans and plain data, as operations of the circuit."""

from __future__ import annotations

from itertools import count
from typing import Any

from lustre_py.flat.circuit import Kind, Op, Ref
from lustre_py.flat.meaning import meaning, rounded
from lustre_py.flat.sorts import BOOL, FLOAT32, INT, Sort, zero
from lustre_py.flat.step import Cause, ScalarType, Unknown
from lustre_py.reactive import terms
from lustre_py.reactive.calculi import calculus
from lustre_py.reactive.flattening.values import Budget, Form, Impossible, Key, Value, Values
from lustre_py.source import Span

_SORTS = {bool: BOOL, int: INT}
_ON_ONE_SORT = {"not": BOOL, "&&": BOOL, "||": BOOL, "div": INT, "mod": INT, "real": INT}
_KINDS = {"+": Kind.ADD, "-": Kind.SUB, "*": Kind.MUL, "(-)": Kind.NEG, "<": Kind.LT, "<=": Kind.LE}
_KINDS |= {"not": Kind.NOT, "&&": Kind.AND, "||": Kind.OR}
_ARITHMETIC, _LONGEST_CONSTANT = (Kind.ADD, Kind.SUB, Kind.MUL, Kind.DIV, Kind.NEG), 16


class Operators(Values):
    def __init__(self, budget: Budget, truncating: bool, real: Sort) -> None:
        super().__init__(budget)
        self.unknowns: list[Unknown] = []
        self._truncating, self._real = truncating, real
        self._at_each_place: dict[str, int] = {}  # by line and column, which is all that an unknown's name has

    def literal(self, value: terms.Constant) -> Value:
        return (
            self.single(Key(Form.TEXT, value))
            if isinstance(value, str)
            else self.build.const(_SORTS.get(type(value), self._real), value)
        )

    def operator(self, name: str, operands: list[Value], span: Span) -> Value:
        if name in ("==", "/="):
            same = self.equal(*operands)
            return same if name == "==" else self.build.not_(same)

        def on_one_sort(key: Key, _fields: tuple[Value, ...]) -> Value:
            only = self._real if name == "floor" else _ON_ONE_SORT.get(name)
            if key.form != Form.SCALAR or key.what not in ([only] if only else (INT, self._real)):
                raise Impossible
            return self._arithmetic(name, [self.scalar(operand, key.what) for operand in operands], span)

        return self.across(operands[0], on_one_sort)

    def equal(self, one: Value, other: Value) -> Ref:
        self.budget.spend()
        build, left, right, ways = self.build, self.alternatives(one), self.alternatives(other), []
        for key in (key for key in left if key in right):
            if key.form == Form.SCALAR:
                parts = [build.op(Kind.EQ, self.scalar(one, key.what), self.scalar(other, key.what))]
            else:
                parts = [self.equal(a, b) for a, b in zip(left[key].fields, right[key].fields)]
            ways.append(build.and_(left[key].guard, right[key].guard, *parts))
        return build.or_(*ways)

    def _arithmetic(self, name: str, refs: list[Ref], span: Span) -> Ref:
        build, first, last = self.build, refs[0], refs[-1]
        match name:
            case ">" | ">=":
                return build.op(Kind.LT if name == ">" else Kind.LE, last, first)
            case "min":
                return build.ite(build.op(Kind.LT, first, last), first, last)
            case "max":
                return build.ite(build.op(Kind.LT, last, first), first, last)
            case "abs":  # subtracting from zero, unlike negating, also clears the sign of -0.0
                nought = self._zero(first)
                return build.ite(build.op(Kind.LE, first, nought), build.op(Kind.SUB, nought, first), first)
            case "real" | "floor":
                return build.make(Kind.CONVERT, self._real if name == "real" else INT, (first,))
            case calculus.TO_SINGLE:
                return build.make(Kind.CONVERT, self._real, (build.make(Kind.CONVERT, FLOAT32, (first,)),))
            case "/" | "div" | "mod":
                return self._divided(name == "mod", first, last, span)
        return build.op(_KINDS[name], *refs)

    def _zero(self, like: Ref) -> Ref:
        return self.build.const(self.build.sort(like), zero(self.build.sort(like)))

    def _is_never_zero(self, divisor: Ref) -> bool:
        """Arithmetic on real constants is not folded, since doubles round. So this tries it in both kinds of real."""
        ops, values, visits = self.build.ops, dict[Ref, tuple[Any, Any]](), count()

        def computed(ref: Ref) -> bool:
            op = ops[ref]
            if op.kind == Kind.CONST:
                values[ref] = op.constant, rounded(op.sort, op.constant)
            elif next(visits) < _LONGEST_CONSTANT and op.kind in _ARITHMETIC and all(map(computed, op.args)):
                exact, floats = zip(*(values[arg] for arg in op.args))
                values[ref] = meaning(op.kind, op.sort)(*exact), meaning(op.kind, op.sort, False)(*floats)
            return ref in values

        return computed(divisor) and all(values[divisor])

    def _divided(self, remainder: bool, a: Ref, b: Ref, span: Span) -> Ref:
        build, kind, sort = self.build, Kind.MOD if remainder else Kind.DIV, self.build.sort(a)
        result = build.op(kind, a, b)
        if self._truncating and sort == INT:
            mirrored = build.op(Kind.NEG, build.op(kind, build.op(Kind.NEG, a), b))
            result = build.ite(build.op(Kind.LT, a, self._zero(a)), mirrored, result)
        if self._is_never_zero(b):
            return result
        ordinal = self._at_each_place[span.position] = self._at_each_place.get(span.position, 0) + 1
        nil = build.add(Op(Kind.UNKNOWN, sort, (), len(self.unknowns)))
        self.unknowns.append(Unknown("", ordinal, ScalarType(sort), Cause.DIVISION, span))
        return build.ite(build.op(Kind.EQ, b, self._zero(b)), nil, result)
