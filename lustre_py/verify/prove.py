"""Proves properties of one step function, from posing the problem to replaying counterexamples."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from msgspec import Struct
from msgspec.structs import replace

from lustre_py.errors import Diagnostic, UsageError, did_you_mean
from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import BOOL
from lustre_py.flat.step import Claim, ClaimKind, Flow, StepFunction
from lustre_py.verify import solver as solvers
from lustre_py.verify.portfolio.director import Director, Status
from lustre_py.verify.portfolio.schedule import plan
from lustre_py.verify.problem import Origin, pose
from lustre_py.verify.results import Result, Results
from lustre_py.verify.verdict import Verdict

Progress = Callable[[list[tuple[str, Status]]], None]
_VACUITY_SECONDS = 1.0
_FAILURES_EXPLAINED = 8


class Settings(Struct, frozen=True):
    timeout: float = 60.0
    engines: Sequence[str] = ()  # empty for the whole portfolio
    solver: str = "auto"
    explain: bool = False
    certificate: bool = False


def select(step: StepFunction, names: Sequence[str], guarantees: bool = False) -> tuple[StepFunction, list[Claim]]:
    """The named properties or Boolean flows; without names, every property.

    As in Kind 2, a callee's guarantees are left to the callee's own proof, unless `guarantees` asks for them.
    """
    stated = {claim.name: claim for claim in step.properties}
    flows = {flow.name: flow for flow in step.flows if flow.signal.type.sort == BOOL}
    claims = []
    for name in dict.fromkeys(names):
        if name not in stated and name not in flows:
            hint = did_you_mean(name, [*stated, *flows]) or f"its properties are: {', '.join(stated) or 'none'}"
            raise UsageError(f"`{step.name}` has no property or Boolean flow `{name}`", help=hint)
        if name not in stated:
            flow, build = flows[name], Builder.extending(step.circuit)
            stated[name] = Claim(name, build.implies(flow.clock, flow.value), flow.clock, flow.span)
            step = replace(step, circuit=build.circuit([]))
        claims.append(stated[name])
    return step, claims if names else [
        claim for claim in step.properties if guarantees or claim.kind != ClaimKind.GUARANTEE
    ]


def prove(
    step: StepFunction,
    claims: Sequence[Claim],
    settings: Settings,
    show: Sequence[str] = (),
    progress: Progress | None = None,
) -> Results:
    shown: list[Flow] = []
    if show:
        from lustre_py.sim.kernel import matching_flows

        shown = matching_flows(step, show)
    problem, origin = pose(step, claims)
    director = Director(problem, settings.solver, plan(settings.engines))
    solvers.require(settings.solver)
    names = [claim.name for claim in claims]
    director.run(settings.timeout, (lambda d: progress(list(zip(names, d.statuses)))) if progress else None)
    results = [_result(step, claim, status, origin, shown) for claim, status in zip(claims, director.statuses)]
    undecided = any(result.verdict == Verdict.UNKNOWN for result in results)
    diagnostics = [Diagnostic("note", note) for note in director.notes if undecided or "crashed" in note]
    if step.assumptions and director.known.valid and not director.interrupted:
        from lustre_py.verify.evidence.vacuity import dead_end

        if found := dead_end(problem, director.first_solver, _VACUITY_SECONDS):
            depth, assumption = found[0], step.assumptions[found[1]]
            message = f"the proof is vacuous from step {depth} on: no run meets the assertion `{assumption.name}` there"
            diagnostics.append(Diagnostic("warning", message, assumption.span))
            for number in director.known.valid:
                results[number].vacuous = True
    proof = (
        _explained(step, origin, director, results, settings)
        if undecided or settings.explain or settings.certificate
        else ""
    )
    return Results(results, diagnostics, director.interrupted, proof)


def _explained(
    step: StepFunction, origin: Origin, director: Director, results: list[Result], settings: Settings
) -> str:
    """Add invariants and induction failures to the results. Returns the certificate, if one is wanted."""
    from lustre_py.verify.evidence.certificate import certificate
    from lustre_py.verify.evidence.explain import Names, induction_table, needed_lemmas

    names, known = Names(step, director.problem, origin), director.known
    for number, (status, result) in enumerate(zip(director.statuses, results)):
        if (
            status.verdict == Verdict.UNKNOWN
            and status.stuck
            and sum(bool(r.induction_table) for r in results) < _FAILURES_EXPLAINED
        ):
            result.induction_table = induction_table(names, number, result.name, status.stuck)
        elif status.verdict == Verdict.VALID and status.lemmas and settings.explain:
            lemmas = needed_lemmas(
                director.problem, replace(known, lemmas=known.lemmas[: status.lemmas]), number, status.k
            )
            result.invariants = [text for text in dict.fromkeys(map(names.invariant, lemmas)) if text != "true"]
    if not settings.certificate or not known.valid:
        return ""
    deepest = max(director.statuses[number].k for number in known.valid)
    return certificate(step.name, [result.name for result in results], names, known, deepest)


def _result(step: StepFunction, claim: Claim, status: Status, origin: Origin, shown: Sequence[Flow]) -> Result:
    verdict = status.verdict
    if claim.kind == ClaimKind.REACHABLE:
        verdict = {Verdict.VALID: Verdict.FALSIFIED, Verdict.FALSIFIED: Verdict.VALID}.get(verdict, verdict)
    result = Result(
        claim.name,
        step.name,
        str(claim.span),
        verdict.value,
        status.engine,
        status.seconds,
        claim.kind.value,
        depth=status.clear,
    )
    if status.verdict == Verdict.VALID:
        result.k = status.k
    elif status.inputs:
        from lustre_py.verify.evidence.replay import replay

        result.table = replay(step, claim, origin.unknowns, status.inputs, shown)
        result.shortest = len(status.inputs) <= status.clear + 1
    return result
