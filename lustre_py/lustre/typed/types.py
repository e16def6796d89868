"""Types, and how a value of each is laid out as a list of scalars."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from lustre_py.flat.sorts import NATIVE_WORDS, Sort, array_sort
from lustre_py.flat.step import ScalarType
from lustre_py.lustre.typed.sizes import Size


class Basic(Struct, frozen=True):
    """bool, int, real, float32, a machine integer, an enum, or an abstract type. The last two are stored as int."""

    name: str
    sort: Sort
    members: tuple[str, ...] = ()
    width: int = 1  # in scalars
    size: Any = None  # a free constant: an abstract type has the values from 0 up to it, or all if it is not positive
    is_state: bool = False  # an enum that the compiler makes for the states of an automaton


class Open(Struct, frozen=True):
    """A type that only a static argument will settle. Until then, it agrees with every other."""

    name: str
    width: int = 1


class Array(Struct, frozen=True):
    element: Type
    size: int | None  # None until a static argument settles it
    width: int


class Collection(Struct, frozen=True):
    """A set; with an `element`, a map; with a `size` too, an array of unknown size. Its scalars are tables."""

    key: Type
    element: Type | None
    size: Size | None
    width: int


class Deferred(Struct, frozen=True, eq=False):
    """Syntax that is checked anew at each use, in the environment where it was written."""

    syntax: Any
    environment: Any


class Record(Struct, frozen=True):
    """A record, or a tuple, whose fields are named %0, %1, ...

    A datatype has first its tag, an enum of its constructors, and then a record for each of those that has fields. Only
    the record that the tag names is part of the value. What the others hold must never be seen.
    """

    name: str
    fields: tuple[tuple[str, Type], ...]
    width: int
    defaults: tuple[tuple[str, Deferred], ...] = ()
    is_datatype: bool = False

    @property
    def is_tuple(self) -> bool:
        return self.fields[0][0] == "%0"


class Group(Struct, frozen=True):
    """Several flows side by side, as a call returns them. Groups never nest."""

    items: tuple[Type, ...]
    width: int


class Constrained(Struct, frozen=True):
    """A subrange or a refinement. Only declarations have these; an expression's type is `erased`."""

    base: Type
    low: int | None
    high: int | None
    refinement: Deferred | None
    width: int


Type = Basic | Open | Array | Collection | Record | Group | Constrained

BUILT_IN = {str(sort): Basic(str(sort), sort) for sort in (Sort.BOOL, Sort.INT, Sort.REAL, Sort.FLOAT32, *NATIVE_WORDS)}
BOOL, INT, REAL, FLOAT32 = BUILT_IN["bool"], BUILT_IN["int"], BUILT_IN["real"], BUILT_IN["float32"]
STRING = Basic("Pervasives.string", Sort.INT)  # Heptagon's; see `lustre.strings`


def array(element: Type, size: int | None) -> Array:
    return Array(element, size, element.width * (size or 1))


def collection(key: Type, element: Type | None, size: Size | None) -> Collection:
    return Collection(key, element, size, (not size) + (element.width if element else 0))


def record(name: str, fields: Iterable[tuple[str, Type]]) -> Record:
    listed = tuple(fields)
    return Record(name, listed, sum(field.width for _, field in listed))


def datatype(name: str, arguments: str, constructors: Mapping[str, list[tuple[str, Type]]]) -> Type:
    """With no field at all, it is an enum."""
    payloads = [(constructor, record(constructor, fields)) for constructor, fields in constructors.items() if fields]
    tag = Basic(f"{name}_tag" if payloads else name, Sort.INT, tuple(constructors))
    fields: list[tuple[str, Type]] = [("tag_" if "tag" in constructors else "tag", tag), *payloads]
    return replace(record(name + arguments, fields), is_datatype=True) if payloads else tag


class Variant(Struct, frozen=True):
    """A constructor that has fields."""

    number: int
    payload: Record
    offset: int  # of its first scalar


def tag_of(type_: Type) -> Basic | None:
    """Of a datatype, or of an enum, which is its own."""
    tag = type_.fields[0][1] if isinstance(type_, Record) and type_.is_datatype else type_
    return tag if isinstance(tag, Basic) and tag.members else None


def variants(type_: Type) -> list[Variant]:
    if not isinstance(type_, Record) or not (tag := tag_of(type_)):
        return []
    found, offset = [], 1
    for name, payload in type_.fields[1:]:
        assert isinstance(payload, Record)
        found.append(Variant(tag.members.index(name), payload, offset))
        offset += payload.width
    return found


