"""Counts the rows of a file that are not steps, so that the user is told of each one skipped."""

from __future__ import annotations

from collections import Counter

from lustre_py.errors import plural

ABOVE_HEADER, BLANK, COMMENT, UNITS = "above the header", "with no values", "of comment", "of units"
_NAMES_SHOWN = 8


class Skipped:
    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.spares_empty_rows = False  # in a log they are steps, unless its times show the gap
        self.time_unit = ""  # from the row of units of an event log
        self._first: dict[str, int] = {}
        self._names: dict[str, list[str]] = {}

    def add(self, kind: str, row: int, count: int = 1, name: str = "") -> None:
        """`kind` completes "3 rows ...". `name` is what the row is about, such as its channel."""
        if count:
            self.counts[kind] += count
            self._first.setdefault(kind, row)
            names = self._names.setdefault(kind, [])
            if name and name not in names and len(names) <= _NAMES_SHOWN:
                names.append(name)

    def notes(self, file: str) -> list[str]:
        notes = []
        for kind, count in self.counts.items():
            names = self._names[kind]
            if len(names) > _NAMES_SHOWN:
                names = [*names[:_NAMES_SHOWN], "..."]
            listed = f": {', '.join(names)}" if names else ""
            place = f"row {self._first[kind]}" if count == 1 else f"first at row {self._first[kind]}"
            notes.append(f"{file}: skipped {plural(count, 'row')} {kind} ({place}){listed}")
        return notes
