"""A list that keeps only its end in memory."""

from __future__ import annotations

import weakref
from collections.abc import Iterator
from typing import IO, Any, Generic, TypeVar

T = TypeVar("T")
BLOCK = 512  # items


class Journal(Generic[T]):
    """Older blocks go to a temporary file that has no name. While that cannot be written, they stay in memory."""

    def __init__(self) -> None:
        self._file: IO[bytes] | None = None
        self._offsets = [0]  # of each block in the file, and of its end
        self._tail: list[T] = []

    def __len__(self) -> int:
        return self._stored + len(self._tail)

    @property
    def _stored(self) -> int:
        return (len(self._offsets) - 1) * BLOCK

    def append(self, item: T) -> None:
        self._tail.append(item)
        if len(self._tail) % BLOCK == 0:
            while len(self._tail) > BLOCK and self._store(self._tail[:BLOCK]):
                del self._tail[:BLOCK]

    def _store(self, block: list[T]) -> bool:
        import pickle
        import tempfile

        data = pickle.dumps(block)
        try:
            if self._file is None:
                self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115 - it lasts as long as the journal
                weakref.finalize(self, self._file.close)
            self._file.seek(self._offsets[-1])
            if self._file.write(data) != len(data):
                return False
        except OSError:
            return False
        self._offsets.append(self._offsets[-1] + len(data))
        return True

    def _block(self, number: int) -> list[T]:
        import pickle

        assert self._file
        self._file.seek(self._offsets[number])
        return pickle.loads(self._file.read(self._offsets[number + 1] - self._offsets[number]))

    def between(self, start: int, stop: int) -> Iterator[T]:
        for number in range(start // BLOCK, -(-min(stop, self._stored) // BLOCK)):
            yield from self._block(number)[max(0, start - number * BLOCK) : stop - number * BLOCK]
        yield from self._tail[max(0, start - self._stored) : max(0, stop - self._stored)]

    def truncate(self, length: int) -> None:
        if length < self._stored:
            self._tail = self._block(length // BLOCK)
            del self._offsets[length // BLOCK + 1 :]
        del self._tail[length - self._stored :]

    def __reduce__(self) -> tuple[Any, ...]:
        """A file cannot be copied, so a copy is made item by item."""
        return Journal, (), None, self.between(0, len(self))
