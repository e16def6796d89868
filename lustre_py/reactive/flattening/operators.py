"""The primitives on numbers, Booleans and plain data, as operations of the circuit."""

from __future__ import annotations

from collections.abc import Callable
from itertools import count
from math import prod
from operator import ge, gt, le, lt
from typing import Any

from lustre_py.flat.circuit import Extern, Kind, Op, Ref
from lustre_py.flat.maths import as_own_code
from lustre_py.flat.meaning import meaning, rounded
from lustre_py.flat.sorts import BOOL, FLOAT32, INT, Sort, zero
from lustre_py.flat.step import Cause, ScalarType, Unknown
from lustre_py.reactive import terms, types
from lustre_py.reactive.calculi import calculus
from lustre_py.reactive.flattening.values import Budget, Form, Impossible, Key, NotFlat, Value, Values
from lustre_py.reactive.library import COMPARISONS, MATHS, ON_TEXT
from lustre_py.reactive.machine.external import callee_of
from lustre_py.reactive.machine.text import text_functions
from lustre_py.source import Span

_SORTS = {bool: BOOL, int: INT}
_ON_ONE_SORT = {"not": BOOL, "&&": BOOL, "||": BOOL, "div": INT, "mod": INT, "real": INT}
_KINDS = {"+": Kind.ADD, "-": Kind.SUB, "*": Kind.MUL, "(-)": Kind.NEG, "<": Kind.LT, "<=": Kind.LE}
_KINDS |= {"not": Kind.NOT, "&&": Kind.AND, "||": Kind.OR}
_ARITHMETIC, _LONGEST_CONSTANT = (Kind.ADD, Kind.SUB, Kind.MUL, Kind.DIV, Kind.NEG), 16
_FOLDED = {"++", "textLength", "startsWith", "endsWith", "containsText", "toUpper", "toLower", "trim"}
_ORDERS: dict[str, Callable[[str, str], Any]] = {"<": lt, "<=": le, ">": gt, ">=": ge, "min": min, "max": max}
_MOST_TEXTS, _LONGEST_TEXT = 64, 80  # a text that is followed is one of a few known ones


class Operators(Values):
    def __init__(self, budget: Budget, truncating: bool, real: Sort) -> None:
        super().__init__(budget)
        self.unknowns: list[Unknown] = []
        self._truncating, self._real = truncating, real
        self._calls: dict[tuple[Any, ...], Ref] = {}
        self._at_each_place: dict[str, int] = {}  # by line and column, which is all that an unknown's name has

    def literal(self, value: terms.Constant) -> Value:
        return (
            self.single(Key(Form.TEXT, value))
            if isinstance(value, str)
            else self.build.const(_SORTS.get(type(value), self._real), value)
        )

    def operator(self, term: terms.Primitive, operands: list[Value]) -> Value:
        name, span = term.name, term.span
        if name in MATHS or isinstance(term, terms.External):
            return self._external(term, operands)
        if name in ON_TEXT or (name in COMPARISONS and _is_on_text(term)):
            return self._on_text(name, operands, span)
        if name == "compare":
            return self._compared(*operands)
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

    def _compared(self, one: Value, other: Value) -> Value:
        self.budget.spend()
        build = self.build
        less, same, more = (build.const(INT, number) for number in (-1, 0, 1))

        def order(key: Key, fields: tuple[Value, ...], other_key: Key, others: tuple[Value, ...]) -> Value:
            if key.form != other_key.form:
                raise Impossible
            if key.form == Form.SCALAR:
                a, b = self.scalar(fields[0], key.what), self.scalar(others[0], key.what)
                is_less = b if key.what == BOOL else build.op(Kind.LT, a, b)
                return build.ite(build.op(Kind.EQ, a, b), same, build.ite(is_less, less, more))
            if key.form == Form.TEXT:
                return same if key == other_key else less if key.what < other_key.what else more
            if key.form != Form.DATA or key.what.head is not other_key.what.head:
                raise Impossible
            if key.what is not other_key.what:
                position = key.what.head.constructors.index
                return less if position(key.what) < position(other_key.what) else more
            found = same
            for left, right in reversed(list(zip(fields, others))):
                part = self.scalar(self._compared(left, right), INT)
                found = build.ite(build.op(Kind.EQ, part, same), found, part)
            return found

        return self.across(one, lambda *first: self.across(other, lambda *second: order(*first, *second)))

    def _on_text(self, name: str, operands: list[Value], span: Span) -> Value:
        unknown = NotFlat(f"it computes with text, in `{name}`", span)
        if name not in _FOLDED | COMPARISONS or prod(len(self.alternatives(text)) for text in operands) > _MOST_TEXTS:
            raise unknown
        function = _ORDERS.get(name) or text_functions(False, self._real)[name]

        def given(*keys: Key) -> Value:
            if len(keys) < len(operands):
                return self.across(operands[len(keys)], lambda key, _: given(*keys, key))
            if any(key.form != Form.TEXT for key in keys):
                raise Impossible
            if isinstance(result := function(*(key.what for key in keys)), str) and len(result) > _LONGEST_TEXT:
                raise unknown
            return self.literal(result)

        return given()

    def _external(self, term: terms.Primitive, operands: list[Value]) -> Ref:
        build, (name, sorts, result) = self.build, callee_of(term, self._real)
        name = as_own_code(name) if isinstance(term, terms.External) else name
        arguments = [self.scalar(operand, sort) for operand, sort in zip(operands, sorts)]
        if (key := (name, result, *arguments)) not in self._calls:
            number = self._new_unknown(result, Cause.EXTERN, term.span)
            extern = Extern(name, 0, 1, number, True, number)
            call = build.add(Op(Kind.CALL, result, (build.true, build.false, *arguments), extern))
            self._calls[key] = build.make(Kind.CONVERT, self._real, (call,)) if result.is_real else call
        return self._calls[key]

    def _new_unknown(self, sort: Sort, cause: Cause, span: Span) -> int:
        ordinal = self._at_each_place[span.position] = self._at_each_place.get(span.position, 0) + 1
        self.unknowns.append(Unknown("", ordinal, ScalarType(sort), cause, span))
        return len(self.unknowns) - 1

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
        nil = build.add(Op(Kind.UNKNOWN, sort, (), self._new_unknown(sort, Cause.DIVISION, span)))
        return build.ite(build.op(Kind.EQ, b, self._zero(b)), nil, result)


def _is_on_text(term: terms.Primitive) -> bool:
    return term.type is not None and types.head_of(types.arguments_of(term.type)[0]) is types.STRING
