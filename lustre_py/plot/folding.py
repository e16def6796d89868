"""Draws a trace that is mostly waiting: each idle stretch becomes one grey band, and the axis gives the true steps."""

from __future__ import annotations

from fractions import Fraction
from itertools import accumulate, pairwise

import numpy as np
from matplotlib.axes import Axes
from msgspec import Struct

from lustre_py.plot import style
from lustre_py.plot.time_axis import step_label
from lustre_py.traces.landmarks import telling
from lustre_py.traces.table import REPEAT_MARK
from lustre_py.traces.trace import Column, Trace

_MOST_KEPT = 32


class Folding(Struct, frozen=True):
    rows: list[int]  # of the trace, one for each place on the axis
    steps: list[int | None]  # the step at each place; None for a band

    def applied(self, trace: Trace) -> Trace:
        def picked(column: Column) -> Column:
            nil, absent = (mask if mask is None else mask[self.rows] for mask in (column.nil, column.absent))
            if column.signal.type.members:  # so that each side of a band gets a label of its own
                bands = np.array([[step is None] for step in self.steps])
                absent = bands if absent is None else absent | bands
            return Column(column.signal, column.values[self.rows], nil, absent)

        folded = Trace(list(map(picked, trace.columns.values())), len(self.rows), None, trace.name, trace.violations)
        folded.period = trace.period
        return folded

    def draw(self, axes: Axes, height: float, period: Fraction | None) -> None:
        places = [(place, step) for place, step in enumerate(self.steps) if step is not None]
        axes.set_xticks(
            [place for place, _ in places],
            [step_label(step, period, ": ") for _, step in places],
            rotation=45,
            ha="right",
        )
        axes.set_xlabel("")
        for (place, step), (later_place, later) in pairwise(places):
            if later_place > place + 1:
                axes.axvspan(place + 0.5, place + 1.5, color=style.GRID, lw=0, zorder=5)
                text, look = f"{later - step - 1:,} steps", {"fontsize": 7.5, "color": style.INK, "zorder": 6}
                axes.text(place + 1, height / 2, text, look, rotation=90, ha="center", va="center")


def folding_of(trace: Trace, window: tuple[int, int] | None) -> Folding | None:
    """A window shows every step that the trace has."""
    repeats = trace.columns.get(REPEAT_MARK.name)
    if trace.traces or not (repeats or (trace.landmarks and not window)):
        return None
    numbers = [0, *accumulate(max(int(n), 1) for n in repeats.values[:-1, 0])] if repeats else range(trace.steps)
    kept = list(trace.landmarks or range(trace.steps))
    if window:
        kept = [row for row in range(trace.steps) if window[0] <= numbers[row] <= window[1]]
    kept = telling(kept, [(column.signal, column.values[:, 0]) for column in trace.columns.values()], _MOST_KEPT)
    found = Folding([], [])
    for before, row in pairwise(kept[:1] + kept):
        if numbers[row] > numbers[before] + 1:
            found.rows.append(before)
            found.steps.append(None)
        found.rows.append(row)
        found.steps.append(numbers[row])
    return found
