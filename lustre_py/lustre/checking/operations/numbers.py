"""Operands of different kinds of number, and powers."""

from __future__ import annotations

from fractions import Fraction

from lustre_py.errors import Diagnostic, ProgramError
from lustre_py.flat.sorts import machine_range
from lustre_py.lustre.checking.environment import Known
from lustre_py.lustre.checking.operations.operators import COMPARISONS, is_number
from lustre_py.lustre.syntax import tree
from lustre_py.lustre.typed import expressions as typed
from lustre_py.lustre.typed.expressions import Expr, Operator
from lustre_py.lustre.typed.types import INT, Basic, Open, Type, describe, is_real
from lustre_py.source import Span

AS_IN_C = {Operator.OVER: Operator.QUOTIENT, Operator.MOD: Operator.REMAINDER}
_ARITHMETIC = ("+", "-", "*", "/", "div", "mod")
_BITS_OF_C_INT = 32
_LARGEST_EXPONENT = 1024


def common_type(written: tree.Binary, left: Type, right: Type, warnings: list[Diagnostic]) -> Type | None:
    """The type that both operands are converted to, if there is one."""
    operator = written.operator
    if not (operator in _ARITHMETIC or (operator in COMPARISONS and left != right)):
        return None
    if written.as_in_c and (is_narrow(left) or is_narrow(right)):
        other = right if is_narrow(left) else left
        return INT if is_narrow(other) else other if is_number(other) else None
    if (left == INT) == (right == INT):
        return None
    integer, other = (written.left, right) if left == INT else (written.right, left)
    value = _literal_value(integer)
    if is_real(other) and value is None and written.as_in_c:
        hint = "the dialect's own compiler refuses this; convert it"
        warnings.append(Diagnostic("warning", "this int is among reals, and is read as a real", integer.span, hint))
        return other
    if value is None or not isinstance(other, Basic):
        return None
    if not other.sort.is_word:
        return other if is_real(other) else None
    low, high = machine_range(other.sort)
    # C widens a narrow word before it computes, so Vélus would not wrap where we do.
    is_as_in_c = operator in COMPARISONS or other.sort.bits >= _BITS_OF_C_INT
    return other if is_as_in_c and low <= value <= high else None


def is_narrow(type_: Type) -> bool:
    """Whether C would make it an `int` before it computes."""
    return isinstance(type_, Basic) and (type_.sort.bits or _BITS_OF_C_INT) < _BITS_OF_C_INT


def _literal_value(written: tree.Expr) -> int | None:
    sign = 1
    if isinstance(written, tree.Unary) and written.operator == "-":
        sign, written = -1, written.operand
    return sign * int(written.value) if isinstance(written, tree.Literal) else None


def power(base: Expr, exponent: Expr, known: Known | None, span: Span) -> Expr:
    """A product, so that proofs know it exactly."""
    for operand in (base, exponent):
        if not is_number(operand.type) and not isinstance(operand.type, Open):
            raise ProgramError(f"`**` needs numbers, not {describe(operand.type)}", span)
    if is_real(exponent.type) and not is_real(base.type) and not isinstance(base.type, Open):
        raise ProgramError(f"a power of {describe(base.type)} needs an integer exponent", exponent.span)
    value = None if known is None else Fraction(known.scalars[0]) if known.scalars else Fraction(1)
    if value is None or value.denominator != 1 or abs(value) > _LARGEST_EXPONENT:
        message = f"the exponent of `**` must be a constant whole number, of at most {_LARGEST_EXPONENT:,}"
        raise ProgramError(message, exponent.span, "for any other, import the function `pow`")
    product = typed.Infix(base.type, span, base, [(Operator.POWER, typed.literal(INT, abs(int(value)), span), span)])
    if value >= 0 or isinstance(base.type, Open):
        return product
    if not is_real(base.type):
        raise ProgramError("only a real can have a negative exponent", exponent.span)
    one = typed.Literal(base.type, span, (Fraction(1),), adapts=True)
    return typed.Infix(base.type, span, one, [(Operator.OVER, product, span)])
