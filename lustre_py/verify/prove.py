"""Chooses the abstractions for a step function and some settings, and hands them to the driver."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

from msgspec.structs import replace

from lustre_py.errors import Diagnostic
from lustre_py.flat.maths import split_maths_contracts
from lustre_py.flat.recursion import called_by
from lustre_py.flat.step import Claim, Flow, StepFunction
from lustre_py.verify.abstractions.base import Abstraction, Level
from lustre_py.verify.abstractions.exact import Exact
from lustre_py.verify.budget import Budget
from lustre_py.verify.driver import Progress, drive
from lustre_py.verify.ledger import Ledger
from lustre_py.verify.portfolio.schedule import plan
from lustre_py.verify.problem import maths_calls
from lustre_py.verify.results import Results
from lustre_py.verify.settings import Settings
from lustre_py.verify.smt import solver as solvers

__all__ = ["Settings", "prove"]

_MATHS_CONTRACT_SECONDS = 3.0


def prove(step: StepFunction, claims: Sequence[Claim], settings: Settings, show: Sequence[str] = ()) -> Results:
    """The verdicts of one step function, within `settings.timeout`."""
    ledger = Ledger(step, claims)
    search(ledger, Level(step, list(claims)), settings, Budget(settings.timeout), show)
    return ledger.results()


def search(
    ledger: Ledger,
    level: Level,
    settings: Settings,
    budget: Budget,
    show: Sequence[str] = (),
    progress: Progress | None = None,
    deeper: tuple[Iterator[Level], Callable[[], Level]] | None = None,
) -> None:
    """Adds to the ledger. If contracts stand in for callees, `deeper` has the next levels, and the last on demand."""
    plan(settings.engines)
    solvers.require(settings.solver)

    def modes(level: Level) -> list[Abstraction]:
        step = _with_proved_maths_contracts(ledger, level.step, settings, budget)
        return _abstractions(step, level.claims, settings, budget, () if level.replaced else show)

    ledger.timed_out = True
    with budget.stoppable():
        with budget.evidence:
            if deeper:
                from lustre_py.verify.abstractions.contracts import Contracts

                abstractions: list[Abstraction] = [Contracts(level, *deeper, lambda level: modes(level)[0], show)]
            else:
                ledger.restate(level.claims)
                abstractions = modes(level)
        drive(ledger, abstractions, settings, budget, progress)
    ledger.interrupted |= budget.is_cancelled


def _abstractions(
    step: StepFunction, claims: Sequence[Claim], settings: Settings, budget: Budget, show: Sequence[str]
) -> list[Abstraction]:
    shown: list[Flow] = []
    if show:
        from lustre_py.sim.kernel import matching_flows

        shown = matching_flows(step, show)
    if step.assumptions:
        from lustre_py.flat.assumptions import excusing_nil

        step, claims = excusing_nil(step, claims, on_doubles=settings.numbers != "exact")
    if settings.numbers != "exact":
        from lustre_py.verify.abstractions.floats.doubles import Doubles
        from lustre_py.verify.abstractions.floats.methods import methods

        found = methods(Doubles(step, claims, settings, shown, budget), settings)
    elif called_by(step.circuit):
        from lustre_py.verify.abstractions.recursion.induction import proved_clauses
        from lustre_py.verify.abstractions.recursion.unfolding import Unfolding

        proved = proved_clauses(step, settings, budget.share(2))
        found = [Unfolding(step, proved, lambda unfolded: _on_rationals(unfolded, claims, settings, shown))]
    else:
        found = [_on_rationals(step, claims, settings, shown)]
    if step.horizon:
        from lustre_py.verify.abstractions.horizon import Horizon

        found = [Horizon(inner, step.horizon.steps) for inner in found]
    return found


def _on_rationals(step: StepFunction, claims: Sequence[Claim], settings: Settings, shown: list[Flow]) -> Abstraction:
    if not maths_calls(step, settings.bound):
        return Exact(step, claims, settings.bound, shown)
    from lustre_py.verify.abstractions.libm.abstraction import Libm

    return Libm(step, claims, settings.bound, shown)


def without_maths_contracts(step: StepFunction, settings: Settings) -> tuple[StepFunction, dict[Claim, str]]:
    return split_maths_contracts(step, settings.bound)


def _with_proved_maths_contracts(
    ledger: Ledger, step: StepFunction, settings: Settings, budget: Budget
) -> StepFunction:
    """A clause that is false of the real function would rule out the very runs that show it."""
    bare, promised = without_maths_contracts(step, settings)
    if not promised:
        return step
    invariants = [claim for claim in promised if not claim.kind.is_live]
    clauses, share = Ledger(bare, invariants), budget.share(4).part(_MATHS_CONTRACT_SECONDS)
    quiet = replace(settings, explain=False, certificate=False)
    drive(clauses, _abstractions(bare, invariants, quiet, share, ()), quiet, share)
    ledger.interrupted |= clauses.interrupted
    kept = [
        c
        for c in promised
        if c.name in clauses.proofs and (clauses.entries[c.name].confirmed or settings.confirm == "never")
    ]
    meaning = "on doubles" if settings.numbers != "exact" else "of the real function"
    for claim in (claim for claim in promised if claim not in kept):
        how = "false" if claim in invariants and clauses.entries[claim.name].table else "not proved"
        message = f"this part of the contract of `{promised[claim]}` is {how} {meaning}, so it is not assumed"
        ledger.diagnostics.append(Diagnostic("warning", message, claim.span))
    return replace(bare, assumptions=[*bare.assumptions, *kept])
