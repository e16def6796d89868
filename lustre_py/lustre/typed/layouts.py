"""How traces show a type that holds collections: its scalars one by one, and each collection as one text."""

from __future__ import annotations

from typing import NamedTuple

from lustre_py.flat.arrays.layout import Layout, Shape
from lustre_py.flat.sorts import Sort
from lustre_py.flat.step import ScalarType
from lustre_py.lustre.typed import types
from lustre_py.lustre.typed.sizes import Size
from lustre_py.lustre.typed.types import Array, Collection, Constrained, Record, Type


class Column(NamedTuple):
    suffix: str
    type: ScalarType
    width: int  # in tables, or 1 for a scalar
    sizes: list[Size]


def columns(type_: Type) -> list[Column]:
    if not types.has_collections(type_):
        return [Column(suffix, leaf, 1, []) for suffix, leaf in types.leaves(type_)]
    if isinstance(type_, Constrained):
        return columns(type_.base)
    if isinstance(type_, Collection):
        return [Column("", ScalarType(Sort.TEXT, layout=_layout(type_)), type_.width, _sizes(type_))]
    if isinstance(type_, Array):
        parts = [(f"[{position}]", type_.element) for position in range(type_.size or 0)]
    else:
        parts = list(types.fields_of(type_))
    return [column._replace(suffix=prefix + column.suffix) for prefix, part in parts for column in columns(part)]


def _layout(type_: Type) -> Layout:
    match type_:
        case Collection(key, element, size):
            if size and element:
                return Layout(Shape.SIZED, (_layout(element),))
            return (
                Layout(Shape.MAP, (_layout(key), _layout(element))) if element else Layout(Shape.SET, (_layout(key),))
            )
        case Array(element, size):
            return Layout(Shape.CELLS, (_layout(element),), size=size or 1)
        case Record(fields=fields, is_datatype=True):
            return Layout(Shape.VARIANT, tuple(_layout(part) for _, part in fields), tuple(n for n, _ in fields[1:]))
        case Record(fields=fields):
            names = () if type_.is_tuple else tuple(name for name, _ in fields)
            return Layout(Shape.FIELDS, tuple(_layout(field) for _, field in fields), names)
        case Constrained(base, refinement=refinement) if refinement:
            return _layout(base)
    leaf = types.leaves(type_)[0][1]
    return Layout(Shape.SCALAR, names=leaf.members, sort=leaf.sort, bounds=leaf.bounds)


def _sizes(type_: Type) -> list[Size]:
    match type_:
        case Collection(_, element, size):
            return ([size] if size else []) + (_sizes(element) if element else [])
        case Array(element=inner) | Constrained(base=inner):
            return _sizes(inner)
    return [size for _, field in types.fields_of(type_) for size in _sizes(field)]
