"""Guesses linear inequalities: the facets of the convex hull of simulated states that have coefficients of 1 or -1."""

from __future__ import annotations

from itertools import combinations, product
from math import comb

import numpy as np

from lustre_py.traces.trace import Array
from lustre_py.verify.engines.invariant_generation.features import Sum

_MOST_DIRECTIONS, _MOST_TESTED, _MOST_KEPT, _POINTS = 4000, 150, 24, 1500


def facets(states: Array, registers: list[int]) -> list[Sum]:
    """The normals of those facets that involve three or more of the registers."""
    points = states[:: len(states) // _POINTS + 1, registers]
    if len(points) < 20:
        return []
    independent: list[int] = []
    for column in range(len(registers)):  # the others follow from equations, which are mined apart
        if _rank(points[:, [*independent, column]]) > len(independent):
            independent.append(column)
    count, points, directions = len(independent), points[:, independent], list[Array]()
    for size in range(3, count + 1):
        if len(directions) + comb(count, size) * 2 ** (size - 1) > _MOST_DIRECTIONS:
            break
        for support, signs in product(combinations(range(count), size), product((1, -1), repeat=size - 1)):
            directions.append(np.zeros(count))
            directions[-1][list(support)] = (1, *signs)
    if not directions:
        return []
    values = np.array(directions) @ points.T
    touching = np.concatenate([values == values.max(axis=1)[:, None], values == values.min(axis=1)[:, None]])
    best = np.argsort(-touching.sum(axis=1), kind="stable")[:_MOST_TESTED]
    kept = [n % len(directions) for n in best if _rank(points[touching[n]]) == count - 1][:_MOST_KEPT]
    return [tuple((registers[column], int(c)) for column, c in zip(independent, directions[n]) if c) for n in kept]


def _rank(points: Array) -> int:
    return int(np.linalg.matrix_rank(points - points[0]))
