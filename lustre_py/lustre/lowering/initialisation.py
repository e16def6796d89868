"""Warns of each `pre` and `current` whose undefined first value can be seen."""

from __future__ import annotations

from lustre_py.errors import Diagnostic
from lustre_py.flat.builder import Builder
from lustre_py.flat.guards import drop_unseen_unknowns
from lustre_py.flat.passes import with_outputs
from lustre_py.flat.step import StepFunction
from lustre_py.source import Span
from lustre_py.lustre.syntax.loader import is_shipped

_HINTS = {
    "pre": "give it a first value: `0 -> pre x`",
    "current": "give it a first value with `merge`, or make its clock true at the first step",
}


def initialisation_warnings(step: StepFunction) -> list[Diagnostic]:
    observers = [(f"output `{flow.name}`", flow.value) for flow in step.outputs]
    observers += [(f"property `{claim.name}`", claim.holds) for claim in step.properties]
    observers += [(f"the assertion on line {claim.span.line}", claim.holds) for claim in step.assumptions]
    observers += [(claim.name, claim.holds) for claim in step.clocks]
    circuit, _ = drop_unseen_unknowns(with_outputs(step.circuit, (ref for _, ref in observers)), Builder(keep_nil=True))
    warnings, seen = dict[Span, Diagnostic](), set()
    for (observer, _), root in zip(observers, circuit.outputs):
        pending = [root]
        while pending:
            ref = pending.pop()
            if ref in seen:
                continue
            seen.add(ref)
            op = circuit.ops[ref]
            pending += [circuit.registers[op.value].next] if op.kind == "register" else op.args
            if op.kind == "unknown" and (unknown := step.unknowns[op.value]).cause in _HINTS:
                message = f"this is nil until its clock has ticked, and the nil can reach {observer}"
                if unknown.cause == "pre":
                    message = f"this is nil at its first step, and the nil can reach {observer}"
                warnings.setdefault(unknown.span, Diagnostic("warning", message, unknown.span, _HINTS[unknown.cause]))
    # The library is proved free of nil, in places by reasoning that this analysis cannot follow.
    spans = [span for span in warnings if span.source is step.span.source or not is_shipped(span.source)]
    return [warnings[span] for span in sorted(spans, key=lambda span: (span.source.name, span.start))]
