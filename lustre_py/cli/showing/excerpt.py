"""Cuts a wide counterexample down to what a person can read. Files and JSON keep every flow."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from typing import TYPE_CHECKING

from msgspec import Struct
from msgspec.structs import replace

from lustre_py.flat.step import Claim, StepFunction
from lustre_py.traces.table import MARKS, Table

if TYPE_CHECKING:
    from lustre_py.sim.externs import Bindings

_SHOWN_WHOLE = 40  # flows
_SCREENFUL, _A_FEW = 30, 8
_THE_REST = "--show FLOW,... adds others, and --cex FILE saves them all."


class Source(Struct, frozen=True):
    """The step function and the claim that a trace is a counterexample to."""

    step: StepFunction
    claim: Claim
    show: Sequence[str] = ()  # patterns for the flows that the user asked to see
    bindings: Bindings | None = None  # None if the trace records the results of external code


class Excerpt(Struct, frozen=True):
    table: Table
    remarks: Sequence[str] = ()

    def lines(self) -> list[str]:
        from lustre_py.traces.formats.text_table import sideways

        return [f"    {line}" for line in [*sideways(self.table), *self.remarks]]


def what_decided(table: Table, source_of: Callable[[], Source | None], the_rest: str = _THE_REST) -> Excerpt:
    """Slices a wide table to the flows that decided its claim. `source_of` is lazy, as it may inline a node."""
    if len(_flow_names(table)) <= _SHOWN_WHOLE:
        return Excerpt(table)
    from lustre_py.sim.kernel import matching_flows
    from lustre_py.sim.relevance import deciding_flows

    if (source := source_of()) is None:
        return Excerpt(table)
    always = {source.claim.name, *(flow.name for flow in matching_flows(source.step, source.show))}
    deciding = deciding_flows(source.step, source.claim, table, source.bindings)
    return _excerpt(table, always, deciding, the_rest)


def what_defeats_induction(table: Table, property_name: str, deciding: Sequence[str]) -> Excerpt:
    if len(_flow_names(table)) <= _A_FEW:
        return Excerpt(table)
    return _excerpt(table, {property_name}, deciding, "--json lists them all.", _A_FEW)


def _excerpt(table: Table, always: set[str], deciding: Sequence[str], the_rest: str, most: int = _SCREENFUL) -> Excerpt:
    others = [name for name in deciding if name not in always]
    part, total = _only(table, always.union(others[:most])), len(_flow_names(table))
    hidden, cut = total - len(_flow_names(part)), len(others[most:])
    if not hidden:
        return Excerpt(table)
    reason = f"This depends on {cut:,} of those too." if cut else "On this trace, the result follows without them."
    return Excerpt(part, [f"Not shown: {hidden:,} of {total:,} flows. {reason}", the_rest])


def _flow_names(table: Table) -> list[str]:
    return [signal.name for signal in table.signals if signal.name not in MARKS]


def _only(table: Table, names: Collection[str]) -> Table:
    kept = [position for position, signal in enumerate(table.signals) if signal.name in names or signal.name in MARKS]
    return replace(table, signals=[table.signals[n] for n in kept], columns=[table.columns[n] for n in kept])
