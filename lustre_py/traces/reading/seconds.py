"""Reads a time column as seconds, a stretch at a time."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from lustre_py.flat.step import Role, Signal
from lustre_py.traces.cells import BadCell, CellReader
from lustre_py.traces.reading.times import TimeKind, read_time
from lustre_py.traces.reading.vectorised import Block
from lustre_py.traces.trace import Array

_PER_SECOND = {
    "ns": 1e9,
    "us": 1e6,
    "µs": 1e6,
    "μs": 1e6,
    "ms": 1e3,
    "s": 1.0,
    "sec": 1.0,
    "min": 1 / 60,
    "h": 1 / 3600,
}
_PER_SECOND |= {
    "nanosecond": 1e9,
    "microsecond": 1e6,
    "millisecond": 1e3,
    "msec": 1e3,
    "minute": 1 / 60,
    "hour": 1 / 3600,
}
_UNIT = re.compile(rf"(?:^|[\s_(\[/])({'|'.join(_PER_SECOND)})s?\s*[)\]]?$", re.IGNORECASE)
_LOCAL_ISO = re.compile(rb"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d{1,9})?")
_DAY, _MOST_SET_BACK = 86_400, 7200


class BadTime(BadCell):
    def __init__(self, position: int, fault: BadCell) -> None:
        super().__init__(str(fault), fault.help)
        self.position = position


class Seconds:
    """A number is in seconds, unless its title or the row of units says otherwise. A date counts from 1970."""

    def __init__(self, title: str, numbers: CellReader) -> None:
        self._numbers, self._per_second, self._latest = numbers, 1.0, 0.0
        self.kind: TimeKind | None = None
        self.take_unit(title)

    def take_unit(self, text: str) -> None:
        if found := _UNIT.search(text.strip()):
            self._per_second = _PER_SECOND[found[1].lower()]

    def of_array(self, times: Array) -> Array:
        """Dates count from the first."""
        if times.dtype.kind in "mM":
            return np.asarray((times - times[:1]) / np.timedelta64(1, "s"))
        if times.dtype.kind in "fiu":
            return times.astype(np.float64, copy=False) if self._per_second == 1 else times / self._per_second
        found = self.of_cells(times.tolist())
        return found if self.kind == TimeKind.NUMBER else np.round(found - found[:1], 6)

    def of_cells(self, cells: Sequence[Any]) -> Array:
        found = np.empty(len(cells))
        for position, cell in enumerate(cells):
            try:
                kind, time = read_time(cell, self._numbers)
                if kind != (self.kind or kind):
                    raise BadCell(f"this is {kind}, but the first time is {self.kind}")
                if not abs(time) < 1e300:
                    raise BadCell("this is not a time")
            except BadCell as fault:
                raise BadTime(position, fault) from None
            self.kind, seconds = kind, time / self._per_second if kind == TimeKind.NUMBER else float(time)
            if kind == TimeKind.CLOCK:  # it may have passed midnight
                seconds += _DAY * max(math.ceil((self._latest - seconds - _MOST_SET_BACK) / _DAY), 0)
            found[position] = self._latest = seconds
        return found

    def of_block(self, block: Block, position: int) -> Array:
        if self.kind in (None, TimeKind.NUMBER):
            column = block.column(position, Signal("", self._numbers.type, Role.LOCAL), self._numbers)
            if column is not None and column.absent is not None and not column.absent.any():
                self.kind = TimeKind.NUMBER
                return column.values[:, 0] / self._per_second
        if self.kind in (None, TimeKind.LOCAL) and (texts := block.strings(position)) is not None:
            shapes = set(texts.tobytes().translate(bytes.maketrans(b"123456789", b"0" * 9)).split(b"\0")) - {b""}
            with suppress(ValueError):
                if shapes and all(map(_LOCAL_ISO.fullmatch, shapes)) and np.char.str_len(texts).all():
                    found, self.kind = texts.astype("datetime64[us]").astype(np.int64) / 1e6, TimeKind.LOCAL
                    return found
        return self.of_cells(block.texts(position))


def time_text(seconds: float, kind: TimeKind | None) -> str:
    """As the log has it; a date with a zone is given in UTC."""
    if kind in (None, TimeKind.NUMBER):
        return f"{round(seconds, 9):.15g} s"
    moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=seconds)
    text = moment.replace(tzinfo=None).isoformat(timespec="microseconds").removesuffix("000")
    return text[11:] if kind == TimeKind.CLOCK else text + "Z" * (kind == TimeKind.ZONED)
