"""Opens a trace file of any supported format as a sheet. The content decides the format, not the name."""

from __future__ import annotations

import io
import os
import re
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from itertools import repeat
from typing import IO, Any

from msgspec.structs import replace

from lustre_py import limits
from lustre_py.errors import InputError, LustreError
from lustre_py.flat.step import Role, Signal
from lustre_py.traces.formats.delimited import is_remark, read_delimited
from lustre_py.traces.formats.parquet import pyarrow
from lustre_py.traces.reading.headers import TIME, is_event_log, titles_of_flows
from lustre_py.traces.reading.source import PARQUET, ZIP, Source, bounded_lines, check_expansion
from lustre_py.traces.sheet import Row, Sheet, cell_at, starts_as_comment
from lustre_py.traces.table import REPEAT_MARK

Channels = Callable[[Sequence[str]], list[Signal]]  # the further inputs that some channels of an event log stand for
_RIF_PRAGMA = re.compile(r"(#@?|@#)(inputs|outputs)\s+\S+\s*:|#step \d|#outs\b|# lsim-rif")
_VCD_START = re.compile(r"\ufeff?(META .*\n)?\s*\$(date|version|timescale|comment|scope|var)\s")
_JSON_START = re.compile(r'\s*(\[\s*[{\[\]]|\{\s*["}])')

TRACE_ENDINGS = (".csv", ".tsv", ".txt", ".json", ".rif", ".vcd", ".npz", ".xlsx", ".jsonl", ".parquet", ".gz")


@contextmanager
def open_sheet(
    path: str | os.PathLike[str],
    wanted: Sequence[Signal] | None,
    columns: Mapping[str, str] | None = None,
    channels: Channels | None = None,
) -> Iterator[Sheet]:
    """`-` is standard input, which is read a line at a time unless it is a file. `columns` maps flows to headers."""
    piped = str(path) == "-"
    name = "standard input" if piped else str(path)
    with ExitStack() as stack:
        try:
            raw: Any = sys.stdin.buffer if piped else stack.enter_context(open(path, "rb"))
        except OSError as fault:
            raise InputError(f"cannot read {name}: {fault.strerror}") from None
        yield read_sheet(name, raw, wanted, stack, columns, channels)


def read_sheet(
    name: str,
    raw: io.BufferedReader,
    wanted: Sequence[Signal] | None,
    stack: ExitStack,
    columns: Mapping[str, str] | None = None,
    channels: Channels | None = None,
) -> Sheet:
    """`wanted` is None for a trace that is read without its program."""
    is_for_a_run, wanted = wanted is not None, wanted or []
    titles = titles_of_flows(columns or {}, [signal.name for signal in wanted])
    # Each format looks for the flows under the names that they have in the file.
    sought = [replace(signal, name=titles.get(signal.name, signal.name)) for signal in wanted]
    names = [signal.name for signal in sought if signal.role != Role.CHOICE]
    source = Source(name, raw, stack, lambda start: _shows_format(start, names))
    sheet = replace(_read(source, sought, names, titles, bool(channels), not is_for_a_run), titles=titles)
    if is_event_log(sheet.header, [*names, "#"] if channels else names):
        from lustre_py.traces.formats.events import as_steps, channel_names

        source.streamed = False
        if channels:  # they become columns, so all must be known before the first step
            rows = list(sheet.rows)
            found = channels([name for name in channel_names(sheet, rows) if name not in titles.values()])
            sheet, wanted = replace(sheet, rows=iter(rows), interactive=False), list(dict.fromkeys([*wanted, *found]))
        return as_steps(sheet, wanted)
    source.streamed = source.streamed and is_for_a_run  # any other trace is kept whole
    if is_for_a_run and REPEAT_MARK.name in sheet.header:
        return replace(sheet, rows=_repeated(sheet), blocks=None)
    return sheet


