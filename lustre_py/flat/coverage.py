"""Coverage goals: the points of a step function, as conditions and as reachability claims."""

from __future__ import annotations

from collections.abc import Mapping

from msgspec.structs import replace

from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import Ref
from lustre_py.flat.step import Claim, ClaimKind, Point, PointKind, StepFunction
from lustre_py.source import Span


def coverage_goals(step: StepFunction) -> tuple[StepFunction, list[Point]]:
    """One point for each place, in source order, which is hit when any instance of its node hits it."""
    hits: dict[tuple[PointKind, str, Span], list[Ref]] = {}
    for point in sorted(step.points, key=lambda point: (point.span.source.name, point.span.start)):
        hits.setdefault((point.kind, point.label, point.span), []).append(point.hit)
    build = Builder.extending(step.circuit)
    goals = [Point(kind, label, build.or_(*refs), span) for (kind, label, span), refs in hits.items()]
    return replace(step, circuit=build.circuit([])), goals


def with_goal_claims(
    step: StepFunction, goals: Mapping[int, tuple[Ref, Span]]
) -> tuple[StepFunction, dict[int, Claim]]:
    """For each goal, the claim that it is never hit, named by its number."""
    build = Builder.extending(step.circuit)
    claims = {
        number: Claim(str(number), build.not_(hit), build.true, span, ClaimKind.REACHABLE)
        for number, (hit, span) in goals.items()
    }
    return replace(step, circuit=build.circuit([])), claims
