"""Runs the front end with room for deeply nested source, and turns its limits into located errors."""

from __future__ import annotations

import gc
import sys
import threading
from collections.abc import Callable
from contextvars import copy_context
from typing import Any, TypeVar

from lustre_py import limits
from lustre_py.errors import ProgramError
from lustre_py.lustre.budget import TooLarge
from lustre_py.source import Span

T = TypeVar("T")
_FRAMES = 15 * limits.NESTING
_STACK_BYTES = 255 << 20  # used only if the source is that deep; CPython on Windows refuses 256 MiB and more
_MANY_OBJECTS = 100_000
_one_at_a_time = threading.Lock()  # the settings below belong to the whole interpreter


def with_deep_stack(work: Callable[[], T], file_start: Span) -> T:
    outcome: dict[str, Any] = {}

    def run() -> None:
        try:
            outcome["result"] = work()
        except TooLarge as fault:
            outcome["error"] = ProgramError(
                f"the program unrolls to more than {limits.OPERATIONS:,} operations", fault.span
            )
        except RecursionError:
            outcome["error"] = ProgramError("expressions or definitions are nested too deeply", file_start)
        except BaseException as error:
            outcome["error"] = error

    with _one_at_a_time:
        frames, collecting, stack = sys.getrecursionlimit(), gc.isenabled(), threading.stack_size(_STACK_BYTES)
        sys.setrecursionlimit(max(frames, _FRAMES))
        gc.disable()  # the front end makes many objects and little garbage
        try:
            thread = threading.Thread(target=copy_context().run, args=[run], daemon=True)  # with the deadline in force
            thread.start()
            thread.join()
        finally:
            threading.stack_size(stack)
            sys.setrecursionlimit(frames)
            if gc.get_count()[0] > _MANY_OBJECTS and not gc.get_freeze_count():
                gc.freeze()  # these two make every object old without looking at it, which a collection would
                gc.unfreeze()
            if collecting:
                gc.enable()
    if "error" in outcome:
        raise outcome["error"]
    return outcome["result"]
