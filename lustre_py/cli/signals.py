"""The signals that stop a command. Each acts as Ctrl-C does, so that the command tidies up."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

EXIT_INTERRUPTED = 130
_STOPPING = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


def interrupt_on_signals() -> None:
    """`&` and `nohup` have one ignored, and it stays so."""
    for number in _STOPPING:
        if number == signal.SIGTERM or signal.getsignal(number) is not signal.SIG_IGN:
            signal.signal(number, signal.default_int_handler)


@contextmanager
def noting_signals() -> Iterator[list[int]]:
    """Gives those that have come, for work that catches the KeyboardInterrupt and reports what it has."""
    received: list[int] = []

    def note(number: int, _frame: FrameType | None) -> None:
        received.append(number)
        raise KeyboardInterrupt

    is_main = threading.current_thread() is threading.main_thread()
    watched = [number for number in _STOPPING if is_main and signal.getsignal(number) is signal.default_int_handler]
    try:
        for number in watched:
            signal.signal(number, note)
        yield received
    finally:
        for number in watched:
            signal.signal(number, signal.default_int_handler)
