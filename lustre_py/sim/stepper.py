"""Runs a node one step per call, so that Python code, or a person, can close the loop."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

from msgspec import Struct

from lustre_py.errors import InputError, UsageError
from lustre_py.flat.step import Signal
from lustre_py.sim.journal import Journal
from lustre_py.traces.cells import BadCell, CellReader
from lustre_py.traces.table import NIL, Table
from lustre_py.traces.trace import Trace, Violation


class Taken(Struct, frozen=True):
    """One step of a history."""

    cells: list[Any]  # of the shown flows
    memo: Any  # what its engine needs to go back
    events: dict[Signal, Any] | None = None  # on channels made at run time


class StepEngine(Protocol):
    """A step function or a machine, as a `Stepper` drives it."""

    inputs: list[Signal]
    shown: list[Signal]
    takes_events: bool  # whether an input lasts for one step only

    def step(self, given: Mapping[str, Any], number: int, past: Journal[Taken]) -> tuple[Taken, list[Violation]]:
        """Also gives the claims that are false, and may give some that were before. An error changes nothing."""

    def rewind(self, undone: Taken) -> None:
        """Goes back to just before this step."""


class Stepper:
    """A long history goes to a temporary file. Without `history` it cannot go `back` or give its `trace`."""

    def __init__(self, name: str, engine: StepEngine, history: bool) -> None:
        self.name, self.engine, self.history, self.steps = name, engine, history, 0
        self.inputs, self.shown, self.takes_events = engine.inputs, engine.shown, engine.takes_events
        self.violations: list[Violation] = []  # the first time each assertion or property is false
        self.channels: dict[Signal, int] = {}  # those made at run time that were given, each with its first step
        self.past = Journal[Taken]()

    def step(self, inputs: Mapping[str, Any] | None = None, /, **named: Any) -> dict[str, Any]:
        """The flows of the next step: None where absent, `lustre_py.NIL` where nil, and enum values by name.

        An input is needed only where its clock is true; an `any` or a free constant that is left out is drawn,
        and a channel or a `Maybe` is absent. After an error the step has not happened.
        """
        taken, broken = self.engine.step({**(inputs or {}), **named}, self.steps, self.past)
        if broken:
            seen = {(found.kind, found.name, found.location) for found in self.violations}
            self.violations = self.violations + [v for v in broken if (v.kind, v.name, v.location) not in seen]
        if self.history:
            self.past.append(taken)
            for channel in taken.events or ():
                self.channels.setdefault(channel, self.steps)
        self.steps += 1
        return named_cells(self.shown, taken.cells)

    __call__ = step

    def back(self, steps: int = 1) -> None:
        """Undo steps. State that external code keeps for itself is not undone."""
        if not 0 <= steps <= len(self.past):
            raise UsageError(f"cannot go back {steps}: {len(self.past)} steps are remembered")
        if steps:
            self.steps -= steps
            self.engine.rewind(next(self.past.between(self.steps, self.steps + 1)))
            self.past.truncate(self.steps)
            self.violations = [violation for violation in self.violations if violation.step < self.steps]
            self.channels = {channel: first for channel, first in self.channels.items() if first < self.steps}

    def table(self, start: int, stop: int, channels: Sequence[Signal] | None = None) -> Table:
        """Some steps, with flows for these run-time channels; by default, for those that were given then."""
        if not self.history:
            raise UsageError("this stepper keeps no history")
        steps = list(self.past.between(start, stop))
        if channels is None:
            channels = list(dict.fromkeys(channel for taken in steps for channel in taken.events or ()))
        columns = [[taken.cells[number] for taken in steps] for number in range(len(self.shown))]
        columns += [[taken.events.get(channel) if taken.events else None for taken in steps] for channel in channels]
        return Table([*self.shown, *channels], columns, len(steps), start)

    def trace(self) -> Trace:
        """It has a flow for each run-time channel that was given, so that it replays."""
        return Trace.of_table(self.table(0, self.steps), self.name, self.violations)


def read_input(name: str, reader: CellReader, value: Any) -> Any:
    try:
        return reader.read(value)
    except BadCell as fault:
        raise InputError(f"input `{name}`: {fault}", help=fault.help) from None


def named_cells(signals: Sequence[Signal], cells: Sequence[Any]) -> dict[str, Any]:
    """By flow, with enum values by name."""
    return {
        signal.name: signal.type.members[cell] if signal.type.members and cell is not None and cell is not NIL else cell
        for signal, cell in zip(signals, cells)
    }
