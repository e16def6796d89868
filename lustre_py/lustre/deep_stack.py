"""Runs the front end with room for deeply nested source, and turns its limits into located errors."""

from __future__ import annotations

import gc
import sys
import threading
from collections.abc import Callable
from typing import Any, TypeVar

from lustre_py import limits
from lustre_py.deadlines import Deadline
from lustre_py.errors import ProgramError
from lustre_py.lustre.budget import TooLarge
from lustre_py.source import Span

T = TypeVar("T")
_FRAMES = 15 * limits.NESTING
_STACK_BYTES = 255 << 20  # used only if the source is that deep; CPython on Windows refuses 256 MiB and more
_MANY_OBJECTS = 100_000
_SECONDS_TO_STOP = 0.5
_one_at_a_time = threading.Lock()  # the settings below belong to the whole interpreter


def with_deep_stack(work: Callable[[], T], file_start: Span) -> T:
    outcome: dict[str, Any] = {}
    deadline, has_ended = Deadline(), threading.Event()  # within the caller's deadline, which so holds in the thread

    def run() -> None:
        try:
            with deadline:
                outcome["result"] = work()
        except TooLarge as fault:
            outcome["error"] = ProgramError(
                f"the program unrolls to more than {limits.OPERATIONS:,} operations", fault.span
            )
        except RecursionError:
            outcome["error"] = ProgramError("expressions or definitions are nested too deeply", file_start)
        except BaseException as error:
            outcome["error"] = error
        has_ended.set()

    with _one_at_a_time:
        frames, collecting, stack = sys.getrecursionlimit(), gc.isenabled(), threading.stack_size(_STACK_BYTES)
        sys.setrecursionlimit(max(frames, _FRAMES))
        gc.disable()  # the front end makes many objects and little garbage
        try:
            threading.Thread(target=run, daemon=True).start()
            has_ended.wait()
        except KeyboardInterrupt:
            deadline.cancel()
            has_ended.wait(_SECONDS_TO_STOP)
            raise
        finally:
            threading.stack_size(stack)
            if has_ended.is_set():  # Python aborts if a thread is far deeper than the limit
                sys.setrecursionlimit(frames)
            if gc.get_count()[0] > _MANY_OBJECTS and not gc.get_freeze_count():
                gc.freeze()  # these two make every object old without looking at it, which a collection would
                gc.unfreeze()
            if collecting:
                gc.enable()
    if "error" in outcome:
        raise outcome["error"]
    return outcome["result"]
