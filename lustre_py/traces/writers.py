"""Picks a trace writer by format or file name. Writers stream, and files appear whole or not at all."""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path
from typing import Protocol

from lustre_py.errors import UsageError
from lustre_py.files import whole_file
from lustre_py.flat.step import Signal
from lustre_py.traces.table import Table

_WRITERS = {
    "table": ("text_table", "TextWriter"),
    "csv": ("delimited", "CsvWriter"),
    "json": ("json_format", "JsonWriter"),
    "rif": ("rif", "RifWriter"),
    "vcd": ("vcd.writer", "VcdWriter"),
    "npz": ("npz_format", "NpzWriter"),
    "parquet": ("parquet.writer", "ParquetWriter"),
}
FORMATS = tuple(_WRITERS)
BINARY_FORMATS = ("npz", "parquet")


class Writer(Protocol):
    def write(self, table: Table) -> None:
        """Stretches come in order: all of one trace, then the next."""

    def close(self) -> None: ...


def format_for(path: str | os.PathLike[str] | None, format: str | None) -> str:
    ending = Path(str(path).lower().removesuffix(".gz")).suffix[1:] if path else "table"
    chosen = format or {"": "csv", "txt": "table"}.get(ending, ending)
    if chosen not in _WRITERS:
        raise UsageError(f"cannot write traces as `{chosen}`", help=f"the formats are {', '.join(FORMATS)}")
    if chosen in BINARY_FORMATS and _is_gzip(path):
        raise UsageError(f"{chosen} is compressed already", help="drop `.gz` from the name")
    return chosen


def _is_gzip(path: str | os.PathLike[str] | None) -> bool:
    return str(path).lower().endswith(".gz")


@contextmanager
def writing(
    path: str | os.PathLike[str] | None, format: str | None, signals: Sequence[Signal], node: str, batch: bool
) -> Iterator[Writer]:
    """Without a path, writes to standard output."""
    module, name = _WRITERS[format_for(path, format)]
    with ExitStack() as stack:
        out = sys.stdout
        if path and _is_gzip(path):
            import gzip

            file = stack.enter_context(stack.enter_context(whole_file(path)).open("wb"))
            # With no name or date in it, the same trace gives the same bytes.
            packed = gzip.GzipFile("", "wb", compresslevel=4, fileobj=file, mtime=0)
            out = stack.enter_context(io.TextIOWrapper(packed, encoding="utf-8", newline=""))
        elif path:
            out = stack.enter_context(stack.enter_context(whole_file(path)).open("w", encoding="utf-8", newline=""))
        writer: Writer = getattr(import_module(f"lustre_py.traces.formats.{module}"), name)(out, signals, node, batch)
        yield writer
        writer.close()
