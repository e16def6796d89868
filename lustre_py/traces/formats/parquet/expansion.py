"""What a Parquet file will expand to, judged before any of it is unpacked."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import IO, Any

from lustre_py import limits
from lustre_py.traces.formats.parquet import CELLS_AT_ONCE
from lustre_py.traces.formats.parquet.pages import Page, row_groups
from lustre_py.traces.reading.source import check_expansion

_STREAMED = 10  # so many times more values may pass through than may be held
_BYTES_AT_ONCE = 1 << 28


class Expansion:
    """Refuses a file that is far smaller than its values. With `is_whole`, all rows will be kept."""

    def __init__(self, name: str, file: IO[bytes], metadata: Any, is_whole: bool) -> None:
        self._name, self._size = name, file.seek(0, os.SEEK_END)
        self._is_whole = is_whole
        self._held = self._values = self._bytes = 0
        self.rows_at_once: list[int] = []  # for each row group
        self.spelt_out: set[str] = set()  # the columns that pyarrow cannot give as dictionaries
        columns = [metadata.schema.column(position) for position in range(metadata.num_columns)]
        for number, chunks in enumerate(row_groups(file)):
            self._measure(max(metadata.row_group(number).num_rows, 1), zip(columns, chunks, strict=True))

    def _measure(self, rows: int, chunks: Iterable[tuple[Any, list[Page]]]) -> None:
        values = longest = 0
        for column, pages in chunks:
            own, largest = sum(page.values for page in pages), max((page.size for page in pages), default=0)
            is_delta = any(page.is_delta_text for page in pages)
            self.spelt_out.update([column.path] if is_delta else [])
            self._bytes += sum(page.size for page in pages)
            self._bytes += own * max(column.length - 16, 0)  # even a null takes its fixed length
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
