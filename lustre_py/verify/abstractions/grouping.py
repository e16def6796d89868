"""Groups claims by their cones of influence, so that many independent ones cost no more than each would alone."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from lustre_py.flat.circuit import REGISTER, Circuit
from lustre_py.flat.passes import cone
from lustre_py.flat.step import Claim

_BATCH = 16  # claims; a query slows down faster than it grows, and each batch has to start its solvers
_MOST_WORK = 5_000_000


def batches_of(circuit: Circuit, claims: Sequence[Claim]) -> list[list[Claim]]:
    """Claims that share a register stay together, unless most claims read that one."""
    if len(claims) <= 2 * _BATCH:
        return [list(claims)]
    states, work = list[list[int]](), 0
    for claim in claims:
        behind = cone(circuit, [claim.holds])
        states.append([ref for ref in behind if circuit.ops[ref].kind == REGISTER])
        if (work := work + len(behind)) > _MOST_WORK:
            return [list(claims)]
    readers = Counter(ref for state in states for ref in state)
    leaders = list(range(len(claims)))

    def leader(number: int) -> int:
        while leaders[number] != number:
            leaders[number] = leaders[leaders[number]]
            number = leaders[number]
        return number

    first_reader: dict[int, int] = {}
    own_states = [[ref for ref in state if 2 * readers[ref] <= len(claims)] for state in states]
    for number, state in enumerate(own_states):
        for ref in state or [-1]:  # those that speak only of the common part are a group too
            leaders[leader(number)] = leader(first_reader.setdefault(ref, number))
    groups: dict[int, list[Claim]] = {}
    for number, claim in enumerate(claims):
        groups.setdefault(leader(number), []).append(claim)
    if 2 * max(map(len, groups.values())) > len(claims):
        return [list(claims)]
    batches: list[list[Claim]] = [[]]
    for group in groups.values():
        batches += [[]] if len(batches[-1]) >= _BATCH else []
        batches[-1] += group
    return batches
