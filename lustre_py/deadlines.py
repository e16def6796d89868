"""The one way in which work is limited in time, or cancelled.

A deadline is in force inside its `with` block. Long loops call `checkpoint`, and whatever waits on a process or on
foreign code watches the deadline meanwhile. Nothing here uses a signal, so it works in any thread and on any system.
"""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Self, TypeVar

T = TypeVar("T")
_POLL_SECONDS = 0.05
_imposed: ContextVar[tuple[Deadline, ...]] = ContextVar("imposed", default=())


class OutOfTime(Exception):
    """The deadline passed, or was cancelled, before the work had anything to report."""


class Deadline:
    """It ends after the `seconds`, or with the one that it is `within`: by default, the one that is in force."""

    def __init__(self, seconds: float = math.inf, within: Deadline | None = None) -> None:
        self._moment, self._is_cancelled = time.monotonic() + seconds, False
        outer = within or next(reversed(_imposed.get()), None)
        self._outer: tuple[Deadline, ...] = (outer, *outer._outer) if outer and outer is not NEVER else ()

    def __enter__(self) -> Self:
        _imposed.set((*_imposed.get(), self))
        return self

    def __exit__(self, *_: object) -> None:
        _imposed.set(_imposed.get()[:-1])

    @property
    def left(self) -> float:
        moment = self._moment
        for outer in self._outer:
            moment = min(moment, outer._moment)
        return max(0, moment - time.monotonic())

    @property
    def is_cancelled(self) -> bool:
        return any(deadline._is_cancelled for deadline in (self, *self._outer))

    def check(self) -> None:
        if not self.left:
            raise OutOfTime

    def end_in(self, seconds: float) -> None:
        self._moment = time.monotonic() + seconds

    def expire(self) -> None:
        self._moment = -math.inf

    def cancel(self) -> None:
        """Ends it now, from any thread. Results then say that they were interrupted."""
        self._is_cancelled = True
        self.expire()

    @contextmanager
    def stoppable(self) -> Iterator[None]:
        """Ends the block, and not its caller, when time runs out. So does Ctrl-C, which cancels the outer ones too."""
        try:
            yield
        except OutOfTime:
            pass
        except KeyboardInterrupt:
            for deadline in (self, *self._outer):
                deadline.cancel()

    @contextmanager
    def enforced_by(self, stop: Callable[[], None]) -> Iterator[None]:
        """For work that waits on a process: calls `stop` at the deadline, and when the block ends."""
        is_over = threading.Event()

        def watch() -> None:
            while self.left and not is_over.wait(min(self.left, _POLL_SECONDS)):
                pass
            if not is_over.is_set():
                stop()

        (watcher := threading.Thread(target=watch, name="lsim-deadline", daemon=True)).start()
        try:
            yield
        finally:
            is_over.set()
            watcher.join()
            stop()

    def join(self, thread: threading.Thread) -> None:
        while thread.is_alive() and self.left:
            thread.join(min(self.left, _POLL_SECONDS))

    def awaited(self, work: Callable[[], T]) -> T:
        """For foreign code that nothing can stop: at the deadline it is left to finish in its thread."""
        if self is NEVER:
            return work()
        from concurrent.futures import ThreadPoolExecutor, wait

        self.check()
        outcome = (pool := ThreadPoolExecutor(1)).submit(work)
        pool.shutdown(wait=False)
        while wait([outcome], min(self.left, _POLL_SECONDS)).not_done:
            self.check()
        return outcome.result()


NEVER = Deadline()


def in_force() -> Deadline:
    return next(reversed(_imposed.get()), NEVER)


def checkpoint() -> None:
    """Raises `OutOfTime` if the deadline in force has ended."""
    if imposed := _imposed.get():
        imposed[-1].check()