def has_datatypes(type_: Type) -> bool:
    return not isinstance(type_, Basic) and any(isinstance(t, Record) and t.is_datatype for t in within(type_))


def selecting_tags(type_: Type, start: int = 0) -> list[tuple[tuple[int, int], ...]]:
    """For each scalar of an erased type: the offset of each tag that makes it part of the value, with its number."""
    if isinstance(type_, Collection) or not has_datatypes(type_):
        return [()] * type_.width
    numbers, found = {v.offset: v.number for v in variants(type_)}, list[tuple[tuple[int, int], ...]]()
    cells = [type_.element] * (type_.size or 1) if isinstance(type_, Array) else []
    for part in cells or [field for _, field in fields_of(type_)]:
        own = ((start, numbers[len(found)]),) if len(found) in numbers else ()
        found += [own + inner for inner in selecting_tags(part, start + len(found))]
    return found


def tuple_of(parts: Iterable[Type]) -> Record:
    return record("", ((f"%{position}", part) for position, part in enumerate(parts)))


def items(type_: Type) -> tuple[Type, ...]:
    """The flows that an expression of this type stands for."""
    return type_.items if isinstance(type_, Group) else (type_,)


def grouped(parts: Iterable[Type]) -> Type:
    flat = tuple([item for part in parts for item in items(part)])
    return flat[0] if len(flat) == 1 else Group(flat, sum([item.width for item in flat]))


def fields_of(type_: Type) -> Iterator[tuple[str, Type]]:
    """The direct parts of a record or group, each with the suffix that names it."""
    if isinstance(type_, Record):
        return ((f".{name}", field) for name, field in type_.fields)
    return (("", item) for item in type_.items) if isinstance(type_, Group) else iter(())


def erased(type_: Type) -> Type:
    if isinstance(type_, Constrained):
        return erased(type_.base)
    if isinstance(type_, Array):
        return Array(erased(type_.element), type_.size, type_.width)
    if isinstance(type_, Record):
        return replace(type_, fields=tuple([(name, erased(field)) for name, field in type_.fields]))
    if isinstance(type_, Collection):
        return replace(type_, key=erased(type_.key), element=type_.element and erased(type_.element))
    return type_


def resized(type_: Type, sizes: Mapping[Any, Size]) -> Type:
    """An erased type, with these for some of the unknowns in its sizes."""
    if isinstance(type_, Record):
        return replace(type_, fields=tuple([(name, resized(field, sizes)) for name, field in type_.fields]))
    if isinstance(type_, Array | Collection) and type_.element:
        size = type_.size.substituted(sizes) if isinstance(type_.size, Size) else type_.size
        return replace(type_, element=resized(type_.element, sizes), size=size)
    return type_


def unknowns_in(type_: Type) -> set[Any]:
    """The constants and variables in its sizes."""
    return {u for part in within(type_) if isinstance(part, Collection) and part.size for u in part.size.unknowns}


def same(a: Type, b: Type) -> bool:
    """Whether two erased types agree. Records agree when their fields do."""
    if a is b or isinstance(a, Open) or isinstance(b, Open):
        return True
    if isinstance(a, Basic):
        return a == b
    if isinstance(a, Array):
        return isinstance(b, Array) and same_size(a.size, b.size) and same(a.element, b.element)
    if isinstance(a, Collection):
        if not isinstance(b, Collection) or a.size != b.size or not same(a.key, b.key):
            return False
        return same(a.element, b.element) if a.element and b.element else a.element is b.element
    ours, theirs = list(fields_of(a)), list(fields_of(b))
    if type(a) is not type(b) or len(ours) != len(theirs):
        return False
    return all([one[0] == other[0] and same(one[1], other[1]) for one, other in zip(ours, theirs)])  # noqa: C419


def same_size(a: int | None, b: int | None) -> bool:
    return a == b or a is None or b is None


def within(type_: Type) -> Iterator[Type]:
    """A type and all the types inside it."""
    pending, seen = [type_], set()
    while pending:
        part = pending.pop()
        if id(part) in seen:
            continue
        seen.add(id(part))
        yield part
        if isinstance(part, Array | Constrained):
            pending.append(part.element if isinstance(part, Array) else part.base)
        elif isinstance(part, Collection):
            pending += [part.key, part.element] if part.element else [part.key]
        else:
            pending += [field for _, field in fields_of(part)]


def is_settled(type_: Type) -> bool:
    return not any(isinstance(t, Open) or (isinstance(t, Array) and t.size is None) for t in within(type_))


def has_collections(type_: Type) -> bool:
    return not isinstance(type_, Basic) and any(isinstance(part, Collection) for part in within(type_))


