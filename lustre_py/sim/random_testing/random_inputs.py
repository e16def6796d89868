"""Seeded random input columns that meet the assertions where drawing can."""

from __future__ import annotations

import numpy as np

from lustre_py.flat.step import StepFunction
from lustre_py.sim.engines.batch import Batch, Runnable
from lustre_py.sim.externs import Bindings
from lustre_py.sim.kernel import require_bindings
from lustre_py.sim.random_testing.rejection_sampling import Driven
from lustre_py.sim.random_testing.stimulus import Shaping
from lustre_py.traces.trace import Array, Column


class RandomInputs:
    def __init__(self, step: StepFunction, shaping: Shaping, exact: bool, bindings: Bindings) -> None:
        self.signals = [flow.signal for flow in step.inputs]
        self.driven = driven = Driven(step, shaping, exact=exact, insist=False)
        circuit = driven.circuit([driven.accepted, *driven.inputs])
        require_bindings(step, circuit, bindings)
        self.runnable = Runnable(circuit, exact, bindings)


class Drawing:
    """The inputs of some consecutive traces, a stretch of steps at a time."""

    def __init__(self, source: RandomInputs, seed: int, traces: range, engine: str, expected_steps: int) -> None:
        self.source, self.count, self.drawn = source, len(traces), 0
        self.batch = Batch(source.runnable, self.count, engine, expected_steps)
        self.parameters = source.driven.stimulus.parameters(seed, np.arange(traces.start, traces.stop))

    def draw(self, steps: int) -> list[Column]:
        self.drawn += steps
        inputs = [np.full(self.count, self.drawn, np.uint32), *self.parameters]
        accepted, *values = self.batch.advance(inputs, steps)
        if not accepted.all():
            values = self._without_refused(inputs, accepted, values)
        return [Column(signal, np.ascontiguousarray(array)) for signal, array in zip(self.source.signals, values)]

    def _without_refused(self, inputs: list[Array], accepted: Array, values: list[Array]) -> list[Array]:
        steps = len(accepted)
        kept, filled = [np.empty_like(array, order="C") for array in values], np.zeros(self.count, np.int64)
        while True:
            rounds, traces = np.nonzero(accepted)
            rows = (filled + np.cumsum(accepted, axis=0) - 1)[rounds, traces]
            for number, array in enumerate(values):
                kept[number] = kept[number].astype(np.result_type(kept[number], array), copy=False)
                kept[number][rows, traces] = array[rounds, traces]
            filled += accepted.sum(axis=0)
            if filled.min() == steps:
                return kept
            accepted, *values = self.batch.advance(inputs, max(steps, 16))
