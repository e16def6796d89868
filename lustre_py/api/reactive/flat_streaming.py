"""Runs a `.frp` node on the python, numpy and native engines, through its flat step function."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from msgspec.structs import replace

from lustre_py.api.node import Node
from lustre_py.errors import UsageError
from lustre_py.flat.sorts import BOOL
from lustre_py.flat.step import Role, ScalarType, Signal
from lustre_py.reactive.runner import Locate
from lustre_py.reactive.simulation.streaming import Advance, MachineStream
from lustre_py.sim.simulation import Simulation
from lustre_py.sim.streaming import Stretch
from lustre_py.traces.trace import Column

_BYTES_IN_A_CELL = 4


class FlatStream(MachineStream):
    """It draws and reads inputs as the machine's stream does, so that a seed means the same on every engine.

    It runs on the machine until it has a step function.
    """

    _flat: Node | None = None
    _offer: Callable[[int], Node | None] | None = None
    _engine, _work = "auto", 0

    def use(self, flat: Node, engine: str) -> None:
        for signal in self._missing_from(flat):
            message = f"`{signal.name}` is not a flow of the step function, so only the machine can show it"
            raise UsageError(message, help="--show inputs and outputs that are not text; or drop --engine and --report")
        self._flat, self._engine = flat, engine

    def use_if(self, offer: Callable[[int], Node | None]) -> None:
        """Once the total number of steps is known, `offer` is asked for a flat node to run them on."""
        self._offer = offer

    def _missing_from(self, flat: Node) -> list[Signal]:
        flows = {flow.signal for flow in flat.step.flows}
        return [signal for signal in self.signals if signal not in flows]

    def _expect(self, work: int) -> None:
        self._work = work
        if self._offer and not self.exact and (flat := self._offer(work)) and not self._missing_from(flat):
            self._flat = flat

    def drawn(self, steps: int, traces: int | None) -> Iterator[Stretch]:
        self._expect(steps * (traces or 1))
        return super().drawn(steps, traces)

    def read(self, steps: int | None) -> Iterator[Stretch]:
        assert self.reader
        with suppress(OSError):  # a pipe has no size
            rows = os.path.getsize(self.reader.sheet.name) // (_BYTES_IN_A_CELL * len(self.reader.sheet.header) or 1)
            self._expect(rows if steps is None else min(rows, steps))
        return super().read(steps)

    def given(self, columns: Sequence[Column], steps: int, traces: int | None) -> Iterator[Stretch]:
        self._expect(steps * (traces or 1))
        if self._flat is None:
            return super().given(columns, steps, traces)
        return _advanced(self._simulation(self._flat, traces, 0), columns, steps, None)

    def _start(self, trace: int, batch: bool) -> Advance:
        if self._flat is None:
            return super()._start(trace, batch)
        return partial(self._advance_flat, self._simulation(self._flat, 1 if batch else None, trace))

    def _simulation(self, flat: Node, traces: int | None, first_trace: int) -> Simulation:
        kernel, runnable = flat.simulator.kernel([signal.name for signal in self.signals], self.exact, properties=True)
        return Simulation(flat.name, kernel, runnable, traces, self._engine, self._work // (traces or 1), first_trace)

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
    yield Stretch(trace, first_step, simulation.first_trace, inputs)
    if simulation.fault:
        raise simulation.fault
