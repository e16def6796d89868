"""Sets the claims about infinite runs apart, so that nothing takes them for invariants, and gives them their state."""

from __future__ import annotations

from msgspec.structs import replace

from lustre_py.flat.builder import Builder
from lustre_py.flat.sorts import BOOL
from lustre_py.flat.step import Claim, ClaimKind, StepFunction


def with_liveness_apart(step: StepFunction) -> StepFunction:
    """An obligation outlasts a reset, and the steps at which its clock is false."""
    build = Builder.extending(step.circuit)

    def tracked(claim: Claim) -> Claim:
        met = build.and_(claim.active, claim.holds)
        if claim.kind is ClaimKind.SETTLES:
            return claim
        if claim.kind is ClaimKind.OFTEN:
            return replace(claim, holds=met, active=build.true)
        trigger = build.and_(claim.active, build.true if claim.trigger is None else claim.trigger)
        if claim.trigger is None:
            is_fresh = build.register(BOOL, True)
            build.connect(
                is_fresh, build.false if claim.active == build.true else build.and_(is_fresh, build.not_(trigger))
            )
            trigger = build.and_(trigger, is_fresh)
        was_pending = build.register(BOOL, False)
        build.connect(was_pending, pending := build.and_(build.or_(trigger, was_pending), build.not_(met)))
        shown = None if claim.trigger is None else trigger
        return replace(claim, holds=build.not_(pending), active=build.true, trigger=shown)

    return replace(
        step,
        liveness=tuple(tracked(claim) for claim in step.properties if claim.kind.is_live),
        fairness=tuple(tracked(claim) for claim in step.assumptions if claim.kind.is_live),
        properties=[claim for claim in step.properties if not claim.kind.is_live],
        assumptions=[claim for claim in step.assumptions if not claim.kind.is_live],
        circuit=build.circuit([]),
    )
