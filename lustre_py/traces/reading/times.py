"""Times in recordings: numbers, clock times and dates. They are exact, and never depend on the machine's zone."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from enum import StrEnum
from fractions import Fraction
from typing import Any

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from lustre_py.traces.cells import BadCell, CellReader

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_CLOCK = re.compile(r"(\d{1,6}):([0-5]\d)(?::([0-5]\d)(?:[.,](\d{1,30}))?)?\s*([AP]M)?", re.ASCII | re.IGNORECASE)
_FRACTION_OF_SECOND = re.compile(r"(?<=\d\d)[.,](\d{1,30})", re.ASCII)


class TimeKind(StrEnum):
    NUMBER = "a number"
    CLOCK = "a clock time"
    LOCAL = "a date with no zone"
    ZONED = "a date with a zone"


class TimeAxis(Struct, frozen=True):
    """When each step starts. The times increase."""

    column: str
    label: str
    values: NDArray[np.float64]


def seconds_at(steps: NDArray[Any], period: Fraction) -> NDArray[np.float64]:
    """Rounded once, so that step 3 of 0.1 s is 0.3."""
    return np.asarray(steps * float(period.numerator) / period.denominator)


def read_time(cell: Any, numbers: CellReader) -> tuple[TimeKind, Any]:
    """A number as it is, and anything else in seconds."""
    if isinstance(cell, timedelta):
        return TimeKind.CLOCK, Fraction(cell // timedelta(microseconds=1), 10**6)
    text = cell.strip() if isinstance(cell, str) else str(cell)
    if clock := _CLOCK.fullmatch(text):
        hours = int(clock[1])
        if clock[5]:
            hours = hours % 12 + (12 if clock[5].upper() == "PM" else 0)
        return TimeKind.CLOCK, hours * 3600 + int(clock[2]) * 60 + int(clock[3] or 0) + _fraction(clock[4])
    if re.match(r"\d{4}[-/]\d\d[-/]\d\d|\d\d\.\d\d\.\d{4}", text):
        return _date(text)
    if re.match(r"\d\d?/\d\d?/\d{2,4}", text):
        raise BadCell(f"`{text[:40]}` may have the day or the month first", "write dates as 2024-01-31")
    number = numbers.read(cell)
    if number is None:
        raise BadCell("the time is missing")
    return TimeKind.NUMBER, number


def _fraction(digits: str | None) -> Fraction:
    return Fraction(f"0.{digits or 0}")


def _date(text: str) -> tuple[TimeKind, Fraction]:
    iso = re.sub(r"^(\d\d)\.(\d\d)\.(\d{4})", r"\3-\2-\1", text).replace("/", "-")
    fraction = _FRACTION_OF_SECOND.search(iso)  # taken apart, because `datetime` stops at microseconds
    try:
        moment = datetime.fromisoformat(_FRACTION_OF_SECOND.sub("", iso, count=1))
    except ValueError:
        raise BadCell(f"`{text[:40]}` is not a date and time", "write it as 2024-01-31 14:05:00") from None
    seconds = (moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH) // timedelta(seconds=1)
    return TimeKind.ZONED if moment.tzinfo else TimeKind.LOCAL, seconds + _fraction(fraction[1] if fraction else None)


def time_axis(title: str, cells: Sequence[Any], numbers: CellReader) -> TimeAxis:
    """Raises BadCell if these cells cannot be an axis."""
    kinds, times = zip(*(read_time(cell, numbers) for cell in cells))
    if len(set(kinds)) > 1:
        raise BadCell("its times are written in several ways")
    label = title
    if kinds[0] != TimeKind.NUMBER:
        label, times = f"seconds after {str(cells[0]).strip()}", tuple(time - times[0] for time in times)
    values = np.array(times, np.float64)
    if not (np.abs(values) < 1e300).all() or (np.diff(values) <= 0).any():
        raise BadCell("its times do not increase at every step")
    return TimeAxis(title, label, values)
