"""Turns a stack overflow into an error with a position. A long list or sum can be deep though its text is flat."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from lustre_py.errors import ProgramError
from lustre_py.source import Span


@contextmanager
def too_deep_at(span: Span) -> Iterator[None]:
    try:
        yield
    except RecursionError:
        message = "an expression or a type in this is too long, or nested too deeply"
        raise ProgramError(message, span, "split it into several definitions") from None
