"""Runs a `.frp` node one step per call. A machine cannot undo a step, so going back replays the history."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from lustre_py.errors import InputError, UsageError, did_you_mean
from lustre_py.flat.step import Signal
from lustre_py.reactive.simulation.interface import STEPS_AT_ONCE, Interface
from lustre_py.reactive.simulation.trace_run import Row, TraceRun, as_columns
from lustre_py.sim.stepper import Stepper, named_cells, read_input
from lustre_py.traces.cells import CellReader
from lustre_py.traces.table import Table
from lustre_py.traces.trace import Trace


class MachineStepper(Stepper):
    def __init__(self, interface: Interface, show: Sequence[str], exact: bool, history: bool) -> None:
        self.name, self.history, self.steps, self.violations = interface.name, history, 0, []
        self.inputs, self.takes_events = interface.inputs, interface.executable.is_asynchronous
        self._interface, self._exact, self.shown = interface, exact, interface.shown(show)
        self._rows: list[Row] = []
        self._flows: list[Row] = []
        self._playing: TraceRun | None = self._replayed()

    def step(self, inputs: Mapping[str, Any] | None = None, /, **named: Any) -> dict[str, Any]:
        """A channel or a `Maybe` that is left out is absent. After an error the step has not happened."""
        given = dict(pair for name, value in {**(inputs or {}), **named}.items() for pair in _parts(name, value))
        channels = self._interface.channels_among(given)
        signals = {signal.name: signal for signal in [*self.inputs, *channels]}
        for name in given.keys() - signals.keys():
            parts = [part for part in signals if part.startswith(f"{name}.%")]
            if not parts:
                raise InputError(f"there is no input `{name}`", help=did_you_mean(name, signals))
            if given[name] is not None:  # a tuple may be absent as a whole
                raise InputError(f"input `{name}` is a tuple", help=f"give its parts: {', '.join(parts)}")
        row = {name: self._cell(signal, given.get(name)) for name, signal in signals.items()}
        trace_run = self._playing or self._replayed()
        self._playing = None  # until the step has succeeded
        table = self._interface.deeply(lambda: trace_run.play([row]))
        if trace_run.fault:
            raise trace_run.fault
        self._playing, self.steps, self.violations = trace_run, trace_run.steps, list(trace_run.violations.values())
        cells = [column[0] for column in table.columns]
        if self.history:
            self._rows.append(row)
            self._flows.append(row | {signal.name: cell for signal, cell in zip(self.shown, cells)})
        return named_cells(self.shown, cells)

    __call__ = step

    def _cell(self, signal: Signal, value: Any) -> Any:
        cell = read_input(signal.name, CellReader(signal.type, self._exact, verbatim=True), value)
        if cell is None and not signal.clock:
            raise InputError(f"input `{signal.name}` needs a value at step {self.steps}")
        return cell

    def _replayed(self) -> TraceRun:
        if len(self._rows) < self.steps:
            raise UsageError("this stepper keeps no history, so it cannot go on after an error")
        trace_run = self._interface.deeply(lambda: TraceRun(self._interface, self.shown, self._exact))
        for done in range(0, self.steps, STEPS_AT_ONCE):
            self._interface.deeply(partial(trace_run.play, self._rows[done : done + STEPS_AT_ONCE]))
        return trace_run

    def back(self, steps: int = 1) -> None:
        if not 0 <= steps <= len(self._rows):
            raise UsageError(f"cannot go back {steps}: {len(self._rows)} steps are remembered")
        if steps:
            self.steps, self._playing = self.steps - steps, None
            del self._rows[self.steps :], self._flows[self.steps :]
            self.violations = [violation for violation in self.violations if violation.step < self.steps]

    def trace(self) -> Trace:
        """It has a flow for each run-time channel that was given, so that it replays."""
        if not self.history:
            raise UsageError("this stepper keeps no history")
        columns = as_columns(self._flows)
        signals = self.shown + self._interface.channels_among(columns)
        table = Table(signals, [columns.get(signal.name, []) for signal in signals], self.steps)
        return Trace.of_table(table, self.name, self.violations)


def _parts(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """A tuple may be given whole, and `()` is a Boolean that is true."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if not isinstance(value, tuple | list):
        yield name, value
    elif not value:
        yield name, True
    else:
        for number, item in enumerate(value):
            yield from _parts(f"{name}.%{number}", item)
