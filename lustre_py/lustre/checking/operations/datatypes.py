"""Makes the values of datatypes, and tests and takes apart those that are made."""

from __future__ import annotations

from lustre_py.errors import ProgramError, did_you_mean
from lustre_py.flat.sorts import zero
from lustre_py.lustre.typed import expressions as typed
from lustre_py.lustre.typed import types
from lustre_py.lustre.typed.expressions import Expr
from lustre_py.lustre.typed.types import Array, Collection, Record, Type, Variant
from lustre_py.source import Span


def variant_of(type_: Type, number: int) -> Variant | None:
    return next((variant for variant in types.variants(type_) if variant.number == number), None)


def constructed(type_: Type, number: int, fields: list[Expr], span: Span) -> Expr:
    tag = types.tag_of(type_)
    assert tag
    parts: list[Expr] = [typed.literal(tag, number, span)]
    for variant in types.variants(type_):
        is_own = variant.number == number
        parts.append(_record(variant.payload, fields, span) if is_own else _filler(variant.payload, span))
    return _record(type_, parts, span) if isinstance(type_, Record) else parts[0]


def _record(type_: Record, values: list[Expr], span: Span) -> Expr:
    return typed.Fields(type_, span, list(zip(_selectors(type_), values)), None)


def _selectors(record: Record) -> list[typed.Field]:
    found, offset = [], 0
    for _, type_ in record.fields:
        found.append(typed.Field(type_, offset))
        offset += type_.width
    return found


def _filler(type_: Type, span: Span) -> Expr:
    """For the fields of the other constructors."""
    if not types.is_settled(type_):
        return typed.Parameter(type_, span)
    if not types.has_collections(type_):
        return typed.Literal(type_, span, tuple(zero(leaf.sort) for _, leaf in types.leaves(type_)))
    if isinstance(type_, Array):
        return typed.Repeat(type_, span, _filler(type_.element, span))
    if isinstance(type_, Record):
        return _record(type_, [_filler(field, span) for _, field in type_.fields], span)
    if isinstance(type_, Collection) and type_.size and type_.element:
        index = typed.helper(types.INT, span, constant=True)
        return typed.Tabulate(type_, span, index, _filler(type_.element, span), repeats=True)
    return typed.Collective(type_, span, typed.Operation.EMPTY, [])


def is_made_by(value: Expr, number: int, span: Span) -> Expr:
    tag = types.tag_of(value.type)
    assert tag
    own = value if tag is value.type else typed.Select(tag, span, value, typed.Field(tag, 0))
    return typed.boolean(typed.Operator.EQUAL, [own, typed.literal(tag, number, span)], span)


def payload(value: Expr, variant: Variant) -> Expr:
    type_ = types.erased(variant.payload)
    return typed.Select(type_, value.span, value, typed.Field(type_, variant.offset))


def fields(value: Expr, variant: Variant, span: Span) -> list[Expr]:
    """They mean something only where that constructor made the value."""
    return [typed.Select(field.type, span, payload(value, variant), field) for field in _selectors(variant.payload)]


def owner_of(type_: Type, field: str, span: Span) -> tuple[Variant, int]:
    """The one constructor that has a field, and the position of that among its own."""
    known = [(name, v, n) for v in types.variants(type_) for n, (name, _) in enumerate(v.payload.fields)]
    owners = [(variant, position) for name, variant, position in known if name == field]
    if not owners:
        hint = did_you_mean(field, [name for name, _, _ in known])
        raise ProgramError(f"{types.describe(type_)} has no field `{field}`", span, hint)
    if len(owners) > 1:
        names = " and ".join(f"`{variant.payload.name}`" for variant, _ in owners[:2])
        raise ProgramError(f"{names} both have a field `{field}`", span, "read it with `match`")
    return owners[0]
