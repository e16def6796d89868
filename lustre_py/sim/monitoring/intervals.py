"""The stretches of steps on which a condition holds, gathered as the steps come."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from msgspec import Struct

from lustre_py.sim.monitoring.verdicts import Interval
from lustre_py.traces.reading.seconds import time_text
from lustre_py.traces.reading.times import TimeKind
from lustre_py.traces.trace import Array


class Log(Struct, eq=False):
    """One run."""

    name: str
    kind: TimeKind | None = None

    def time(self, seconds: float) -> float | str | None:
        if seconds != seconds:
            return None
        return round(seconds, 9) if self.kind in (None, TimeKind.NUMBER) else time_text(seconds, self.kind)


class Intervals(Sequence[Interval]):
    """Kept as arrays, since a noisy log has millions. With `only_latest`, just the last of each stretch is kept."""

    def __init__(self, only_latest: bool = False) -> None:
        self._chunks: list[tuple[Log, Array, Array]] = []  # the steps and the times, each of shape (intervals, 2)
        self._only_latest = only_latest
        self.steps = self.longest = 0

    def add(self, log: Log, holds: Array, first_step: int, times: Array | None) -> int:
        """Returns how many begin here."""
        if not holds.any():
            return 0
        places = np.flatnonzero(np.diff(holds, prepend=False, append=False)).reshape(-1, 2) - (0, 1)
        steps, moments = places + first_step, np.full(places.shape, np.nan) if times is None else times[places]
        self.steps += int((places[:, 1] - places[:, 0]).sum()) + len(places)
        begun = len(places)
        if self._chunks and (last := self._chunks[-1])[0] is log and last[1][-1, 1] + 1 == steps[0, 0]:
            steps[0, 0], moments[0, 0], begun = last[1][-1, 0], last[2][-1, 0], begun - 1
            self._chunks[-1:] = [(log, last[1][:-1], last[2][:-1])] if len(last[1]) > 1 else []
        self.longest = max(self.longest, int((steps[:, 1] - steps[:, 0]).max()) + 1)
        self._chunks.append((log, steps, moments))
        if self._only_latest:
            self._chunks = [(log, steps[-1:], moments[-1:])]
        return begun

    def __len__(self) -> int:
        return sum(len(steps) for _, steps, _ in self._chunks)

    def __iter__(self) -> Iterator[Interval]:
        for log, steps, times in self._chunks:
            for (first, last), (start, end) in zip(steps.tolist(), times.tolist()):
                yield Interval(first, last, log.time(start), log.time(end), log.name)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[position] for position in range(len(self))[index]]
        index = range(len(self))[index]
        for log, steps, times in self._chunks:
            if index < len(steps):
                return Interval(*steps[index].tolist(), *map(log.time, times[index].tolist()), log.name)  # type: ignore[call-arg]
            index -= len(steps)
        raise AssertionError

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and list(self) == list(other)

    def __repr__(self) -> str:
        return repr(self[:5]).removesuffix("]") + ", ..." * (len(self) > 5) + "]"
