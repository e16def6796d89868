"""Runs the front end with room for deeply nested source, and turns its limits into located errors."""

from __future__ import annotations

import gc
import sys
import threading
from collections.abc import Callable, Collection
from functools import cached_property
from typing import Any, TypeVar

from msgspec.structs import replace

from lustre_py import limits
from lustre_py.errors import Diagnostic, ProgramError
from lustre_py.flat.step import StepFunction
from lustre_py.lustre.budget import TooLarge
from lustre_py.lustre.lowering.initialisation import initialisation_warnings
from lustre_py.lustre.lowering.lower import Lowered
from lustre_py.lustre.pipeline import Pipeline
from lustre_py.lustre.typed.expressions import Signature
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
            thread = threading.Thread(target=run, daemon=True)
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


class Root:
    """A checked node, to be lowered as a main node."""

    def __init__(self, pipeline: Pipeline, signature: Signature, name: str, compositional: bool) -> None:
        self.pipeline, self.signature, self.name, self.compositional = pipeline, signature, name, compositional

    def lowered(self, testing: bool = False, replacing: Collection[Signature] = ()) -> Lowered:
        found = with_deep_stack(lambda: self.pipeline.lower(self.signature, testing, replacing), self.signature.span)
        return replace(found, step=replace(found.step, name=self.name))

    @cached_property
    def _plain(self) -> Lowered:
        return self.lowered()

    def step(self, testing: bool = False) -> StepFunction:
        return (self.lowered(testing) if testing else self._plain).step

    def warnings(self) -> list[Diagnostic]:
        reported = {warning.span for warning in self.pipeline.warnings}
        return list(dict.fromkeys(self._plain.warnings)) + initialisation_warnings(self.step(), reported)

    def contracted_callees(self) -> dict[Signature, set[Signature]]:
        """Those that a proof may replace by their contracts, each with the others under it, innermost first."""
        if not self.compositional:
            return {}
        return with_deep_stack(lambda: self.pipeline.contracted_callees(self.signature), self.signature.span)

    def callee(self, signature: Signature) -> Root:
        return Root(self.pipeline, signature, self.pipeline.specialiser.instance_name(signature), self.compositional)
