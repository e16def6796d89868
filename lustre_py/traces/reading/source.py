"""The bytes of a recording, whether they come from a file, a pipe or gzip."""

from __future__ import annotations

import io
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from select import select
from typing import IO, Any

from lustre_py import limits
from lustre_py.errors import InputError
from lustre_py.files import LEGACY_BYTES, encoding_of

_HEAD_BYTES = 4096
_PROMPT_BYTES, _PAUSE_SECONDS = 1 << 24, 0.1
_GZIP = b"\x1f\x8b"
ZIP, PARQUET = b"PK\x03\x04", b"PAR1\x15"


def bounded_lines(name: str, text: IO[str]) -> Iterator[str]:
    while line := text.readline(limits.LINE_CHARACTERS):
        if len(line) == limits.LINE_CHARACTERS:
            raise InputError(f"{name} has a line of more than {limits.LINE_CHARACTERS:,} characters")
        yield line


def check_expansion(name: str, size: int, amount: int, unit: str, ratio: int, floor: int) -> None:
    """Refuses a file of `size` bytes that stands for more than `floor` of something, and `ratio` for each byte."""
    if amount > max(floor, ratio * size):
        raise InputError(
            f"{name} expands from {size:,} bytes to at least {amount:,} {unit}; the limit is {ratio:,} for each byte",
            help="if it is what you meant, save it as CSV",
        )


def words_of(line: str) -> Iterable[str]:
    """A long line is not split at once, which takes twenty times its size."""
    return line.split() if len(line) < _HEAD_BYTES else (found[0] for found in re.finditer(r"\S+", line))


class _Pulled(io.RawIOBase):
    """A stream of what `pull(offset, size)` gives."""

    def __init__(self, pull: Callable[[int, int], bytes]) -> None:
        self._pull, self._offset = pull, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._pull(self._offset, len(buffer))
        buffer[: len(data)] = data
        self._offset += len(data)
        return len(data)


class Source:
    """`head` holds the first bytes, unpacked. Unless the source is `piped`, it can be read any number of times."""

    def __init__(self, name: str, raw: io.BufferedReader, stack: ExitStack, says_enough: Callable[[str], bool]) -> None:
        """A pipe is read only until its start `says_enough` about the format, since its writer may await an answer."""
        self.name, self.piped = name, not raw.seekable()
        self.file: IO[bytes] = raw
        self.streamed = False  # set by a reader that keeps nothing, and so needs no limit
        self._pipe, self._start = raw, 0 if self.piped else raw.tell()
        self.head = b"" if self.piped else raw.read(_HEAD_BYTES)
        while self.piped and len(self.head) < _HEAD_BYTES and not says_enough(self.start):
            more = raw.read1(_HEAD_BYTES)
            if not more:
                break
            self.head += more
        if self.piped and self.head.startswith((_GZIP, ZIP, PARQUET)):
            self._spool(stack)
        self._packed = self.head.startswith(_GZIP)
        if self._packed:
            self.head = self._bytes().read(_HEAD_BYTES)

    @property
    def start(self) -> str:
        return self.head[:_HEAD_BYTES].decode(encoding_of(self.head), "ignore")

    def text(self) -> io.TextIOWrapper:
        return io.TextIOWrapper(self._bytes(), encoding_of(self.head), LEGACY_BYTES)

    def archive(self) -> IO[bytes]:
        """For the formats that are not read from front to back."""
        if self._packed:
            return io.BytesIO(self._bytes().read())
        self.file.seek(self._start)
        return self.file

    def take_if_complete(self) -> None:
        """Treat a pipe as a file if its writer ends without a pause, as `cat` does. Windows cannot tell."""
        taken = bytearray(self.head)
        with suppress(OSError):
            while self.piped and len(taken) < _PROMPT_BYTES and select([self._pipe], [], [], _PAUSE_SECONDS)[0]:
                more = self._pipe.read1(_PROMPT_BYTES)
                taken += more
                if not more:
                    self.file, self.piped = io.BytesIO(taken), False
        self.head = bytes(taken)

    def _spool(self, stack: ExitStack) -> None:
        import shutil
        import tempfile

        self.file, self.piped = stack.enter_context(tempfile.TemporaryFile()), False  # noqa: SIM115
        self.file.write(self.head)
        shutil.copyfileobj(self._pipe, self.file)

    def _bytes(self) -> io.BufferedReader:
        stored: Any = io.BufferedReader(_Pulled(self._stored), 1 << 16)
        return io.BufferedReader(_Pulled(self._unpacker(stored)), 1 << 16) if self._packed else stored

    def _stored(self, offset: int, size: int) -> bytes:
        try:
            if self.piped:
                return self.head[offset : offset + size] or self._pipe.read1(size)
            self.file.seek(self._start + offset)
            return self.file.read(size)
        except OSError as fault:
            raise InputError(f"cannot read {self.name}: {fault.strerror}") from None

    def _unpacker(self, packed: io.BufferedReader) -> Callable[[int, int], bytes]:
        import gzip
        import zlib

        unpacked = gzip.GzipFile(fileobj=packed)

        def pull(offset: int, size: int) -> bytes:
            if offset > limits.GZIP_BYTES and not self.streamed:
                raise InputError(
                    f"{self.name} unpacks to more than {limits.GZIP_BYTES >> 20} MiB, and must be read whole",
                    help="unpack it first",
                )
            try:
                return unpacked.read(size)
            except (OSError, EOFError, zlib.error) as fault:
                raise InputError(f"{self.name} is a damaged gzip file: {fault}") from None

        return pull
