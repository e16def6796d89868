"""Runs a `.frp` node on the python, numpy and native engines, through its flat step function."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from msgspec.structs import replace

from lustre_py.api.node import Node
from lustre_py.api.reactive.streaming import Advance, MachineStream
from lustre_py.errors import UsageError
from lustre_py.flat.circuit import BOOL
from lustre_py.flat.step import Role, ScalarType, Signal
from lustre_py.reactive.runner import Locate
from lustre_py.sim.simulation import Simulation
from lustre_py.sim.streaming import Stretch
from lustre_py.traces.trace import Column


class FlatStream(MachineStream):
    """It draws and reads inputs as the machine's stream does, so that a seed means the same on every engine."""

    def use(self, flat: Node, engine: str) -> None:
        self._flat, self._engine = flat, engine
        flows = {flow.signal for flow in flat.step.flows}
        for signal in self.signals:
            if signal not in flows:
                message = f"`{signal.name}` is not a flow of the step function, so only the machine can show it"
                raise UsageError(message, help="leave out --engine, or --show inputs and outputs that are not text")

    def _simulation(self, traces: int | None, first_trace: int) -> Simulation:
        names = [signal.name for signal in self.signals]
        kernel, runnable = self._flat.simulator.kernel(names, self.exact, properties=True)
        return Simulation(self._flat.name, kernel, runnable, traces, self._engine, first_trace=first_trace)

    def given(self, columns: Sequence[Column], steps: int, traces: int | None) -> Iterator[Stretch]:
        return _advanced(self._simulation(traces, 0), columns, steps, None)

    def _start(self, trace: int, batch: bool) -> Advance:
        return partial(self._advance_flat, self._simulation(1 if batch else None, trace))

    def _advance_flat(
        self, simulation: Simulation, inputs: Mapping[str, list[Any]], steps: int, locate: Locate | None
    ) -> Iterator[Stretch]:
        columns = [Column.of_cells(s, inputs.get(s.name) or [None] * steps, self.exact) for s in self._inputs]
        return _advanced(simulation, columns, steps, locate)


def _advanced(simulation: Simulation, given: Sequence[Column], steps: int, locate: Locate | None) -> Iterator[Stretch]:
    columns: dict[str, Column] = {}
    for column in given:
        absent = np.zeros(column.values.shape, bool) if column.absent is None else column.absent
        columns[column.signal.name] = replace(column, absent=absent)
        for clock in column.signal.clock:  # a tuple is there if any of its parts is, and then all must be
            present = ~absent | columns[clock].values if clock in columns else ~absent
            columns[clock] = Column(Signal(clock, ScalarType(BOOL), Role.INPUT), np.ascontiguousarray(present))
    inputs, first_step = [columns[signal.name] for signal in simulation.kernel.inputs], simulation.batch.steps_done
    trace = simulation.advance(inputs, steps, locate and (lambda name, step, _trace: locate(name, step)))
    yield Stretch(trace, first_step, simulation.first_trace, [])
    if simulation.fault:
        raise simulation.fault
