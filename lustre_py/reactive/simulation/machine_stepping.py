"""Steps a `.frp` node on its machine. That cannot undo a step, so going back replays the history."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from lustre_py.errors import InputError, UsageError, did_you_mean
from lustre_py.flat.step import ScalarType, Signal
from lustre_py.reactive.simulation.interface import Interface
from lustre_py.reactive.simulation.trace_run import TraceRun
from lustre_py.sim.journal import BLOCK, Journal
from lustre_py.sim.stepper import Taken, read_input
from lustre_py.traces.cells import CellReader
from lustre_py.traces.trace import Violation


class MachineSteps:
    def __init__(self, interface: Interface, show: Sequence[str], exact: bool) -> None:
        self.inputs, self.takes_events = interface.inputs, interface.executable.is_asynchronous
        self._interface, self._exact, self.shown = interface, exact, interface.shown(show)
        self._readers: dict[ScalarType, CellReader] = {}
        self._playing: TraceRun | None = None
        self.run_after(Journal())

    def step(self, given: Mapping[str, Any], number: int, past: Journal[Taken]) -> tuple[Taken, list[Violation]]:
        given = dict(pair for name, value in given.items() for pair in _parts(name, value))
        channels = self._interface.channels_among(given)
        signals = {signal.name: signal for signal in [*self.inputs, *channels]}
        for name in given.keys() - signals.keys():
            parts = [part for part in signals if part.startswith(f"{name}.")]
            if not parts:
                raise InputError(f"there is no input `{name}`", help=did_you_mean(name, signals))
            if given[name] is not None:  # it may be absent as a whole
                whole = "a tuple" if parts[0].startswith(f"{name}.%") else "a record"
                raise InputError(f"input `{name}` is {whole}", help=f"give its parts: {', '.join(parts)}")
        row = {name: self._cell(signal, given.get(name), number) for name, signal in signals.items()}
        if not self._playing and len(past) < number:
            raise UsageError("this stepper keeps no history, so it cannot go on after an error")
        run = self.run_after(past)
        self._playing = None  # until the step has succeeded
        table = self._interface.deeply(lambda: run.play([row]))
        if run.fault:
            raise run.fault
        self._playing = run
        events = {channel: row[channel.name] for channel in channels}
        return Taken([column[0] for column in table.columns], row, events or None), list(run.violations.values())

    def rewind(self, undone: Taken) -> None:
        self._playing = None

    def run_after(self, past: Journal[Taken]) -> TraceRun:
        """The run that has taken these steps. It is replayed if it was undone, or met a fault."""
        if not self._playing:
            run = self._interface.deeply(lambda: TraceRun(self._interface, self.shown, self._exact))
            for done in range(0, len(past), BLOCK):
                self._interface.deeply(partial(run.play, [taken.memo for taken in past.between(done, done + BLOCK)]))
                if run.fault:  # external code did not do as before
                    raise run.fault
            self._playing = run
        return self._playing

    def _cell(self, signal: Signal, value: Any, number: int) -> Any:
        if signal.type not in self._readers:
            self._readers[signal.type] = CellReader(signal.type, self._exact, verbatim=True)
        cell = read_input(signal.name, self._readers[signal.type], value)
        if cell is None and not signal.clock:
            raise InputError(f"input `{signal.name}` needs a value at step {number}")
        return cell


def _parts(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """A tuple may be given whole, a record as a mapping, and `()` is a Boolean that is true."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from _parts(f"{name}.{key}", item)
    elif not isinstance(value, tuple | list):
        yield name, value
    elif not value:
        yield name, True
    else:
        for number, item in enumerate(value):
            yield from _parts(f"{name}.%{number}", item)
