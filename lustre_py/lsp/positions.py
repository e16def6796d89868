"""Turns offsets into the protocol's positions and back, in the encoding that the client chose."""

from __future__ import annotations

import re
from bisect import bisect_right
from collections.abc import Mapping

from lsprotocol import types as lsp
from pygls import uris

from lustre_py.lsp.files import Files, Place, canonical

_CODECS = {"utf-8": ("utf-8", 1), "utf-16": ("utf-16-le", 2), "utf-32": ("utf-32-le", 4)}
_LINE_END = re.compile(r"\r\n?|\n")  # `str.splitlines` knows more than the protocol does


def path_of(uri: str) -> str:
    """A buffer that has no file gets a name in the current folder, where its includes are looked for."""
    path = uris.to_fs_path(uri) if uri.startswith("file:") else None
    return canonical(path or re.sub(r"[^\w.]", "_", uri))


class Lines:
    """`hidden` is what the editor has before the text: a byte order mark."""

    def __init__(self, text: str, encoding: str, hidden: str = "") -> None:
        self._text, (self._codec, self._unit) = text, _CODECS[encoding]
        self._starts = [0, *(found.end() for found in _LINE_END.finditer(text))]
        self._hidden = self._width(hidden)

    def _width(self, text: str) -> int:
        return len(text.encode(self._codec, "surrogatepass")) // self._unit

    def _end(self, line: int) -> int:
        found = _LINE_END.search(self._text, self._starts[line])
        return found.start() if found else len(self._text)

    def position(self, offset: int) -> lsp.Position:
        line = bisect_right(self._starts, offset) - 1
        return lsp.Position(line, self._width(self._text[self._starts[line] : offset]) + (0 if line else self._hidden))

    def end_of_line(self, offset: int) -> lsp.Position:
        return self.position(self._end(bisect_right(self._starts, offset) - 1))

    def offset(self, position: lsp.Position) -> int:
        if position.line >= len(self._starts):
            return len(self._text)
        offset, end = self._starts[position.line], self._end(position.line)
        left = position.character - (0 if position.line else self._hidden)
        while offset < end and (left := left - self._width(self._text[offset])) >= 0:
            offset += 1
        return offset


class View:
    """Places in some texts, as the client names them. `opened` has the URI of each open file."""

    def __init__(self, texts: Mapping[str, str], files: Files, opened: Mapping[str, str], encoding: str) -> None:
        self._texts, self._files, self._opened, self._encoding = texts, files, opened, encoding
        self._lines: dict[str, Lines] = {}

    def lines(self, path: str) -> Lines:
        if path not in self._lines:
            text = self._texts[path] if path in self._texts else self._files.text(path) or ""
            mark = "\ufeff" if self._files.buffers.get(path, "").startswith("\ufeff") else ""
            self._lines[path] = Lines(text, self._encoding, mark)
        return self._lines[path]

    def uri(self, path: str) -> str:
        return self._opened.get(path) or uris.from_fs_path(path) or path

    def range(self, place: Place) -> lsp.Range:
        lines = self.lines(place.path)
        return lsp.Range(lines.position(place.start), lines.position(place.end))

    def location(self, place: Place) -> lsp.Location:
        return lsp.Location(self.uri(place.path), self.range(place))
