"""Seeded random input columns that meet the assertions where drawing or computing can."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from lustre_py.flat.step import StepFunction
from lustre_py.sim.engines.batch import Batch, Runnable
from lustre_py.sim.externs import Bindings
from lustre_py.sim.kernel import require_bindings
from lustre_py.sim.random_testing.rejection_sampling import Driven
from lustre_py.sim.random_testing.stimulus import Shaping
from lustre_py.traces.trace import Array, Column

_REPLAYED_AT_ONCE = 1 << 17  # cells


class _Generator:
    """The outputs of its circuit: whether a round is a step, whether that breaks an assertion, and the inputs."""

    def __init__(self, step: StepFunction, shaping: Shaping, exact: bool, bindings: Bindings, computing: bool) -> None:
        self.driven = driven = Driven(step, shaping, exact=exact, insist=False, computing=computing)
        breaks = driven.build.and_(driven.accepted, driven.build.not_(driven.build.and_(*driven.assumed)))
        circuit = driven.circuit([driven.accepted, breaks, *driven.inputs])
        require_bindings(step, circuit, bindings)
        self.runnable = Runnable(circuit, exact, bindings)


class RandomInputs:
    def __init__(
        self, step: StepFunction, shaping: Shaping, exact: bool, bindings: Bindings, computing: bool = True
    ) -> None:
        self.signals = [flow.signal for flow in step.inputs]
        self._arguments, self._may_compute = (step, shaping, exact, bindings), computing
        self.generator = _Generator(*self._arguments, computing=False)

    @cached_property
    def computing(self) -> _Generator | None:
        """It gives the same traces up to where one breaks an assertion, but more slowly, so it waits until one does."""
        generator = _Generator(*self._arguments, computing=True) if self._may_compute else None
        return generator if generator and generator.driven.computes else None


class Drawing:
    """The inputs of some consecutive traces, a stretch of steps at a time."""

    def __init__(self, source: RandomInputs, seed: int, traces: range, engine: str, expected_steps: int) -> None:
        self.source, self.count = source, len(traces)
        self._engine, self._expected_steps = engine, expected_steps
        self.parameters = source.generator.driven.stimulus.parameters(seed, np.arange(traces.start, traces.stop))
        self._start()

    def _start(self) -> None:
        self.batch = Batch(self.source.generator.runnable, self.count, self._engine, self._expected_steps)
        self.drawn = 0

    def draw(self, steps: int) -> list[Column]:
        before, signals = self.drawn, self.source.signals
        if (values := self._accepted(steps)) is not None:
            return [Column(signal, np.ascontiguousarray(array)) for signal, array in zip(signals, values)]
        self._start()
        while self.drawn < before:
            self._accepted(min(before - self.drawn, max(_REPLAYED_AT_ONCE // (self.count * len(signals)), 1)))
        return Drawing.draw(self, steps)

    def _accepted(self, steps: int) -> list[Array] | None:
        """None if the source has just taken to computing, and so these traces must start again."""
        self.drawn += steps
        inputs = [np.full(self.count, self.drawn, np.uint32), *self.parameters]
        accepted, breaks, *values = self.batch.advance(inputs, steps)
        if accepted.all() and not breaks.any():
            return values
        kept, filled = [np.empty_like(array, order="C") for array in values], np.zeros(self.count, np.int64)
        while True:
            if breaks.any() and (better := self.source.computing) and better.runnable is not self.batch.runnable:
                self.source.generator = better
                return None
            rounds, traces = np.nonzero(accepted)
            rows = (filled + np.cumsum(accepted, axis=0) - 1)[rounds, traces]
            for number, array in enumerate(values):
                kept[number] = kept[number].astype(np.result_type(kept[number], array), copy=False)
                kept[number][rows, traces] = array[rounds, traces]
            filled += accepted.sum(axis=0)
            if filled.min() == steps:
                return kept
            accepted, breaks, *values = self.batch.advance(inputs, max(steps, 16))
