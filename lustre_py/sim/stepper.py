"""Runs a node one step per call, so that Python code, or a person, can close the loop."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from lustre_py.errors import InputError, RunError, UsageError, did_you_mean
from lustre_py.flat.step import Role, Signal
from lustre_py.sim.externs import Bindings
from lustre_py.sim.kernel import AlarmKind, Kernel
from lustre_py.sim.random_testing.choices import Chooser
from lustre_py.sim.scalar import ScalarRun
from lustre_py.traces.cells import BadCell, CellReader
from lustre_py.traces.table import NIL, Table
from lustre_py.traces.trace import Trace, Violation


class Stepper:
    """Without `history` it runs in constant memory, but cannot go `back` or give its `trace`."""

    def __init__(self, name: str, kernel: Kernel, bindings: Bindings, history: bool, chooser: Chooser | None) -> None:
        self.name, self.kernel, self.history = name, kernel, history
        self.steps, self.inputs = 0, kernel.inputs
        self.shown = [probe.signal for probe in kernel.probes]
        self.takes_events = False  # whether an input lasts for one step only
        self.violations: list[Violation] = []  # the first time each assertion or property is false
        self._run = ScalarRun(kernel, bindings)
        self._readers = {signal.name: CellReader(signal.type, kernel.exact) for signal in kernel.inputs}
        self._chooser = chooser
        self._interpreters = [self._run.interpreter, *([chooser.interpreter] if chooser else [])]
        self._past: list[tuple[list[Sequence[Any]], list[Any]]] = []  # their states before each step, and its cells

    def step(self, inputs: Mapping[str, Any] | None = None, /, **named: Any) -> dict[str, Any]:
        """The flows of the next step: None where absent, `lustre_py.NIL` where nil, and enum values by name.

        An input is needed only where its clock is true; an `any` or a free constant that is left out is drawn.
        After an error the step has not happened.
        """
        given = dict(_flattened("", {**(inputs or {}), **named}))
        for name in given.keys() - self._readers.keys():
            raise InputError(f"there is no input `{name}`", help=did_you_mean(name, self._readers))
        row = [read_input(name, reader, given.get(name)) for name, reader in self._readers.items()]
        before = [interpreter.state for interpreter in self._interpreters]
        try:
            row = self._with_choices(row)
            cells = self._run.step(row)
            self._check(row)
        except (InputError, RunError):
            self._restore(before)
            raise
        self.steps += 1
        if self.history:
            self._past.append((before, cells))
        return named_cells(self.shown, cells)

    __call__ = step

    def _with_choices(self, row: list[Any]) -> list[Any]:
        if self._chooser is None:
            return row
        left_out = {number for number in self._chooser.choices.numbers if row[number] is None}
        candidate = next(self._chooser.candidates) if left_out else ()
        drawn = [candidate[number] if number in left_out else value for number, value in enumerate(row)]
        chosen = self._chooser.step(self._run.filled(drawn), left_out)
        return [chosen[number] if number in left_out else value for number, value in enumerate(row)]

    def _restore(self, states: list[Sequence[Any]]) -> None:
        for interpreter, state in zip(self._interpreters, states):
            interpreter.state = state

    def _check(self, row: list[Any]) -> None:
        for signal, value, absent in zip(self.kernel.inputs, row, self.kernel.input_absent):
            if value is None and not self._run.is_set(absent) and not (signal.role == Role.CONSTANT and self.steps):
                raise InputError(f"input `{signal.name}` needs a value at step {self.steps}")
        seen = {(violation.kind, violation.name) for violation in self.violations}
        for alarm in self.kernel.alarms:
            kind, claim = alarm.kind, alarm.claim
            if self._run.is_set(alarm.raised) and kind == AlarmKind.CLOCK:
                raise RunError(f"{claim.name} is nil at step {self.steps}", claim.span)
            if self._run.is_set(alarm.raised) and (kind, claim.name) not in seen:
                self.violations.append(Violation(kind.value, claim.name, str(claim.span), self.steps, 0))

    def back(self, steps: int = 1) -> None:
        """Undo steps. State that external code keeps for itself is not undone."""
        if not 0 <= steps <= len(self._past):
            raise UsageError(f"cannot go back {steps}: {len(self._past)} steps are remembered")
        for _ in range(steps):
            self._restore(self._past.pop()[0])
        self.steps -= steps
        self.violations = [violation for violation in self.violations if violation.step < self.steps]

    def trace(self) -> Trace:
        if not self.history:
            raise UsageError("this stepper keeps no history")
        columns = [[cells[number] for _, cells in self._past] for number in range(len(self.shown))]
        return Trace.of_table(Table(self.shown, columns, self.steps), self.name, self.violations)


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


def _flattened(prefix: str, value: Any) -> list[tuple[str, Any]]:
    """Records may be given as mappings, and arrays as sequences."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return [pair for key, item in value.items() for pair in _flattened(f"{prefix}.{key}".lstrip("."), item)]
    if isinstance(value, list | tuple):
        return [pair for number, item in enumerate(value) for pair in _flattened(f"{prefix}[{number}]", item)]
    return [(prefix, value)]
