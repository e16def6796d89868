"""Draws one row of a timing diagram. Step s spans s - 0.5 to s + 0.5; y is in inches from the top."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import ScaledTranslation

from lustre_py.flat.meaning import to_float
from lustre_py.flat.sorts import BOOL, Sort
from lustre_py.plot import style
from lustre_py.plot.families import Family
from lustre_py.plot.layout import Row
from lustre_py.traces.text import spelt
from lustre_py.traces.trace import Array, Column

_BINS = 1200  # past this many steps, each bin is drawn from its least and greatest value, so spikes stay
_HUGE = 1e300


def _runs(mask: Array) -> list[tuple[int, int]]:
    changes = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(changes[::2], changes[1::2]))


def _numbers(column: Column) -> Array:
    """Floats, with NaN where there is no value."""
    values = column.values
    values = np.frompyfunc(to_float, 1, 1)(values).astype(float) if values.dtype == object else values.astype(float)
    if column.missing is not None:
        values[column.missing] = np.nan
    return values


def _drawn_range(numbers: Array) -> tuple[float, float]:
    """The range of the y axis, with a margin for an infinity, so that it does not look like a finite value."""
    finite = np.clip(numbers[np.isfinite(numbers)], -_HUGE, _HUGE)
    low, high = (finite.min(), finite.max()) if len(finite) else (0.0, 0.0)
    margin = (high - low) / 2 or max(abs(high), 1.0)
    return low - margin if numbers.min() == -np.inf else low, high + margin if numbers.max() == np.inf else high


def _height(low: float, high: float, top: float, bottom: float, numbers: Array) -> Array:
    share = (
        (np.clip(numbers, low, high) - low) / (high - low) if high > low else np.where(np.isnan(numbers), np.nan, 0.5)
    )
    return bottom - share * (bottom - top)


def curve_look(flow: int, trace_colour: Any) -> dict[str, Any]:
    dashes, colours = style.DASHES, style.CURVES
    if trace_colour is None:
        return {"color": colours[flow % len(colours)], "ls": dashes[flow // len(colours) % len(dashes)], "lw": 1.3}
    return {"color": trace_colour, "ls": dashes[flow % len(dashes)], "lw": 1.1}


def _short(value: Any) -> str:
    if isinstance(value, int) and abs(value) < 10**7:
        return str(value)
    return f"{to_float(value):.4g}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")


class Lanes:
    """`featured` is the trace to draw; with `batch`, it lies over the spread of all traces, and may be None."""

    def __init__(
        self, axes: Axes, first_step: int, steps: int, width: float, batch: bool, featured: int | None
    ) -> None:
        self.axes, self.batch, self.featured = axes, batch, featured
        self.starts = np.unique(np.linspace(0, steps, min(steps, _BINS) + 1).astype(int))[:-1]
        self.edges = np.append(self.starts, steps) + first_step - 0.5
        self.binned = len(self.starts) < steps
        self.bin_inches = width / len(self.starts)
        self.drew_nil = False

    def _binned(self, function: np.ufunc, values: Array) -> Array:
        return function.reduceat(values, self.starts) if self.binned else values

    def _inches(self, start: int, end: int) -> float:
        """The width of some bins. On an axis of time, they differ."""
        scale = self.axes.xaxis.get_transform()
        first, left, right, last = scale.transform(self.edges[[0, start, end, -1]])
        return self.bin_inches * len(self.starts) * float((right - left) / (last - first))

    def _text(self, x: float, y: float, text: str, **options: Any) -> None:
        settings: dict[str, Any] = {"ha": "center", "va": "center", "color": style.INK, "fontsize": style.SMALL_POINTS}
        self.axes.text(x, y, text, **settings | options)

    def _bars(self, runs: list[tuple[int, int]], top: float, bottom: float, label: str = "", **look: Any) -> None:
        spans = [(self.edges[start], self.edges[end] - self.edges[start]) for start, end in runs]
        self.axes.broken_barh(spans, (top, bottom - top), **look)
        scale = self.axes.xaxis.get_transform()
        for start, end in runs if label else []:
            room = int((self._inches(start, end) - 0.03) / style.text_inches("x", style.SMALL_POINTS))
            room -= room // 20  # hinting widens each glyph a little
            if room >= min(len(label), 2):
                middle = scale.inverted().transform(scale.transform(self.edges[[start, end]]).mean(keepdims=True))[0]
                self._text(middle, (top + bottom) / 2, label if room >= len(label) else label[: room - 1] + "…")

    def clock(self, row: Row) -> None:
        self.axes.axhspan(row.top + 0.02, row.top + row.height - 0.02, color=style.PANEL, lw=0, zorder=0.6)
        if row.column is None and row.depth:
            return
        absent = row.column.absent if row.column else None
        ticks = np.ones(len(self.starts), bool)
        if absent is not None:
            present: Any = ~absent.all(axis=1) if self.featured is None else ~absent[:, self.featured]
            ticks = self._binned(np.logical_or, present)
        centres = ((self.edges[:-1] + self.edges[1:]) / 2)[ticks]
        top, bottom = row.top + 0.07, row.top + row.height - 0.07
        if self.bin_inches < 0.03:
            self._bars(_runs(ticks), top, bottom, color=style.FAINT, alpha=0.5, lw=0.3)
        else:
            self.axes.vlines(centres, top, bottom, color=style.FAINT, lw=1.1)

    def flow(self, row: Row) -> None:
        column = row.column
        assert column
        top, bottom = row.top + 0.07, row.top + row.height - 0.07
        one = None if self.featured is None else column.part(traces=slice(self.featured, self.featured + 1))
        if column.signal.type.sort == Sort.TEXT:
            self._texts(one or column, top, bottom)
        elif column.signal.type.members:
            split = bottom if not self.batch else top if one is None else (top + bottom) / 2
            if one:
                self._bands(one, top, split - 0.02 if self.batch else split)
            if self.batch:
                self._shares(column, split, bottom)
        else:
            self._curve(column, one, top, bottom)
        if one:
            self._nils(one, top, bottom)

    def overlay(self, row: Row, family: Family | None) -> None:
        """Colour tells the flows apart; or in a family the traces, and then dashes tell the flows."""
        top, bottom = row.top + 0.07, row.top + row.height - 0.07
        members = list(zip(family.traces, family.colours)) if family else [(0, None)]
        curves = []
        for number, column in enumerate(row.overlaid):
            is_shared = family is not None and column.is_alike_in_all_traces and column.missing is None
            for trace, colour in [(0, style.INK)] if is_shared else members:
                one = column.part(traces=slice(trace, trace + 1))
                values = _numbers(one)[:, 0]
                curves.append(
                    (self._binned(np.fmin, values), self._binned(np.fmax, values), curve_look(number, colour))
                )
                self._nils(one, top, bottom)
        shown = np.concatenate([ends for lows, highs, _ in curves for ends in (lows, highs)])
        if not len(shown := shown[~np.isnan(shown)]):
            return
        low, high = _drawn_range(shown)
        height = partial(_height, low, high, top, bottom)
        reals = [column for column in row.overlaid if column.signal.type.sort.is_real]
        ticks = MaxNLocator(4, integer=not reals).tick_values(low, high) if high > low else []
        inner = [tick for tick in ticks if 0.12 < (tick - low) / (high - low) < 0.88]
        self._scale((reals or row.overlaid)[0], shown.min(), shown.max(), height, inner)
        for lows, highs, look in curves:
            if self.binned:  # down and up within a bin where it is wider than a line, so that spikes stay
                centres, wide = (self.edges[:-1] + self.edges[1:]) / 2, height(lows) - height(highs) > 0.02
                self.axes.plot(centres, height(lows / 2 + highs / 2), zorder=2.2, **look)
                self.axes.vlines(centres[wide], height(lows)[wide], height(highs)[wide], color=look["color"], lw=0.8)
            else:
                self._line(height(lows), zorder=2.2, **look)

    def _nils(self, one: Column, top: float, bottom: float) -> None:
        if one.nil is not None and one.nil.any():
            self.drew_nil, middle = True, (top + bottom) / 2
            look = {"facecolor": "#fff3dc", "edgecolor": style.NIL, "hatch": "////", "lw": 0.8, "zorder": 2.5}
            self._bars(_runs(self._binned(np.logical_or, one.nil[:, 0])), middle - 0.11, middle + 0.11, "nil", **look)

    def _texts(self, column: Column, top: float, bottom: float) -> None:
        """A band for each run of one text. A bin shows its first step, and a batch its first trace."""
        cells, start = column.cells(0), 0
        runs: dict[str, list[tuple[int, int]]] = {}
        for cell, same in groupby(cells[step] for step in self.starts):
            end = start + len(list(same))
            if isinstance(cell, str):
                runs.setdefault(cell, []).append((start, end))
            start = end
        for number, (text, spans) in enumerate(runs.items()):
            look = {"facecolor": style.BANDS[number % len(style.BANDS)], "lw": 0.8 if self.bin_inches > 0.03 else 0.0}
            self._bars(spans, top, bottom, spelt(text), edgecolor="white", **look)

    def _bands(self, column: Column, top: float, bottom: float) -> None:
        values, members = column.values[:, 0], column.signal.type.members
        present = True if column.missing is None else ~column.missing[:, 0]
        seen = {n: self._binned(np.logical_or, (values == n) & present) for n in range(len(members))}
        # In a bin that holds several values the rarest wins, so that a brief state stays visible.
        winner = np.full(len(self.starts), -1)
        for number in sorted(seen, key=lambda n: -seen[n].sum()):
            winner[seen[number]] = number
        for number in np.unique(winner[winner >= 0]).tolist():
            look = {
                "facecolor": style.BANDS[number % len(style.BANDS)],
                "edgecolor": "white",
                "lw": 0.8 if self.bin_inches > 0.03 else 0.0,
            }
            self._bars(_runs(winner == number), top, bottom, members[number], **look)

    def _shares(self, column: Column, top: float, bottom: float) -> None:
        values, below = _numbers(column)[self.starts], np.zeros(len(self.starts))
        for number, member in enumerate(column.signal.type.members):
            above = below + (values == number).mean(axis=1)
            low, high = (bottom - share * (bottom - top) for share in (below, above))
            self._area(low, high, color=style.BANDS[number % len(style.BANDS)])
            reach = int(style.text_inches(member, style.SMALL_POINTS) / self.bin_inches) + 1
            if reach < len(low):  # name the band where it is thickest
                floor, ceiling = (np.lib.stride_tricks.sliding_window_view(a, reach) for a in (low, high))
                best = int((floor.min(axis=1) - ceiling.max(axis=1)).argmax())
                if floor[best].min() - ceiling[best].max() > 0.11:
                    self._text(
                        self.edges[[best, best + reach]].mean(), (floor[best].min() + ceiling[best].max()) / 2, member
                    )
            below = above

    def _area(self, low: Array, high: Array, **look: Any) -> None:
        look.setdefault("lw", 0)
        self.axes.fill_between(np.repeat(self.edges, 2)[1:-1], np.repeat(low, 2), np.repeat(high, 2), **look)

    def _line(self, heights: Array, **look: Any) -> None:
        self.axes.plot(
            np.repeat(self.edges, 2)[1:-1],
            np.repeat(heights, 2),
            solid_capstyle="butt",
            solid_joinstyle="miter",
            **look,
        )

    def _curve(self, column: Column, one: Column | None, top: float, bottom: float) -> None:
        is_bool, colour = column.signal.type.sort == BOOL, style.ROLE_COLOURS.get(column.signal.role, style.OTHER_ROLE)
        values = _numbers(column)
        lows, highs = (
            self._binned(f, values[:, 0] if not self.batch else f.reduce(values, axis=1)) for f in (np.fmin, np.fmax)
        )
        shown = np.concatenate([lows, highs])
        shown = shown[~np.isnan(shown)]
        low, high = (0.0, 1.0) if is_bool or not len(shown) else _drawn_range(shown)
        labels = self._value_labels(one) if one and not is_bool else []
        if labels:
            top += 0.12

        height = partial(_height, low, high, top, bottom)
        if not is_bool and len(shown):
            self._scale(column, shown.min(), shown.max(), height)
        if self.batch:
            self._spread(values, lows, highs, height, is_bool, colour)
        if one is None:
            return
        own = _numbers(one)[:, 0] if self.batch else values[:, 0]
        lows, highs = (self._binned(f, own) for f in (np.fmin, np.fmax)) if self.batch else (lows, highs)
        colour = style.FAILURE if self.batch else colour
        if self.binned:
            self._area(height(lows), height(highs), color=colour, lw=0.6, zorder=2.2)
            return
        if is_bool and not self.batch:
            self._area(np.where(np.isnan(own), np.nan, bottom), height(own), color=colour, alpha=0.18)
        self._line(height(own), color=colour, lw=1.5 if self.bin_inches > 0.03 else 0.8, zorder=2.2)
        for step, text in labels:
            self._text(self.edges[step] + 0.5, height(own[step : step + 1])[0] - 0.075, text)

    def _value_labels(self, column: Column) -> list[tuple[int, str]]:
        """Each new value as text, if every one fits its step."""
        if self.bin_inches < 0.12 or self.batch:
            return []
        cells = column.cells(0)
        missing = [False] * len(cells) if column.missing is None else column.missing[:, 0]
        labels = [
            (n, _short(c)) for n, c in enumerate(cells) if not missing[n] and c == c and (not n or c != cells[n - 1])
        ]
        fits = all(style.text_inches(text, style.SMALL_POINTS) < self._inches(n, n + 1) - 0.03 for n, text in labels)
        return labels if fits else []

    def _scale(self, column: Column, low: float, high: float, height: Any, between: Sequence[float] = ()) -> None:
        assert self.axes.figure
        place = self.axes.get_yaxis_transform() + ScaledTranslation(0.05, 0, self.axes.figure.dpi_scale_trans)
        for value in {low, high, *between}:
            y = height(np.array([value]))[0]
            text = _short(value if column.signal.type.sort.is_real or abs(value) > 1e15 else int(value))
            self._text(1, y, text, ha="left", color=style.FAINT, transform=place)
            self.axes.axhline(y, color=style.GRID, lw=0.5, zorder=0.5)
        if low < 0 < high:
            self.axes.axhline(height(np.zeros(1))[0], color="#bbbbbb", lw=0.5, ls=":", zorder=0.5)

    def _spread(self, values: Array, lows: Array, highs: Array, height: Any, is_bool: bool, colour: str) -> None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # a step where every trace is absent
            sample = values[self.starts]
            if is_bool:
                share = np.nanmean(sample, axis=1)
                self._area(height(share * 0), height(share), color=colour, alpha=0.3)
                return
            percentile = np.nanpercentile if np.isnan(sample).any() else np.percentile
            outer_low, inner_low, median, inner_high, outer_high = percentile(sample, [5, 25, 50, 75, 95], axis=1)
        for low, high, alpha in ((lows, highs, 0.1), (outer_low, outer_high, 0.18), (inner_low, inner_high, 0.28)):
            self._area(height(low), height(high), color=colour, alpha=alpha)
        self._line(height(median), color=colour, lw=1)
