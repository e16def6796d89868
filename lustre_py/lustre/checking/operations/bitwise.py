"""Vélus's `land` and its kin, which are C's: `int` has 32 bits here, and a narrower word is widened to it first."""

from __future__ import annotations

from lustre_py.errors import ProgramError
from lustre_py.flat.sorts import machine_range
from lustre_py.lustre.checking.operations.operators import INTEGERS, kind_of
from lustre_py.lustre.scalar.evaluator import Evaluator, steadiness
from lustre_py.lustre.typed import expressions as typed
from lustre_py.lustre.typed.expressions import Expr, Operator
from lustre_py.lustre.typed.types import BOOL, BUILT_IN, INT, Basic, Open, describe
from lustre_py.source import Span

_SHIFTS = {"lsl": Operator.SHIFT_LEFT, "lsr": Operator.SHIFT_RIGHT}
OPERATORS = {"land": Operator.BIT_AND, "lor": Operator.BIT_OR, "lxor": Operator.BIT_XOR} | _SHIFTS
_ON_BOOLEANS = {"land": Operator.AND, "lor": Operator.OR, "lxor": Operator.XOR}
_INT32 = BUILT_IN["int32"]


def binary(word: str, left: Expr, right: Expr, evaluator: Evaluator, span: Span) -> Expr:
    if word in _ON_BOOLEANS and left.type == right.type == BOOL:
        return typed.boolean(_ON_BOOLEANS[word], [left, right], span)
    if waiting := next((operand for operand in (left, right) if isinstance(operand.type, Open)), None):
        return typed.Infix(waiting.type, span, left, [(OPERATORS[word], right, span)])
    widened = [_widened(word, operand, span) for operand in (left, right)]
    if word in _SHIFTS:
        type_, operands = widened[0], [left]
    else:
        type_, operands = max(widened, key=lambda t: (t.sort.bits, not t.sort.is_signed)), [left, right]
        right = typed.Cast(type_, right.span, right)
    for operand in operands:
        _require_room(word, operand, type_, evaluator)
    result = typed.Infix(type_, span, typed.Cast(type_, left.span, left), [(OPERATORS[word], right, span)])
    return _as_declared(result, operands)


def complement(operand: Expr, evaluator: Evaluator, span: Span) -> Expr:
    if operand.type == BOOL or isinstance(operand.type, Open):
        return typed.Prefix(operand.type, span, Operator.NOT, operand)
    type_ = _widened("lnot", operand, span)
    _require_room("lnot", operand, type_, evaluator)
    return _as_declared(typed.Prefix(type_, span, Operator.BIT_NOT, typed.Cast(type_, span, operand)), [operand])


def _widened(word: str, operand: Expr, span: Span) -> Basic:
    type_ = operand.type
    if not isinstance(type_, Basic) or kind_of(type_) not in INTEGERS[0]:
        raise ProgramError(f"`{word}` needs integers, not {describe(type_)}", span)
    if type_ == INT and isinstance(operand, typed.Literal) and operand.span.text[:1].isdigit():
        return _type_of_literal(operand)
    return type_ if (type_.sort.bits or 0) >= _INT32.sort.bits else _INT32


def _require_room(word: str, operand: Expr, type_: Basic, evaluator: Evaluator) -> None:
    """C would give a large constant a wider type. A negative one becomes unsigned there too."""
    known = evaluator.known(operand) if operand.type == INT and steadiness(operand) is typed.Steadiness.RIGID else None
    bits = type_.sort.bits
    if known and not -(1 << bits - 1) <= int(known[0]) <= machine_range(type_.sort)[1]:
        message = f"this constant does not fit {type_.name}, on which `{word}` works here"
        raise ProgramError(message, operand.span, "convert an operand, as in `(e : int64)`")


def _type_of_literal(literal: typed.Literal) -> Basic:
    """The first that holds it. Only a hexadecimal one can be `uint32`."""
    is_hexadecimal = literal.span.text.lower().startswith("0x")
    for name in ("int32", "uint32", "int64", "uint64") if is_hexadecimal else ("int32", "int64", "uint64"):
        if int(literal.scalars[0]) <= machine_range(BUILT_IN[name].sort)[1]:
            return BUILT_IN[name]
    raise ProgramError("this number has more than 64 bits", literal.span)


def _as_declared(result: Expr, operands: list[Expr]) -> Expr:
    """Vélus has `int` and `int32` as one type. The result is the one that the program uses."""
    is_int = result.type == _INT32 and all(operand.type != _INT32 for operand in operands)
    return typed.Cast(INT, result.span, result) if is_int else result
