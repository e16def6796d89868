"""Which claims a proof owes: those that are named or stated, and with `faults` those that lsim adds."""

from __future__ import annotations

from collections.abc import Sequence

from msgspec.structs import replace

from lustre_py.errors import UsageError, did_you_mean
from lustre_py.flat.builder import Builder
from lustre_py.flat.sorts import BOOL
from lustre_py.flat.step import Claim, StepFunction
from lustre_py.traces.patterns import properties_like
from lustre_py.verify.settings import Settings


def select(step: StepFunction, names: Sequence[str]) -> tuple[StepFunction, list[Claim]]:
    """The properties stated under these names or globs, or else the Boolean flows; without names, every property."""
    if not names:
        return step, step.owed
    flows = {flow.name: flow for flow in step.flows if flow.signal.type.sort == BOOL}
    claims: list[Claim] = []
    for name in dict.fromkeys(names):
        if stated := [claim for claim in step.owed if name in (claim.name, claim.stated_as or claim.name)]:
            claims += stated
        elif name in flows:
            flow, build = flows[name], Builder.extending(step.circuit)
            claims.append(Claim(name, build.implies(flow.clock, flow.value), flow.clock, flow.span))
            step = replace(step, circuit=build.circuit([]))
        elif alike := properties_like(name, [claim.name for claim in step.owed]) or properties_like(name, flows):
            step, more = select(step, alike)
            claims += more
        else:
            known = [claim.name for claim in step.owed]
            hint = did_you_mean(name, [*known, *flows]) or f"its properties are: {', '.join(known) or 'none'}"
            raise UsageError(f"`{step.name}` has no property or Boolean flow `{name}`", help=hint)
    return step, list({claim.name: claim for claim in claims}.values())


def with_obligations(step: StepFunction, settings: Settings) -> StepFunction:
    if settings.numbers == "c":
        from lustre_py.verify.abstractions.floats.limits import require_c, with_limit_claims

        require_c(step)
    if not settings.faults:
        return step
    from lustre_py.flat.faults.claims import with_faults

    step = with_faults(step, on_doubles=settings.numbers == "c")
    return with_limit_claims(step) if settings.numbers == "c" else step
