"""Puts the rows of a recording on the grid of a period: by holding their values, or by marking the gaps."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import groupby

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from lustre_py.durations import duration_text
from lustre_py.errors import plural
from lustre_py.flat.step import Signal
from lustre_py.traces.table import constructors_around, is_event, lasts
from lustre_py.traces.trace import Array, Column

_ROUNDING, _JITTER, _DRIFT = 0.01, 0.2, 0.4  # in periods; drift is what the jitter of some rows adds up to
_DRIFT_ROWS, _MOST_STEPS = 40, 1e15
IDLE = "@idle"  # ends the name of a column that has a flow's value between two rows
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


class BadPace(Exception):
    """The arguments are a row, and what is wrong with its time."""


class Pacer:
    """`odd_rows` counts those that were off the period, or that a later one replaced, and `first_odd` is the first."""

    def __init__(self, period: Fraction, stretch: int) -> None:
        self._period, self._stretch = float(period), stretch
        self.odd_rows = self.first_odd = self.rows = 0
        self.usual_spacing = self.longest_hold = 0.0  # in periods; the first is of the rows off the period
        self._errors = np.zeros(_DRIFT_ROWS)

    def _is_off(self, periods: Array, whole: Array | int) -> Array:
        """Whether each row is more than jitter away from a `whole` number of periods, or the clock drifts."""
        errors = periods - whole
        is_off = np.abs(errors) > _JITTER
        errors = np.concatenate([self._errors, np.where(is_off, 0, errors)])
        self._errors = errors[-_DRIFT_ROWS:]
        if np.abs(errors).max() <= _ROUNDING:
            return np.asarray(is_off)
        total = np.cumsum(errors)
        return np.asarray(is_off | (np.abs(total[_DRIFT_ROWS:] - total[:-_DRIFT_ROWS]) > _DRIFT))

    def _note(self, rows: Sequence[int] | Array, is_odd: Array) -> None:
        self.rows += len(is_odd)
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
            whole = np.rint(periods)
            is_off = self._is_off(periods, whole)
            is_odd = is_off | (whole != 1)
            self._note(piece.rows, is_odd)
            piece = replace(piece, first_step=piece.first_step + added)
            if is_odd.any() and not self.usual_spacing:
                self.usual_spacing = float(np.median(periods[is_odd]))
            if not fills or not is_odd.any():
                yield piece
                continue
            missing = np.where(is_odd, np.clip(whole - 1, 1, _LONGEST_GAP), 0).astype(np.int64)
            if missing.sum() > _LONGEST_GAP + _MOST_STEPS_A_ROW * piece.steps:
                missing = is_odd.astype(np.int64)
            added += int(missing.sum())
            yield from self._filled(piece, missing, periods, ~is_off & (whole == missing + 1))

    def _filled(self, piece: Inputs, missing: Array, periods: Array, is_whole: Array) -> Iterator[Inputs]:
        assert piece.times is not None
        own_steps = np.cumsum(missing + 1) - 1
        for start in range(0, own_steps[-1] + 1, self._stretch):
            steps = np.arange(start, min(start + self._stretch, own_steps[-1] + 1))
            rows = np.searchsorted(own_steps, steps)
            early = own_steps[rows] - steps
            times = piece.times[rows] - np.round(early * self._period * periods[rows] / (missing[rows] + 1), 6)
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
                periods = (piece.times - origin) / self._period
                for is_bad, fault in ((np.diff(periods) < 0, "goes back"), (periods[1:] > _MOST_STEPS, "is too late")):
                    if is_bad.any():
                        raise BadPace(int(piece.rows[int(is_bad.argmax()) + 1]), fault)
                starts = np.ceil(periods - _ROUNDING).astype(np.int64)
                self.longest_hold = max(self.longest_hold, np.diff(starts).max(initial=0))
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
            idle = {c.signal.name.removesuffix(IDLE): c for c in piece.columns if c.signal.name.endswith(IDLE)}
            columns = [
                _taken(_stacked([column, idle[name]]), rows + is_old * piece.steps, np.zeros_like(is_old))
                if (name := column.signal.name) in idle
                else _taken(column, rows, is_old & is_event(column.signal))
                for column in piece.columns[: len(piece.columns) - len(idle)]
            ]
            times = origin + np.round(steps * self._period, 12)
            yield Inputs(columns, len(steps), start, piece.trace, np.asarray(piece.rows)[rows], times)


def _taken(column: Column, rows: Array, is_absent: Array) -> Column:
    absent = is_absent[:, None] if column.absent is None else column.absent[rows] | is_absent[:, None]
    return Column(column.signal, column.values[rows], None if column.nil is None else column.nil[rows], absent)


def _stacked(columns: Sequence[Column]) -> Column:
    def mask(kind: str) -> Array | None:
        found = [getattr(column, kind) for column in columns]
        filled = [np.zeros(c.values.shape, bool) if own is None else own for c, own in zip(columns, found)]
        return np.concatenate(filled) if any(own is not None for own in found) else None

    return Column(columns[0].signal, np.concatenate([c.values for c in columns]), mask("nil"), mask("absent"))


def has_constructors(field: Signal, columns: Mapping[str, Column], steps: int) -> Array:
    """The steps at which the tags around a field of a datatype are known to make it present."""
    found = np.ones(steps, bool)
    for name, constructor in constructors_around(field):
        if (tag := columns.get(name)) is None:
            return np.zeros(steps, bool)
        found &= tag.values[:, 0] == tag.signal.type.members.index(constructor)
        found &= True if (missing := tag.missing) is None else ~missing[:, 0]
    return found


def _carried_on(last: Inputs | None, piece: Inputs) -> Inputs:
    """With the row before it in front. An empty cell of a flow that lasts takes the value above it."""
    parts, columns = [last, piece] if last else [piece], dict[str, Column]()
    for same in zip(*(part.columns for part in parts)):
        whole, rows = _stacked(same), np.arange(sum(part.steps for part in parts))
        if whole.absent is not None and lasts(whole.signal):
            is_held = whole.absent[:, 0] & has_constructors(whole.signal, columns, len(rows))
            rows = np.maximum.accumulate(np.where(is_held, 0, rows))
        columns[whole.signal.name] = _taken(whole, rows, np.zeros(len(rows), bool))
    times = np.concatenate([part.times for part in parts if part.times is not None])
    numbers = np.concatenate([part.rows for part in parts])
    return Inputs(list(columns.values()), len(times), 0, piece.trace, numbers, times)


def about_pace(pacer: Pacer, pace: Pace, row_word: str) -> list[str]:
    assert pace.period
    rows, said = f"{plural(pacer.odd_rows, row_word)}, from {row_word} {pacer.first_odd} on,", []
    if pace.holds:
        said += [f"{rows} gave way to a later one within the same period"] if pacer.odd_rows else []
        longest = duration_text(int(pacer.longest_hold) * pace.period)
        return [*said, f"values were held for up to {longest}"] if pace.is_log and pacer.longest_hold > 2 else said
    if not pacer.odd_rows:
        return []
    effect = "each leaves a gap" if pace.is_log else "each is one step all the same"
    off = f"did not come {duration_text(pace.period)} after the one before"
    if pace.is_log and 2 * pacer.odd_rows > pacer.rows:
        usual = f"{pacer.usual_spacing * float(pace.period):.6g} s"
        said.append(f"its {row_word}s are mostly {usual} apart; check the period, and give a unit as in `time [ms]`")
    return [f"{rows} {off}; {effect}, unless you pass `--resample hold`", *said]
