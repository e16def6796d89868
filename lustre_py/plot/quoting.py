"""Picks, for a flow at a step, the one equation or transition that gave it its value."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from lustre_py.flat.circuit import Ref
from lustre_py.flat.sorts import BOOL
from lustre_py.flat.step import Flow, Quote, Role, ScalarType, Signal, StepFunction
from lustre_py.source import Span

_TRUE = 1  # in every circuit


def conditions(step: StepFunction, flows: Mapping[str, Flow]) -> list[Flow]:
    """What must be watched to choose among the quotes of some flows."""
    refs = {ref: None for name in flows for quote in step.quotes.get(name, ()) for ref, _ in quote.tests}
    return [Flow(Signal(f"test@{ref}", ScalarType(BOOL), Role.LOCAL), ref, _TRUE, step.span) for ref in refs]


def quoted(
    flow: Flow, quotes: Sequence[Quote], texts: Sequence[str], seen: Sequence[Mapping[Ref, Any]], at: int
) -> tuple[Span, str] | None:
    """`texts` has the flow's value at each step, and `seen` those of the conditions."""

    def first_at(step: int) -> list[Quote]:
        return [quote for quote in quotes if all(seen[step][ref] == value for ref, value in quote.tests)]

    if flow.signal.role is not Role.STATE:
        return next(((quote.span, quote.span.text) for quote in first_at(at)), None)
    entered, before = at, at - 1
    while before >= 0 and texts[before] in (texts[at], ""):
        entered, before = before if texts[before] else entered, before - 1
    # An `unless` acts in the step where it holds, and an `until` in the next.
    for step in (entered, before) if before >= 0 else (entered,):
        for quote in first_at(step):
            if quote.entering == texts[at]:
                return quote.span, quote.span.text
    return flow.span._replace(end=flow.span.start), "no transition that is shown led here"
