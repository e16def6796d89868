"""Routes unary, binary and list syntax to the module that knows each operator."""

from __future__ import annotations

from lustre_py.analysis import data, operators, temporal, types
from lustre_py.analysis.context import Context, checks
from lustre_py.analysis.names import VALUE
from lustre_py.analysis.types import Value
from lustre_py.source import Span
from lustre_py.syntax import tree


def apply_operator(cx: Context, operator: str, operands: list[Value], span: Span) -> Value:
    if operator in temporal.WITH_MEMORY:
        return temporal.remember(cx, operator, operands, span)
    if len(operands) == 1:
        return operators.unary(cx, operator, operands[0], span)
    if operator == "|":
        return data.concatenate(cx, operands[0], operands[1], span)
    return operators.binary(cx, operator, operands[0], operands[1], span)


@checks(tree.Unary)
def _unary(cx: Context, expression: tree.Unary) -> Value:
    branch = cx.branch
    if expression.operator in temporal.WITH_MEMORY:
        cx.branch = -1  # the operand counts at steps where this branch is not taken
    operand = cx.value(expression.operand)
    cx.branch = branch
    return apply_operator(cx, expression.operator, [operand], expression.span)


@checks(tree.Binary)
def _binary(cx: Context, expression: tree.Binary) -> Value:
    spine = [expression]
    while isinstance(spine[-1].left, tree.Binary):  # a loop, because generated sums run to thousands of terms
        spine.append(spine[-1].left)
    first = spine[-1]
    if (
        first.operator in ("=", "<>")
        and isinstance(first.left, tree.Name)
        and not cx.scope.find(VALUE, first.left.name)
    ):
        spine[-1] = first._replace(left=first.right, right=first.left)  # perhaps `Idle = state`
    left = cx.value(spine[-1].left)
    for node in reversed(spine):
        if node.operator == "^":
            left = data.repeat(cx, left, node.right)
        else:
            right = operators.enum_member(cx, node.right, left.type) or cx.value(node.right)
            left = apply_operator(cx, node.operator, [left, right], node.span)
        cx.locate(node.span)
    return left


@checks(tree.Items)
def _items(cx: Context, expression: tree.Items) -> Value:
    values = [cx.value(item) for item in expression.items]
    cx.spend(sum(len(value.refs) for value in values), expression.span)
    if expression.kind == "group":
        return types.grouped(values)
    if expression.kind in ("#", "nor"):
        refs = operators.booleans(cx, expression.kind, values, expression.span)
        return operators.at_most(cx, 0, 1 if expression.kind == "#" else 0, refs)
    return data.literal(expression.kind, types.ungrouped(values), expression.span)
