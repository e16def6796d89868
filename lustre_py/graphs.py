"""Strongly connected components, without recursion."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TypeVar

T = TypeVar("T")


def components(roots: Iterable[T], successors: Callable[[T], Iterable[T]]) -> list[list[T]]:
    """Tarjan's method. Each component follows those that it reaches, and otherwise the order of the roots holds."""
    order: dict[T, int] = {}
    lowest: dict[T, int] = {}  # of the nodes that have no component yet, in the order of their visits
    found = []
    for root in roots:
        path = [] if root in order else [(root, iter(successors(root)))]
        while path:
            node, unvisited = path[-1]
            if node not in order:
                order[node] = lowest[node] = len(order)
            for successor in unvisited:
                if successor not in order:
                    path.append((successor, iter(successors(successor))))
                    break
                lowest[node] = min(lowest[node], lowest.get(successor, lowest[node]))
            else:
                path.pop()
                if lowest[node] == order[node]:
                    component = [lowest.popitem()[0]]
                    while component[-1] != node:
                        component.append(lowest.popitem()[0])
                    found.append(component[::-1])
                else:
                    caller = path[-1][0]
                    lowest[caller] = min(lowest[caller], lowest[node])
    return found
