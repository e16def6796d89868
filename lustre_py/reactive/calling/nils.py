"""Finds the nils of included Lustre that a proof could not trust.

In Lustre each instance has its own arbitrary value. Here a nil is a division by zero, and lowering gives equal
divisions one value, so a proof would take two instances to agree.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable

from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import Kind, Ref
from lustre_py.flat.guards import drop_unseen_unknowns
from lustre_py.flat.passes import with_outputs
from lustre_py.flat.step import StepFunction
from lustre_py.source import Span


def include_of_nil(step: StepFunction, roots: Iterable[Ref], includes: Collection[Span]) -> Span | None:
    """One of `includes` whose nil may reach the roots."""
    if not includes:
        return None
    guarded, _ = drop_unseen_unknowns(with_outputs(step.circuit, roots), Builder(keep_nil=True))
    spans = (step.unknowns[op.number].span for op in guarded.ops if op.kind == Kind.UNKNOWN)
    return next((span for span in spans if span in includes), None)
