"""The types of what is done with sets, maps and arrays of unknown size."""

from __future__ import annotations

from lustre_py.errors import ProgramError
from lustre_py.lustre.checking.operations import data
from lustre_py.lustre.checking.operations.operators import require, require_alike
from lustre_py.lustre.checking.precision import Precisions
from lustre_py.lustre.forms import Form, children
from lustre_py.lustre.typed import expressions as typed
from lustre_py.lustre.typed import types
from lustre_py.lustre.typed.expressions import Collective, Expr, Operation
from lustre_py.lustre.typed.types import BOOL, INT, Collection, Open, Type, describe
from lustre_py.source import Span

ON_SETS = {"+": Operation.UNION, "*": Operation.INTERSECTION, "-": Operation.DIFFERENCE}


def keyed_by(key: Type, element: Type | None, span: Span) -> Collection:
    """A set, or with an element a map."""
    if any(isinstance(part, Collection | types.Group) for part in types.within(key)):
        raise ProgramError(
            f"{describe(key)} cannot be the key of a set or a map", span, "a key has a fixed number of scalars"
        )
    return types.collection(key, element, None)


def literal(is_map: bool, parts: list[Expr], span: Span) -> Expr:
    type_ = keyed_by(parts[0].type, parts[1].type if is_map else None, parts[0].span)
    result: Expr = Collective(type_, span, Operation.EMPTY, [])
    for position in range(0, len(parts), 1 + is_map):
        result = stored(result, parts[position], parts[position + 1] if is_map else None, span)
    return result


def _key(collection: Collection, key: Expr) -> Expr:
    if collection.size and key.type != INT:
        return typed.Cast(INT, key.span, data.index(types.array(BOOL, 1), key, False, key.span).position)
    require(key.type, collection.key, "this key", key.span)
    return key


def _with_values(operand: Expr, span: Span) -> tuple[Collection, Type]:
    assert isinstance(operand.type, Collection)
    if operand.type.element is None:
        raise ProgramError("a set has no cells", span, "write `x in s`, or `s + {x}`")
    return operand.type, operand.type.element


def stored(operand: Expr, key: Expr, value: Expr | None, span: Span) -> Expr:
    assert isinstance(operand.type, Collection)
    if value:
        require(value.type, _with_values(operand, span)[1], "the new value", value.span)
    operands = [operand, _key(operand.type, key)]
    return Collective(operand.type, span, Operation.STORE, [*operands, value] if value else operands)


def looked_up(operand: Expr, key: Expr, span: Span) -> Expr:
    collection, element = _with_values(operand, span)
    return Collective(element, span, Operation.LOOKUP, [operand, _key(collection, key)])


def member(key: Expr, operand: Expr, span: Span) -> Expr:
    if isinstance(operand.type, Open):
        return typed.Parameter(BOOL, span)
    if not isinstance(operand.type, Collection) or operand.type.size:
        raise ProgramError(f"`in` needs a set or a map, not {describe(operand.type)}", span)
    return Collective(BOOL, span, Operation.MEMBER, [operand, _key(operand.type, key)])


def combined(operator: str, left: Expr, right: Expr, span: Span, precisions: Precisions) -> Expr:
    assert isinstance(left.type, Collection)
    left, right = (
        (left, precisions.adapted(right, left.type.key)) if left.type.element else precisions.alike([left, right])
    )
    assert isinstance(left.type, Collection)
    if left.type.size or (left.type.element and operator != "-"):
        raise ProgramError(f"`{operator}` needs numbers or sets, not {describe(left.type)}", span)
    require_alike(f"the operands of `{operator}`", types.collection(left.type.key, None, None), right.type, span)
    return Collective(left.type, span, ON_SETS[operator], [left, right])


def is_well_founded(value: Expr, array: typed.Variable, indices: list[typed.Variable]) -> bool:
    """Whether each cell of an array that the value reads at this step comes before the one that it defines."""
    pending: list[object] = [value]
    while pending:
        part = pending.pop()
        keys, inner = list[Expr](), part
        while isinstance(inner, Collective) and inner.operation is Operation.LOOKUP:
            keys, inner = [inner.operands[1], *keys], inner.operands[0]
        if isinstance(inner, typed.Read) and inner.variable is array:
            if not next((step for step in map(_step_back, keys, indices) if step != 0), None):
                return False
            pending += keys
        elif isinstance(part, typed.Temporal) and part.operator in (typed.Memory.PRE, typed.Memory.FBY):
            pending += part.operands[:-1]
        elif isinstance(part, Form):
            pending += children(part)
    return True


def _step_back(key: Expr, index: typed.Variable) -> int | None:
    """`n` for the key `index - n`."""
    match key:
        case typed.Read(variable=variable) if variable is index:
            return 0
        case typed.Infix(first=typed.Read() as first, steps=[(typed.Operator.MINUS, typed.Literal() as back, _)]):
            return int(back.scalars[0]) if first.variable is index and back.scalars[0] >= 0 else None
    return None
