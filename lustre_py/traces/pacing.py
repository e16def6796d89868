"""Puts the rows of a recording on the grid of a period: by holding their values, or by marking the gaps."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import groupby

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from lustre_py.durations import duration_text
from lustre_py.errors import plural
from lustre_py.traces.table import is_event
from lustre_py.traces.trace import Array, Column

TOLERANCE = 0.01  # of a period; times are often printed rounded
_LONGEST_GAP, _MOST_STEPS_A_ROW = 1_000_000, 100


class Pace(Struct, frozen=True):
    """What a reader is to do with a time column."""

    period: Fraction | None = None
    holds: bool = False  # resample
    is_log: bool = False  # mark the gaps, take any mark of a missing value, and give the rows before a bad one
    needs_times: bool = False


class Inputs(Struct, frozen=True):
    """A stretch of one trace, as the engines take it."""

    columns: list[Column]
    steps: int
    first_step: int
    trace: int
    rows: Sequence[int] | Array = ()  # where each step is in the file
    times: Array | None = None  # in seconds
    unlogged: Array | None = None  # the steps of a gap
    lost: Array | None = None  # those of a gap that is no whole number of steps, so that no state is known after it

    def part(self, steps: slice) -> Inputs:
        numbers = range(self.steps)[steps]
        columns, rows = [column.part(steps) for column in self.columns], self.rows[steps]
        masks = (mask if mask is None else mask[steps] for mask in (self.times, self.unlogged, self.lost))
        return Inputs(columns, len(numbers), self.first_step + numbers.start, self.trace, rows, *masks)

    def split(self, stretch: int) -> Iterator[Inputs]:
        return (self.part(slice(start, start + stretch)) for start in range(0, self.steps, stretch))


class GoesBack(Exception):
    """The argument is the row whose time is before that of the last."""


class Pacer:
    """`odd_rows` counts those that were off the period, or that a later one replaced, and `first_odd` is the first."""

    def __init__(self, period: Fraction, stretch: int) -> None:
        self._period, self._stretch = float(period), stretch
        self.odd_rows = self.first_odd = 0

    def _note(self, rows: Sequence[int] | Array, is_odd: Array) -> None:
        if count := int(is_odd.sum()):
            self.odd_rows, self.first_odd = self.odd_rows + count, self.first_odd or int(rows[int(is_odd.argmax())])

    def checked(self, pieces: Iterable[Inputs], fills: bool) -> Iterator[Inputs]:
        """If it `fills`, each gap becomes steps with no values."""
        period, latest, added = self._period, 0.0, 0
        for piece in pieces:
            if piece.times is None:
                yield piece
                continue
            latest, added = (latest, added) if piece.first_step else (piece.times[0] - period, 0)
            periods, latest = np.diff(piece.times, prepend=latest) / period, piece.times[-1]
            is_odd = np.abs(periods - 1) > TOLERANCE
            self._note(piece.rows, is_odd)
            piece = replace(piece, first_step=piece.first_step + added)
            if not fills or not is_odd.any():
                yield piece
                continue
            missing = np.where(is_odd, np.clip(np.rint(periods) - 1, 1, _LONGEST_GAP), 0).astype(np.int64)
            if missing.sum() > _LONGEST_GAP + _MOST_STEPS_A_ROW * piece.steps:
                missing = is_odd.astype(np.int64)
            added += int(missing.sum())
            yield from self._filled(piece, missing, periods)

    def _filled(self, piece: Inputs, missing: Array, periods: Array) -> Iterator[Inputs]:
        assert piece.times is not None
        own_steps, is_whole = np.cumsum(missing + 1) - 1, np.abs(periods - 1 - missing) <= TOLERANCE
        for start in range(0, own_steps[-1] + 1, self._stretch):
            steps = np.arange(start, min(start + self._stretch, own_steps[-1] + 1))
            rows = np.searchsorted(own_steps, steps)
            early = own_steps[rows] - steps
            times = piece.times[rows] - early * self._period * periods[rows] / (missing[rows] + 1)
            columns = [_taken(column, rows, early > 0) for column in piece.columns]
            numbers, lost = np.asarray(piece.rows)[rows], (early > 0) & ~is_whole[rows]
            yield Inputs(columns, len(steps), piece.first_step + start, piece.trace, numbers, times, early > 0, lost)

    def held(self, pieces: Iterable[Inputs]) -> Iterator[Inputs]:
        """Each step has the latest values up to its time. The last is the first that has the last row's."""
        for _, same_trace in groupby(pieces, lambda piece: piece.trace):
            last, origin, done = None, 0.0, 0
            for piece in same_trace:
                assert piece.times is not None
                origin = origin if last else float(piece.times[0])
                piece = _carried_on(last, piece)
                assert piece.times is not None
                if (goes_back := np.diff(piece.times) < 0).any():
                    raise GoesBack(int(piece.rows[int(goes_back.argmax()) + 1]))
                starts = np.ceil((piece.times - origin) / self._period - TOLERANCE).astype(np.int64)
                self._note(piece.rows, starts[:-1] == starts[1:])
                yield from self._on_the_grid(piece, starts, range(done, starts[-1]), origin)
                last, done = piece.part(slice(-1, None)), int(starts[-1])
            if last:
                yield from self._on_the_grid(last, np.array([done]), range(done, done + 1), origin)

    def _on_the_grid(self, piece: Inputs, starts: Array, wanted: range, origin: float) -> Iterator[Inputs]:
        for start in wanted[:: self._stretch]:
            steps = np.arange(start, min(start + self._stretch, wanted.stop))
            rows = np.searchsorted(starts, steps, side="right") - 1
            is_old = steps > starts[rows]
            columns = [_taken(column, rows, is_old & is_event(column.signal)) for column in piece.columns]
            times = origin + np.round(steps * self._period, 12)
            yield Inputs(columns, len(steps), start, piece.trace, np.asarray(piece.rows)[rows], times)


def _taken(column: Column, rows: Array, is_absent: Array) -> Column:
    absent = is_absent[:, None] if column.absent is None else column.absent[rows] | is_absent[:, None]
    return Column(column.signal, column.values[rows], None if column.nil is None else column.nil[rows], absent)


def _carried_on(last: Inputs | None, piece: Inputs) -> Inputs:
    """With the row before it in front. An empty cell of a flow on the base clock takes the value above it."""
    parts, columns = [last, piece] if last else [piece], []
    for same in zip(*(part.columns for part in parts)):
        values = np.concatenate([column.values for column in same])
        absent = np.concatenate([np.zeros(c.values.shape, bool) if c.missing is None else c.missing for c in same])
        rows = np.arange(len(values))
        rows = rows if same[0].signal.clock else np.maximum.accumulate(np.where(absent[:, 0], 0, rows))
        columns.append(Column(same[0].signal, values[rows], None, absent[rows]))
    times = np.concatenate([part.times for part in parts if part.times is not None])
    return Inputs(columns, len(times), 0, piece.trace, np.concatenate([part.rows for part in parts]), times)


def about_odd_rows(pacer: Pacer, pace: Pace, row_word: str) -> str:
    rows = f"{plural(pacer.odd_rows, row_word)}, from {row_word} {pacer.first_odd} on,"
    if pace.holds:
        return f"{rows} gave way to a later one within the same period"
    effect = "each leaves a gap" if pace.is_log else "each is one step all the same"
    off = f"did not come {duration_text(pace.period or 0)} after the one before"
    return f"{rows} {off}; {effect}, unless you pass `--resample hold`"
