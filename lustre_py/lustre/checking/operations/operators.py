"""The types that operators take and give. Each extends over arrays, cell by cell."""

from __future__ import annotations

from lustre_py.errors import ProgramError
from lustre_py.lustre.budget import require_width
from lustre_py.lustre.checking.operations import words
from lustre_py.lustre.typed import expressions as typed
from lustre_py.lustre.typed import types
from lustre_py.lustre.typed.expressions import Expr, Memory, Operator
from lustre_py.lustre.typed.types import BOOL, INT, REAL, Array, Basic, Open, Type, describe
from lustre_py.source import Span

_Accepted = tuple[frozenset[str], str]
_WORD = "<word>"
_MACHINE = frozenset({_WORD})
_LOGIC = (frozenset({"bool"}), "bool")
_NUMBERS = (_MACHINE | {"int", "real", "float32"}, "numbers")
INTEGERS = (_MACHINE | {"int"}, "integers")
_BITS = (_MACHINE, "machine integers")
_ORDERINGS = frozenset(map(Operator, ("<", "<=", ">", ">=")))
_EQUALITIES = frozenset(map(Operator, ("=", "<>")))
COMPARISONS = _ORDERINGS | _EQUALITIES
_SHIFTS = frozenset(map(Operator, ("lsh", "rsh")))
_CONCATENATE = Operator.CONCATENATE
_OPERANDS: dict[str, _Accepted] = {
    **dict.fromkeys(("and", "or", "xor", "=>"), _LOGIC),
    **dict.fromkeys(("+", "-", "*", "/", *_ORDERINGS), _NUMBERS),
    **dict.fromkeys(("div", "mod"), INTEGERS),
    **dict.fromkeys(("&&", "||", *_SHIFTS), _BITS),
}
_PREFIXES = {"not": (Operator.NOT, _LOGIC), "-": (Operator.NEGATE, _NUMBERS), "!": (Operator.BIT_NOT, _BITS)}
CASTS = {"floor": INT, "float64": REAL, **{name: type_ for name, type_ in types.BUILT_IN.items() if name != "bool"}}
INFIXES = {str(word): Operator(word) for word in (*_OPERANDS, *_EQUALITIES, _CONCATENATE)}
MEMORIES = {str(memory): memory for memory in Memory}


def kind_of(type_: Type) -> str:
    """The name of a scalar type, but one for all the machine integers."""
    return "" if not isinstance(type_, Basic) else _WORD if type_.sort.is_word else type_.name


def conversion_hint(found: Type, expected: Type) -> str:
    if INT in (found, expected) and (types.is_real(found) or types.is_real(expected)):
        return "int and real do not mix: write `1.0` for a real literal, or convert with `real(n)` or `floor(x)`"
    if {found, expected} == {INT, BOOL}:
        return "bool is not a number: write `if b then 1 else 0`, or compare, as in `n <> 0`"
    return ""


def require(found: Type, expected: Type, role: str, span: Span) -> None:
    if not types.same(found, expected):
        message = f"{role} must be {describe(expected)}, but this is {describe(found)}"
        raise ProgramError(message, span, conversion_hint(found, expected))


def require_alike(what: str, left: Type, right: Type, span: Span) -> None:
    if not types.same(left, right):
        message = f"{what} have different types: {describe(left)} and {describe(right)}"
        raise ProgramError(message, span, conversion_hint(left, right))


def _with_cells(shape: Type, cell: Type) -> Type:
    if isinstance(shape, Array):
        return types.array(_with_cells(shape.element, cell), shape.size)
    return shape if isinstance(shape, Open) else cell


def _require_operand(operator: str, type_: Type, accepted: _Accepted, span: Span) -> None:
    cell = type_
    while isinstance(cell, Array):
        cell = cell.element
    if kind_of(cell) not in accepted[0] and not isinstance(cell, Open):
        hint = "`/` divides reals" if operator == "div" and types.is_real(cell) else ""
        raise ProgramError(f"`{operator}` needs {accepted[1]}, not {describe(type_)}", span, hint)


def unary(operator: str, operand: Expr, span: Span, real: Type = REAL) -> Expr:
    """`real` is what a cast to that type gives."""
    if operator in MEMORIES:
        return typed.Temporal(operand.type, span, MEMORIES[operator], [operand])
    if operator in _PREFIXES:
        prefix, accepted = _PREFIXES[operator]
        _require_operand(operator, operand.type, accepted, span)
        return typed.Prefix(operand.type, span, prefix, operand)
    target = CASTS.get(operator) or words.named(operator, span)
    assert target
    _require_operand(operator, operand.type, _NUMBERS, span)
    return typed.Cast(_with_cells(operand.type, real if target == REAL else target), span, operand)


def infix_type(operator: Operator, left: Type, right: Type, span: Span) -> Type:
    if operator is _CONCATENATE:
        return _concatenation(left, right, span)
    if operator in _SHIFTS and kind_of(left) == _WORD and not isinstance(right, Array):
        _require_operand(operator, right, INTEGERS, span)
    elif left is not right:
        require_alike(f"the operands of `{operator}`", left, right, span)
    if operator in _EQUALITIES:
        return BOOL
    left = right if isinstance(left, Open) and operator not in _SHIFTS else left
    if not (operator in _ORDERINGS and isinstance(left, Basic) and left.members):
        _require_operand(operator, left, _OPERANDS[operator], span)
    return _with_cells(left, BOOL) if operator in _ORDERINGS else left


def _concatenation(left: Type, right: Type, span: Span) -> Type:
    first, second = (as_array(side, "`|` joins arrays", span) for side in (left, right))
    require_alike("the cells of these arrays", first.element, second.element, span)
    require_width(first.width + second.width, span)
    return types.array(first.element, first.size and second.size and first.size + second.size)


def as_array(type_: Type, rule: str, span: Span) -> Array:
    if isinstance(type_, Open):
        return types.array(type_, None)
    if isinstance(type_, types.Collection) and type_.size:
        raise ProgramError(f"this needs an array of known size, but is {describe(type_)}", span)
    if not isinstance(type_, Array):
        raise ProgramError(f"{rule}, but this is {describe(type_)}", span)
    return type_


def binary(operator: str, left: Expr, right: Expr, span: Span) -> Expr:
    if operator in MEMORIES:
        require_alike(f"the two sides of `{operator}`", left.type, right.type, span)
        return typed.Temporal(left.type, span, MEMORIES[operator], [left, right])
    infix = INFIXES[operator]
    return typed.Infix(infix_type(infix, left.type, right.type, span), span, left, [(infix, right, span)])


def is_number(type_: Type) -> bool:
    return kind_of(type_) in _NUMBERS[0]


def count(operator: str, low: int, high: int, operand: Expr, span: Span) -> Expr:
    for item in types.items(operand.type):
        _require_operand(operator, item, _LOGIC, span)
    return typed.Count(BOOL, span, low, high, operand)


def require_choice(condition: Type, then: Type, otherwise: Type, span: Span) -> None:
    require_alike("the branches of `if`", then, otherwise, span)
    while isinstance(condition, Array) and isinstance(then, Array) and types.same_size(condition.size, then.size):
        condition, then = condition.element, then.element
    if not isinstance(then, Open):
        require(condition, BOOL, "the condition of `if`", span)
