"""Repeats a proof by k-induction with fewer switches on, from the lemmas that still hold."""

from __future__ import annotations

from collections.abc import Collection

from lustre_py.flat.sorts import BOOL
from lustre_py.verify.analyses.cores.paths import SwitchedPath
from lustre_py.verify.smt.encoding import at, conjunction, disjunction


def failure_within(steps: int, claim: str) -> str:
    """That a claim, with `@` for its step, fails at a step which a run can get to."""
    return disjunction(
        conjunction([*(f"a_{before}" for before in range(step)), f"(not {at(claim, step)})"]) for step in range(steps)
    )


def reprove(
    start: SwitchedPath, anywhere: SwitchedPath, kept: Collection[int], goal: str, guesses: list[str], k: int
) -> set[int] | None:
    """The switches that a proof of `goal` used, or None if there is no proof from these guesses."""
    start.reach(k)
    anywhere.reach(k + 1)
    assumed = conjunction(f"a_{step}" for step in range(k))
    claims = [goal, *(guess for guess in guesses if guess != goal)]
    held = {claim: conjunction(at(claim, step) for step in range(k)) for claim in claims}

    def without_false(path: SwitchedPath, terms: list[str]) -> list[str]:
        values = path.solver.values([(term, BOOL) for term in terms])
        return [claim for claim, holds in zip(claims, values) if holds]

    while len(claims) > 1 and start.allows(kept, [failure_within(k, conjunction(claims))]):
        claims = without_false(start, [f"(not {failure_within(k, claim)})" for claim in claims])
        if goal not in claims:
            return None
    # Only the claims that a refutation uses have to be proved in their turn.
    needed, pending, used = [goal], [goal], set[int]()
    while pending:
        if anywhere.allows(kept, [assumed, f"(not {at(conjunction(pending), k)})", *(held[c] for c in claims)]):
            claims = without_false(anywhere, [at(claim, k) for claim in claims])
            if goal not in claims:
                return None
            if not set(needed) <= set(claims):
                needed, pending, used = [goal], [goal], set()
            continue
        switches, literals = anywhere.blamed()
        pending = [claim for claim in claims if claim not in needed and anywhere.literal(held[claim]) in literals]
        needed, used = needed + pending, used | switches
    if start.allows(kept, [failure_within(k, conjunction(needed))]):
        return None
    return used | start.blamed()[0]
