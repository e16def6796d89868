"""Literals and the operators without memory: logic, arithmetic, comparisons, casts and `if`."""

from __future__ import annotations

from lustre_py.analysis import types
from lustre_py.analysis.context import Context, checks, conversion_hint
from lustre_py.analysis.names import VALUE
from lustre_py.analysis.statics import static_value
from lustre_py.analysis.types import BOOL, INT, REAL, Array, Basic, Type, Value
from lustre_py.errors import ProgramError
from lustre_py.flat.circuit import MACHINE_BITS, Ref, zero
from lustre_py.flat.step import ScalarType
from lustre_py.source import Span
from lustre_py.syntax import tree

_MACHINE = frozenset(MACHINE_BITS)
_LOGIC = (frozenset({"bool"}), "bool")
_NUMBERS = (_MACHINE | {"int", "real"}, "numbers")
_INTEGERS = (_MACHINE | {"int"}, "integers")
_BITS = (_MACHINE, "machine integers")
# Each operator's flat kind, and the types it takes.
_BINARY = {
    **{word: (word, _LOGIC) for word in ("and", "or", "xor", "=>")},
    **{word: (kind, _NUMBERS) for word, kind in {"+": "add", "-": "sub", "*": "mul", "/": "div"}.items()},
    **{word: (kind, _NUMBERS) for word, kind in {"<": "lt", "<=": "le", ">": "gt", ">=": "ge"}.items()},
    **{word: (word, _INTEGERS) for word in ("div", "mod")},
    **{word: (kind, _BITS) for word, kind in {"&&": "bitand", "||": "bitor", "lsh": "shl", "rsh": "shr"}.items()},
}
_UNARY = {"not": ("not", _LOGIC), "-": ("neg", _NUMBERS), "!": ("bitnot", _BITS)}
CASTS = {"floor": INT, **{name: type_ for name, type_ in types.BUILT_IN.items() if name != "bool"}}
SCALAR_OPERATORS = {*_BINARY, "=", "<>"}


@checks(tree.Literal)
def _literal(cx: Context, literal: tree.Literal) -> Value:
    type_ = BOOL if isinstance(literal.value, bool) else INT if isinstance(literal.value, int) else REAL
    return Value(type_, [cx.build.const(type_.sort, literal.value)])


def _cell_type(type_: Type) -> Type:
    """Operators extend over arrays, cell by cell."""
    while isinstance(type_, Array):
        type_ = type_.element
    return type_


def _with_cells(shape: Type, cell: Type) -> Type:
    return types.array(_with_cells(shape.element, cell), shape.size) if isinstance(shape, Array) else cell


def _require_operand(operator: str, type_: Type, accepted: tuple[frozenset[str], str], span: Span) -> Basic:
    cell = _cell_type(type_)
    if not isinstance(cell, Basic) or cell.name not in accepted[0]:
        hint = "`/` divides reals" if operator == "div" and cell == REAL else ""
        raise ProgramError(f"`{operator}` needs {accepted[1]}, not {types.describe(type_)}", span, hint)
    return cell


def require_alike(what: str, left: Value, right: Value, span: Span) -> None:
    if not types.same(left.type, right.type):
        message = f"{what} have different types: {types.describe(left.type)} and {types.describe(right.type)}"
        raise ProgramError(message, span, conversion_hint(left.type, right.type))


def unary(cx: Context, operator: str, operand: Value, span: Span) -> Value:
    if operator in _UNARY:
        kind, accepted = _UNARY[operator]
        _require_operand(operator, operand.type, accepted, span)
        return Value(operand.type, [cx.build.op(kind, ref) for ref in operand.refs])
    target = CASTS[operator]
    source = _require_operand(operator, operand.type, _NUMBERS, span)
    refs = operand.refs
    if source != target and INT not in (source, target) and REAL in (source, target):
        refs = [cx.build.make("convert", "int", (ref,)) for ref in refs]
    if source != target:
        refs = [cx.build.make("convert", target.sort, (ref,)) for ref in refs]
    return Value(_with_cells(operand.type, target), refs)


def binary(cx: Context, operator: str, left: Value, right: Value, span: Span) -> Value:
    build = cx.build
    if operator in ("lsh", "rsh") and isinstance(left.type, Basic) and left.type.name in _MACHINE:
        _require_operand(operator, right.type, _INTEGERS, span)
        right = unary(cx, left.type.name, right, span)
    if left.type is not right.type:
        require_alike(f"the operands of `{operator}`", left, right, span)
    if len(left.refs) > 1:
        cx.spend(len(left.refs), span)
    if operator in ("=", "<>"):
        equal = build.and_(*[build.op("eq", a, b) for a, b in zip(left.refs, right.refs)])
        return Value(BOOL, [equal if operator == "=" else build.not_(equal)])
    kind, accepted = _BINARY[operator]
    compares = kind in ("lt", "le", "gt", "ge")
    if not (compares and isinstance(left.type, Basic) and left.type.members):
        _require_operand(operator, left.type, accepted, span)
    refs = [_scalar(cx, kind, a, b, span) for a, b in zip(left.refs, right.refs)]
    return Value(_with_cells(left.type, BOOL) if compares else left.type, refs)


