"""The step case of k-induction, with path compression. Bounded model checking supplies the base case."""

from __future__ import annotations

from contextlib import suppress

from lustre_py.verify.portfolio.messages import Link, Proved, Stuck
from lustre_py.verify.smt.encoding import at, conjunction
from lustre_py.verify.smt.terms import (
    Term,
    written,
)
from lustre_py.verify.smt.unrolling import Unrolling, holding
from lustre_py.verify.solver import Irrational

_PATHS_REPORTED = _FEW = 8


def run(link: Link) -> None:
    with link.solver() as solver:
        path = Unrolling(solver, link.encoding, from_start=False)
        known = link.knowledge()
        facts: dict[Term, str] = {}  # each written once, for any step
        while known.open:
            k = path.extend()
            while known.clear < k:
                known = link.knowledge(wait=True)
            known = link.knowledge()
            solver.assume(at(conjunction(facts.values()), k))
            news = {fact: written(fact, "@") for fact in known.facts if fact not in facts}
            for step in range(k + 1 if news else 0):
                solver.assume(at(conjunction(news.values()), step))
            facts |= news
            if not k and len(known.undecided) > _FEW:
                continue  # it takes a query to rule each one out, and k = 1 proves all that k = 0 would
            with_base_cases = [number for number in known.undecided if number not in known.unwitnessed]
            if proved := _inductive_subset(link, path, with_base_cases, k):
                link.send(Proved(proved, k))
                while proved[0] in known.open:
                    known = link.knowledge(wait=True)


def _inductive_subset(link: Link, path: Unrolling, properties: list[int], k: int) -> list[int]:
    """The most properties that, holding together for k steps, hold at the next."""
    reports = 0
    while properties and path.allows(f"(and {holding(properties, *range(k))} (not {holding(properties, k)}))"):
        failed = path.false_among(properties, k)
        try:
            states = path.states() if k else []
        except Irrational:  # such a path can be neither compressed nor shown
            states = []
        # A shortest counterexample never repeats a state, so a path that does proves nothing.
        first_visit: dict[tuple[object, ...], int] = {}
        repeats = [
            (seen, step)
            for step, state in enumerate(states)
            if (seen := first_visit.setdefault(tuple(state), step)) != step
        ]
        if not repeats:
            if states and k <= 2 and (reports := reports + 1) <= _PATHS_REPORTED:
                with suppress(Irrational):
                    link.send(Stuck(failed, states[0], path.inputs()))
            properties = [number for number in properties if number not in failed]
        for pair in repeats:
            path.solver.assume(link.encoding.differ(*pair))
    return properties
