"""Decides whether the mark in `1.300` or `1,300` is a decimal mark, from the other numbers of the file."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any

from lustre_py.errors import InputError
from lustre_py.traces.cells import THOUSANDS, Mark

Cells = Iterable[tuple[int, Any]]  # each with the position of its column
_OTHER = {".": ",", ",": "."}
_TO_SHAPE, _SHAPES_KEPT = str.maketrans("23456789\u2212", "11111111-"), 20_000
_FRACTIONAL = re.compile(r"[+-]?(?:\d*|\d{1,3}(?:[ \u00a0\u202f'\u2019]\d{3})+)([.,])\d+(?:[eE][+-]?\d+)?")


class DecimalMarks:
    """A column's own numbers count first, then those of the other columns that are read, then the rest.

    With `whole_file`, all of it is searched when the first number is in doubt. Without, rows must be shown to `watch`
    as they come, which refuses one that overturns an earlier decision.
    """

    def __init__(self, read: Collection[int], whole_file: Callable[[], Cells] | None) -> None:
        self._read, self._whole_file = set(read), whole_file
        self._shown: dict[int, set[str]] = {}
        self._grouping: set[str] = set()
        self._decided: dict[tuple[int, str], tuple[Mark, str, str]] = {}  # with the first such number, and its place
        self._place = ""
        self._shapes: set[tuple[int, str]] = set()  # of the cells seen, which a long file repeats

    def meaning(self, position: int, mark: str, number: str) -> Mark:
        if self._whole_file:
            cells, self._whole_file = self._whole_file(), None
            for column, cell in cells:
                self._learn(column, cell)
        if (position, mark) not in self._decided:
            self._decided[position, mark] = self._judge(position, mark), number, self._place
        return self._decided[position, mark][0]

    def watch(self, file: str, place: str, cells: Sequence[Any]) -> None:
        self._place = place
        for position, cell in enumerate(cells):
            self._learn(position, cell)
        for (position, mark), (before, number, earlier) in self._decided.items():
            now = self._judge(position, mark)
            if now != before and (before, now) != (Mark.UNKNOWN, Mark.DECIMAL):
                raise InputError(
                    f"{file}, {place}: a number here puts in doubt how `{number}` was read in {earlier}",
                    help="a pipe cannot be read twice: name the file, or write numbers without thousands separators",
                )

    def _learn(self, position: int, cell: Any) -> None:
        if not isinstance(cell, str) or ("." not in cell and "," not in cell):
            return
        text = cell.translate(_TO_SHAPE).strip()
        if (position, text) in self._shapes:
            return
        if len(self._shapes) < _SHAPES_KEPT and len(text) < 40:
            self._shapes.add((position, text))
        for mark, pattern in THOUSANDS.items():
            if found := pattern.fullmatch(text):
                has_fraction = (found["rest"] or "").startswith(_OTHER[mark])
                # In a column that is not read, 192.168.100.200 need not be a number.
                if has_fraction or (not found["rest"] and text.count(mark) > 1 and position in self._read):
                    self._grouping.add(mark)
                    self._shown.setdefault(position, set()).add(_OTHER[mark])
                return
        if found := _FRACTIONAL.fullmatch(text):
            self._shown.setdefault(position, set()).add(found[1])

    def _judge(self, position: int, mark: str) -> Mark:
        near = self._shown.get(position) or self._shown_in(self._read)
        shown = near or self._shown_in(self._shown)
        if not shown:
            return Mark.UNKNOWN
        if shown == {mark}:
            return Mark.DECIMAL
        # People who write decimal points also type a stray decimal comma, so a comma must be seen to group.
        if mark not in shown and (mark in self._grouping or (mark == "." and near)):
            return Mark.GROUPING
        return Mark.DISPUTED

    def _shown_in(self, positions: Iterable[int]) -> set[str]:
        return {mark for position in positions for mark in self._shown.get(position, ())}
