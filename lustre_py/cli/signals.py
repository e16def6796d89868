"""The signals that stop a command. Each acts as Ctrl-C does, so that the command tidies up and reports what it has."""

from __future__ import annotations

import os
import signal
from types import FrameType

from lustre_py.deadlines import Deadline

EXIT_INTERRUPTED = 130
_ECHO_SECONDS = 0.5  # `timeout` and shells signal a process and then its group, and the second would cut the tidying up


def interrupt_on_signals() -> None:
    """`&` and `nohup` have one ignored, and it stays so."""
    echo, terminals = Deadline(0), [stream for stream in (1, 2) if os.isatty(stream)]

    def interrupt(number: int, _frame: FrameType | None) -> None:
        for stream in terminals if signal.Signals(number).name == "SIGHUP" else ():
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream)  # printing would fail, and the files are still wanted
        if not echo.left:
            echo.end_in(_ECHO_SECONDS)
            raise KeyboardInterrupt

    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        if (number := getattr(signal, name, 0)) and (name == "SIGTERM" or signal.getsignal(number) != signal.SIG_IGN):
            signal.signal(number, interrupt)
