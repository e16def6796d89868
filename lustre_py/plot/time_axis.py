"""Stretches a diagram's axis so that each step is as wide as it lasts. Lanes go on drawing in steps."""

from __future__ import annotations

from fractions import Fraction
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from lustre_py.durations import duration_text
from lustre_py.plot import style
from lustre_py.traces.reading.times import TimeAxis

_FAR_FROM_ZERO = 10_000  # in spans of the axis, as Unix times are


def step_label(step: int, period: Fraction | None, separator: str) -> str:
    return f"{step:,}" + (separator + duration_text(step * period) if period else "")


def use_time(axes: Axes, time: TimeAxis, first: int, last: int, width: float) -> None:
    """A step lasts until the next one starts; the last as long as most do."""
    times = np.append(time.values, time.values[-1] + np.median(np.diff(time.values)))[first : last + 2]
    label = style.shortened(time.label, 80)
    if abs(times[0]) > _FAR_FROM_ZERO * (times[-1] - times[0]):
        label, times = f"{label}, from {times[0]:.16g}", times - times[0]
    edges = np.arange(first, last + 2) - 0.5

    def to_time(steps: Any) -> Any:
        return np.interp(steps, edges, times)

    def to_steps(moments: Any) -> Any:
        return np.interp(moments, times, edges)

    axes.set_xscale("function", functions=(to_time, to_steps))
    slack = 1e-9 * (times[-1] - times[0])
    rounded = MaxNLocator(int(width / 0.8), steps=[1, 2, 5, 10]).tick_values(times[0], times[-1])
    ticks = [tick for tick in rounded if times[0] - slack <= tick <= times[-1] + slack]
    axes.set_xticks(to_steps(ticks), [f"{tick if abs(tick) > slack else 0:.10g}" for tick in ticks])
    axes.set_xlabel(label, fontsize=8, color=style.FAINT)
