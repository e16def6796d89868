"""Greedy set cover of the coverage targets by prefixes of the candidate traces."""

from __future__ import annotations

import heapq
from collections import Counter
from collections.abc import Sequence

from lustre_py.sim.suites.measuring import Candidate, Target

_COST_OF_A_FILE = 12  # in steps


def _best_prefix(candidate: Candidate, wanted: set[Target], taken: int) -> tuple[float, int]:
    """The best ratio of wanted targets to steps beyond those `taken`, negated for the heap, and its length."""
    steps = sorted(step for target, step in candidate.targets.items() if target in wanted)
    paid = taken or -_COST_OF_A_FILE
    return min(((-count / (step + 1 - paid), step + 1) for count, step in enumerate(steps, 1)), default=(0, 0))


def _prefix(candidate: Candidate, length: int) -> Candidate:
    return Candidate(candidate.rows[:length], {m: step for m, step in candidate.targets.items() if step < length})


def chosen(candidates: Sequence[Candidate]) -> list[Candidate]:
    """Lazy greedy selection; then each prefix is cut after the last target that it alone covers."""
    wanted = {target for candidate in candidates for target in candidate.targets}
    queue = [(_best_prefix(candidate, wanted, 0)[0], number) for number, candidate in enumerate(candidates)]
    heapq.heapify(queue)
    lengths: dict[int, int] = {}
    while wanted:
        promised, number = queue[0]
        worth, length = _best_prefix(candidates[number], wanted, lengths.get(number, 0))
        if worth == promised:  # the others have only lost worth since they were queued
            lengths[number] = length
            wanted -= _prefix(candidates[number], length).targets.keys()
            worth, _ = _best_prefix(candidates[number], wanted, length)
        heapq.heapreplace(queue, (worth, number))
    picked = [_prefix(candidates[number], length) for number, length in lengths.items()]
    covering, kept = Counter(target for candidate in picked for target in candidate.targets), []
    for candidate in sorted(picked, key=lambda candidate: -len(candidate.rows)):
        length = max((step + 1 for target, step in candidate.targets.items() if covering[target] == 1), default=0)
        covering.subtract(target for target, step in candidate.targets.items() if step >= length)
        kept += [_prefix(candidate, length)] if length else []
    return sorted(kept, key=lambda candidate: len(candidate.rows))
