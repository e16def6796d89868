"""Searches again where the kernel cannot check a proof as it stands: without contracts, and without floating point.

So a compositional proof is confirmed on the step function with every body, with the guarantees as lemmas to prove.
"""

from __future__ import annotations

from collections.abc import Mapping

from msgspec.structs import replace

from lustre_py.flat.step import ClaimKind
from lustre_py.verify.abstractions.base import Level
from lustre_py.verify.agenda import Goal
from lustre_py.verify.budget import Budget
from lustre_py.verify.ledger import Ledger
from lustre_py.verify.prove import search
from lustre_py.verify.settings import Settings


def confirm_by_second_search(ledgers: Mapping[Goal, Ledger], settings: Settings, budget: Budget) -> None:
    """Nothing of the substitution of contracts is trusted, so a fault in it shows as a failure here."""
    goals = [goal for goal, ledger in ledgers.items() if ledger.beyond_the_kernel()]
    allowance = budget.extension(settings.timeout) if settings.confirm == "always" else budget.for_kernel(waits=False)
    for goal, share in allowance.split(goals):
        if share.left:
            _confirm(goal, ledgers[goal], replace(settings, explain=False, engines=(), bit_precise=False), share)


def _confirm(goal: Goal, ledger: Ledger, settings: Settings, budget: Budget) -> None:
    step, stated = goal.bodies.step, {claim.name: claim for claim in goal.bodies.claims}
    places = {name: str(claim.span) for name, claim in ledger.claims.items()}  # a cluster gives back copies of spans
    # A call in a contract is numbered anew once the body makes one too, so such a claim is known by its place.
    counterparts = {
        name: [stated[name]] if name in stated else [c for c in step.properties if str(c.span) == places[name]]
        for name in ledger.beyond_the_kernel()
    }
    proofs = {ledger.proofs[name] for name in counterparts}
    assumed = {str(claim.span) for proof in proofs for claim in proof.origin.step.assumptions if claim.callee}
    lemmas = [claim for claim in step.properties if str(claim.span) in assumed and claim.kind is ClaimKind.GUARANTEE]
    lemmas += [stated[name] for proof in proofs for name in proof.given]
    claims = list(dict.fromkeys([*lemmas, *(claim for found in counterparts.values() for claim in found)]))
    search(real := Ledger(step, claims), Level(step, claims), settings, budget, goal.show)
    ledger.interrupted |= real.interrupted
    broken = [claim.name for claim in lemmas if real.entries[claim.name].table]
    for name, found in counterparts.items():
        entries = [real.entries[claim.name] for claim in found]
        if name in stated and entries[0].table:
            ledger.refute(name, entries[0].table, entries[0].engine)
        elif entries and all(entry.confirmed for entry in entries):
            ledger.confirm_as(name, real, found[0].name)
        elif any(entry.table or entry.name in real.rejected for entry in entries):
            ledger.retract([name], "it does not hold up on the real bodies")
        elif broken:
            ledger.retract([name], f"it assumes `{broken[0]}`, which a replayed trace breaks")
