"""Types, and how a value of each is laid out as a list of scalars."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

from msgspec.structs import replace

from lustre_py.flat.circuit import MACHINE_BITS, Ref, Scalar, Sort
from lustre_py.flat.step import ScalarType
from lustre_py.records import Frozen

if TYPE_CHECKING:
    from lustre_py.analysis.names import Deferred


class Basic(Frozen):
    """bool, int, real, a machine integer, an enum, or an abstract type. The last two are stored as int."""

    name: str
    sort: str
    members: tuple[str, ...] = ()
    width: int = 1


class Array(Frozen):
    element: Type
    size: int
    width: int


class Record(Frozen):
    """A record, or a tuple, whose fields are named %0, %1, ..."""

    name: str
    fields: tuple[tuple[str, Type], ...]
    width: int
    defaults: tuple[tuple[str, Deferred], ...] = ()


class Group(Frozen):
    """Several flows side by side, as a call returns them. Groups never nest."""

    items: tuple[Type, ...]
    width: int


class Constrained(Frozen):
    """A subrange or a refinement. Only declarations have these; a value's type is `erased`."""

    base: Type
    low: int | None
    high: int | None
    predicate: tuple[str, Deferred] | None
    width: int


Type = Basic | Array | Record | Group | Constrained

BUILT_IN = {sort: Basic(sort, sort) for sort in ("bool", "int", "real", *MACHINE_BITS)}
BOOL, INT, REAL = BUILT_IN["bool"], BUILT_IN["int"], BUILT_IN["real"]


class Value(Frozen):
    type: Type
    refs: list[Ref]


class Static(Frozen):
    """A value known before the program runs."""

    type: Type
    scalars: tuple[Scalar, ...]


def array(element: Type, size: int) -> Array:
    return Array(element, size, element.width * size)


def record(name: str, fields: Iterable[tuple[str, Type]]) -> Record:
    listed = tuple(fields)
    return Record(name, listed, sum(field.width for _, field in listed))


def tuple_of(items: Iterable[Type]) -> Record:
    return record("", ((f"%{position}", item) for position, item in enumerate(items)))


def children(type_: Type) -> Iterator[tuple[str, Type]]:
    """The direct parts of a compound type, each with the suffix that names it."""
    if isinstance(type_, Array):
        return ((f"[{position}]", type_.element) for position in range(type_.size))
    if isinstance(type_, Record):
        return ((f".{name}", field) for name, field in type_.fields)
    return (("", item) for item in type_.items) if isinstance(type_, Group) else iter(())


def parts(value: Value) -> list[Value]:
    found, start = [], 0
    for _, child in children(value.type):
        found.append(Value(child, value.refs[start : start + child.width]))
        start += child.width
    return found


def joined(type_: Type, values: Iterable[Value]) -> Value:
    return Value(type_, [ref for value in values for ref in value.refs])


def ungrouped(values: Iterable[Value]) -> list[Value]:
    return [part for value in values for part in (parts(value) if isinstance(value.type, Group) else [value])]


def grouped(values: Iterable[Value]) -> Value:
    items = ungrouped(values)
    if len(items) == 1:
        return items[0]
    return joined(Group(tuple(item.type for item in items), sum(len(item.refs) for item in items)), items)


def erased(type_: Type) -> Type:
    if isinstance(type_, Constrained):
        return erased(type_.base)
    if isinstance(type_, Array):
        return type_._replace(element=erased(type_.element))
    if isinstance(type_, Record):
        return type_._replace(fields=tuple([(name, erased(field)) for name, field in type_.fields]))
    return type_


def same(a: Type, b: Type) -> bool:
    """Whether two erased types agree. Records agree when their fields do."""
    if a is b or isinstance(a, Basic):
        return a == b
    if isinstance(a, Array):
        return isinstance(b, Array) and a.size == b.size and same(a.element, b.element)
    ours, theirs = list(children(a)), list(children(b))
    if type(a) is not type(b) or len(ours) != len(theirs):
        return False
    return all([one[0] == other[0] and same(one[1], other[1]) for one, other in zip(ours, theirs)])  # noqa: C419


def leaves(type_: Type) -> list[tuple[str, ScalarType]]:
    """The scalars of a type, in order, each with the suffix that names it."""
    if isinstance(type_, Basic):
        return [("", ScalarType(Sort(type_.sort), type_.members))]
    if isinstance(type_, Constrained):
        found = leaves(type_.base)
        return found if type_.predicate else [("", replace(found[0][1], low=type_.low, high=type_.high))]
    if isinstance(type_, Array):
        inner = leaves(type_.element)
        return [(f"[{position}]{suffix}", leaf) for position in range(type_.size) for suffix, leaf in inner]
    return [(prefix + suffix, leaf) for prefix, child in children(type_) for suffix, leaf in leaves(child)]


def describe(type_: Type) -> str:
    if isinstance(type_, Constrained):
        return describe(type_.base)
    if isinstance(type_, Array):
        return f"{describe(type_.element)}^{type_.size}"
    if isinstance(type_, Group):
        return "(" + ", ".join([describe(item) for item in type_.items]) + ")"
    if isinstance(type_, Record) and not type_.name:
        if type_.fields[0][0] == "%0":
            return "[" + ", ".join([describe(field) for _, field in type_.fields]) + "]"
        return "{" + "; ".join([f"{name}: {describe(field)}" for name, field in type_.fields]) + "}"
    return type_.name