def is_constrained(type_: Type) -> bool:
    if isinstance(type_, Basic):
        return type_.size is not None
    return any(isinstance(t, Constrained) or (isinstance(t, Basic) and t.size) for t in within(type_))


def domains(type_: Type) -> list[Any]:
    """For each scalar of an erased type, the size of its abstract type if it has one."""
    if isinstance(type_, Array):
        return domains(type_.element) * (type_.size or 1)
    if isinstance(type_, Record | Group):
        return [size for _, field in fields_of(type_) for size in domains(field)]
    return [type_.size] if isinstance(type_, Basic) else [None] * type_.width


def has_reals(type_: Type) -> bool:
    return any(isinstance(part, Basic) and part.sort.is_real for part in within(type_))


def is_real(type_: Type) -> bool:
    """Of either precision."""
    return isinstance(type_, Basic) and type_.sort.is_real


def singles(type_: Type) -> tuple[bool, ...]:
    """For each real in an erased type, whether it is a float32. The cells of an array count as one."""
    if isinstance(type_, Basic):
        return (type_.sort is Sort.FLOAT32,) if type_.sort.is_real else ()
    if isinstance(type_, Array):
        return singles(type_.element)
    if isinstance(type_, Collection):
        return singles(type_.key) + (singles(type_.element) if type_.element else ())
    return tuple([single for _, field in fields_of(type_) for single in singles(field)])


def with_singles(type_: Type, mask: Iterable[bool]) -> Type:
    """The reverse of `singles`."""
    rest = iter(mask)
    if is_real(type_):
        return FLOAT32 if next(rest) else REAL
    if isinstance(type_, Array):
        return replace(type_, element=with_singles(type_.element, rest))
    if isinstance(type_, Collection):
        key = with_singles(type_.key, rest)
        return replace(type_, key=key, element=type_.element and with_singles(type_.element, rest))
    if isinstance(type_, Group):
        return replace(type_, items=tuple([with_singles(item, rest) for item in type_.items]))
    if not isinstance(type_, Record):
        return type_
    return replace(type_, fields=tuple([(name, with_singles(field, rest)) for name, field in type_.fields]))


def leaves(type_: Type) -> list[tuple[str, ScalarType]]:
    """The scalars of a settled type, in order, each with the suffix that names it."""
    if isinstance(type_, Basic):
        return [("", ScalarType(type_.sort, type_.members))]
    if isinstance(type_, Constrained):
        return leaves(type_.base) if type_.refinement else [("", ScalarType(Sort.INT, (), type_.low, type_.high))]
    if isinstance(type_, Array):
        inner = leaves(type_.element)
        return [(f"[{position}]{suffix}", leaf) for position in range(type_.size or 0) for suffix, leaf in inner]
    if isinstance(type_, Collection):
        keys = [leaf.sort for _, leaf in leaves(type_.key)]
        membership = [] if type_.size else [("", ScalarType(Sort.BOOL))]
        cells = membership + (leaves(type_.element) if type_.element else [])
        return [(suffix, ScalarType(array_sort(keys, leaf.sort), leaf.members)) for suffix, leaf in cells]
    return [(prefix + suffix, leaf) for prefix, field in fields_of(type_) for suffix, leaf in leaves(field)]


def open_leaves(type_: Type) -> list[tuple[str, ScalarType]]:
    """As `leaves`, for a value whose scalars are all present. A constructor's subranges bind only under its tag."""
    if not has_datatypes(type_):
        return leaves(type_)
    triples = zip(leaves(type_), leaves(erased(type_)), selecting_tags(erased(type_)))
    return [plain if tags else own for own, plain, tags in triples]


def describe(type_: Type) -> str:
    if isinstance(type_, Constrained):
        return describe(type_.base)
    if isinstance(type_, Array):
        return f"{describe(type_.element)}^{type_.size or '_'}"
    if isinstance(type_, Collection):
        if type_.element is None:
            return f"set<{describe(type_.key)}>"
        element = describe(type_.element)
        return f"{element}^{type_.size}" if type_.size else f"map<{describe(type_.key)}, {element}>"
    if isinstance(type_, Group):
        return "(" + ", ".join([describe(item) for item in type_.items]) + ")"
    if isinstance(type_, Record) and not type_.name:
        if type_.is_tuple:
            return "[" + ", ".join([describe(field) for _, field in type_.fields]) + "]"
        return "{" + "; ".join([f"{name}: {describe(field)}" for name, field in type_.fields]) + "}"
    return type_.name
