"""Delta debugging: shrinks a failing trace by dropping steps and simplifying inputs."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

from lustre_py.reactive.simulation.trace_run import Row

_STEPS_RERUN = 200_000


def shrunk(
    rows: list[Row], failing: Callable[[list[Row]], list[Row]], plainer: Callable[[str, Any], list[Any]]
) -> list[Row]:
    """`failing` cuts rows after their failure, or gives none. `plainer` offers other cells for an input."""
    budget, before = _STEPS_RERUN, None
    while rows != before:
        before = rows
        for size in [len(rows) >> shift for shift in range(1, len(rows).bit_length())]:
            start = 0
            while start < len(rows) and budget > 0:
                budget -= len(rows)
                shorter = failing(rows[:start] + rows[start + size :])
                rows, start = (shorter, start) if shorter else (rows, start + size)
        for step, name in [(step, name) for step, row in enumerate(rows) for name in row]:
            for candidate in _with_other_cells(rows, step, name, plainer) if budget > 0 else ():
                budget -= len(rows)
                if plain := failing(candidate):
                    rows = plain
                    break
    return rows


def _with_other_cells(
    rows: list[Row], step: int, name: str, plainer: Callable[[str, Any], list[Any]]
) -> Iterator[list[Row]]:
    if step < len(rows) and rows[step][name] is not None:
        for cell in plainer(name, rows[step][name]):
            yield [*rows[:step], rows[step] | {name: cell}, *rows[step + 1 :]]
