"""The headers of a Parquet file's pages, in Thrift's compact protocol.

pyarrow unpacks by these but shows only the footer's totals, and it aborts the process if asked for a damaged one.
"""

from __future__ import annotations

import os
from collections.abc import Iterator
from typing import IO, Any

from msgspec import Struct

_BOOLEANS, _INTEGERS, _BINARY, _LISTS, _STRUCT = (1, 2), (4, 5, 6), 8, (9, 10), 12
_FIXED_SIZES = {3: 1, 7: 8, 13: 16}
# The numbers of fields in parquet.thrift.
_ROW_GROUPS, _COLUMNS, _CHUNK_METADATA = 4, 1, 3
_CHUNK_VALUES, _FIRST_DATA_PAGE, _DICTIONARY_PAGE = 5, 9, 11
_UNPACKED_SIZE, _PACKED_SIZE, _DICTIONARY_HEADER, _COUNT = 2, 3, 7, 1
_ENCODING_IN_DATA_HEADER = {5: 2, 8: 4}  # for each of its two versions
_DELTA_TEXT = (6, 7)


class Page(Struct, frozen=True):
    values: int
    size: int  # unpacked
    is_delta_text: bool


def row_groups(file: IO[bytes]) -> Iterator[list[list[Page]]]:
    """For each, the pages of each column."""
    file.seek(-8, os.SEEK_END)
    file.seek(-8 - int.from_bytes(file.read(4), "little"), os.SEEK_END)
    for group in _value(file, _STRUCT)[_ROW_GROUPS]:
        yield [list(_pages(file, chunk[_CHUNK_METADATA])) for chunk in group[_COLUMNS]]


def _pages(file: IO[bytes], chunk: dict[int, Any]) -> Iterator[Page]:
    start, left = chunk[_FIRST_DATA_PAGE], chunk[_CHUNK_VALUES]
    file.seek(chunk[_DICTIONARY_PAGE] if 0 < chunk.get(_DICTIONARY_PAGE, 0) < start else start)
    while left > 0:
        header = _value(file, _STRUCT)
        data = [(header[field], encoding) for field, encoding in _ENCODING_IN_DATA_HEADER.items() if field in header]
        count = sum(fields[_COUNT] for fields, _ in data)
        entries = header[_DICTIONARY_HEADER][_COUNT] if _DICTIONARY_HEADER in header else 0
        if min(count, entries, header[_UNPACKED_SIZE], header[_PACKED_SIZE]) < 0:
            raise ValueError("a page has a negative size")
        yield Page(count, max(header[_UNPACKED_SIZE], entries), any(fields[at] in _DELTA_TEXT for fields, at in data))
        left -= count
        file.seek(header[_PACKED_SIZE], os.SEEK_CUR)


def _byte(file: IO[bytes]) -> int:
    if not (found := file.read(1)):
        raise ValueError("a header is cut short")
    return found[0]


def _varint(file: IO[bytes]) -> int:
    number = 0
    for shift in range(0, 70, 7):
        number |= ((byte := _byte(file)) & 127) << shift
        if byte < 128:
            return number
    raise ValueError("a header is damaged")


def _value(file: IO[bytes], kind: int) -> Any:
    """An integer, a list, or a struct as its fields by number. Anything else is passed over."""
    if kind in _INTEGERS:
        number = _varint(file)
        return (number >> 1) ^ -(number & 1)
    if kind == _STRUCT:
        fields, field = {}, 0
        while byte := _byte(file):
            field = field + (byte >> 4) if byte >> 4 else _value(file, _INTEGERS[0])
            fields[field] = None if byte & 15 in _BOOLEANS else _value(file, byte & 15)
        return fields
    if kind in _LISTS:
        count, item = divmod(_byte(file), 16)
        return [_value(file, item) for _ in range(_varint(file) if count == 15 else count)]
    if kind == _BINARY:
        file.seek(_varint(file), os.SEEK_CUR)
    elif kind in (*_BOOLEANS, *_FIXED_SIZES):
        for _ in range(_FIXED_SIZES.get(kind, 1)):
            _byte(file)
    else:
        raise ValueError("a header is damaged")
    return None
