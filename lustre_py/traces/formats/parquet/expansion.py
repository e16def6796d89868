"""What a Parquet file will expand to, judged before any of it is unpacked."""

from __future__ import annotations

import os
from collections.abc import Iterator
from typing import IO, Any

from lustre_py import limits
from lustre_py.traces.formats.parquet import CELLS_AT_ONCE
from lustre_py.traces.reading.source import check_expansion

_STREAMED = 10  # so many times more values may pass through than may be held
_BYTES_AT_ONCE = 1 << 28
_STRUCT, _INTEGERS, _BINARY = 12, (4, 5, 6), 8  # the types of Thrift's compact protocol
_FIXED_SIZES = {1: 0, 2: 0, 3: 1, 7: 8}
_DATA_HEADERS, _DICTIONARY_HEADER = (5, 8), 7  # the fields of a `PageHeader`, each with its count of values first


class Expansion:
    """Refuses a file that is far smaller than its values. With `is_whole`, all rows will be kept."""

    def __init__(self, name: str, file: IO[bytes], metadata: Any, is_whole: bool) -> None:
        self._name, self._size = name, file.seek(0, os.SEEK_END)
        self._is_whole = is_whole
        self._held = self._values = self._bytes = 0
        self.rows_at_once: list[int] = []  # for each row group
        self.spelt_out: set[str] = set()  # the columns that pyarrow cannot give as dictionaries
        for number in range(metadata.num_row_groups):
            self._measure(file, metadata.row_group(number), metadata.schema)

    def _measure(self, file: IO[bytes], group: Any, schema: Any) -> None:
        rows, values, longest = max(group.num_rows, 1), 0, 0
        for position in range(group.num_columns):
            chunk, column = group.column(position), schema.column(position)
            is_delta = column.physical_type == "BYTE_ARRAY" and any("DELTA" in name for name in chunk.encodings)
            self.spelt_out.update([column.path] if is_delta else [])
            own = largest = 0
            for count, size in _pages(file, chunk):
                own, largest = own + count, max(largest, size)
                self._bytes += size + count * max(column.length - 16, 0)  # even a null takes its fixed length
            own = max(own, rows)
            values, longest = values + own, longest + is_delta * largest * own // rows  # each may repeat its page
            self.add_values(own, column.max_repetition_level > 0)  # one row may hold all the items of a list
            self._check(self._bytes, "bytes", 1, limits.EXPANDED_BYTES)
        self.rows_at_once.append(max(1, min(CELLS_AT_ONCE * rows // (values or 1), _BYTES_AT_ONCE // (longest or 1))))

    def add_values(self, count: int, are_held: bool) -> None:
        self._values += count
        self._held += count * (are_held or self._is_whole)
        self._check(self._held, "values", 1, limits.EXPANDED_CELLS)
        self._check(self._values, "values", _STREAMED, limits.EXPANDED_CELLS)

    def check_text(self, size: int) -> None:
        """A dictionary holds a text once, however many rows have it."""
        self._check(size, "bytes of text", _STREAMED, limits.EXPANDED_BYTES)

    def _check(self, amount: int, unit: str, factor: int, floor: int) -> None:
        check_expansion(self._name, self._size, amount, unit, factor * limits.PARQUET_EXPANSION, floor)


def _pages(file: IO[bytes], chunk: Any) -> Iterator[tuple[int, int]]:
    """The values and the unpacked size of each page. pyarrow goes by these, but shows only the footer's totals."""
    start, left = chunk.data_page_offset, chunk.num_values
    if chunk.has_dictionary_page and 0 < chunk.dictionary_page_offset < start:
        start = chunk.dictionary_page_offset
    file.seek(start)
    while left > 0:
        header = _value(file, _STRUCT)
        count = sum(header[field][1] for field in _DATA_HEADERS if field in header)
        entries = header[_DICTIONARY_HEADER][1] if _DICTIONARY_HEADER in header else 0
        if min(count, entries, header[2], header[3]) < 0:
            raise ValueError("a page has a negative size")
        yield count, max(header[2], entries)
        left -= count
        file.seek(header[3], os.SEEK_CUR)


def _byte(file: IO[bytes]) -> int:
    if not (found := file.read(1)):
        raise ValueError("a page is cut short")
    return found[0]


def _varint(file: IO[bytes]) -> int:
    number = 0
    for shift in range(0, 70, 7):
        number |= ((byte := _byte(file)) & 127) << shift
        if byte < 128:
            return number
    raise ValueError("a page has a damaged header")


def _value(file: IO[bytes], kind: int) -> Any:
    """An integer, or a struct as its fields by number. Anything else is passed over."""
    if kind in _INTEGERS:
        number = _varint(file)
        return (number >> 1) ^ -(number & 1)
    if kind == _STRUCT:
        fields, field = {}, 0
        while byte := _byte(file):
            field = field + (byte >> 4) if byte >> 4 else _value(file, _INTEGERS[0])
            fields[field] = _value(file, byte & 15)
        return fields
    if kind != _BINARY and kind not in _FIXED_SIZES:
        raise ValueError("a page has a damaged header")
    file.seek(_varint(file) if kind == _BINARY else _FIXED_SIZES[kind], os.SEEK_CUR)
    return None
