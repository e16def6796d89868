"""What a proof owes beside the stated properties, and the prover for its kind of numbers."""

from __future__ import annotations

from collections.abc import Sequence

from lustre_py.errors import UsageError
from lustre_py.flat.step import Claim, StepFunction
from lustre_py.verify.prove import Progress, Settings, prove
from lustre_py.verify.results import Results

NUMBERS = ("exact", "c")


def with_obligations(step: StepFunction, settings: Settings) -> StepFunction:
    if settings.numbers not in NUMBERS:
        raise UsageError(f"numbers is `exact` or `c`, not `{settings.numbers}`")
    if settings.numbers == "c":
        from lustre_py.verify.abstractions.floats.limits import require_c, with_limit_claims

        require_c(step)
    if not settings.faults:
        return step
    from lustre_py.flat.faults.claims import with_faults

    step = with_faults(step, on_doubles=settings.numbers == "c")
    return with_limit_claims(step) if settings.numbers == "c" else step


def settle(
    step: StepFunction, claims: Sequence[Claim], settings: Settings, show: Sequence[str], progress: Progress | None
) -> Results:
    if settings.numbers == "exact":
        return prove(step, claims, settings, show, progress)
    from lustre_py.verify.abstractions.floats.prove import prove_on_doubles

    return prove_on_doubles(step, claims, settings, show, progress)
