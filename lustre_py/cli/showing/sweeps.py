"""Says for which values of a sweep a property fails."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby
from typing import TYPE_CHECKING, Any

from lustre_py.parameters import point_text, value_text
from lustre_py.verify.results import Results

if TYPE_CHECKING:
    from lustre_py.api.sweeps import Sweep

_LINES_SHOWN = 12


def passing_lines(results: Results, sweep: Sweep) -> list[str]:
    failing = {tuple(point.values()) for result in results.values() for point in result.failing}
    if not failing or results.interrupted:
        return []
    rest = [point for point in map(sweep.point, range(sweep.count)) if tuple(point.values()) not in failing]
    return point_lines("no failure was found for", rest, sweep)


def point_lines(words: str, points: Sequence[dict[str, Any]], sweep: Sweep) -> list[str]:
    """One for each value of all but the last constant, with the neighbours along the last one as ranges."""
    if not points:
        return []
    *others, last = points[0]
    axis = list(dict.fromkeys(sweep.point(number)[last] for number in range(sweep.count)))
    places, lines = {value: place for place, value in enumerate(axis)}, []
    for fixed, alike in groupby(points, lambda point: {name: point[name] for name in others}):
        ranges = []
        for _, run in groupby(enumerate(alike), lambda pair: places[pair[1][last]] - pair[0]):
            texts = [value_text(point[last]) for _, point in run]
            ranges += texts if len(texts) < 3 else [f"{texts[0]} to {texts[-1]}"]
        lines.append(f"{words} " + ", ".join(filter(None, [point_text(fixed), f"{last} = {', '.join(ranges)}"])))
    more = (
        [f"and {len(lines) - _LINES_SHOWN:,} more lines; --json lists the failures"]
        if len(lines) > _LINES_SHOWN
        else []
    )
    return lines[:_LINES_SHOWN] + more
