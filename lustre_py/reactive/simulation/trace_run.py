"""One trace on the machine: columns of inputs in, the shown flows and the violations out."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from lustre_py.errors import LustreError
from lustre_py.flat.step import Signal
from lustre_py.reactive.runner import Locate, Runner
from lustre_py.reactive.simulation.interface import CLAIM_KINDS, Interface
from lustre_py.reactive.terms import Line, LineKind
from lustre_py.traces.table import LIVE_CELLS, Table
from lustre_py.traces.trace import Violation

Row = dict[str, Any]  # the cells of one step's inputs; a channel with no event may be left out


def as_columns(rows: Sequence[Row]) -> dict[str, list[Any]]:
    return {name: [row.get(name) for row in rows] for name in dict.fromkeys(name for row in rows for name in row)}


def placed(fault: LustreError, where: str) -> LustreError:
    """Adds the trace to a fault's message, since the machine knows only the step."""
    first = fault.diagnostics[0]
    fault.diagnostics[0] = first._replace(message=f"{first.message} ({where})")
    return fault


class TraceRun:
    """Like a `Runner`, it needs room for deep recursion, and cannot go on after a `fault`."""

    def __init__(self, interface: Interface, shown: Sequence[Signal], exact: bool, trace: int = 0) -> None:
        self.shown, self.trace, self.steps = list(shown), trace, 0
        self.fault: LustreError | None = None
        self.violations: dict[Line, Violation] = {}
        self.claims: dict[Line, list[Any]] = {}  # over the latest stretch
        self.runner = Runner(interface.executable, interface.lets_among(shown), exact, LIVE_CELLS in shown)

    @property
    def meets_assumptions(self) -> bool:
        return all(line.kind != LineKind.ASSUME for line in self.violations)

    def advance(self, inputs: Mapping[str, list[Any]], steps: int, locate: Locate | None = None) -> Table:
        """After a fault, the table stops short of the faulty step."""
        done, first = self.runner.advance(inputs, steps, locate), self.steps
        self.steps, self.fault, self.claims = first + done.count, done.fault, done.claims
        for line, cells in done.claims.items():
            if line not in self.violations and False in cells:
                step = first + cells.index(False)
                self.violations[line] = Violation(
                    CLAIM_KINDS[line.kind], line.binder.name, str(line.span), step, self.trace
                )
        flows = {**inputs, **done.flows, LIVE_CELLS.name: done.live_cells}
        columns = [(flows.get(signal.name) or [None] * steps)[: done.count] for signal in self.shown]
        return Table(self.shown, columns, done.count, first, self.trace)

    def play(self, rows: Sequence[Row]) -> Table:
        return self.advance(as_columns(rows), len(rows))
