"""Run-length encoded inputs. They read as any sequence of rows does, however many steps they stand for."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import accumulate, groupby
from typing import Any, Generic, TypeVar

from lustre_py import limits
from lustre_py.errors import TraceTooLong

T = TypeVar("T")
U = TypeVar("U")


class Repeated(Sequence[T], Generic[T]):
    """Its parts, so many times over. A part is one row, or repeats in turn."""

    def __init__(self, parts: Iterable[T | Repeated[T]], times: int = 1) -> None:
        self.parts, self.times = tuple(parts), times
        self._starts = [0, *accumulate(len(part) if isinstance(part, Repeated) else 1 for part in self.parts)]

    @property
    def period(self) -> int:
        return self._starts[-1]

    def __len__(self) -> int:
        return self.period * self.times

    def __iter__(self) -> Iterator[T]:
        for _ in range(self.times):
            for part in self.parts:
                yield from part if isinstance(part, Repeated) else (part,)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[step] for step in range(len(self))[index]]
        offset = range(len(self))[index] % self.period
        position = bisect_right(self._starts, offset) - 1
        part = self.parts[position]
        return part[offset - self._starts[position]] if isinstance(part, Repeated) else part

    def prefix(self, steps: int) -> Repeated[T]:
        if steps >= len(self):
            return self
        times, offset = divmod(steps, self.period)
        position = bisect_right(self._starts, offset) - 1
        parts: list[T | Repeated[T]] = [Repeated(self.parts, times)] if times else []
        parts += self.parts[:position]
        if isinstance(last := self.parts[position], Repeated) and offset > self._starts[position]:
            parts.append(last.prefix(offset - self._starts[position]))
        return Repeated(parts)

    def after(self, steps: int) -> Repeated[T]:
        if steps >= len(self):
            return Repeated(())
        times, offset = divmod(steps, self.period)
        position = bisect_right(self._starts, offset) - 1
        part = self.parts[position]
        first = part.after(offset - self._starts[position]) if isinstance(part, Repeated) else part
        rest = [Repeated(self.parts, self.times - times - 1)] if times + 1 < self.times else []
        return Repeated([first, *self.parts[position + 1 :], *rest])

    def map(self, function: Callable[[T], U]) -> Repeated[U]:
        return Repeated([p.map(function) if isinstance(p, Repeated) else function(p) for p in self.parts], self.times)

    def runs(self) -> Iterator[tuple[T, int]]:
        """Each row, with how many steps it is held for. Neighbours may be equal."""
        if len(self.parts) == 1 and not isinstance(self.parts[0], Repeated):
            yield self.parts[0], self.times
            return
        for _ in range(self.times):
            for part in self.parts:
                yield from part.runs() if isinstance(part, Repeated) else ((part, 1),)


def mapped(rows: Sequence[T], function: Callable[[T], U]) -> Sequence[U]:
    """Keeps the repeats, if there are any."""
    return rows.map(function) if isinstance(rows, Repeated) else [function(row) for row in rows]


def encoded(rows: Sequence[T]) -> Repeated[T]:
    if isinstance(rows, Repeated):
        return rows
    runs = ((row, sum(1 for _ in same)) for row, same in groupby(rows))
    return Repeated(Repeated([row], times) if times > 1 else row for row, times in runs)


def listed(rows: Sequence[T]) -> list[T]:
    """For work that has to take every step."""
    if isinstance(rows, Repeated) and len(rows) > limits.UNFOLDED_STEPS:
        raise TraceTooLong(f"it has {len(rows):,} steps, and only {limits.UNFOLDED_STEPS:,} can be taken one by one")
    return list(rows)
