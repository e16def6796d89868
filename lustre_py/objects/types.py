"""The types of the object language. A value is laid out as a list of scalars, in the order that traces have."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from msgspec import Struct

from lustre_py.flat.sorts import Sort

if TYPE_CHECKING:
    from lustre_py.objects.language import Machine


class Basic(Struct, frozen=True, cache_hash=True):
    sort: Sort
    members: tuple[str, ...] = ()  # of an enum
    name: str = ""
    is_state: bool = False  # it lists the states of an automaton

    @property
    def width(self) -> int:
        return 1


class Array(Struct, frozen=True, cache_hash=True):
    element: Type
    size: int

    @property
    def width(self) -> int:
        return self.element.width * self.size


class Record(Struct, frozen=True, eq=False):
    """There is one object for all the record types of a program that agree."""

    name: str
    fields: dict[str, Type]
    width: int
    variants: dict[str, int] = {}  # of a datatype: for each field after the tag, the number of the tag that selects it

    def offset(self, name: str) -> int:
        return sum(self.fields[before].width for before in list(self.fields)[: list(self.fields).index(name)])


class Instance(Struct, frozen=True):
    """The state of a callee."""

    machine: Machine

    @property
    def width(self) -> int:
        return 1


Type = Basic | Array | Record | Instance
BOOL, INT = Basic(Sort.BOOL), Basic(Sort.INT)


def innermost(type_: Type) -> Type:
    while isinstance(type_, Array):
        type_ = type_.element
    return type_


def sort_of(type_: Type) -> Sort:
    assert isinstance(type_, Basic)
    return type_.sort


def leaves(type_: Type) -> Iterator[tuple[tuple[str | int, ...], Basic]]:
    """Each scalar, with the fields and positions that lead to it."""
    if isinstance(type_, Basic):
        yield (), type_
    elif isinstance(type_, Array):
        inner = list(leaves(type_.element))
        yield from (((position, *path), leaf) for position in range(type_.size) for path, leaf in inner)
    elif isinstance(type_, Record):
        yield from (((name, *path), leaf) for name, field in type_.fields.items() for path, leaf in leaves(field))


def has_variants(type_: Type) -> bool:
    record = innermost(type_)
    return isinstance(record, Record) and (bool(record.variants) or any(map(has_variants, record.fields.values())))
