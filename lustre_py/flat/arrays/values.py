"""An array at run time: a value at each of some keys, and one for each stretch between them."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Iterable
from typing import Any

from msgspec import Struct

from lustre_py.flat.sorts import Sort


class Table(Struct, frozen=True):
    """`gaps[n]` holds for the keys between `points[n - 1]` and `points[n]`. With several keys, cells are tables."""

    points: tuple[Any, ...]
    cells: tuple[Any, ...]
    gaps: tuple[Any, ...]

    def at(self, key: Any) -> Any:
        position = bisect_left(self.points, key)
        is_point = position < len(self.points) and self.points[position] == key
        return self.cells[position] if is_point else self.gaps[position]


def filled(sort: Sort, cell: Any) -> Any:
    for _ in sort.keys:
        cell = Table((), (), (cell,))
    return cell


def of_entries(entries: Iterable[tuple[tuple[Any, ...], Any]], default: Any, depth: int) -> Any:
    """Each entry has `depth` keys. Of two with the same keys, the first counts."""
    if not depth:
        return next((value for _, value in entries), default)
    groups: dict[Any, list[tuple[tuple[Any, ...], Any]]] = {}
    for keys, value in entries:
        groups.setdefault(keys[0], []).append((keys[1:], value))
    points = tuple(sorted(groups))
    cells = tuple(of_entries(groups[point], default, depth - 1) for point in points)
    return Table(points, cells, (of_entries((), default, depth - 1),) * (len(points) + 1))
