"""The operators without memory, on values."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce

from lustre_py.flat.sorts import Sort
from lustre_py.lustre.sequencing import values
from lustre_py.lustre.sequencing.draft import Draft
from lustre_py.lustre.sequencing.values import Parts, Value
from lustre_py.lustre.typed.expressions import Operator as Written
from lustre_py.objects import terms
from lustre_py.objects.language import Assign, Expr, Guard, Literal, Operator, Order
from lustre_py.objects.types import BOOL, INT, Array, Basic, Record, Type, sort_of

_SAME = {
    Written.NOT: Operator.NOT,
    Written.NEGATE: Operator.NEGATE,
    Written.BIT_NOT: Operator.BIT_NOT,
    Written.AND: Operator.AND,
    Written.OR: Operator.OR,
    Written.XOR: Operator.UNEQUAL,
    Written.EQUAL: Operator.EQUAL,
    Written.UNEQUAL: Operator.UNEQUAL,
    Written.LESS: Operator.LESS,
    Written.AT_MOST: Operator.AT_MOST,
    Written.GREATER: Operator.GREATER,
    Written.AT_LEAST: Operator.AT_LEAST,
    Written.PLUS: Operator.PLUS,
    Written.MINUS: Operator.MINUS,
    Written.TIMES: Operator.TIMES,
    Written.BIT_AND: Operator.BIT_AND,
    Written.BIT_XOR: Operator.BIT_XOR,
    Written.BIT_OR: Operator.BIT_OR,
    Written.SHIFT_LEFT: Operator.SHIFT_LEFT,
    Written.SHIFT_RIGHT: Operator.SHIFT_RIGHT,
}
_LONGEST_WRITTEN_OUT = 4  # cells


def on_scalars(written: Written, truncating: bool) -> Callable[..., Expr]:
    if written in _SAME:
        return lambda *operands: terms.apply(_SAME[written], *operands)
    if written is Written.IMPLIES:
        return lambda a, b: terms.or_(terms.not_(a), b)
    if written is Written.TRUNCATE:
        return _truncated

    def divided(a: Expr, b: Expr) -> Expr:
        sort = sort_of(a.type)
        if sort.is_real:
            return terms.apply(Operator.OVER, a, b)
        quotient, remainder = Operator.QUOTIENT, Operator.REMAINDER
        if sort is Sort.INT and not truncating and written not in (Written.QUOTIENT, Written.REMAINDER):
            quotient, remainder = Operator.DIV, Operator.MOD
        return terms.apply(remainder if written in (Written.MOD, Written.REMAINDER) else quotient, a, b)

    return divided


def _truncated(value: Expr) -> Expr:
    upwards = terms.apply(Operator.NEGATE, terms.converted(terms.apply(Operator.NEGATE, value), INT))
    return terms.if_(terms.apply(Operator.LESS, value, terms.nought(value.type)), upwards, terms.converted(value, INT))


def power(draft: Draft, base: Value, exponent: int, guard: Guard) -> Value:
    """By squaring, in the order of the step function, since reals round."""

    def times(a: Value, b: Value) -> Value:
        return values.cell_by_cell(on_scalars(Written.TIMES, False), a, b)

    def one(scalar: Expr) -> Expr:
        assert isinstance(scalar.type, Basic)
        unit = terms.converted(terms.integer(1), scalar.type)
        return terms.if_(terms.apply(Operator.LESS, scalar, unit), unit, unit) if draft.follows_nil else unit

    result = base = draft.reusable(base, guard)
    for bit in f"{exponent:b}"[1:]:
        result = draft.reusable(result, guard)
        result = times(times(result, result), base) if bit == "1" else times(result, result)
    return result if exponent else values.cell_by_cell(one, base)


class Reduction:
    """Joins what a rule gives for each scalar of some values. Long arrays get a loop."""

    def __init__(self, draft: Draft, guard: Guard, operator: Operator, rule: Callable[..., Expr]) -> None:
        self.draft, self.guard, self.operator, self.rule = draft, guard, operator, rule

    def over(self, *operands: Value) -> Expr:
        type_, draft = operands[0].type, self.draft
        if isinstance(type_, Basic):
            return self.rule(*map(values.scalar, operands))
        if isinstance(type_, Record) and type_.variants:  # only `=` meets these
            named = [draft.reusable(operand, self.guard) for operand in operands]
            tests = [(values.is_selected(named[0], f), [values.field(own, f) for own in named]) for f in type_.fields]
            return self.joined([terms.apply(Operator.OR, terms.not_(test), self.over(*own)) for test, own in tests])
        is_long = isinstance(type_, Array) and type_.size > _LONGEST_WRITTEN_OUT and not draft.unrolls
        if not is_long or all(isinstance(operand, Parts) for operand in operands):
            return self.joined([self.over(*parts) for parts in zip(*map(values.children, operands))])
        arrays = [draft.indexable(operand, self.guard) for operand in operands]
        return self.looped(values.size(arrays[0]), lambda index: self.over(*(values.cell(a, index) for a in arrays)))

    def joined(self, operands: list[Expr]) -> Expr:
        def join(total: Expr, operand: Expr) -> Expr:
            return terms.apply(self.operator, short(self.draft, total, self.guard), operand)

        return reduce(join, operands) if operands else self._neutral

    def looped(self, size: int, operand: Callable[[Expr], Expr]) -> Expr:
        name = {Operator.AND: "all", Operator.OR: "any"}.get(self.operator, "count")
        total = self.draft.local(f"{self.draft.subject}_{name}", self._neutral.type)
        self.draft.add(Assign(total, self._neutral), self.guard)
        with self.draft.loop(size) as index:
            self.draft.add(Assign(total, terms.apply(self.operator, total, operand(index)), Order.STORES), self.guard)
        return total

    @property
    def _neutral(self) -> Expr:
        type_: Type = INT if self.operator is Operator.PLUS else BOOL
        return Literal(type_, 0 if type_ == INT else self.operator is Operator.AND)


def short(draft: Draft, value: Expr, guard: Guard) -> Expr:
    return draft.stored(value, guard) if terms.size_of(value) > terms.LARGEST else value


def count_between(draft: Draft, low: int, high: int, operands: list[Value], guard: Guard) -> Expr:
    if low == 0 and high in (0, 1) and draft.follows_nil:  # two that are true settle it, whatever else is nil
        seen: Expr = terms.FALSE
        twice: Expr = terms.FALSE
        for flag in (scalar for operand in operands for scalar in values.scalars(draft.reusable(operand, guard))):
            twice = draft.stored(terms.or_(twice, terms.and_(seen, flag)), guard)
            seen = draft.stored(terms.or_(seen, flag), guard)
        return terms.not_(twice if high else seen)
    sums = Reduction(draft, guard, Operator.PLUS, lambda flag: terms.if_(flag, terms.integer(1), terms.integer(0)))
    count = draft.stored(sums.joined([sums.over(operand) for operand in operands]), guard, f"{draft.subject}_count")
    at_least = [terms.apply(Operator.AT_LEAST, count, terms.integer(low))] if low > 0 else []
    return terms.and_(*at_least, terms.apply(Operator.AT_MOST, count, terms.integer(high)))