def _scalar(cx: Context, kind: str, a: Ref, b: Ref, span: Span) -> Ref:
    build = cx.build
    if kind in ("gt", "ge"):
        return build.op("l" + kind[1], b, a)
    if kind == "xor":
        return build.not_(build.op("eq", a, b))
    if kind == "=>":
        return build.implies(a, b)
    return _divide(cx, kind, a, b, span) if kind in ("div", "mod") else build.op(kind, a, b)


def _divide(cx: Context, kind: str, a: Ref, b: Ref, span: Span) -> Ref:
    build, sort = cx.build, cx.build.sort(a)
    result = build.op(kind, a, b)
    if sort == "int" and cx.checker.options.int_div == "trunc":
        mirrored = build.op("neg", build.op(kind, build.op("neg", a), b))
        result = build.ite(build.op("lt", a, cx.integer(0)), mirrored, result)
    divisor = build.value(b)
    if divisor is not None and abs(divisor) > 1e-300:  # a smaller literal may round to a zero double
        return result
    return build.ite(
        build.op("eq", b, build.const(sort, zero(sort))), cx.nil(ScalarType(sort), "division", span), result
    )


def enum_member(cx: Context, expression: tree.Expr, expected: Type) -> Value | None:
    """A value of the expected enum by its bare name, which is how automaton states are written."""
    if isinstance(expression, tree.Name) and isinstance(expected, Basic) and expression.name in expected.members:
        found = cx.scope.find(VALUE, expression.name)
        if found is None or not (isinstance(found[0], Value) and found[0].type == expected):
            return Value(expected, [cx.integer(expected.members.index(expression.name))])
    return None


def at_most(cx: Context, low: int, high: int, refs: list[Ref]) -> Value:
    """Whether between `low` and `high` of the Booleans are true."""
    build = cx.build
    if low == 0 and high <= 1:
        seen, twice = build.false, build.false
        for ref in refs:
            seen, twice = build.or_(seen, ref), build.or_(twice, build.and_(seen, ref))
        return Value(BOOL, [build.not_(twice if high else seen)])
    count = build.tree("add", [build.ite(ref, cx.integer(1), cx.integer(0)) for ref in refs])
    return Value(BOOL, [build.and_(build.op("le", cx.integer(low), count), build.op("le", count, cx.integer(high)))])


def booleans(cx: Context, operator: str, values: list[Value], span: Span) -> list[Ref]:
    for value in types.ungrouped(values):
        _require_operand(operator, value.type, _LOGIC, span)
    return [ref for value in values for ref in value.refs]


def choose(cx: Context, condition: Value, then: Value, otherwise: Value, span: Span) -> Value:
    require_alike("the branches of `if`", then, otherwise, span)
    if isinstance(condition.type, Array) and isinstance(then.type, Array) and condition.type.size == then.type.size:
        cells = zip(*map(types.parts, (condition, then, otherwise)))
        return types.joined(then.type, [choose(cx, c, a, b, span) for c, a, b in cells])
    cx.require(condition, BOOL, "the condition of `if`", span)
    if len(then.refs) > 1:
        cx.spend(len(then.refs), span)
    return Value(then.type, [cx.build.ite(condition.refs[0], a, b) for a, b in zip(then.refs, otherwise.refs)])


@checks(tree.If)
def _conditional(cx: Context, expression: tree.If) -> Value:
    if expression.static:
        role = "the condition of `with`"
        chosen = static_value(cx, cx.typed(expression.condition, BOOL, role), role, expression.condition.span)
        return cx.value(expression.then if chosen.scalars[0] else expression.otherwise)
    outer_branch, unrolled = cx.branch, cx.unrolled
    branches = []
    rest: tree.Expr = expression
    while isinstance(rest, tree.If) and not rest.static:  # a loop, because `else if` chains run to thousands
        condition = cx.value(rest.condition)
        if not isinstance(condition.type, Array):
            cx.require(condition, BOOL, "the condition of `if`", rest.condition.span)
        test = condition.refs[0]
        then_point = cx.point("branch", "then", test, rest.then.span)
        else_point = cx.point("branch", "else", test, rest.otherwise.span, taken=False)
        cx.unrolled |= cx.build.value(test) is not None
        cx.branch = then_point
        branches.append((condition, cx.value(rest.then), rest.span))
        cx.branch, rest = else_point, rest.otherwise
    result = cx.value(rest)
    cx.branch, cx.unrolled = outer_branch, unrolled
    for condition, then, span in reversed(branches):
        result = choose(cx, condition, then, result, span)
        cx.locate(span)
    return result
