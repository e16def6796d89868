"""Records, tuples and arrays: building, selecting and updating them, scalar by scalar."""

from __future__ import annotations

from lustre_py.analysis import operators, types
from lustre_py.analysis.context import Context, checks
from lustre_py.analysis.statics import array_size, resolve_type, static_integer
from lustre_py.analysis.temporal import select
from lustre_py.analysis.types import Array, Record, Value
from lustre_py.errors import ProgramError, did_you_mean
from lustre_py.flat.circuit import Ref
from lustre_py.source import Span
from lustre_py.syntax import tree


def literal(kind: str, items: list[Value], span: Span) -> Value:
    if not items:
        raise ProgramError(f"an empty {kind} is not allowed", span)
    if kind == "tuple":
        return types.joined(types.tuple_of(item.type for item in items), items)
    for item in items:
        operators.require_alike("the cells of this array", items[0], item, span)
    return types.joined(types.array(items[0].type, len(items)), items)


def repeat(cx: Context, cell: Value, size: tree.Expr) -> Value:
    if isinstance(cell.type, types.Group):
        return types.grouped([repeat(cx, item, size) for item in types.parts(cell)])
    count = array_size(cx, size, cell.type)
    cx.spend(count * len(cell.refs), size.span)
    return Value(types.array(cell.type, count), cell.refs * count)


def concatenate(cx: Context, left: Value, right: Value, span: Span) -> Value:
    first, second = _array(left, "`|` joins arrays", span), _array(right, "`|` joins arrays", span)
    operators.require_alike("the cells of these arrays", Value(first.element, []), Value(second.element, []), span)
    cx.spend(first.width + second.width, span)
    return Value(types.array(first.element, first.size + second.size), left.refs + right.refs)


def _array(value: Value, rule: str, span: Span) -> Array:
    if not isinstance(value.type, Array):
        raise ProgramError(f"{rule}, but this is {types.describe(value.type)}", span)
    return value.type


@checks(tree.RecordLiteral)
def _record(cx: Context, expression: tree.RecordLiteral) -> Value:
    record = types.erased(resolve_type(cx, expression.type))
    if not isinstance(record, Record):
        raise ProgramError(f"`{expression.type.name}` is not a record type", expression.type.span)
    given: dict[str, Value] = {}
    for name, written in expression.fields:
        if name.name in given:
            raise ProgramError(f"field `{name.name}` is given twice", name.span)
        field = _field(Value(record, []), tree.Field(name.name, name.span))
        given[name.name] = cx.typed(written, field.type, f"field `{name.name}`")
    base = types.parts(cx.typed(expression.base, record, "the record to update")) if expression.base else []
    for position, (field_name, field_type) in enumerate(record.fields):
        if field_name in given:
            continue
        if base:
            given[field_name] = base[position]
        elif default := dict(record.defaults).get(field_name):
            with cx.using(scope=default.scope):
                given[field_name] = cx.typed(default.expression, field_type, f"the default of `{field_name}`")
        else:
            raise ProgramError(f"field `{field_name}` is missing", expression.span)
    return types.joined(record, [given[field_name] for field_name, _ in record.fields])


def _field(value: Value, selector: tree.Field) -> Value:
    start, fields = 0, value.type.fields if isinstance(value.type, Record) else ()
    for name, field in fields:
        if name == selector.name:
            return Value(field, value.refs[start : start + field.width])
        start += field.width
    hint = did_you_mean(selector.name, [name for name, _ in fields])
    raise ProgramError(f"{types.describe(value.type)} has no field `{selector.name}`", selector.span, hint)


def cell(value: Value, position: int) -> Value:
    assert isinstance(value.type, Array)
    width = value.type.element.width
    return Value(value.type.element, value.refs[position * width : (position + 1) * width])


def _check_position(array: Array, position: int, span: Span) -> None:
    if not 0 <= position < array.size:
        raise ProgramError(f"index {position} is outside this array, whose cells are 0 to {array.size - 1}", span)


