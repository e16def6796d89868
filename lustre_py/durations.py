"""Durations as people write them, and the period that a file declares."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import timedelta
from fractions import Fraction

from lustre_py.errors import UsageError
from lustre_py.source import Source, Span

SECONDS_IN = {
    "us": Fraction(1, 10**6),
    "ms": Fraction(1, 1000),
    "s": Fraction(1),
    "min": Fraction(60),
    "h": Fraction(3600),
}
_DURATION = rf"((?:\d{{1,30}}(?:\.\d{{0,30}})?|\.\d{{1,30}})(?:[eE][+-]?\d{{1,2}})?)[ \t]*({'|'.join(SECONDS_IN)})\b"
_PERIOD = rf"(?:--|\(\*|/\*)% ?PERIOD[ \t]+{_DURATION}"
Period = str | float | Fraction | timedelta  # text has a unit, and a number is in seconds


def period_of(given: Period) -> Fraction:
    seconds = None
    if isinstance(given, timedelta):
        seconds = Fraction(given // timedelta(microseconds=1), 10**6)
    elif isinstance(given, str):
        seconds = duration_in(given)
    else:
        with suppress(ValueError):
            seconds = Fraction(str(given))  # so that 0.01 is a hundredth
    if not seconds or seconds < 0:
        raise UsageError(f"`{given}` is not a period", help=f"write a time above zero in {', '.join(SECONDS_IN)}: 10ms")
    return seconds


def duration_in(text: str) -> Fraction | None:
    return _seconds(re.fullmatch(_DURATION, text.strip(), re.ASCII))


def _seconds(found: re.Match[str] | None) -> Fraction | None:
    return Fraction(found[1]) * SECONDS_IN[found[2]] if found and found[1] else None


def period_at(annotation: Span) -> Fraction | None:
    """What the annotation that starts here declares, if it is a well-formed `--%PERIOD`."""
    return _seconds(re.compile(_PERIOD, re.ASCII).match(annotation.source.text, annotation.start)) or None


def declared_periods(source: Source) -> Iterator[tuple[Fraction, Span]]:
    skipped = r'"[^"\n]*"|(?:--|//).*|\(\*(?s:.*?)\*\)|/\*(?s:.*?)\*/'
    for found in re.finditer(f"{_PERIOD}|{skipped}", source.text, re.ASCII) if "PERIOD" in source.text else ():
        if seconds := _seconds(found):
            yield seconds, Span(source, *found.span())


def duration_text(seconds: Fraction | float) -> str:
    """`3.01 s`, `200 ms`."""
    size = abs(float(seconds))
    unit = "us" if 0 < size < 0.001 else "ms" if 0 < size < 1 else "s"
    return f"{float(seconds / SECONDS_IN[unit]):.12g} {unit}"


def steps_text(steps: int, period: Fraction | None) -> str:
    """`301 steps (3.01 s)`."""
    return f"{steps:,} step{'s' * (steps != 1)}" + _beside(steps, period)


def step_text(step: int, period: Fraction | None) -> str:
    """`step 301 (3.01 s)`."""
    return f"step {step}" + _beside(step, period)


def _beside(steps: int, period: Fraction | None) -> str:
    return f" ({duration_text(steps * period)})" if period else ""
