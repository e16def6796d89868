"""Rejection sampling: drives one trace with random inputs, redrawn until they meet the assumptions.

A machine cannot undo a step, so a refused draw costs a replay of the trace. A scout spares most of those: it is a
machine for the assumptions alone that takes every draw, and so is right about those that read only the present step.
"""

from __future__ import annotations

from collections.abc import Sequence

from lustre_py.flat.step import Signal
from lustre_py.reactive.machine.asynchronous import Asynchronous
from lustre_py.reactive.simulation.interface import Interface
from lustre_py.reactive.simulation.stimulus import Stimulus
from lustre_py.reactive.simulation.trace_run import Row, TraceRun
from lustre_py.reactive.terms import LineKind
from lustre_py.traces.table import Table

_DRAWS_FOR_THE_SCOUT, _DRAWS_FOR_A_STEP = 200, 20
_STEPS_REPLAYED = 2000  # in one trace


class RejectionSampler:
    """Needs room for deep recursion. With `testing`, it keeps every row, and run-time channels get events too."""

    def __init__(
        self, interface: Interface, stimulus: Stimulus, shown: Sequence[Signal], exact: bool, testing: bool
    ) -> None:
        self._interface, self._stimulus, self._exact, self._testing = interface, stimulus, exact, testing
        self._is_constrained = bool(interface.lines(LineKind.ASSUME) and interface.inputs)
        self.trace_run = TraceRun(interface, shown, exact)
        self._scout = TraceRun(interface.assumptions, (), exact) if self._is_constrained else None
        self._replays_left = _STEPS_REPLAYED
        self.rows: list[Row] = []

    def step(self) -> tuple[Row, Table]:
        """If no draw meets the assumptions, the last one stands."""
        for attempt in range(_DRAWS_FOR_A_STEP + 1):
            row = self._scouted(attempt < 2) | self._events()
            table = self.trace_run.play([row])
            if self.trace_run.fault and self._is_constrained:
                self._excuse_fault(row)
            is_settled = self.trace_run.meets_assumptions or not self._is_constrained
            if is_settled or attempt == _DRAWS_FOR_A_STEP or self._replays_left < self.trace_run.steps:
                break
            self._replays_left -= self.trace_run.steps
            self.trace_run = TraceRun(self._interface, self.trace_run.shown, self._exact)
            self.trace_run.play(self.rows)
        self._is_constrained &= self.trace_run.meets_assumptions
        self._stimulus.previous = row
        if self._testing or len(self.rows) < _STEPS_REPLAYED:
            self.rows.append(row)
        return row, table

    def _excuse_fault(self, row: Row) -> None:
        """A fault does not count at a step that breaks an assumption, such as one against dividing by zero."""
        # Without its other lines, a node may number its run-time channels differently.
        if len(self.rows) == self.trace_run.steps and not self._interface.assumptions.executable.makes_channels:
            judge = TraceRun(self._interface.assumptions, (), self._exact)
            judge.play([*self.rows, row])
            self.trace_run.violations |= judge.violations

    def _scouted(self, biased: bool) -> Row:
        for attempt in range(_DRAWS_FOR_THE_SCOUT):
            row = self._stimulus.row(self._interface.executable.inputs, biased and attempt < 2)
            if not self._scout:
                return row
            self._scout.play([row])
            if self._scout.fault:
                break
            if all(False not in cells for cells in self._scout.claims.values()):
                return row
        self._scout = None  # a refused draw has led it astray
        return row

    def _events(self) -> Row:
        machine = self.trace_run.runner.machine
        if not self._testing or not isinstance(machine, Asynchronous):
            return {}
        live = list(machine.channels)
        chosen = self._stimulus.random.sample(live, min(len(live), 3))
        shapes = filter(None, map(self._interface.executable.channel, chosen))
        row = self._stimulus.row(shapes)
        return {name: cell for name, cell in row.items() if cell is not None}
