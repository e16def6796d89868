"""A moment by which work must end."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class OutOfTime(Exception):
    pass


class Deadline:
    def __init__(self, seconds: float) -> None:
        self._moment = time.monotonic() + seconds

    @property
    def left(self) -> float:
        return max(self._moment - time.monotonic(), 0)

    def check(self) -> None:
        if time.monotonic() >= self._moment:
            raise OutOfTime

    @contextmanager
    def enforced_by(self, stop: Callable[[], None]) -> Iterator[None]:
        """For work that waits on a solver: calls `stop` at the deadline, and when the block ends."""
        alarm = threading.Timer(min(self.left, threading.TIMEOUT_MAX), stop)
        alarm.start()
        try:
            yield
        finally:
            alarm.cancel()
            stop()


NEVER = Deadline(math.inf)
