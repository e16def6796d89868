"""Runs of any length on the machine, a stretch at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from lustre_py.errors import RunError
from lustre_py.flat.step import Signal
from lustre_py.reactive.runner import Locate
from lustre_py.reactive.simulation.interface import STEPS_AT_ONCE, Interface
from lustre_py.reactive.simulation.rejection_sampling import RejectionSampler
from lustre_py.reactive.simulation.stimulus import Stimulus
from lustre_py.reactive.simulation.trace_run import TraceRun, as_columns, placed
from lustre_py.reactive.terms import LineKind
from lustre_py.sim.random_testing.stimulus import Shaping
from lustre_py.sim.streaming import Stretch
from lustre_py.traces.flow_reader import FlowReader
from lustre_py.traces.sheet import Sheet
from lustre_py.traces.table import EXACT_MARK, LIVE_CELLS
from lustre_py.traces.trace import Column, Trace

Advance = Callable[[Mapping[str, list[Any]], int, Locate | None], Iterator[Stretch]]  # runs more steps of one trace


class MachineStream:
    """As `Stream`. `channels` are the run-time channels that the inputs have events for."""

    def __init__(
        self, interface: Interface, channels: Sequence[Signal], show: Sequence[str], exact: bool, seed: int, stats: bool
    ) -> None:
        self._interface, self.exact, self._seed = interface, exact, seed
        self._inputs = [*interface.inputs, *channels]
        self.signals = interface.shown(show, channels) + ([LIVE_CELLS] if stats else [])
        self.reader: FlowReader | None = None

    def attach(self, sheet: Sheet, timed: bool) -> None:
        self.exact = self.exact or sheet.exact or EXACT_MARK.name in sheet.header
        known = [signal.name for signal in self._interface.all_flows]
        self.reader = FlowReader(
            sheet, self._inputs, self.exact, known, timed=timed, channels=self._interface.channels_among
        )

    def drawn(self, steps: int, traces: int | None) -> Iterator[Stretch]:
        interface = self._interface
        for trace in range(traces or 1):
            advance = self._start(trace, traces is not None)
            stimulus = Stimulus(Shaping(), interface.constants, self._seed, trace, self.exact)
            sampler = None
            if interface.lines(LineKind.ASSUME) and interface.inputs:
                sampler = interface.deeply(partial(RejectionSampler, interface, stimulus, (), self.exact, False))
            for done in range(0, max(steps, 1), STEPS_AT_ONCE):
                count = min(STEPS_AT_ONCE, steps - done)
                inputs = interface.deeply(partial(self._draw, stimulus, sampler, count))
                yield from advance(inputs, count, None)

    def _draw(self, stimulus: Stimulus, sampler: RejectionSampler | None, steps: int) -> dict[str, list[Any]]:
        shapes = self._interface.executable.inputs
        # The run meets the sampler's fault in its turn, and reports it.
        return as_columns(
            [
                sampler.step()[0] if sampler and not sampler.trace_run.fault else stimulus.row(shapes)
                for _ in range(steps)
            ]
        )

    def read(self, steps: int | None) -> Iterator[Stretch]:
        reader = self.reader
        assert reader
        for given in reader.inputs(STEPS_AT_ONCE, steps):
            if not given.first_step:
                advance = self._start(given.trace, reader.is_batch)
            inputs = {column.signal.name: column.cells(0) for column in given.columns}
            yield from advance(inputs, given.steps, reader.locate)

    def given(self, columns: Sequence[Column], steps: int, traces: int | None) -> Iterator[Stretch]:
        for trace in range(traces or 1):
            advance = self._start(trace, traces is not None)
            locate = partial(_place, "" if traces is None else f" of trace {trace}")
            for done in range(0, max(steps, 1), STEPS_AT_ONCE):
                count = min(STEPS_AT_ONCE, steps - done)
                inputs = {c.signal.name: c.part(slice(done, done + count)).cells(trace) for c in columns}
                yield from advance(inputs, count, locate)

    def _start(self, trace: int, batch: bool) -> Advance:
        trace_run = self._interface.deeply(lambda: TraceRun(self._interface, self.signals, self.exact, trace))
        return partial(self._advance, trace_run, batch)

    def _advance(
        self, trace_run: TraceRun, batch: bool, inputs: Mapping[str, list[Any]], steps: int, locate: Locate | None
    ) -> Iterator[Stretch]:
        table = self._interface.deeply(lambda: trace_run.advance(inputs, steps, locate))
        columns = [Column.of_cells(signal, cells, self.exact) for signal, cells in zip(table.signals, table.columns)]
        new = [found for found in trace_run.violations.values() if found.step >= table.first_step]
        trace = Trace(columns, table.steps, 1 if batch else None, self._interface.name, new)
        yield Stretch(trace, table.first_step, trace_run.trace, [])
        if batch and isinstance(trace_run.fault, RunError):
            raise placed(trace_run.fault, f"trace {trace_run.trace}")
        if trace_run.fault:
            raise trace_run.fault


def _place(which_trace: str, _name: str, step: int) -> str:
    return f"step {step}{which_trace}"
