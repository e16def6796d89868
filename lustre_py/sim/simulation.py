"""A run in progress: feeds input columns to the engines, checks them, and returns traces."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from lustre_py.errors import BadCollection, InputError, LustreError, RunError, TooManyCases
from lustre_py.flat.step import Claim, Role
from lustre_py.sim.engines.batch import Batch, Runnable
from lustre_py.sim.kernel import AlarmKind, Kernel
from lustre_py.traces.trace import Array, Column, Trace, Violation

Locate = Callable[[str, int, int], str]  # an input's name, a step and a trace, as a place in the user's file


class Simulation:
    """`first_trace` numbers the traces in messages."""

    def __init__(
        self,
        name: str,
        kernel: Kernel,
        runnable: Runnable,
        traces: int | None,
        engine: str,
        expected_steps: int = 0,
        first_trace: int = 0,
    ) -> None:
        self.name, self.kernel, self.traces, self.first_trace = name, kernel, traces, first_trace
        self.batch = Batch(runnable, 1 if traces is None else traces, engine, expected_steps)
        self.broken: dict[Claim, Violation] = {}
        self.fault: LustreError | None = None
        self.ignores_unclocked = False

    def advance(self, inputs: Sequence[Column], steps: int, locate: Locate | None = None) -> Trace:
        """Run more steps. After a fault, which `fault` holds, the result stops short of the faulty step."""
        kernel, start = self.kernel, self.batch.steps_done
        try:
            outputs = self.batch.advance([column.values for column in inputs], steps)
        except BadCollection as bad:
            where = locate(bad.name, bad.step, bad.trace) if locate else self.place(bad.step, bad.trace)
            raise InputError(f"{where}: for `{bad.name}`, {bad.diagnostics[0].message}") from None
        except TooManyCases as stop:
            said = stop.diagnostics[0]
            raise TooManyCases(
                f"{said.message}, at {self.place(stop.step, stop.trace)}", said.span, said.help
            ) from None

        def mask(output: int | None) -> Array | None:
            return None if output is None else outputs[output]

        faults: list[tuple[int, LustreError]] = []
        for column, absent in zip(inputs, kernel.input_absent):
            if found := self._misplaced(column, mask(absent), start, locate):
                faults.append(found)
        raised = [(alarm, first) for alarm in kernel.alarms if (first := _first(outputs[alarm.raised]))]
        for alarm, (step, trace) in raised:
            if alarm.kind == AlarmKind.CLOCK:
                message = f"{alarm.claim.name} is nil at {self.place(start + step, trace)}"
                hint = "give it a first value with `->`" if start + step == 0 else "`lsim check` shows where nils arise"
                faults.insert(0, (step, RunError(message, alarm.claim.span, hint)))
        if faults:
            steps, self.fault = min(faults, key=lambda fault: fault[0])
        new = []
        for alarm, (step, trace) in raised:
            if step < steps and alarm.claim not in self.broken and alarm.kind != AlarmKind.PENDING:
                new.append(
                    Violation(
                        alarm.kind.value,
                        alarm.claim.name,
                        str(alarm.claim.span),
                        start + step,
                        self.first_trace + trace,
                    )
                )
                self.broken[alarm.claim] = new[-1]
        columns = [Column(p.signal, outputs[p.value], mask(p.nil), mask(p.absent)) for p in kernel.probes]
        whole = Trace(
            [c.part(slice(steps)) for c in columns] if faults else columns, steps, self.traces, self.name, new
        )
        waiting = (alarm for alarm, _ in raised if alarm.kind == AlarmKind.PENDING and steps)
        whole.pending = [alarm.claim.name for alarm in waiting if outputs[alarm.raised][steps - 1].any()]
        return whole

    def place(self, step: int, trace: int) -> str:
        return f"step {step}" + ("" if self.traces is None else f" of trace {self.first_trace + trace}")

    def _misplaced(
        self, given: Column, absent: Array | None, start: int, locate: Locate | None
    ) -> tuple[int, InputError] | None:
        """An input needs a value exactly where its clock is true. A plain array is read only there."""
        signal = given.signal
        if given.absent is None or signal.role == Role.UNKNOWN:
            return None
        wrong = given.absent if absent is None else given.absent != absent
        if self.ignores_unclocked:
            wrong = wrong & given.absent
        if signal.role == Role.CONSTANT:
            wrong = wrong[: 0 if start else 1]
        first = _first(wrong)
        if first is None:
            return None
        step, trace = first
        where = locate(signal.name, start + step, trace) if locate else self.place(start + step, trace)
        clock = " when ".join(signal.clock)
        if not given.absent[step, trace]:
            return step, InputError(
                f"{where}: `{signal.name}` has a value, but its clock `{clock}` is false", help="leave it empty"
            )
        return step, InputError(
            f"{where}: `{signal.name}` has no value" + (f", but its clock `{clock}` is true" if clock else "")
        )


def _first(mask: Array) -> tuple[int, int] | None:
    """The earliest step, and then the lowest trace, where a mask is true."""
    if not mask.any():
        return None
    step = int(mask.any(axis=1).argmax())
    return step, int(np.argmax(mask[step]))
