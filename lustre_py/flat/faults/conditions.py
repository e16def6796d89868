"""When one operation, given sound operands, does not give the number that it stands for."""

from __future__ import annotations

import math
from fractions import Fraction

from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import ADD, BITAND, CALL, CONST, CONVERT, DIV, EQ, LE, LT, MUL, NEG, SUB, Ref
from lustre_py.flat.ieee import FORMATS
from lustre_py.flat.meaning import rounded
from lustre_py.flat.sorts import FLOAT32, INT, REAL, machine_range, word_sort


def is_finite(build: Builder, value: Ref) -> Ref:
    sort = build.sort(value)
    low, high = (build.const(sort, side * Fraction(FORMATS[sort].largest)) for side in (-1, 1))
    return build.and_(build.op(LE, low, value), build.op(LE, value, high))


def leaves_the_doubles(build: Builder, ref: Ref) -> Ref:
    """That finite operands give an infinity or a NaN."""
    op = build.ops[ref]
    if op.sort.is_real and op.kind == CONST and math.isinf(rounded(op.sort, op.constant)):
        return build.true
    if not op.sort.is_real or op.kind not in (ADD, SUB, MUL, DIV, CONVERT, CALL):
        return build.false
    if op.kind == CONVERT and (build.sort(op.args[0]), op.sort) == (FLOAT32, REAL):
        return build.false
    operands = [is_finite(build, arg) for arg in op.args if build.sort(arg).is_real]
    return build.and_(*operands, build.not_(is_finite(build, ref)))


def cast_wraps(build: Builder, ref: Ref) -> Ref:
    op = build.ops[ref]
    if op.kind != CONVERT or not op.sort.is_word:
        return build.false
    (value,), (low, high) = op.args, machine_range(op.sort)
    source = build.sort(value)
    least, most = (low - 1, high + 1) if source == INT else _range_of_word(build, value)
    below = build.op(LT, value, build.const(source, low)) if least < low else build.false
    return build.or_(below, build.op(LT, build.const(source, high), value) if most > high else build.false)


def _range_of_word(build: Builder, ref: Ref) -> tuple[int, int]:
    """A mask narrows it, as in a slice of bits."""
    op = build.ops[ref]
    constants = [build.value(arg) for arg in op.args] if op.kind == BITAND else []
    masks = [constant for constant in constants if constant is not None and constant >= 0]
    return (0, min(masks)) if masks else machine_range(op.sort)


def arithmetic_wraps(build: Builder, ref: Ref) -> Ref:
    op = build.ops[ref]
    if not op.sort.is_word or op.kind not in (NEG, ADD, SUB, MUL, DIV):
        return build.false
    a, b, signed = op.args[0], op.args[-1], op.sort.is_signed
    nought, least = build.const(op.sort, 0), build.const(op.sort, machine_range(op.sort)[0])
    if op.kind == NEG:
        return build.op(EQ, a, least) if signed else build.op(LT, nought, a)
    if op.kind == DIV:
        return build.and_(build.op(EQ, a, least), build.op(EQ, b, build.const(op.sort, -1))) if signed else build.false
    if op.kind == MUL:
        bits = 2 * op.sort.bits
        wide = word_sort(bits, signed) if bits < 10_000 else INT
        left, right, result = (build.make(CONVERT, wide, (value,)) for value in (a, b, ref))
        return build.not_(build.op(EQ, build.op(MUL, left, right), result))
    should_fall = build.op(LT, b, nought) if op.kind == ADD else build.op(LT, nought, b)
    return build.not_(build.op(EQ, should_fall, build.op(LT, ref, a)))
