"""Steps a step function on the python engine. Each step saves the registers, so going back takes no time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from lustre_py.errors import InputError, RunError, did_you_mean
from lustre_py.flat.step import Role
from lustre_py.sim.externs import Bindings
from lustre_py.sim.journal import Journal
from lustre_py.sim.kernel import AlarmKind, Kernel
from lustre_py.sim.random_testing.choices import Chooser
from lustre_py.sim.scalar import ScalarRun
from lustre_py.sim.stepper import Taken, read_input
from lustre_py.traces.cells import CellReader
from lustre_py.traces.trace import Violation


class FlatSteps:
    takes_events = False

    def __init__(self, kernel: Kernel, bindings: Bindings, chooser: Chooser | None) -> None:
        self.kernel, self.inputs = kernel, kernel.inputs
        self.shown = [probe.signal for probe in kernel.probes]
        self._run = ScalarRun(kernel, bindings)
        self._readers = {signal.name: CellReader(signal.type, kernel.exact) for signal in kernel.inputs}
        self._chooser = chooser
        self._interpreters = [self._run.interpreter, *([chooser.interpreter] if chooser else [])]

    def step(self, given: Mapping[str, Any], number: int, past: Journal[Taken]) -> tuple[Taken, list[Violation]]:
        given = dict(_flattened("", given))
        for name in given.keys() - self._readers.keys():
            raise InputError(f"there is no input `{name}`", help=did_you_mean(name, self._readers))
        row = [read_input(name, reader, given.get(name)) for name, reader in self._readers.items()]
        before = [interpreter.state for interpreter in self._interpreters]
        try:
            row = self._with_choices(row)
            return Taken(self._run.step(row), before), self._checked(row, number)
        except BaseException:
            self._restore(before)
            raise

    def rewind(self, undone: Taken) -> None:
        self._restore(undone.memo)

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

    def _checked(self, row: list[Any], number: int) -> list[Violation]:
        for signal, value, absent in zip(self.inputs, row, self.kernel.input_absent):
            if value is None and not self._run.is_set(absent) and not (signal.role == Role.CONSTANT and number):
                raise InputError(f"input `{signal.name}` needs a value at step {number}")
        raised = [alarm for alarm in self.kernel.alarms if self._run.is_set(alarm.raised)]
        for alarm in raised:
            if alarm.kind == AlarmKind.CLOCK:
                raise RunError(f"{alarm.claim.name} is nil at step {number}", alarm.claim.span)
        return [Violation(alarm.kind.value, alarm.claim.name, str(alarm.claim.span), number, 0) for alarm in raised]


def _flattened(prefix: str, value: Any) -> list[tuple[str, Any]]:
    """Records may be given as mappings, and arrays as sequences."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, Mapping):
        return [pair for key, item in value.items() for pair in _flattened(f"{prefix}.{key}".lstrip("."), item)]
    if isinstance(value, list | tuple):
        return [pair for number, item in enumerate(value) for pair in _flattened(f"{prefix}[{number}]", item)]
    return [(prefix, value)]
