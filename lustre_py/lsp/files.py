"""The files as the editor has them: its buffers, and the disk for the rest. Each goes by its `canonical` path."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from msgspec import Struct

from lustre_py.errors import ProgramError
from lustre_py.includes import Disk, library_folder, reading_from
from lustre_py.source import Source, Span

ENDINGS = (".lus", ".lusi", ".ept", ".epi", ".frp")


class Place(Struct, frozen=True, order=True):
    """Offsets into a file's text, as `Source` normalises it."""

    path: str
    start: int
    end: int

    def holds(self, path: str, offset: int) -> bool:
        return path == self.path and self.start <= offset <= self.end


class Basis(Struct, frozen=True):
    """The file reads and lookups that an answer depends on, to tell when it is stale."""

    texts: dict[str, str] = {}
    found: dict[str, bool] = {}  # each file that was looked for; one that appears may hide another


def canonical(name: str) -> str:
    """Resolves links in the folder only, since includes are looked for beside a linked file."""
    if "\0" in name:
        return name
    folder, file = os.path.split(name)
    return os.path.join(os.path.realpath(folder), file)


def is_reactive(path: str) -> bool:
    return path.lower().endswith(".frp")


class Files(Disk):
    """The buffers at one moment."""

    def __init__(self, buffers: Mapping[str, str]) -> None:
        self.buffers = dict(buffers)

    def _buffer(self, name: str) -> str | None:
        """The file's own, or else that of another name for it."""
        if (path := name if name in self.buffers else canonical(name)) in self.buffers or "\0" in path:
            return self.buffers.get(path)
        real = os.path.realpath(path)
        return next((text for other, text in self.buffers.items() if os.path.realpath(other) == real), None)

    def is_open_under_another_name(self, path: str) -> bool:
        return path not in self.buffers and self._buffer(path) is not None

    def read(self, path: str, included_at: Span | None = None) -> Source:
        return super().read(path, included_at) if (text := self._buffer(path)) is None else Source(path, text)

    def has(self, path: str) -> bool:
        return super().has(path) or self._buffer(path) is not None

    def text(self, path: str) -> str | None:
        try:
            return self.read(path).text
        except ProgramError:
            return None

    def still_have(self, basis: Basis, but: str = "") -> bool:
        return all(self.text(path) == text for path, text in basis.texts.items() if path != but) and all(
            self.has(path) == was_found for path, was_found in basis.found.items()
        )

    @contextmanager
    def read_into(self, basis: Basis) -> Iterator[None]:
        """Makes the front ends read these files, and notes what they learn of them."""
        with reading_from(_Noting(self, basis)):
            yield


class _Noting(Disk):
    def __init__(self, files: Files, basis: Basis) -> None:
        self._files, self._basis = files, basis
        self._preludes = os.path.join(library_folder(), "prelude", "")

    def read(self, path: str, included_at: Span | None = None) -> Source:
        if path.startswith(self._preludes):  # read once for the whole process, so no buffer may stand in
            return super().read(path, included_at)
        source = self._files.read(path, included_at)
        self._basis.texts[canonical(path)] = source.text
        return source

    def has(self, path: str) -> bool:
        return self._basis.found.setdefault(path, self._files.has(path))
