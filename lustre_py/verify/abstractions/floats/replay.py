"""Replays a trace on doubles, from the step function, as `lsim run` would."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from lustre_py.errors import RunError
from lustre_py.flat.circuit import UNKNOWN, Ref
from lustre_py.flat.step import Cause, Claim, ClaimKind, Flow, StepFunction
from lustre_py.sim.kernel import Kernel, build_kernel, counterexample_flows
from lustre_py.sim.scalar import ScalarRun, with_calls_unknown
from lustre_py.traces.table import NIL, Table
from lustre_py.verify.abstractions.floats.model import Model, Rows

_ALWAYS = 1  # a circuit's second operation is true


def replay(
    step: StepFunction, model: Model, claim: Claim, owed: Ref, rows: Rows, shown: Sequence[Flow]
) -> Table | None:
    """The table records as few undefined values as it can, since the C cannot be given them."""
    if step.horizon and len(rows) > step.horizon.steps:
        return None
    step = with_calls_unknown(step, but=model.library)
    ports = {port.unknown: number for number, port in enumerate(model.ports) if port.unknown is not None}
    refs = {op.number: ref for ref, op in enumerate(step.circuit.ops) if op.kind == UNKNOWN}
    ports = {number: port for number, port in ports.items() if number in refs}  # recursive functions are computed
    from_outside = tuple(n for n in ports if step.unknowns[n].cause in (Cause.EXTERN, Cause.ARBITRARY))
    checks = [Claim("", ref, _ALWAYS, claim.span).flow for ref in (owed, *(c.holds for c in step.assumptions))]
    checks += [Claim("", clock.holds, _ALWAYS, clock.span).flow for clock in step.clocks]
    for given in dict.fromkeys([(), from_outside, tuple(ports)]):
        named = {step.unknowns[number].name: number for number in given}
        recorded = counterexample_flows(step, claim, shown)
        recorded += [Flow(step.unknowns[n].signal, refs[n], _ALWAYS, claim.span) for n in named.values()]
        kernel = build_kernel(step, recorded + checks, False, given)
        inputs = [[*row[: len(step.inputs)], *(row[ports[number]] for number in named.values())] for row in rows]
        try:
            runs = [_run(kernel, read) for read in _as_read_back(kernel, inputs)]
        except RunError:  # a number outgrew the interpreter
            return None
        if all(_fails(step, claim, columns[len(recorded) :]) for columns in runs):
            return Table([flow.signal for flow in recorded], runs[0][: len(recorded)], len(rows))
    return None


def _run(kernel: Kernel, rows: Sequence[Sequence[Any]]) -> list[list[Any]]:
    run = ScalarRun(kernel)
    return [list(column) for column in zip(*[run.step(row) for row in rows])]


def _as_read_back(kernel: Kernel, rows: Rows) -> list[Sequence[Sequence[Any]]]:
    """A file has no value for an absent input. The engines then take zero, and the C driver the latest value."""
    if all(absent is None for absent in kernel.input_absent):
        return [rows]
    run, blank, held = ScalarRun(kernel), [], []
    latest: list[Any] = [None] * len(kernel.inputs)
    for row in rows:
        run.step(row)
        blank.append([None if run.is_set(absent) else cell for cell, absent in zip(row, kernel.input_absent)])
        held.append(latest := [old if new is None else new for old, new in zip(latest, blank[-1])])
    return [blank, held]


def _fails(step: StepFunction, claim: Claim, columns: list[list[Any]]) -> bool:
    holds, *rest = columns
    assumed, clocks = rest[: len(step.assumptions)], rest[len(step.assumptions) :]
    if claim.kind == ClaimKind.FAULT:  # what is seen at the last step may be a nil assertion or clock
        assumed = [[*column[:-1], column[-1] is not False] for column in assumed]
        clocks = [column[:-1] for column in clocks]
    met = all(cell is True for column in assumed for cell in column)
    return holds[-1] is False and met and not any(NIL in column for column in clocks)
