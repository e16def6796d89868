"""Arithmetic with one operator for each type, C's division, and the bits of C's `int`."""

from __future__ import annotations

from collections.abc import Callable

from lustre_py.errors import ProgramError
from lustre_py.lustre.checking.operations import operators
from lustre_py.lustre.checking.pervasives.use import Use
from lustre_py.lustre.typed import expressions as typed
from lustre_py.lustre.typed import types
from lustre_py.lustre.typed.expressions import Expr
from lustre_py.lustre.typed.types import INT, REAL

_ON_BOTH = ("+", "-", "*", "<", "<=", ">", ">=")  # and on reals with a dot after them
_BITWISE = {"&&&": "&&", "|||": "||", "<<<": "lsh", ">>>": "rsh"}
_C_INT = types.BUILT_IN["int32"]


def _operands(use: Use, count: int) -> list[Expr]:
    expected, other = (REAL, use.name[:-1]) if use.name.endswith(".") else (INT, use.name + ".")
    for operand in use.exactly(count):
        if not types.same(REAL if types.is_real(operand.type) else operand.type, expected):
            hint = (
                f"write `{other.lstrip('~')}`" if operand.type in (INT, REAL, types.FLOAT32) and other in RULES else ""
            )
            message = f"`{use.name.lstrip('~') or use.name}` needs {expected.name}, not {types.describe(operand.type)}"
            raise ProgramError(message, operand.span, hint)
    return use.arguments


def _plain(use: Use) -> Expr:
    left, right = use.precisions.alike(_operands(use, 2))
    joined = use.binary(left, use.name.removesuffix("."), right)
    if isinstance(left, typed.Infix) and isinstance(joined, typed.Infix):  # later passes take a long sum as a list
        return typed.Infix(joined.type, use.span, left.first, left.steps + joined.steps)
    return joined


def _negated(use: Use) -> Expr:
    return operators.unary("-", _operands(use, 1)[0], use.span)


def _truncating(use: Use) -> Expr:
    """Euclid's rule and C's agree on a dividend that is not negative."""
    dividend, divisor = _operands(use, 2)

    def signed(value: Expr, like: Expr) -> Expr:
        return use.choice(use.binary(like, "<", use.integer(0)), operators.unary("-", value, use.span), value)

    def divided(named: list[Expr]) -> Expr:
        result = use.binary(signed(named[0], named[0]), "div" if use.name == "/" else "mod", divisor)
        return use.let([result], lambda results: signed(results[0], named[0]), use.span)

    return use.let([dividend], divided, use.span)


def _bitwise(use: Use) -> Expr:
    left, right = (typed.Cast(_C_INT, use.span, operand) for operand in _operands(use, 2))
    return typed.Cast(INT, use.span, use.binary(left, _BITWISE[use.name], right))


def _complement(use: Use) -> Expr:
    return use.binary(use.integer(-1), "-", _operands(use, 1)[0])


def _between(use: Use) -> Expr:
    return use.let(_operands(use, 2), lambda named: use.clamped(*named), use.span)


def _to_real(use: Use) -> Expr:
    return typed.Cast(use.real, use.span, _operands(use, 1)[0])


RULES: dict[str, Callable[[Use], Expr]] = {
    **{name + dot: _plain for name in _ON_BOTH for dot in ("", ".")},
    **dict.fromkeys(_BITWISE, _bitwise),
    "/.": _plain,
    "/": _truncating,
    "%": _truncating,
    "~-": _negated,
    "~-.": _negated,
    "~~": _complement,
    "between": _between,
    "float": _to_real,
}
