"""A time limit that acts as Ctrl-C does."""

from __future__ import annotations

import _thread
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType


@contextmanager
def interrupted_after(seconds: float | None) -> Iterator[None]:
    """For the main thread. The KeyboardInterrupt comes from the `with` statement, never before or after it."""
    if seconds is None:
        yield
        return
    has_rung, before = threading.Event(), signal.getsignal(signal.SIGINT)

    def ring() -> None:
        has_rung.set()
        _thread.interrupt_main()

    def handle(number: int, frame: FrameType | None) -> None:
        """The limit needs a handler of its own, since a job in the background ignores SIGINT."""
        if has_rung.is_set():
            raise KeyboardInterrupt
        if callable(before):
            before(number, frame)
        elif before is signal.SIG_DFL:
            raise KeyboardInterrupt

    may_handle = threading.current_thread() is threading.main_thread() and before is not None
    alarm = threading.Timer(min(seconds, threading.TIMEOUT_MAX), ring)
    try:
        if may_handle:
            signal.signal(signal.SIGINT, handle)
        alarm.start()
        yield
    finally:
        try:
            alarm.cancel()
            if alarm.is_alive():
                alarm.join()
        finally:
            if may_handle:
                signal.signal(signal.SIGINT, before)
