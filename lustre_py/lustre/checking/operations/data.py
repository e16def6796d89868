"""The types of the parts of records, tuples and arrays."""

from __future__ import annotations

from lustre_py.errors import ProgramError, did_you_mean
from lustre_py.lustre.budget import require_width
from lustre_py.lustre.checking.operations.operators import INTEGERS, as_array, kind_of, require, require_alike
from lustre_py.lustre.scalar.data import require_position
from lustre_py.lustre.typed import expressions as typed
from lustre_py.lustre.typed import types
from lustre_py.lustre.typed.expressions import Expr
from lustre_py.lustre.typed.types import Array, Open, Record, Type
from lustre_py.source import Span


def literal(is_array: bool, parts: list[Expr], span: Span) -> Expr:
    items = [item for part in parts for item in types.items(part.type)]
    if not items:
        raise ProgramError(f"an empty {'array' if is_array else 'tuple'} is not allowed", span)
    require_width(sum(item.width for item in items), span)
    for item in items if is_array else []:
        require_alike("the cells of this array", items[0], item, span)
    return typed.Compose(types.array(items[0], len(items)) if is_array else types.tuple_of(items), span, parts)


def field(record: Type, name: str, span: Span) -> typed.Field:
    if isinstance(record, Open):
        return typed.Field(record, 0)
    if types.variants(record):
        raise ProgramError(f"{types.describe(record)} is a datatype, so only a constructor can give it a field", span)
    offset, fields = 0, record.fields if isinstance(record, Record) else ()
    for found, type_ in fields:
        if found == name:
            return typed.Field(type_, offset)
        offset += type_.width
    hint = did_you_mean(name, [found for found, _ in fields])
    raise ProgramError(f"{types.describe(record)} has no field `{name}`", span, hint)


def index(array: Type, position: Expr, lenient: bool, span: Span) -> typed.Index:
    if kind_of(position.type) not in INTEGERS[0]:
        require(position.type, types.INT, "an index", position.span)
    return typed.Index(as_array(array, "only an array has cells", span).element, position, lenient, span)


def fixed_cell(whole: Type, position: int | None, span: Span) -> typed.Field:
    """An item of a tuple, or a cell of an array, at a constant position."""
    if isinstance(whole, Record) and whole.is_tuple:
        return typed.Field(Open("item"), 0) if position is None else field(whole, f"%{position}", span)
    array = as_array(whole, "only an array has cells", span)
    if array.size and position is not None:
        require_position(array.size, position, span)
    return typed.Field(array.element, (position or 0) * array.element.width)


def slice_of(array: Array, first: int | None, last: int | None, stride: int | None, span: Span) -> typed.Slice:
    if first is None or last is None or stride is None:
        return typed.Slice(types.array(array.element, None), range(1))
    for end in (first, last) if array.size else ():
        require_position(array.size or 0, end, span)
    cells = range(first, last + (1 if stride > 0 else -1), stride) if stride else range(0)
    if not cells:
        raise ProgramError("this slice is empty", span)
    require_width(abs(last - first) // abs(stride), span)
    return typed.Slice(types.array(array.element, len(cells)), cells)
