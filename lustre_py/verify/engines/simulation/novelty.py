"""Novelty search of width two, as in Go-Explore: archives the states that are new, and restarts traces from them.

A state is new if two of its discrete registers have values that were never seen together. That reaches the late phases
of a mission, where keeping every distinct state would drown in the combinations of its concurrent machines.
"""

from __future__ import annotations

import numpy as np

from lustre_py.traces.trace import Array

_LARGEST_VALUE, _MOST_REGISTERS = 15, 40
_VALUES = _LARGEST_VALUE + 2  # all negative ones count as one


class Archive:
    """The first `size` traces of a batch do not advance, and each stores one archived state."""

    def __init__(self, size: int, discrete: list[int], random: np.random.Generator) -> None:
        self.size, self._random = size, random
        self._columns = random.permutation(discrete)[:_MOST_REGISTERS].astype(int)
        count = len(self._columns)
        self._left, self._right = np.triu_indices(count)
        self._seen = np.zeros((count * _VALUES) ** 2, bool)
        self._atoms = np.zeros((size, count), np.int32)  # for each kept state, a number for each register's value
        self._tries = np.zeros(size)
        self._kept = 0

    def parents(self, table: Array, good: Array) -> Array:
        """For each trace, the one it goes on from. `table` has their states, and `good` numbers those that moved."""
        count, parents = len(self._columns), np.arange(len(table))
        values = np.clip(table[good][:, self._columns], -1, _LARGEST_VALUE).astype(np.int32) + 1
        _, distinct = np.unique(values @ np.sqrt(np.arange(count) + np.pi), return_index=True)
        atoms, lanes = values[distinct] + _VALUES * np.arange(count, dtype=np.int32), good[distinct]
        pairs = atoms[:, self._left] * (count * _VALUES) + atoms[:, self._right]
        rows, places = np.nonzero(~self._seen[pairs])
        news, firsts = np.unique(pairs[rows, places], return_index=True)
        self._seen[news] = True
        chosen = np.unique(rows[firsts])[: self.size // 2]
        spent = np.argsort(self._weights())[: len(chosen)] if self._kept + len(chosen) > self.size else None
        slots = np.arange(self._kept, self._kept + len(chosen)) if spent is None else spent
        self._kept = min(self._kept + len(chosen), self.size)
        parents[slots], self._atoms[slots], self._tries[slots] = lanes[chosen], atoms[chosen], 0
        if self._kept:
            weights = self._weights()
            picks = self._random.choice(self.size, len(table) - self.size, p=weights / weights.sum())
            # Some go on by themselves: a timer may have to run for a while before anything is new.
            moves = self._random.random(len(picks)) < 0.25
            parents[self.size :] = np.where(moves, parents[picks], parents[self.size :])
            self._tries += np.bincount(picks[moves], minlength=self.size)
        return parents

    def _weights(self) -> Array:
        """High for a state that has a rare value, and has seldom been tried."""
        kept = np.arange(self.size) < self._kept
        effort = np.bincount(
            self._atoms[kept].ravel(),
            np.repeat(self._tries[kept] + 1, self._atoms.shape[1]),
            _VALUES * len(self._columns),
        )
        return kept / (effort[self._atoms].min(axis=1, initial=1e18) + 1) / (self._tries + 8)
