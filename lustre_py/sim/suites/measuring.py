"""Runs candidate traces on doubles, and notes the first step at which each covers each target."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from enum import IntEnum, auto
from typing import Any

import numpy as np
from msgspec import Struct

from lustre_py.flat.circuit import Circuit
from lustre_py.sim.engines.batch import Batch, Runnable
from lustre_py.sim.kernel import require_bindings
from lustre_py.sim.suites.model import Model
from lustre_py.traces.trace import Array, Column

Rows = list[list[Any]]
_CELLS_AT_ONCE = 1 << 20
_WARM_STEPS = 8


class Aim(IntEnum):
    MET = auto()  # the goal is met
    SEEN = auto()  # and its mutant has changed an output, then or later
    SEEN_AT_ONCE = auto()  # in the same step
    SEEN_IN_STATE = auto()  # in the same step, while an automaton is in a given state
    WARM = auto()  # the trace is long enough to use the node's memory, which may have no decision in it


Target = tuple[Aim, int, int]  # with the numbers of its goal and its state, or 0


class Candidate(Struct, frozen=True):
    rows: Rows  # as far as they are allowed
    targets: dict[Target, int]


class Measurer:
    def __init__(self, model: Model, engine: str) -> None:
        self.model, self.engine = model, engine
        self._watching, self._limits = self._runnable(model.watching()), self._runnable(model.within_c_limits())
        mutated = model.mutated()
        self._mutated = self._runnable(mutated[0]) if mutated else None
        self.mutants = mutated[1] if mutated else {}

    def _runnable(self, circuit: Circuit) -> Runnable:
        require_bindings(self.model.plain, circuit, self.model.bindings)
        return Runnable(circuit, False, self.model.bindings)

    def _run(self, runnable: Runnable, inputs: Sequence[Array], steps: int, traces: int) -> list[Array]:
        found = Batch(runnable, traces, self.engine, steps).advance(inputs, steps)
        return [np.array(array, bool) for array in found]

    def of_rows(self, rows: Rows) -> Candidate:
        signals = [flow.signal for flow in self.model.plain.inputs]
        inputs = [Column.of_cells(signal, [row[n] for row in rows]).values for n, signal in enumerate(signals)]
        return self.of_batch(inputs, len(rows), 1, 1)[0]

    def of_batch(self, inputs: list[Array], steps: int, traces: int, with_mutants: int) -> list[Candidate]:
        """The mutants run on the first `with_mutants` traces."""
        allowed, *watched = self._run(self._watching, inputs, steps, traces)
        allowed = np.logical_and.accumulate(allowed & self._run(self._limits, inputs, steps, traces)[0])
        count, lengths = len(self.model.goals), allowed.sum(axis=0).tolist()
        hits, states = [hit & allowed for hit in watched[:count]], watched[count:]
        targets: list[dict[Target, int]] = [{} for _ in range(traces)]

        def note(target: Target, covered: Array, numbers: Array) -> None:
            lanes = np.flatnonzero(covered.any(axis=0))
            for trace, step in zip(numbers[lanes].tolist(), covered.argmax(axis=0)[lanes].tolist()):
                targets[trace][target] = step

        everyone = np.arange(traces)
        for goal, hit in enumerate(hits):
            note((Aim.MET, goal, 0), hit, everyone)
        if self.model.plain.circuit.registers:
            note((Aim.WARM, 0, 0), allowed & (np.arange(steps) >= min(_WARM_STEPS, steps) - 1)[:, None], everyone)
        for goal, numbers, once, always in self._mutant_runs(inputs, steps, hits, with_mutants):
            hit = hits[goal][:, numbers]
            note((Aim.SEEN, goal, 0), always & allowed[:, numbers] & np.logical_or.accumulate(hit), numbers)
            note((Aim.SEEN_AT_ONCE, goal, 0), once & hit, numbers)
            for number, state in enumerate(states):
                note((Aim.SEEN_IN_STATE, goal, number), once & hit & state[:, numbers], numbers)
        columns = [np.asarray(array).T.tolist() for array in inputs]
        return [
            Candidate([[column[trace][step] for column in columns] for step in range(length)], targets[trace])
            for trace, length in enumerate(lengths)
        ]

    def _mutant_runs(
        self, inputs: list[Array], steps: int, hits: list[Array], traces: int
    ) -> Iterator[tuple[int, Array, Array, Array]]:
        """Each goal with the traces that meet it, and the outputs of `Model.mutated` on those."""
        pending = [(goal, np.flatnonzero(hits[goal][:, :traces].any(axis=0))) for goal in self.mutants]
        pending = [(goal, numbers) for goal, numbers in pending if len(numbers)]
        size = max(_CELLS_AT_ONCE // max(steps * traces, 1), 1)
        for start in range(0, len(pending), size):
            assert self._mutated
            group = pending[start : start + size]
            lanes = np.concatenate([numbers for _, numbers in group])
            chosen = np.concatenate([np.full(len(numbers), self.mutants[goal], np.int64) for goal, numbers in group])
            given = [*(np.ascontiguousarray(array[:, lanes]) for array in inputs), chosen]
            ends = np.cumsum([len(numbers) for _, numbers in group])[:-1]
            once, always = (np.split(a, ends, axis=1) for a in self._run(self._mutated, given, steps, len(lanes)))
            yield from ((goal, numbers, a, b) for (goal, numbers), a, b in zip(group, once, always))
