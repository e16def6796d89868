"""The fast path for delimited text: parses many rows at once, with numpy.

Only plain cells are read here. For anything else the answer is None, and the rows are read cell by cell instead.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from lustre_py.flat.meaning import to_single
from lustre_py.flat.sorts import BOOL, FLOAT32
from lustre_py.flat.step import Signal
from lustre_py.traces.cells import BadCell, CellReader
from lustre_py.traces.table import NIL
from lustre_py.traces.trace import Array, Column, as_singles, storage

_WIDEST_CELL, _MOST_WORDS, _MOST_DIGITS = 40, 32, 18
_FIRST_BYTES = np.array([(1 << 8 * count) - 1 for count in range(9)], np.uint64)
_ZERO, _MINUS, _SPACE, _NEWLINE = b"0- \n"


class Block:
    """Whole lines, each with the same number of cells. `rows` gives them as any sheet does."""

    def __init__(self, data: bytes, ends: Array, first_row: int, separator: str) -> None:
        self._data, self._separator = data, separator
        self._padded = np.frombuffer(data + bytes(_WIDEST_CELL), np.uint8)
        self._ends = ends  # of shape (rows, columns)
        self.first_row, self.count = first_row, len(ends)

    @classmethod
    def of_text(cls, text: str, separator: str, columns: int, first_row: int) -> Block | None:
        if separator == " " or not separator.isascii() or "#" in text or "\0" in text:
            return None
        data = text.encode() if text.endswith("\n") else text.encode() + b"\n"
        if b'"' in data:
            if not _quotes_are_needless(np.frombuffer(data, np.uint8), ord(separator)):
                return None
            data = data.replace(b'"', b"")
        codes = np.frombuffer(data, np.uint8)
        is_newline = codes == _NEWLINE
        ends = np.flatnonzero(is_newline | (codes == ord(separator)))
        if len(ends) != np.count_nonzero(is_newline) * columns or not is_newline[ends[columns - 1 :: columns]].all():
            return None
        block = cls(data, ends.reshape(-1, columns), first_row, separator)
        return None if block._may_have_blank_row() else block

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        lines = self._data.decode().split("\n")[:-1]
        return enumerate((line.split(self._separator) for line in lines), self.first_row)

    def texts(self, position: int) -> list[str]:
        return [cells[position] for _, cells in self.rows()]

    def strings(self, position: int) -> Array | None:
        """The cells as bytes, each with a zero after it."""
        starts, lengths = self._spans(position)
        if not 0 < lengths.max() <= _WIDEST_CELL:
            return None
        return _as_strings(np.pad(self._matrix(starts, lengths), ((0, 0), (0, 1))))

    def shapes(self) -> Iterator[tuple[int, str]]:
        """Each column's distinct cells, with every digit but a leading zero made 1: enough to show the decimal mark."""
        codes = self._padded[: len(self._data)]
        is_digit = codes - _ZERO < 10
        leading_zero = (codes == _ZERO) & ~np.roll(is_digit, 1)
        shaped = np.where(is_digit & ~leading_zero, np.uint8(_ZERO + 1), codes).tobytes().decode()
        for line in set(shaped.split("\n")):
            yield from enumerate(line.split(self._separator))

    def column(self, position: int, signal: Signal, reader: CellReader) -> Column | None:
        starts, lengths = self._spans(position)
        if lengths.max() > _WIDEST_CELL:
            return None
        absent = lengths == 0
        if absent.any():
            starts, lengths = starts[~absent], lengths[~absent]
        found = self._values(starts, lengths, reader) if len(starts) else np.zeros(0)
        if found is None:
            return None
        values = np.zeros(self.count, storage(signal.type.sort))
        values[~absent if len(starts) < self.count else slice(None)] = found
        return Column(signal, values[:, None], None, absent[:, None])

    def _spans(self, position: int) -> tuple[Array, Array]:
        """Where each cell of a column starts, after any spaces, and how long it is."""
        ends = self._ends[:, position]
        starts = self._ends[:, position - 1] + 1 if position else np.append(0, self._ends[:-1, -1] + 1)
        for _ in range(_WIDEST_CELL):
            spaced = self._padded[starts] == _SPACE
            if not spaced.any():
                break
            starts += spaced
        return starts, ends - starts

    def _may_have_blank_row(self) -> bool:
        filled = np.zeros(self.count, bool)
        for position in range(self._ends.shape[1]):
            starts, lengths = self._spans(position)
            first = self._padded[starts]
            filled |= (lengths > 0) & (first > _SPACE) & (first < 127)
            if filled.all():
                return False
        return True

    def _values(self, starts: Array, lengths: Array, reader: CellReader) -> Array | None:
        type_ = reader.type
        if type_.sort.is_real and reader.exact:
            return None
        if type_.sort != BOOL and not type_.members:
            parse: Callable[..., Array | None] = _reals if type_.sort.is_real else _integers
            if (numbers := parse(self._matrix(starts, lengths), lengths, reader)) is not None:
                return numbers
        if lengths.max() <= 8:  # words that fit a machine word compare fastest as one
            keys = self._windows("<u8")[starts] & _FIRST_BYTES[lengths]
        else:
            keys = _as_strings(self._matrix(starts, lengths))
        return _few_words(keys, reader)

    def _windows(self, dtype: str) -> Array:
        """The item of this type that starts at each byte."""
        return np.ndarray((len(self._data),), dtype, self._padded, strides=(1,))

    def _matrix(self, starts: Array, lengths: Array) -> Array:
        """A row of bytes for each cell, padded with zeros."""
        width = int(lengths.max())
        matrix = self._windows(f"S{width}")[starts].view(np.uint8).reshape(-1, width)
        matrix *= np.tri(width + 1, width, -1, np.uint8).take(lengths, axis=0)
        return matrix


