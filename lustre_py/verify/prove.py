"""Proves properties of one step function, from posing the problem to replaying counterexamples."""

from __future__ import annotations

from collections.abc import Sequence

from msgspec.structs import replace

from lustre_py.errors import UsageError, did_you_mean
from lustre_py.flat.assumptions import excusing_nil
from lustre_py.flat.builder import Builder
from lustre_py.flat.sorts import BOOL
from lustre_py.flat.step import Claim, Flow, Horizon, StepFunction
from lustre_py.verify.budget import Deadline, OutOfTime
from lustre_py.verify.conclusion import Conclusion, Progress, result_of
from lustre_py.verify.portfolio.director import Director, Status
from lustre_py.verify.portfolio.schedule import plan
from lustre_py.verify.problem import pose
from lustre_py.verify.results import Result, Results
from lustre_py.verify.settings import Settings
from lustre_py.verify.smt import solver as solvers
from lustre_py.verify.verdict import Verdict

__all__ = ["Progress", "Settings", "prove", "select"]


def select(step: StepFunction, names: Sequence[str]) -> tuple[StepFunction, list[Claim]]:
    """The properties stated under these names, or else the Boolean flows; without names, every property."""
    if not names:
        return step, list(step.properties)
    flows = {flow.name: flow for flow in step.flows if flow.signal.type.sort == BOOL}
    claims: list[Claim] = []
    for name in dict.fromkeys(names):
        if stated := [claim for claim in step.properties if name in (claim.name, claim.stated_as or claim.name)]:
            claims += stated
        elif name in flows:
            flow, build = flows[name], Builder.extending(step.circuit)
            claims.append(Claim(name, build.implies(flow.clock, flow.value), flow.clock, flow.span))
            step = replace(step, circuit=build.circuit([]))
        else:
            known = [claim.name for claim in step.properties]
            hint = did_you_mean(name, [*known, *flows]) or f"its properties are: {', '.join(known) or 'none'}"
            raise UsageError(f"`{step.name}` has no property or Boolean flow `{name}`", help=hint)
    return step, list(dict.fromkeys(claims))


def prove(
    step: StepFunction,
    claims: Sequence[Claim],
    settings: Settings,
    show: Sequence[str] = (),
    progress: Progress | None = None,
) -> Results:
    """The engines stop at the timeout, and the work on evidence within a second of it."""
    step, claims = excusing_nil(step, claims)
    limit, last_moment = Deadline(settings.timeout), Deadline(settings.timeout + settings.grace)
    shown: list[Flow] = []
    if show:
        from lustre_py.sim.kernel import matching_flows

        shown = matching_flows(step, show)
    slots = plan(settings.engines)
    solvers.require(settings.solver)
    try:
        problem, origin = pose(step, claims, limit, settings.bound)
    except OutOfTime:
        untried = Results([result_of(step, claim, Status(), None) for claim in claims], [], timed_out=True)
        return _within(step.horizon, untried) if step.horizon else untried
    if any(application.name for application in problem.applications):
        from lustre_py.verify.abstractions.libm.rounds import Rounds

        refined = Rounds(step, claims, settings, shown, progress, limit, last_moment).run(problem, origin)
        return _within(step.horizon, refined) if step.horizon else refined
    director = Director(problem, settings.solver, slots)
    conclusion = Conclusion(step, claims, origin, director, shown, last_moment)

    def meanwhile(_: Director) -> None:
        if progress:
            progress([(claim.name, status) for claim, status in zip(claims, director.statuses)])
        conclusion.replay_while_idle()

    director.run(limit.left, meanwhile, settings.until_trace)
    results = conclusion.results(settings.explain, settings.certificate)
    if settings.core or settings.cut_sets:
        from lustre_py.verify.analyses.cores.hints import leave_hint

        leave_hint(results, step, director, origin)
    return _within(step.horizon, results) if step.horizon else results


def _within(horizon: Horizon, results: Results) -> Results:
    """What holds of a circuit that stops following its program says nothing of later steps."""

    def limited(result: Result) -> Result:
        if result.table and result.table.steps <= horizon.steps:
            return result
        depth = horizon.steps if result.verdict == Verdict.VALID else min(result.depth, horizon.steps)
        unknown = Result(result.name, result.node, result.location, Verdict.UNKNOWN.value, depth=depth)
        unknown.detail = f"{unknown.summary}; {horizon.reason}"
        return unknown

    limited_results = [limited(result) for result in results.values()]
    return Results(limited_results, results.diagnostics, results.interrupted, timed_out=results.timed_out)
