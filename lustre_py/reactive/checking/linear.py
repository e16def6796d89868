"""Linear inequalities over the integers, refuted by case splits and Fourier-Motzkin elimination."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

_MOST_INEQUALITIES = 100  # past either of these the answer is "not refuted"
_MOST_CASES = 64


class Sum(NamedTuple):
    """Multiples of unknowns, and a constant. As a formula, it says that this is at least 0."""

    multiples: frozenset[tuple[Hashable, int]] = frozenset()
    constant: int = 0

    def plus(self, other: Sum, times: int = 1) -> Sum:
        total = dict(self.multiples)
        for name, factor in other.multiples:
            total[name] = total.get(name, 0) + times * factor
        multiples = frozenset((name, factor) for name, factor in total.items() if factor)
        return Sum(multiples, self.constant + times * other.constant)

    def times(self, factor: int) -> Sum:
        return self if factor == 1 else Sum().plus(self, factor)


class OneOf(NamedTuple):
    cases: tuple[tuple[Formula, ...], ...]


Formula = Sum | OneOf


def unknown(name: Hashable) -> Sum:
    return Sum(frozenset([(name, 1)]))


def at_most(low: Sum, high: Sum, gap: int = 0) -> Sum:
    """The formula `low + gap <= high`."""
    return high.plus(low, -1).plus(Sum(constant=-gap))


def equal(one: Sum, other: Sum) -> tuple[Formula, ...]:
    return at_most(one, other), at_most(other, one)


def one_of(*cases: Iterable[Formula]) -> OneOf:
    return OneOf(tuple(map(tuple, cases)))


def inequalities_in(formulas: Iterable[Formula]) -> list[Sum]:
    found: list[Sum] = []
    for formula in formulas:
        if isinstance(formula, Sum):
            found.append(formula)
        else:
            found += [part for case in formula.cases for part in inequalities_in(case)]
    return found


def implies(facts: Sequence[Formula], claim: Sum) -> bool:
    pending = [[at_most(claim, Sum(), 1), *_connected(facts, claim)]]
    for _ in range(_MOST_CASES):
        formulas = pending.pop()
        if not _contradictory({formula for formula in formulas if isinstance(formula, Sum)}):
            split = next((formula for formula in reversed(formulas) if isinstance(formula, OneOf)), None)
            if split is None:
                return False
            pending += [[*(formula for formula in formulas if formula is not split), *case] for case in split.cases]
        if not pending:
            return True
    return False


def _unknowns(formulas: Iterable[Formula]) -> set[Hashable]:
    return {name for inequality in inequalities_in(formulas) for name, _ in inequality.multiples}


def _connected(facts: Sequence[Formula], claim: Sum) -> list[Formula]:
    """The facts that share an unknown with the claim, directly or through each other."""
    mentioned, reached = [_unknowns([fact]) for fact in facts], _unknowns([claim])
    while more := {name for names in mentioned if names & reached for name in names} - reached:
        reached |= more
    return [fact for fact, names in zip(facts, mentioned) if names & reached]


def _contradictory(inequalities: set[Sum]) -> bool:
    while len(inequalities) <= _MOST_INEQUALITIES:
        if any(not one.multiples and one.constant < 0 for one in inequalities):
            return True
        uses = Counter(name for one in inequalities for name, _ in one.multiples)
        if not uses:
            break
        rarest = min(uses, key=uses.__getitem__)
        factors = {one: dict(one.multiples).get(rarest, 0) for one in inequalities}
        inequalities = {one for one, factor in factors.items() if not factor} | {
            lower.times(-down).plus(upper, up)
            for lower, up in factors.items()
            for upper, down in factors.items()
            if up > 0 > down
        }
    return False