def fixed_part(cx: Context, value: Value, selector: tree.Selector) -> Value:
    """A field, a slice, or the cell at a constant index."""
    if isinstance(selector, tree.Field):
        return _field(value, selector)
    if isinstance(selector, tree.Index):
        position = static_integer(cx, selector.position, "this index")
        if isinstance(value.type, Record) and value.type.fields[0][0] == "%0":
            return _field(value, tree.Field(f"%{position}", selector.span))
        _check_position(_array(value, "only an array has cells", selector.span), position, selector.span)
        return cell(value, position)
    array = _array(value, "only an array has slices", selector.span)
    first, last = (static_integer(cx, end, "a slice's bound") for end in (selector.first, selector.last))
    stride = static_integer(cx, selector.stride, "a slice's step") if selector.stride else 1 if first <= last else -1
    for end in (first, last):
        _check_position(array, end, selector.span)
    positions = range(first, last + (1 if stride > 0 else -1), stride) if stride else range(0)
    if not positions:
        raise ProgramError("this slice is empty", selector.span)
    cx.spend(len(positions) * array.element.width, selector.span)
    return types.joined(types.array(array.element, len(positions)), [cell(value, position) for position in positions])


def _position(cx: Context, selector: tree.Index) -> Ref:
    position = cx.value(selector.position)
    if isinstance(position.type, types.Basic) and position.type.name in operators.CASTS and position.type != types.REAL:
        position = operators.unary(cx, "int", position, selector.span)
    cx.require(position, types.INT, "an index", selector.position.span)
    return position.refs[0]


def _read(cx: Context, value: Value, position: Ref, span: Span) -> Value:
    build, array = cx.build, value.type
    assert isinstance(array, Array)
    known = build.value(position)
    if known is not None and not cx.unrolled:
        _check_position(array, known, span)
    if known is not None and 0 <= known < array.size:
        return cell(value, known)
    undefined = [cx.nil(leaf, "index", span) for _, leaf in types.leaves(array.element)]
    if known is not None:
        return Value(array.element, undefined)
    cx.spend(array.width, span)
    inside = build.and_(build.op("le", cx.integer(0), position), build.op("lt", position, cx.integer(array.size)))
    hits = [build.op("eq", position, cx.integer(number)) for number in range(array.size)]
    columns = [value.refs[offset :: len(undefined)] for offset in range(len(undefined))]
    return Value(array.element, [build.ite(inside, select(cx, hits, c), nil) for c, nil in zip(columns, undefined)])


@checks(tree.Select)
def _select(cx: Context, expression: tree.Select) -> Value:
    value, selector = cx.value(expression.operand), expression.selector
    if isinstance(selector, tree.Index) and isinstance(value.type, Array):
        return _read(cx, value, _position(cx, selector), expression.span)
    return fixed_part(cx, value, selector)


@checks(tree.Update)
def _update(cx: Context, expression: tree.Update) -> Value:
    value, build = cx.value(expression.operand), cx.build
    cx.spend(len(value.refs), expression.span)
    # Each place the path may lead to, as offsets into the value, with the condition for it.
    places = [(build.true, Value(value.type, list(range(len(value.refs)))))]
    for selector in expression.path:
        if isinstance(selector, tree.Index) and isinstance(array := places[0][1].type, Array):
            position = _position(cx, selector)
            if (known := build.value(position)) is not None and not cx.unrolled:
                _check_position(array, known, selector.span)
            hits = [build.op("eq", position, cx.integer(number)) for number in range(array.size)]
            places = [(build.and_(c, hit), cell(place, n)) for c, place in places for n, hit in enumerate(hits)]
        else:
            places = [(condition, fixed_part(cx, place, selector)) for condition, place in places]
    new = cx.typed(expression.value, places[0][1].type, "the new value")
    refs = list(value.refs)
    for condition, place in places:
        for offset, ref in zip(place.refs, new.refs):
            refs[offset] = build.ite(condition, ref, refs[offset])
    return Value(value.type, refs)
