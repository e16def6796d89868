"""Opens a trace file of any supported format as a sheet. The content decides the format, not the name."""

from __future__ import annotations

import io
import os
import re
import sys
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import IO, Any

from lustre_py import limits
from lustre_py.errors import InputError, LustreError
from lustre_py.files import LEGACY_BYTES, encoding_of
from lustre_py.flat.step import Role, Signal
from lustre_py.traces.formats.delimited import is_event_log, read_delimited
from lustre_py.traces.sheet import Sheet

_RIF_PRAGMA = re.compile(r"(#@?|@#)(inputs|outputs)\s+\S+\s*:|#step \d|#outs\b|# lsim-rif")


@contextmanager
def open_sheet(path: str | os.PathLike[str], wanted: Sequence[Signal]) -> Iterator[Sheet]:
    """`-` is standard input, where a table is read a line at a time unless it is a file."""
    piped = str(path) == "-"
    name = "standard input" if piped else str(path)
    with ExitStack() as stack:
        try:
            raw: Any = sys.stdin.buffer if piped else stack.enter_context(open(path, "rb"))
        except OSError as fault:
            raise InputError(f"cannot read {name}: {fault.strerror}") from None
        yield read_sheet(name, raw, wanted, stack)


def read_sheet(name: str, raw: io.BufferedReader, wanted: Sequence[Signal], stack: ExitStack) -> Sheet:
    head, names = raw.peek(64)[:4096], [signal.name for signal in wanted if signal.role != Role.CHOICE]
    if head.startswith(b"PK\x03\x04"):
        sheet = _read_archive(name, raw if raw.seekable() else io.BytesIO(raw.read()), names)
    elif head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an old Excel file", help="save it as .xlsx or CSV")
    else:
        text, start = io.TextIOWrapper(raw, encoding_of(head), LEGACY_BYTES), head.decode(encoding_of(head), "ignore")
        stack.callback(text.detach)
        if "\0" in start:
            raise InputError(f"{name} is not a text file, a workbook or a numpy archive")
        ending = os.path.splitext(name)[1].lower() if start.strip() else ""  # an empty file is a failed export
        from lustre_py.traces.formats.vcd_reader import is_vcd, read_vcd

        if is_vcd(start) or ending == ".vcd":
            inputs = [signal.name for signal in wanted if signal.role in (Role.INPUT, Role.CONSTANT)]
            return read_vcd(name, text, names, inputs)
        if re.match(r'\s*(\[\s*[{\]]|\{\s*["}])', start) or ending == ".json":
            from lustre_py.traces.formats.json_format import read_json

            sheet = read_json(name, text.read(), names)
        elif ending == ".rif" or _RIF_PRAGMA.search(start):
            from lustre_py.traces.formats.rif import read_rif

            sheet = read_rif(name, text, names)
        else:
            sheet = read_delimited(name, text, names, not raw.seekable())
    if is_event_log(sheet.header, names):
        from lustre_py.traces.formats.events import as_steps

        return as_steps(sheet, wanted)
    return sheet


def _read_archive(name: str, file: IO[bytes], wanted: Sequence[str]) -> Sheet:
    try:
        members = zipfile.ZipFile(file).infolist()
        if sum(member.file_size for member in members) > limits.ARCHIVE_BYTES:
            raise InputError(f"{name} unpacks to more than {limits.ARCHIVE_BYTES >> 30} GiB")
        file.seek(0)
        if all(member.filename.endswith(".npy") for member in members):
            from lustre_py.traces.formats.npz_format import read_npz

            return read_npz(name, file, wanted)
        from lustre_py.traces.formats.workbook import read_workbook

        return read_workbook(name, file, wanted)
    except LustreError:
        raise
    except Exception as fault:  # the libraries raise anything at all on a damaged file
        raise InputError(f"{name} is not a readable .xlsx or .npz file: {fault}") from None
