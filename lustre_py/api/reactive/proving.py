"""Lowers as much of a `.frp` node as a proof needs."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from itertools import groupby

from lustre_py.deadlines import Deadline
from lustre_py.flat.step import StepFunction
from lustre_py.reactive.flattening.flatten import flattened, unrolled
from lustre_py.reactive.flattening.symbolic_node import Slice
from lustre_py.reactive.flattening.values import NotFlat
from lustre_py.reactive.simulation.interface import Interface
from lustre_py.reactive.terms import Line, LineKind
from lustre_py.traces.patterns import properties_like

_STEPS_FOR_OTHER_OUTPUTS = 50_000  # they only make a counterexample fuller


def reason_for(refusal: NotFlat) -> str:
    return str(refusal) + (f" ({refusal.span})" if refusal.span else "")


def lines_named(interface: Interface, names: Sequence[str]) -> dict[str, Line] | None:
    """The checks or output flows that the names select, by name; all checks without names. None if one has no match."""
    checks = {line.binder.name: line for line in interface.lines(LineKind.CHECK)}
    flows = {
        s.name: line for line in interface.lines(LineKind.OUTPUT) for s in interface.executable.flows[line].signals
    }
    found: dict[str, Line] = {} if names else checks
    for name in names:
        matches = [name] if name in checks or name in flows else properties_like(name, checks)
        if not matches:
            return None
        found |= {match: (flows | checks)[match] for match in matches}
    return found


def slices(
    interface: Interface, claims: dict[str, Line], show: Sequence[str], seconds: float
) -> list[tuple[StepFunction, list[str]]]:
    """Step functions, each with the claims to prove on it. Those that read unbounded state get an unrolling.

    Raises `NotFlat` if there is not even that.
    """
    executable, deadline = interface.executable, Deadline(seconds * 2 / 3)
    shown = set(interface.shown(show)) if show else set()
    always = interface.lines(LineKind.ASSUME)
    always += [line for line in interface.lines(LineKind.OUTPUT) if shown & set(executable.flows[line].signals)]

    def part(names: Sequence[str]) -> Slice:
        return Slice({*always, *(claims[name] for name in names)})

    def lowered(wanted: Slice, sharers: float) -> StepFunction:
        return interface.deeply(partial(flattened, executable, deadline.left / sharers, wanted))

    def first_steps(names: Sequence[str], reason: str, sharers: int) -> StepFunction:
        wanted = Slice(part(names).lines, with_all_outputs=True)
        return interface.deeply(partial(unrolled, executable, reason, seconds / 3 / sharers, wanted))

    def with_other_outputs(step: StepFunction, names: Sequence[str]) -> StepFunction:
        if len(step.outputs) < len(interface.outputs):
            with suppress(NotFlat):
                return lowered(Slice(part(names).lines, True, _STEPS_FOR_OTHER_OUTPUTS), 4)
        return step

    everything, outcomes = list(claims), dict[str, StepFunction | str]()
    try:
        return [(with_other_outputs(lowered(part(everything), 1.5 if len(claims) > 1 else 1), everything), everything)]
    except NotFlat as refusal:
        if len(claims) <= 1:
            return [(first_steps(everything, reason_for(refusal), 1), everything)]
    for position, name in enumerate(claims):
        try:
            outcomes[name] = lowered(part([name]), len(claims) - position)
        except NotFlat as refusal:
            outcomes[name] = reason_for(refusal)
    reasons = {name: found if isinstance(found, str) else (name,) for name, found in outcomes.items()}
    # Only neighbours share an unrolling, which keeps the results in order.
    groups = [(outcomes[names[0]], names) for _, same in groupby(claims, reasons.get) for names in [list(same)]]
    sharers = sum(isinstance(outcome, str) for outcome, _ in groups)
    return [(first_steps(names, found, sharers) if isinstance(found, str) else found, names) for found, names in groups]
