"""Random runs of a contract: at each step the inputs are drawn, and then outputs are found for them."""

from __future__ import annotations

from collections.abc import Callable, Collection

import numpy as np
from msgspec.structs import replace

from lustre_py.flat.step import StepFunction
from lustre_py.sim.externs import Bindings
from lustre_py.sim.kernel import build_kernel
from lustre_py.sim.random_testing.choices import Choices, Chooser, Solve
from lustre_py.sim.random_testing.random_inputs import Drawing, RandomInputs
from lustre_py.sim.random_testing.rejection_sampling import asserted_ranges
from lustre_py.sim.random_testing.stimulus import Shaping
from lustre_py.sim.simulator import Simulator
from lustre_py.traces.trace import Column


class ContractSimulator(Simulator):
    """The first `assumed` assertions of `step` bind the environment, and the others the inputs in `outputs`."""

    def __init__(
        self,
        step: StepFunction,
        bindings: Bindings,
        new_solver: Callable[[], Solve],
        assumed: int,
        outputs: Collection[int],
    ) -> None:
        super().__init__(step, bindings, new_solver)
        self.sides = [
            (replace(step, assumptions=step.assumptions[:assumed]), set(range(len(step.inputs))) - set(outputs)),
            (replace(step, assumptions=step.assumptions[assumed:]), set(outputs)),
        ]

    def drawing(self, seed: int, traces: range, engine: str, exact: bool, steps: int, whole: bool = True) -> Drawing:
        if (key := (exact, whole)) not in self._random:
            shaping = Shaping(ranges=asserted_ranges(self.step))
            self._random[key] = RandomInputs(replace(self.step, assumptions=[]), shaping, exact, self.bindings)
        sides = [Choices(step, build_kernel(step, [], exact), own, self.bindings) for step, own in self.sides]
        solve = self.new_solver()
        players = [[Chooser(side, seed + n, trace, solve) for n, side in enumerate(sides)] for trace in traces]
        return _Play(self._random[key], seed, traces, players, exact)


class _Play(Drawing):
    def __init__(
        self, source: RandomInputs, seed: int, traces: range, players: list[list[Chooser]], exact: bool
    ) -> None:
        super().__init__(source, seed, traces, "python", 0)
        self._players, self._exact = players, exact

    def draw(self, steps: int) -> list[Column]:
        drawn, played = super().draw(steps), []
        for trace, (environment, component) in enumerate(self._players):
            rows = []
            for row in zip(*(column.values[:, trace].tolist() for column in drawn)):
                state = environment.interpreter.state
                rows.append(
                    component.step(environment.step(row, environment.choices.numbers), component.choices.numbers)
                )
                environment.interpreter.state = state  # later assumptions may read these outputs
                environment.interpreter.step(rows[-1])
            played.append(
                [Column.of_cells(c.signal, [row[n] for row in rows], self._exact) for n, c in enumerate(drawn)]
            )
        return [Column(c.signal, np.hstack([own[n].values for own in played])) for n, c in enumerate(drawn)]
