"""Diagnostics, and the exceptions that carry them to the user."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from lustre_py.source import Span

_EXCERPT_WIDTH = 110


class Diagnostic(NamedTuple):
    severity: str  # "error", "warning" or "note"
    message: str
    span: Span | None = None
    help: str = ""
    related: tuple[tuple[str, Span], ...] = ()

    def __str__(self) -> str:
        if self.span is None:
            lines = [f"{self.severity}: {self.message}"]
        else:
            lines = [f"{self.span}: {self.severity}: {self.message}", *_excerpt(self.span)]
        for message, span in self.related:
            lines += [f"{span}: note: {message}", *_excerpt(span)]
        if self.help:
            lines.append(f"      = help: {self.help}")
        return "\n".join(lines)

    def to_json(self) -> dict[str, object]:
        record: dict[str, object] = {"severity": self.severity, "message": self.message, "help": self.help}
        if self.span:
            line, column = self.span.source.position(self.span.start)
            record |= {"file": self.span.source.name, "line": line, "column": column}
        return record


def _excerpt(span: Span) -> list[str]:
    number, column = span.source.position(span.start)
    line = span.source.line(number)
    skipped = max(0, column - 1 - _EXCERPT_WIDTH // 2) if len(line) > _EXCERPT_WIDTH else 0
    shown = "".join(c if c.isprintable() else " " for c in line[skipped : skipped + _EXCERPT_WIDTH])
    indent = column - 1 - skipped
    carets = "^" * max(1, min(span.end - span.start, len(shown) - indent))
    return [f"{number:5} | {shown}", f"      | {' ' * indent}{carets}"]


class LustreError(Exception):
    """Anything a user can cause. `exit_code` is what the `lsim` command exits with."""

    exit_code = 1

    def __init__(
        self, message: str, span: Span | None = None, help: str = "", related: Iterable[tuple[str, Span]] = ()
    ) -> None:
        super().__init__(message)
        self.diagnostics = [Diagnostic("error", message, span, help, tuple(related))]

    def __str__(self) -> str:
        return "\n".join(map(str, self.diagnostics))


class RunError(LustreError):
    """A fault while running: a nil clock, a result that cannot be stored, an unwritable file."""


class UsageError(LustreError):
    """A request that makes no sense, such as a node or flow that does not exist."""

    exit_code = 2


class ProgramError(LustreError):
    """The Lustre program is wrong; `diagnostics` lists each fault."""

    exit_code = 3

    @classmethod
    def of(cls, diagnostics: Iterable[Diagnostic]) -> ProgramError:
        error = cls("the program has errors")
        error.diagnostics = list(dict.fromkeys(diagnostics))
        return error


class InputError(LustreError):
    """An input table or array is wrong."""

    exit_code = 3


def did_you_mean(name: str, known: Iterable[str]) -> str:
    from difflib import get_close_matches

    names = list(known)
    close = [other for other in names if other.lower() == name.lower()] or get_close_matches(name, names, 1)
    return f"did you mean `{close[0]}`?" if close else ""


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


class TooManyCases(RunError):
    """The interpreter cannot evaluate a quantifier, or cannot list a collection."""

    step = trace = 0


class TraceTooLong(RunError):
    """It is known, but cannot be held step by step where that is needed."""

    def __str__(self) -> str:
        return self.diagnostics[0].message


class NumberTooLarge(RunError):
    """An exact number has outgrown the interpreter."""


class BadCollection(InputError):
    """The text of an input does not fit its type. The interpreter finds that, since sizes are flows."""

    name, step, trace = "", 0, 0


class LustreWarning(UserWarning):
    """A call of the API that works, but probably not as it was meant."""


def warn(message: str) -> None:
    """Blames the first caller outside this package."""
    import inspect
    import warnings

    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, LustreWarning, stacklevel=level)
