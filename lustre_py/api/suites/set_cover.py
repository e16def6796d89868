"""Picks a few short prefixes of the candidates that between them earn every merit."""

from __future__ import annotations

import heapq
from collections import Counter
from collections.abc import Sequence

from lustre_py.api.suites.measuring import Candidate, Merit

_COST_OF_A_FILE = 12  # in steps


def _best_prefix(candidate: Candidate, wanted: set[Merit], taken: int) -> tuple[float, int]:
    """The most wanted merits for each step beyond those `taken`, negated, and the length that gives it."""
    steps = sorted(step for merit, step in candidate.merits.items() if merit in wanted)
    paid = taken or -_COST_OF_A_FILE
    return min(((-count / (step + 1 - paid), step + 1) for count, step in enumerate(steps, 1)), default=(0, 0))


def _prefix(candidate: Candidate, length: int) -> Candidate:
    return Candidate(candidate.rows[:length], {m: step for m, step in candidate.merits.items() if step < length})


def chosen(candidates: Sequence[Candidate]) -> list[Candidate]:
    """Greedily; then each loses the end that the others make needless."""
    wanted = {merit for candidate in candidates for merit in candidate.merits}
    queue = [(_best_prefix(candidate, wanted, 0)[0], number) for number, candidate in enumerate(candidates)]
    heapq.heapify(queue)
    lengths: dict[int, int] = {}
    while wanted:
        promised, number = queue[0]
        worth, length = _best_prefix(candidates[number], wanted, lengths.get(number, 0))
        if worth == promised:  # the others have only lost worth since they were queued
            lengths[number] = length
            wanted -= _prefix(candidates[number], length).merits.keys()
            worth, _ = _best_prefix(candidates[number], wanted, length)
        heapq.heapreplace(queue, (worth, number))
    picked = [_prefix(candidates[number], length) for number, length in lengths.items()]
    earners, kept = Counter(merit for candidate in picked for merit in candidate.merits), []
    for candidate in sorted(picked, key=lambda candidate: -len(candidate.rows)):
        length = max((step + 1 for merit, step in candidate.merits.items() if earners[merit] == 1), default=0)
        earners.subtract(merit for merit, step in candidate.merits.items() if step >= length)
        kept += [_prefix(candidate, length)] if length else []
    return sorted(kept, key=lambda candidate: len(candidate.rows))
