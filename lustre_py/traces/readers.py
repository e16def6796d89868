"""Opens a trace file of any supported format as a sheet."""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

from lustre_py.errors import InputError
from lustre_py.files import LEGACY_BYTES, encoding_of
from lustre_py.flat.step import Signal
from lustre_py.traces.delimited import read_delimited
from lustre_py.traces.sheet import Sheet


@contextmanager
def open_sheet(path: str | os.PathLike[str], wanted: Sequence[Signal]) -> Iterator[Sheet]:
    """`-` is standard input, which is read a line at a time unless it is a file."""
    piped = str(path) == "-"
    name = "standard input" if piped else str(path)
    with ExitStack() as stack:
        try:
            raw: Any = sys.stdin.buffer if piped else stack.enter_context(open(path, "rb"))
            head = raw.peek(64)[:4096]
        except OSError as fault:
            raise InputError(f"cannot read {name}: {fault.strerror}") from None
        text = io.TextIOWrapper(raw, encoding_of(head), LEGACY_BYTES)
        stack.callback(text.detach)
        yield read_delimited(name, text, [s.name for s in wanted if s.role != "choice"], not raw.seekable())
