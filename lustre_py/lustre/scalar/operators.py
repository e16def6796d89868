"""The operators without memory, on lists of scalars."""

from __future__ import annotations

from collections.abc import Callable

from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import Kind, Ref
from lustre_py.flat.sorts import FLOAT32, INT, REAL, Sort, zero
from lustre_py.lustre.typed.expressions import Operator

PREFIXES = {Operator.NOT: Kind.NOT, Operator.NEGATE: Kind.NEG, Operator.BIT_NOT: Kind.BITNOT}
TRUNCATING = {Operator.QUOTIENT: Kind.DIV, Operator.REMAINDER: Kind.MOD}
DIVISIONS = {Operator.OVER: Kind.DIV, Operator.DIV: Kind.DIV, Operator.MOD: Kind.MOD} | TRUNCATING
_SMALLEST_SAFE_DIVISORS = {REAL: 1e-300, FLOAT32: 1e-37}  # a smaller literal may round to zero
_Binary = Callable[[Builder, Ref, Ref], Ref]


def _plain(kind: Kind) -> _Binary:
    return lambda build, a, b: build.op(kind, a, b)


def _mirrored(kind: Kind) -> _Binary:
    return lambda build, a, b: build.op(kind, b, a)


def _shift(kind: Kind) -> _Binary:
    def shift(build: Builder, value: Ref, amount: Ref) -> Ref:
        sort, given = build.sort(value), build.sort(amount)
        bits, converted = sort.bits, cast(build, amount, sort)
        # An amount that the cast would wrap shifts every bit out. So no wrapped one is read, and `--faults` sees none.
        if given == INT or given.bits > bits or (given.bits == bits and sort.is_signed and not given.is_signed):
            converted = build.ite(is_below(build, amount, bits), converted, build.const(sort, bits))
        elif given.is_signed and not sort.is_signed:
            converted = build.ite(build.op(Kind.LT, amount, build.const(given, 0)), build.const(sort, bits), converted)
        return build.op(kind, value, converted)

    return shift


def _power(build: Builder, base: Ref, exponent: Ref) -> Ref:
    result = None
    for bit in f"{build.value(exponent):b}".lstrip("0"):
        if result is None:
            result = base
        else:
            square = build.op(Kind.MUL, result, result)
            result = build.op(Kind.MUL, square, base) if bit == "1" else square
    if result is not None:
        return result
    sort = build.sort(base)
    one = cast(build, build.const(INT, 1), sort)
    return build.ite(build.op(Kind.LT, base, one), one, one)  # so that a nil spreads


CELL_BY_CELL: dict[Operator, _Binary] = {
    Operator.AND: _plain(Kind.AND),
    Operator.OR: _plain(Kind.OR),
    Operator.XOR: lambda build, a, b: build.not_(build.op(Kind.EQ, a, b)),
    Operator.IMPLIES: Builder.implies,
    Operator.LESS: _plain(Kind.LT),
    Operator.AT_MOST: _plain(Kind.LE),
    Operator.GREATER: _mirrored(Kind.LT),
    Operator.AT_LEAST: _mirrored(Kind.LE),
    Operator.PLUS: _plain(Kind.ADD),
    Operator.MINUS: _plain(Kind.SUB),
    Operator.TIMES: _plain(Kind.MUL),
    Operator.BIT_AND: _plain(Kind.BITAND),
    Operator.BIT_OR: _plain(Kind.BITOR),
    Operator.BIT_XOR: _plain(Kind.BITXOR),
    Operator.POWER: _power,
    Operator.SHIFT_LEFT: _shift(Kind.SHL),
    Operator.SHIFT_RIGHT: _shift(Kind.SHR),
}


def is_below(build: Builder, value: Ref, limit: int) -> Ref:
    """Whether 0 <= value < limit."""
    sort = build.sort(value)
    return build.and_(
        build.op(Kind.LE, build.const(sort, 0), value), build.op(Kind.LT, value, build.const(sort, limit))
    )


def is_one_of(build: Builder, value: Ref, cases: tuple[bool | int, ...]) -> Ref:
    return build.or_(*[build.op(Kind.EQ, value, build.const(build.sort(value), case)) for case in cases])


def equal(build: Builder, left: list[Ref], right: list[Ref]) -> Ref:
    return build.and_(*[build.op(Kind.EQ, a, b) for a, b in zip(left, right)])


def cast(build: Builder, value: Ref, target: Sort) -> Ref:
    source = build.sort(value)
    if source == target:
        return value
    if source.is_real != target.is_real and INT not in (source, target):
        value = build.make(Kind.CONVERT, INT, (value,))
    return build.make(Kind.CONVERT, target, (value,))


def truncated(build: Builder, value: Ref) -> Ref:
    """A real as an integer, rounded towards zero."""
    upwards = build.op(Kind.NEG, cast(build, build.op(Kind.NEG, value), INT))
    sort = build.sort(value)
    return build.ite(build.op(Kind.LT, value, build.const(sort, zero(sort))), upwards, cast(build, value, INT))


def divide(build: Builder, kind: Kind, a: Ref, b: Ref, truncating: bool, nil: Callable[[Sort], Ref]) -> Ref:
    sort, result = build.sort(a), build.op(kind, a, b)
    if sort == INT and truncating:
        mirrored = build.op(Kind.NEG, build.op(kind, build.op(Kind.NEG, a), b))
        result = build.ite(build.op(Kind.LT, a, build.const(INT, 0)), mirrored, result)
    divisor = build.value(b)
    if divisor is not None and abs(divisor) > _SMALLEST_SAFE_DIVISORS.get(sort, 0):
        return result
    return build.ite(build.op(Kind.EQ, b, build.const(sort, zero(sort))), nil(sort), result)


def count_between(build: Builder, low: int, high: int, refs: list[Ref]) -> Ref:
    if low == 0 and high in (0, 1):
        seen, twice = build.false, build.false
        for ref in refs:
            seen, twice = build.or_(seen, ref), build.or_(twice, build.and_(seen, ref))
        return build.not_(twice if high else seen)
    count = build.tree(Kind.ADD, [build.ite(ref, build.const(INT, 1), build.const(INT, 0)) for ref in refs])
    return build.and_(build.op(Kind.LE, build.const(INT, low), count), build.op(Kind.LE, count, build.const(INT, high)))


def first_of(build: Builder, conditions: list[Ref], choices: list[Ref]) -> Ref:
    """The choice of the first true condition, or else the last choice."""
    result = choices[-1]
    for condition, choice in reversed(list(zip(conditions, choices[:-1]))):
        result = build.ite(condition, choice, result)
    return result
