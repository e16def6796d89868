"""Guesses ranking functions: a wait usually ends when some counter has come to what it is compared with."""

from __future__ import annotations

from fractions import Fraction
from itertools import permutations

from lustre_py.flat.circuit import ADD, COMPARISONS, CONST, REGISTER, SUB
from lustre_py.flat.passes import influenced
from lustre_py.flat.sorts import FLOAT32, INT, REAL, Sort
from lustre_py.verify.liveness.observers import Rank, Violation

_MOST_TESTS, _MOST_IN_PAIRS = 4, 6


def guesses(violation: Violation) -> list[list[list[Rank]]]:
    """Lexicographic rankings, in batches to try together: single functions and all at once, and then pairs."""
    circuit, ops = violation.step.circuit, violation.step.circuit.ops
    nearest = list(dict.fromkeys([*violation.stay, *violation.often]))
    seen = set(nearest)
    for ref in nearest:  # grows, breadth first
        below = [circuit.registers[ops[ref].number].next] if ops[ref].kind == REGISTER else ops[ref].args
        nearest += [arg for arg in dict.fromkeys(below) if arg not in seen]
        seen.update(below)
    moving = influenced(circuit, [ref for ref in nearest if ops[ref].kind in (ADD, SUB)])
    reals = [abs(Fraction(ops[ref].constant)) for ref in nearest if ops[ref].kind == CONST and ops[ref].sort.is_real]
    drops: dict[Sort, int | Fraction] = {INT: 1}
    drops[REAL] = drops[FLOAT32] = min([Fraction(1), *filter(None, reals)]) ** 2
    tests = {
        frozenset(ops[ref].args): ops[ref].args
        for ref in nearest
        if ops[ref].kind in COMPARISONS and ops[ops[ref].args[0]].sort in drops and ref in moving
    }
    ranks = [
        Rank(high, low, drops[ops[high].sort])
        for sides in list(tests.values())[:_MOST_TESTS]
        for high, low in permutations(sides)
    ]
    pairs = [list(pair) for pair in permutations(ranks[:_MOST_IN_PAIRS], 2) if pair[0].high != pair[1].low]
    return list(filter(None, [[[rank] for rank in ranks] + ([ranks] if len(ranks) > 2 else []), pairs]))
