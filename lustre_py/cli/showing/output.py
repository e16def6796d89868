"""Messages for people. They go to standard error, in colour on a terminal."""

from __future__ import annotations

import os
from collections.abc import Iterable
from contextlib import suppress

import click

from lustre_py.errors import Diagnostic

_COLOURS = {
    "error": "red",
    "warning": "yellow",
    "note": "cyan",
    "valid": "green",
    "passed": "green",
    "realizable": "green",
    "held": "green",
    "violated": "red",
    "falsified": "red",
    "unrealizable": "red",
    "unknown": "yellow",
}
_WARNINGS_SHOWN = 10


def coloured(word: str, width: int = 0) -> str:
    return (
        word.ljust(width)
        if os.environ.get("NO_COLOR")
        else click.style(word.ljust(width), fg=_COLOURS.get(word), bold=True)
    )


def report(diagnostics: Iterable[Diagnostic], all_warnings: bool = False) -> None:
    warnings = 0
    with suppress(OSError):
        for diagnostic in diagnostics:
            warnings += diagnostic.severity == "warning"
            if diagnostic.severity != "warning" or all_warnings or warnings <= _WARNINGS_SHOWN:
                click.echo(str(diagnostic._replace(severity=coloured(diagnostic.severity))), err=True)
        if warnings > _WARNINGS_SHOWN and not all_warnings:
            note(f"and {warnings - _WARNINGS_SHOWN} more like these; `lsim check` lists them all")


def note(message: str) -> None:
    report([Diagnostic("note", message)])