def _repeated(sheet: Sheet) -> Iterator[Row]:
    position = sheet.header.index(REPEAT_MARK.name)
    for number, cells in sheet.rows:
        text = "1" if starts_as_comment(cells) else str(cell_at(cells, position)).strip().removesuffix(".0")
        if not (text.isascii() and text.isdigit() and len(text) < 19 and int(text)):
            place = f"{sheet.name}, {sheet.row_word} {number}, column `{REPEAT_MARK.name}`"
            raise InputError(f"{place}: this must be a number of steps, from 1 on")
        yield from repeat((number, cells), int(text))


def _shows_format(start: str, names: Sequence[str]) -> bool:
    """Whether the start of a pipe holds a whole line that is more than a remark or an opening bracket."""
    lines = re.split(r"[\r\n]", start)[:-1]
    if _RIF_PRAGMA.search(start):
        return True
    return any(line.strip() not in ("", "[", "{") and not is_remark(line, names) for line in lines)


def _read(
    source: Source,
    sought: Sequence[Signal],
    names: Sequence[str],
    titles: Mapping[str, str],
    has_channels: bool,
    is_whole: bool,
) -> Sheet:
    name, start = source.name, source.start
    if source.head.startswith(ZIP):
        return _read_archive(name, source.archive(), names, is_whole)
    if source.head.startswith(PARQUET):
        pyarrow()  # whose absence is a usage error
        from lustre_py.traces.formats.parquet.reader import read_parquet

        return read_parquet(name, source.archive(), [s for s in sought if s.role != Role.CHOICE], is_whole)
    if source.head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an old Excel file", help="save it as .xlsx or CSV")
    if "\0" in start:
        raise InputError(f"{name} is not a text file, a workbook, a numpy archive or a Parquet file")
    # An empty file is a failed export, whatever its name.
    ending = os.path.splitext(name.lower().removesuffix(".gz"))[1] if start.strip() else ""
    if ending == ".vcd" or _VCD_START.match(start):
        from lustre_py.traces.formats.vcd.reader import read_vcd

        source.streamed = True
        inputs = [signal.name for signal in sought if signal.role in (Role.INPUT, Role.CONSTANT)]
        lines = bounded_lines(name, source.text())
        return read_vcd(name, lines, [*names, titles[TIME]] if TIME in titles else names, inputs, has_channels, titles)
    if _JSON_START.match(start) or ending == ".json":
        from lustre_py.traces.reading.json_steps import read_json

        return read_json(name, source.text(), sought, source.piped)
    if ending == ".rif" or _RIF_PRAGMA.search(start):
        from lustre_py.traces.formats.rif import read_rif

        source.take_if_complete()  # so that a `#reset` can still make it a batch
        return read_rif(source, names)
    return read_delimited(source, [signal for signal in sought if signal.role != Role.CHOICE])


def _read_archive(name: str, file: IO[bytes], wanted: Sequence[str], is_whole: bool) -> Sheet:
    import zipfile

    try:
        members = zipfile.ZipFile(file).infolist()
        if (unpacked := sum(member.file_size for member in members)) > limits.ARCHIVE_BYTES:
            raise InputError(f"{name} unpacks to more than {limits.ARCHIVE_BYTES >> 30} GiB")
        packed = file.seek(0, os.SEEK_END)
        file.seek(0)
        if all(member.filename.endswith(".npy") for member in members):
            from lustre_py.traces.formats.npz_format import read_npz

            return read_npz(name, file, wanted, is_whole)
        check_expansion(name, packed, unpacked, "bytes", limits.WORKBOOK_EXPANSION, limits.EXPANDED_BYTES)
        from lustre_py.traces.formats.workbook import read_workbook

        return read_workbook(name, file, wanted, packed)
    except LustreError:
        raise
    except Exception as fault:  # the libraries raise anything at all on a damaged file
        raise InputError(f"{name} is not a readable .xlsx or .npz file: {fault}") from None
