"""Watches the checks of a node that has no step function. After the first hole in a log, nothing is known."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from lustre_py.errors import UsageError, did_you_mean
from lustre_py.flat.sorts import BOOL
from lustre_py.flat.step import ClaimKind, Role, ScalarType, Signal
from lustre_py.reactive.simulation.interface import Interface
from lustre_py.reactive.simulation.trace_run import TraceRun
from lustre_py.reactive.terms import LineKind
from lustre_py.sim.monitoring.observer import Observed, Watched
from lustre_py.traces.pacing import Inputs
from lustre_py.traces.table import NIL, is_event
from lustre_py.traces.trace import Column


class MachineObserver:
    def __init__(self, interface: Interface, names: Sequence[str], exact: bool, shows: bool) -> None:
        checks = interface.lines(LineKind.CHECK)
        known = [line.binder.name for line in checks]
        for name in (name for name in names if name not in known):
            raise UsageError(f"`{interface.name}` has no check `{name}`", help=did_you_mean(name, known))
        self._lines = [line for line in checks if line.binder.name in (names or known)] + interface.lines(
            LineKind.ASSUME
        )
        self._interface, self._exact, self._shown = interface, exact, interface.shown(()) if shows else []
        self.watched = [
            Watched(line.binder.name, ClaimKind.PROPERTY, line.span, line.kind == LineKind.ASSUME)
            for line in self._lines
        ]
        self.unneeded = set[str]()

    def start(self, expected_steps: int) -> Callable[[Inputs], Observed]:
        interface, is_known = self._interface, True
        run = interface.deeply(lambda: TraceRun(interface, self._shown, self._exact))

        def advance(given: Inputs) -> Observed:
            nonlocal is_known
            steps = _steps_before_a_hole(given) if is_known else 0
            is_known = steps == given.steps
            inputs = {column.signal.name: column.cells(0)[:steps] for column in given.columns}
            table, rest = interface.deeply(lambda: run.advance(inputs, steps)), [NIL] * (given.steps - steps)
            if run.fault:
                raise run.fault
            claims = [[cell is None or cell for cell in run.claims.get(line, [])] + rest for line in self._lines]
            signals = [Signal(watched.name, ScalarType(BOOL), Role.PROPERTY) for watched in self.watched]
            shown = [Column.of_cells(signal, cells + rest) for signal, cells in zip(table.signals, table.columns)]
            return Observed(list(map(Column.of_cells, signals, claims)), [None] * len(claims), shown)

        return advance


def _steps_before_a_hole(given: Inputs) -> int:
    holes = np.zeros(given.steps, bool) if given.unlogged is None else given.unlogged.copy()
    for column in given.columns:
        missing = column.nil if is_event(column.signal) else column.missing
        holes |= False if missing is None else missing[:, 0]
        holes |= column.values[:, 0] != column.values[:, 0] if column.signal.type.sort.is_real else False
    return int(holes.argmax()) if holes.any() else given.steps
