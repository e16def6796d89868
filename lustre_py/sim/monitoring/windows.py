"""Keeps the steps around each property's first violation, for pictures."""

from __future__ import annotations

from collections import deque

import numpy as np
from msgspec import Struct

from lustre_py.sim.monitoring.intervals import Log
from lustre_py.traces.trace import Array, Column, Trace

_BEFORE, _AFTER = 600, 200


class Window(Struct):
    log: Log
    marked: int  # the step of interest
    first_step: int
    pieces: list[tuple[Trace, Array | None]]  # with their times

    @property
    def trace(self) -> Trace:
        return Trace.gathered([[trace for trace, _ in self.pieces]], batch=False)

    @property
    def times(self) -> Array | None:
        known = [times for _, times in self.pieces if times is not None]
        return np.concatenate(known) if len(known) == len(self.pieces) else None


class Windows:
    def __init__(self) -> None:
        self.found: dict[str, Window] = {}
        self._recent: deque[tuple[int, list[Column], Array | None]] = deque()
        self._log: Log | None = None

    def add(self, log: Log, columns: list[Column], first_step: int, times: Array | None, marks: dict[str, int]) -> None:
        """`marks` has the steps of this stretch at which windows are to be opened, by their names."""
        if log is not self._log:
            self._log, self._recent = log, deque()
        while len(self._recent) > 1 and self._recent[1][0] <= first_step - _BEFORE:
            self._recent.popleft()
        self._recent.append((first_step, columns, times))
        for name, step in marks.items():
            self.found[name] = Window(log, step, max(step - _BEFORE, 0), [])
        for name, window in self.found.items():
            for start, own, moments in self._recent if name in marks else [self._recent[-1]]:
                part = slice(max(window.first_step - start, 0), max(window.marked + _AFTER - start, 0))
                if window.log is log and (steps := len(own[0].values[part])):
                    kept = Trace([column.part(part) for column in own], steps)
                    window.pieces.append((kept, None if moments is None else moments[part]))
