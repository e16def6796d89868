"""Chooses the few rows that tell the story of a trace that is mostly waiting."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from lustre_py.flat.sorts import BOOL
from lustre_py.flat.step import Role, Signal

_LAST_KEPT = 3


def telling(rows: Sequence[int], columns: Sequence[tuple[Signal, Any]], most: int) -> list[int]:
    """The ends, then both sides of each change of a computed flag or mode, then those of an input; latest first."""
    if len(rows) <= most // 2:
        return list(rows)
    kept = {rows[0], *rows[-_LAST_KEPT:]}
    discrete = [(signal, cells) for signal, cells in columns if signal.type.sort == BOOL or signal.type.members]
    for is_input in (False, True):
        watched = [cells for signal, cells in discrete if (signal.role == Role.INPUT) == is_input]
        for later, row in pairwise(reversed(rows)):
            if len(kept) >= most - 1:
                break
            if any(cells[row] != cells[later] for cells in watched):
                kept |= {row, later}
    return sorted(kept)