def _quotes_are_needless(codes: Array, separator: int) -> bool:
    """Whether each pair of quotes stands around one whole cell, with no separator or line end in it."""
    quotes = np.flatnonzero(codes == ord('"'))
    if len(quotes) % 2:
        return False
    opening, closing = quotes[0::2], quotes[1::2]
    is_end = (codes == _NEWLINE) | (codes == separator)
    ends = np.flatnonzero(is_end)
    # Before the first byte comes, for numpy, the last, which is a line end.
    return bool(is_end[opening - 1].all() and (ends[np.searchsorted(ends, opening)] == closing + 1).all())


def _as_strings(matrix: Array) -> Array:
    return matrix.view(f"S{matrix.shape[1]}")[:, 0]


def _few_words(keys: Array, reader: CellReader) -> Array | None:
    """Dictionary decoding: parses each distinct cell once. None if there are too many, or one is bad."""
    numbers, pending = np.zeros(len(keys), np.uint8), np.ones(len(keys), bool)
    words: list[Any] = []
    while pending.any():
        first = int(pending.argmax())
        try:
            word = reader.read(keys[first : first + 1].tobytes().rstrip(b"\0").decode())
        except BadCell:
            return None
        if word is None or word is NIL or len(words) == _MOST_WORDS:
            return None
        same = keys == keys[first]
        numbers += same * np.uint8(len(words))
        pending &= ~same
        words.append(word)
    try:
        return np.array(words, storage(reader.type.sort)).take(numbers)
    except OverflowError:
        return None


def _integers(matrix: Array, lengths: Array, reader: CellReader) -> Array | None:
    negative = matrix[:, 0] == _MINUS
    digits = matrix - _ZERO
    is_digit = digits < 10
    only_digits = np.count_nonzero(is_digit) + np.count_nonzero(negative) == lengths.sum()
    if matrix.shape[1] > _MOST_DIGITS or not only_digits or (lengths == negative).any():
        return None
    values = np.zeros(len(matrix), np.int64)
    for place in range(matrix.shape[1]):
        values = np.where(is_digit[:, place], values * 10 + digits[:, place], values)
    values = np.where(negative, -values, values)
    low, high = reader.type.bounds
    if (low is not None and int(values.min()) < low) or (high is not None and int(values.max()) > high):
        return None
    return values


def _reals(matrix: Array, lengths: Array, reader: CellReader) -> Array | None:
    data = matrix.tobytes()
    if data.translate(None, b"0123456789+-.,eE\0"):
        return None
    if b"e" in data or b"E" in data:
        rows, places = np.nonzero((matrix | 0x20) == ord("e"))
        if (lengths[rows] - places > len("e+000")).any():
            return None
    try:
        with np.errstate(over="ignore", under="ignore"):
            values = np.frombuffer(data.replace(b",", b"."), f"S{matrix.shape[1]}").astype(np.float64)
    except ValueError:
        return None
    if reader.type.sort is FLOAT32:
        doubles, values = values, as_singles(values)
        # Half way between two singles, only the text tells which is nearer. Such a double has at most 25 bits.
        for row in np.flatnonzero((doubles != values) & (doubles.view(np.uint64) << np.uint64(36) == 0)):
            values[row] = to_single(matrix[row, : lengths[row]].tobytes().replace(b",", b".").decode())
    # A mark before three digits may group thousands. One such cell shows how the column's are read.
    short = np.flatnonzero((lengths >= len("1.000")) & (lengths <= len("-100.000")) & (np.abs(values) >= 1))
    marks = matrix[short, lengths[short] - 4]
    for mark in b".,":
        for row in short[marks == mark]:
            text = matrix[row, : lengths[row]].tobytes().decode()
            if text.lstrip("+-")[0] == "0" or "e" in text.lower() or abs(values[row]) >= 1000:
                continue
            try:
                if reader.read(text) != values[row]:
                    return None
            except BadCell:
                return None
            break
    return values if np.isfinite(values).all() else None
