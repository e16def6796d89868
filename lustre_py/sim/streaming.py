"""Runs of any length in constant memory: traces come out a stretch at a time, one trace after another."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from lustre_py.errors import UsageError
from lustre_py.flat.sorts import REAL
from lustre_py.flat.step import Role, ScalarType, Signal
from lustre_py.sim.random_testing.choices import Choices, Chooser
from lustre_py.sim.simulation import Simulation
from lustre_py.sim.simulator import Simulator
from lustre_py.traces.flow_reader import FlowReader
from lustre_py.traces.reading.headers import TIME
from lustre_py.traces.reading.times import TimeKind, seconds_at
from lustre_py.traces.sheet import Sheet
from lustre_py.traces.table import EXACT_MARK
from lustre_py.traces.trace import Array, Column, Trace

_CELLS_AT_ONCE = 1 << 17
TIME_SIGNAL = Signal(TIME, ScalarType(REAL), Role.LOCAL)


class Stretch(Struct, frozen=True):
    """Either some steps of one trace, or every step of some traces."""

    trace: Trace
    first_step: int
    first_trace: int
    inputs: list[Column]


class Stream:
    """Inputs come from `sheet`, or else from the seed. A fault is raised after the steps that precede it."""

    def __init__(
        self,
        simulator: Simulator,
        sheet: Sheet | None,
        show: Sequence[str],
        exact: bool,
        engine: str,
        seed: int,
        timed: bool = False,
        check: bool = True,
    ) -> None:
        """With `timed`, the reader keeps the sheet's times, which takes memory."""
        header = sheet.header if sheet else []
        simulator = simulator.reading(header)
        self.simulator, self.engine, self.seed = simulator, engine, seed
        self.exact = exact or EXACT_MARK.name in header or bool(sheet and sheet.exact)
        self.kernel, self.runnable = simulator.kernel(
            show, self.exact, simulator.recorded_unknowns(header), properties=check
        )
        known = [flow.name for flow in simulator.step.flows]
        self.reader = (
            FlowReader(sheet, self.kernel.inputs, self.exact, known, optional=simulator.drawable, timed=timed)
            if sheet
            else None
        )
        self.signals = [probe.signal for probe in self.kernel.probes]
        self._stretch = max(16, _CELLS_AT_ONCE // (len(self.signals) + len(self.kernel.inputs) + 1))

    def _start(self, traces: int | None, first_trace: int, steps: int) -> Simulation:
        return Simulation(self.simulator.step.name, self.kernel, self.runnable, traces, self.engine, steps, first_trace)

    def drawn(self, steps: int, traces: int | None) -> Iterator[Stretch]:
        together = max(1, self._stretch // max(steps, 1))
        for first in range(0, traces or 1, together):
            numbers = range(first, min(first + together, traces or 1))
            expected = steps * max(1, (traces or 1) // together)  # so that `auto` weighs the whole job
            drawing = self.simulator.drawing(self.seed, numbers, self.engine, self.exact, expected)
            simulation = self._start(traces and len(numbers), first, expected)
            for done in range(0, steps, self._stretch):
                count = min(self._stretch, steps - done)
                inputs = drawing.draw(count)
                yield Stretch(simulation.advance(inputs, count), done, first, inputs)
                if simulation.fault:
                    raise simulation.fault

    def read(self, steps: int | None) -> Iterator[Stretch]:
        reader = self.reader
        assert reader
        done = 0  # over all traces, so that `auto` learns how large the job is
        simulator, recorded = self.simulator, set(reader.signals)
        missing = [number for number, signal in enumerate(self.kernel.inputs) if signal not in recorded]
        choices, solve = Choices(simulator.step, self.kernel, missing, simulator.bindings), simulator.new_solver()
        for given in reader.inputs(self._stretch, steps):
            done += given.steps
            if not given.first_step:
                simulation = self._start(1 if reader.is_batch else None, given.trace, done)
                numbers = range(given.trace, given.trace + 1)
                chooser = Chooser(choices, self.seed, given.trace, solve)
                drawing = simulator.drawing(self.seed, numbers, self.engine, self.exact, 0, False) if missing else None
            columns = {column.signal.name: column for column in (drawing.draw(given.steps) if drawing else [])}
            for column in given.columns:
                columns[column.signal.name] = (
                    column if column.absent is not None else replace(column, absent=np.zeros((given.steps, 1), bool))
                )
            simulation.ignores_unclocked = reader.sheet.ignores_unclocked
            inputs = chooser.mended([columns[signal.name] for signal in self.kernel.inputs])
            yield Stretch(simulation.advance(inputs, given.steps, reader.locate), given.first_step, given.trace, inputs)
            if simulation.fault:
                raise simulation.fault


def gathered(stretches: Sequence[Stretch]) -> Trace:
    """All the stretches of a stream as one trace."""
    groups: dict[int, list[Trace]] = {}
    for stretch in stretches:
        groups.setdefault(stretch.first_trace, []).append(stretch.trace)
    return Trace.gathered(groups.values(), stretches[0].trace.traces is not None)


def require_time(source: object) -> None:
    if not source:
        raise UsageError("there is no flow `time`, no column of times and no period", help="pass --period")


def put_time_first(trace: Trace, seconds: Array) -> None:
    column = Column(TIME_SIGNAL, np.broadcast_to(seconds[:, None], (trace.steps, trace.traces or 1)))
    trace.columns = {TIME: column} | trace.columns


def with_time(stretches: Iterator[Stretch], reader: FlowReader | None, period: Fraction | None) -> Iterator[Stretch]:
    """Puts `TIME_SIGNAL` first: the recording's seconds, or else those of the period. Dates count from the first."""
    require_time(period or (reader and reader.seconds))
    origin = None
    for stretch in stretches:
        trace, first = stretch.trace, stretch.first_step
        if reader and reader.seconds and reader.latest and reader.latest.times is not None:
            if origin is None or not first:
                origin = 0 if reader.seconds.kind == TimeKind.NUMBER else reader.latest.times[0]
            times = np.round(reader.latest.times[: trace.steps] - origin, 6 if origin else 12)
        else:
            times = seconds_at(np.arange(first, first + trace.steps), period or Fraction(1))
        put_time_first(trace, times)
        yield stretch
