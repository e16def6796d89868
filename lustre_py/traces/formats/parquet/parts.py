"""The scalars inside Parquet's structs and lists, which are records and arrays."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from functools import reduce
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from msgspec import Struct

from lustre_py.flat.arrays.layout import Layout, Shape
from lustre_py.flat.step import ScalarType, Signal
from lustre_py.traces.cells import BadCell, OpenCell
from lustre_py.traces.reading.nested import Path, collection_text, is_made_of, path_of

_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_SHORT_TEXT = 64


class Part(Struct, frozen=True):
    title: str
    path: tuple[int, ...]  # the position of its column, then of each field or item
    type: Any
    layout: Layout | None = None  # if a collection reads this list whole


class _Nested(OpenCell):
    def as_type(self, type_: ScalarType) -> Any:
        raise BadCell("this holds a list or a map, which does not fit the flow's type")


def is_list(type_: Any) -> bool:
    return bool(pa.types.is_list(type_) or pa.types.is_large_list(type_) or pa.types.is_fixed_size_list(type_))


def is_text(type_: Any) -> bool:
    plain = type_.value_type if pa.types.is_dictionary(type_) else type_
    return str(plain) in ("string", "large_string", "string_view")


def fixed_cells(type_: Any) -> int:
    """Those that even a null takes."""
    inside = sum(fixed_cells(type_.field(n).type) for n in range(type_.num_fields)) or 1
    return int(inside * getattr(type_, "list_size", 1))


def _key(name: str) -> Path:
    """The items of a tuple may come as a list, or as the fields `0`, `1`, ..."""
    return tuple(int(p.lstrip("%")) if isinstance(p, str) and p.lstrip("%").isdecimal() else p for p in path_of(name))


def _folded(key: Path) -> Path:
    return tuple(part.casefold() if isinstance(part, str) else part for part in key)


def wanted_parts(schema: Any, wanted: Sequence[Signal]) -> Iterator[Part]:
    """Of a list, only the items that some flow asks for."""
    by_key, asked = {_key(signal.name): signal for signal in wanted}, defaultdict[Path, set[int]](set)
    for key in map(_folded, by_key):
        for depth, index in enumerate(key):
            asked[key[:depth]].update([index] if isinstance(index, int) else [])
    for part in _parts(schema, lambda title, _: sorted(asked.get(_folded(_key(title)), ()))):
        signal = by_key.get(_key(part.title))
        layout = signal.type.layout if signal and is_list(part.type) else None
        title = signal.name if signal and len(part.path) > 1 else part.title
        yield Part(title, part.path, part.type, layout if layout and is_made_of(layout, Shape.SET) else None)


def all_parts(schema: Any, batches: Iterable[Any]) -> Iterator[Part]:
    """A list has as many items as its longest."""
    lengths = defaultdict[tuple[int, ...], int](int)

    def measure(array: Any, shape: tuple[int, ...]) -> None:
        if is_list(array.type):
            lengths[shape] = max(lengths[shape], pc.max(pc.list_value_length(array)).as_py() or 0)
            measure(pc.list_flatten(array), (*shape, 0))
        for number, field in enumerate(array.flatten() if pa.types.is_struct(array.type) else ()):
            measure(field, (*shape, number))

    for batch in batches if any(field.type.num_fields for field in schema) else ():
        for position, column in enumerate(batch.columns):
            measure(column, (position,))
    return (part for part in _parts(schema, lambda _, shape: range(lengths[shape])) if not is_list(part.type))


def _parts(schema: Any, indices: Callable[[str, tuple[int, ...]], Sequence[int]]) -> Iterator[Part]:
    """A list is asked for its `indices` by its title, and by its path with 0 for each index."""

    def inside(title: str, path: tuple[int, ...], shape: tuple[int, ...], type_: Any) -> Iterator[Part]:
        if pa.types.is_struct(type_):
            for number, field in enumerate(type_):
                yield from inside(f"{title}.{field.name}", (*path, number), (*shape, number), field.type)
        elif is_list(type_) and (items := indices(title, shape)):
            for index in items:
                yield from inside(f"{title}[{index}]", (*path, index), (*shape, 0), type_.value_type)
        else:
            yield Part(title, path, type_)

    for position, field in enumerate(schema):
        yield from inside(field.name, (position,), (position,), field.type)


class Batch:
    """Some rows. A part is null where anything around it is null or too short."""

    def __init__(self, batch: Any) -> None:
        self.rows: int = batch.num_rows
        self._arrays: dict[tuple[int, ...], Any] = {(at,): column for at, column in enumerate(batch.columns)}
        self._lists: dict[tuple[int, ...], tuple[Any, Any, Any]] = {}  # the items, and each row's first and number
        self._items_read = defaultdict[tuple[int, ...], int](int)
        self.text_size = sum(map(_text_size, batch.columns))

    def _array(self, path: tuple[int, ...]) -> Any:
        if path not in self._arrays:
            outer, index = self._array(path[:-1]), path[-1]
            if pa.types.is_struct(outer.type):
                self._arrays[path] = pc.struct_field(outer, [index])
            else:
                if path[:-1] not in self._lists:
                    lengths = pc.list_value_length(outer).fill_null(0).to_numpy().astype(np.int64)
                    self._lists[path[:-1]] = pc.list_flatten(outer), np.cumsum(lengths) - lengths, lengths
                items, starts, lengths = self._lists[path[:-1]]
                self._arrays[path] = items.take(pa.array(starts + index, mask=lengths <= index))
                self._items_read[path[:-1]] = max(self._items_read[path[:-1]], index + 1)
        return self._arrays[path]

    def columns_with_unread_items(self) -> set[int]:
        return {path[0] for path, count in self._items_read.items() if self._lists[path][2].max(initial=0) > count}

    def cells(self, part: Part) -> list[Any]:
        array = self._array(part.path)
        if part.layout:
            return [value if value is None else _as_collection(part.layout, value) for value in array.to_pylist()]
        return [_Nested()] * self.rows if array.type.num_fields else _scalars(array)


def _scalars(array: Any) -> list[Any]:
    if pa.types.is_dictionary(array.type):  # each text is made once
        used = pc.dictionary_encode(array.indices)
        values = _scalars(array.dictionary.take(used.dictionary))
        return [index if index is None else values[index] for index in used.indices.to_pylist()]
    if pa.types.is_duration(array.type):
        per_second = _PER_SECOND[array.type.unit]
        return [n if n is None else Fraction(n, per_second) for n in array.cast(pa.int64()).to_pylist()]
    if pa.types.is_temporal(array.type):  # as text, since Python's own times stop at microseconds
        array = array.cast(pa.string())
    cells: list[Any] = array.to_pylist()
    return [cell if cell is None else Fraction(cell) for cell in cells] if pa.types.is_decimal(array.type) else cells


def _text_size(array: Any) -> int:
    """The bytes of its long texts, were each row to have its own copy."""
    if pa.types.is_struct(array.type):
        return sum(map(_text_size, array.flatten()))
    if is_list(array.type):
        return _text_size(pc.list_flatten(array))
    is_shared = pa.types.is_dictionary(array.type)
    values = array.dictionary if is_shared else array
    if str(values.type).removeprefix("large_") not in ("string", "binary"):
        return 0
    sizes = pc.binary_length(values).take(array.indices) if is_shared else pc.binary_length(values)
    return int(pc.sum(sizes.filter(pc.greater(sizes, _SHORT_TEXT))).as_py() or 0)


def _as_collection(layout: Layout, value: Any) -> Any:
    def inside(whole: Any, part: str | int) -> Any:
        if isinstance(whole, dict):
            return whole[part if part in whole else str(part).lstrip("%")]
        return whole[int(str(part).lstrip("%"))]

    try:
        return collection_text(
            layout, (), lambda at: reduce(inside, at, value), lambda at: len(reduce(inside, at, value))
        )
    except (LookupError, TypeError, ValueError):
        return _Nested()
