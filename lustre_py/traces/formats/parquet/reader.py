"""Reads Parquet as a sheet. lsim's description is believed only as far as it still fits the columns."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import IO, Any

from lustre_py import limits
from lustre_py.errors import InputError, LustreError
from lustre_py.flat.step import Signal
from lustre_py.traces.formats.json_format import signals_of
from lustre_py.traces.formats.parquet import CELLS_AT_ONCE, DESCRIPTION, pyarrow
from lustre_py.traces.formats.parquet.edits import Edited
from lustre_py.traces.formats.parquet.expansion import Expansion
from lustre_py.traces.formats.parquet.parts import Batch, all_parts, fixed_cells, wanted_parts
from lustre_py.traces.sheet import Row, Sheet, cells_of, too_many_cells


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except LustreError:
        raise
    except Exception as fault:  # the library raises anything at all on a damaged file
        raise InputError(f"{name} is not a readable Parquet file: {fault}") from None


def read_parquet(name: str, file: IO[bytes], wanted: Sequence[Signal], is_whole: bool) -> Sheet:
    """With `is_whole`, there is no program, and every row will be kept."""
    with _reading(name):
        stored = _Stored(name, file, is_whole)
        schema = stored.schema
        about = json.loads((schema.metadata or {}).get(DESCRIPTION, "{}"))
        found = all_parts(schema, stored.batches()) if is_whole else wanted_parts(schema, wanted)
        parts = list(islice(found, limits.CELLS_IN_A_ROW + 1))
        if len(parts) > limits.CELLS_IN_A_ROW:
            raise InputError(f"{name} has a row of more than {limits.CELLS_IN_A_ROW:,} cells")
        edited = Edited(name, parts, about, signals_of(name, about) if about else [], wanted)
        if is_whole and not edited.is_described and len(parts) * stored.rows > limits.CELLS_IN_MEMORY:
            raise too_many_cells(name)

    def rows() -> Iterator[Row]:
        done = text_size = 0
        columns_of = edited.reader()
        with _reading(name):
            for batch in map(Batch, stored.batches(max(16, CELLS_AT_ONCE // max(len(parts), 1)))):
                text_size += batch.text_size
                stored.expansion.check_text(text_size)
                columns = columns_of(batch, done)
                for position in sorted(batch.columns_with_unread_items()):
                    edited.remark(f"the lists of `{schema.names[position]}` have further items, which are not read")
                yield from enumerate(zip(*columns), done)
                done += batch.rows

    return Sheet(
        name,
        edited.header,
        rows(),
        "." if about else "",  # another program may have left numbers as text
        signals=edited.signals,
        node=about.get("node", ""),
        row_word="step",
        exact=edited.exact,
        remarks=edited.remarks,
        verbatim=True,
        all_cells=lambda: cells_of(rows()),
        is_described=edited.is_described,
    )


class _Stored:
    def __init__(self, name: str, file: IO[bytes], is_whole: bool) -> None:
        open_file = pyarrow().parquet.ParquetFile
        metadata = open_file(file).metadata
        self.expansion = Expansion(name, file, metadata, is_whole)
        leaves = [metadata.schema.column(position) for position in range(metadata.num_columns)]
        texts = {leaf.path for leaf in leaves if leaf.physical_type == "BYTE_ARRAY"} - self.expansion.spelt_out
        self._file = open_file(file, metadata=metadata, read_dictionary=sorted(texts))
        self.schema = self._file.schema_arrow
        self.rows: int = sum(metadata.row_group(number).num_rows for number in range(metadata.num_row_groups))
        self.expansion.add_values(self.rows * max(sum(fixed_cells(f.type) for f in self.schema) - len(leaves), 0), True)

    def batches(self, most: int = CELLS_AT_ONCE) -> Iterator[Any]:
        for group, rows in enumerate(self.expansion.rows_at_once):
            yield from self._file.iter_batches(min(rows, most), [group], use_threads=False)
