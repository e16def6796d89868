"""Warns of each undefined value that an output, a property, an assertion or a clock can show."""

from __future__ import annotations

import math
from collections.abc import Collection

from lustre_py.errors import Diagnostic
from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import ITE, REGISTER, UNKNOWN, Circuit, Ref
from lustre_py.flat.guards import drop_unseen_unknowns
from lustre_py.flat.passes import influenced, with_outputs
from lustre_py.flat.step import Cause, StepFunction
from lustre_py.includes import is_shipped
from lustre_py.source import Span

# When each is nil, and the way out.
_EXPLANATIONS = {
    Cause.PRE: ("this is nil at its first step", "give it a first value: `0 -> pre x`"),
    Cause.CURRENT: (
        "this is nil until its clock has ticked",
        "give it a first value with `merge`, or make its clock true at the first step",
    ),
    Cause.DIVISION: ("this is nil where its divisor is zero", "guard it: `if d = 0 then ... else ...`"),
    Cause.INDEX: ("this is nil where its index is out of range", "guard it: `if 0 <= i and i < size then ...`"),
    Cause.UNDEFINED: ("a flow is nil where this leaves it without an equation", "define it in every branch"),
}


def initialisation_warnings(step: StepFunction, reported: Collection[Span | None] = ()) -> list[Diagnostic]:
    """`reported` has the flows that are already known to lack an equation."""
    if not any(unknown.cause in _EXPLANATIONS for unknown in step.unknowns):
        return []
    observers = [(f"output `{flow.name}`", flow.value) for flow in step.outputs]
    observers += [(f"property `{claim.name}`", claim.holds) for claim in step.owed]
    observers += [(claim.name, claim.holds) for claim in step.clocks]
    observers += [(f"the assertion on line {claim.span.line}", claim.holds) for claim in step.assumptions]
    watched = with_outputs(step.circuit, (ref for _, ref in observers))
    circuit, moved = drop_unseen_unknowns(watched, Builder(keep_nil=True))
    harmless, warnings, seen = _out_of_reach(step, circuit, moved), dict[Span, Diagnostic](), set()
    for (observer, _), root in zip(observers, circuit.outputs):
        pending = [root]
        while pending:
            ref = pending.pop()
            if ref in seen or ref in harmless:
                continue
            seen.add(ref)
            op = circuit.ops[ref]
            pending += [circuit.registers[op.number].next] if op.kind == REGISTER else op.args
            if op.kind == UNKNOWN and (unknown := step.unknowns[op.number]).cause in _EXPLANATIONS:
                when, hint = _EXPLANATIONS[unknown.cause]
                warning = Diagnostic("warning", f"{when}, and the nil can reach {observer}", unknown.span, hint)
                if unknown.cause is not Cause.UNDEFINED or unknown.span not in reported:
                    warnings.setdefault(unknown.span, warning)
    # The library is proved free of nil, in places by reasoning that this analysis cannot follow.
    spans = [span for span in warnings if span.source is step.span.source or not is_shipped(span.source)]
    return [warnings[span] for span in sorted(spans, key=lambda span: (span.source.name, span.start))]


def _out_of_reach(step: StepFunction, circuit: Circuit, moved: dict[Ref, Ref]) -> set[Ref]:
    """The nils of divisions and indices whose guards can never pick them."""
    ops, faults = circuit.ops, (Cause.DIVISION, Cause.INDEX)
    nils = {ref for ref, op in enumerate(ops) if op.kind == UNKNOWN and step.unknowns[op.number].cause in faults}
    if not nils:
        return nils
    from lustre_py.lustre.lowering.intervals import Interval, Ranges, contexts

    declared: dict[Ref, Interval] = {}
    for flow in step.inputs:  # any other subrange is only a claim, which a run may break
        low, high = flow.signal.type.bounds
        if flow.value in moved:
            declared[moved[flow.value]] = Interval(
                -math.inf if low is None else low, math.inf if high is None else high
            )
    ranges = Ranges(circuit, declared, circuit.outputs[len(circuit.outputs) - len(step.assumptions) :])
    around, picked = contexts(circuit, influenced(circuit, nils)), set(circuit.outputs)
    picked.update(register.next for register in circuit.registers)
    for ref, op in enumerate(ops):
        for position, arg in enumerate(op.args):
            if arg in nils and not (
                op.kind == ITE and position and ranges.is_certain(op.args[0], position == 2, around[ref])
            ):
                picked.add(arg)
    return nils - picked
