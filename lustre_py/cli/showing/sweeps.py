"""Says for which values of a sweep a property fails."""

from __future__ import annotations

from itertools import groupby
from typing import TYPE_CHECKING

from lustre_py.parameters import point_text, value_text
from lustre_py.verify.results import Result

if TYPE_CHECKING:
    from lustre_py.api.sweeps import Sweep

_LINES_SHOWN = 12


def failing_lines(result: Result, sweep: Sweep) -> list[str]:
    """One for each value of all but the last constant, with the neighbours along the last one as ranges."""
    if not result.failing:
        return []
    *others, last = result.failing[0]
    axis = list(dict.fromkeys(sweep.point(number)[last] for number in range(sweep.count)))
    places, lines = {value: place for place, value in enumerate(axis)}, []
    for fixed, points in groupby(result.failing, lambda point: {name: point[name] for name in others}):
        ranges = []
        for _, run in groupby(enumerate(points), lambda pair: places[pair[1][last]] - pair[0]):
            texts = [value_text(point[last]) for _, point in run]
            ranges += texts if len(texts) < 3 else [f"{texts[0]} to {texts[-1]}"]
        lines.append("fails for " + ", ".join(filter(None, [point_text(fixed), f"{last} = {', '.join(ranges)}"])))
    more = [f"and {len(lines) - _LINES_SHOWN:,} more lines; --json lists all"] if len(lines) > _LINES_SHOWN else []
    return lines[:_LINES_SHOWN] + more
