"""Guided random simulation by importance splitting. It reports counterexamples, and samples reachable states.

Thousands of traces advance in epochs. After each, the traces with the most extreme values are cloned over others, and
every trace draws a new input distribution, as in swarm testing. That reaches states that uniform inputs do not.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from lustre_py.errors import NumberTooLarge
from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import Kind
from lustre_py.flat.meaning import exact_value
from lustre_py.flat.passes import cone, with_outputs
from lustre_py.flat.sorts import INT, REAL
from lustre_py.flat.step import Claim, Flow, StepFunction
from lustre_py.sim.engines.batch import Batch, Runnable
from lustre_py.sim.random_testing.rejection_sampling import Driven
from lustre_py.sim.random_testing.shrink import shortened
from lustre_py.sim.random_testing.stimulus import Shaping
from lustre_py.source import Source, Span
from lustre_py.traces.trace import Array
from lustre_py.verify.engines.invariant_generation.features import Features
from lustre_py.verify.engines.simulation.novelty import Archive
from lustre_py.verify.engines.simulation.steering import Steered
from lustre_py.verify.portfolio.messages import Link, Refuted
from lustre_py.verify.problem import Row

_NOWHERE = Span(Source("", ""), 0, 0)
_COMPARISONS_FOLLOWED, _MOST_OBJECTIVES = 8, 48
_SHRINKING = 100_000
_ENDLESS = 2**32 - 1


class Explorer:
    def __init__(self, link: Link) -> None:
        self.link, self.steered = link, Steered(link.problem)
        problem, self.features = self.steered.problem, Features(link.problem, link.knowledge().undecided)
        hypotheses = [(self.steered.moved[ref], value) for ref, value in self.features.hypotheses]
        self.refuted: set[int] = set()
        build = Builder.extending(problem.circuit)
        self.drawn = sorted(op.number for op in build.ops if op.kind == Kind.INPUT)
        position = {number: place for place, number in enumerate(self.drawn)}
        build.ops = [replace(op, value=position[op.number]) if op.kind == Kind.INPUT else op for op in build.ops]
        wanted = [ref if value else build.not_(ref) for ref, value in hypotheses]
        stored = [register.next for register in problem.circuit.registers]
        # The objectives: the branch distances of the comparisons nearest the properties, and the numeric state.
        nearest = [
            build.ops[ref] for ref in reversed(cone(problem.circuit, problem.properties, through_registers=False))
        ]
        compared = [
            op.args
            for op in nearest
            if op.kind in (Kind.EQ, Kind.LT, Kind.LE) and build.sort(op.args[0]) in (INT, REAL)
        ]
        gaps = [build.op(Kind.SUB, *args) for args in compared[:_COMPARISONS_FOLLOWED]]
        self._objectives = [n for n, ref in enumerate(stored + gaps) if build.sort(ref) in (INT, REAL)][
            -_MOST_OBJECTIVES:
        ]
        self._discrete = [n for n, ref in enumerate(stored) if build.sort(ref) != REAL]
        self._still = 0  # how many traces of the present search stand still
        watched = [*problem.properties, build.and_(*wanted), *stored, *gaps]
        refs = {op.number: ref for ref, op in enumerate(build.ops) if op.kind == Kind.INPUT}
        inputs = [Flow(problem.inputs[number], refs[position[number]], build.true, _NOWHERE) for number in self.drawn]
        assumptions = [Claim("", ref, build.true, _NOWHERE) for ref in problem.assumptions if ref != build.true]
        step = StepFunction("", _NOWHERE, build.circuit([]), inputs, [], [], [], assumptions, [], [], [], [])
        self._model = model = Driven(step, Shaping(varied=True), watched, wishes=wanted)
        values, count = [value for value, _ in model.watched], len(problem.properties)
        failed = [model.ever(model.build.not_(holds)) for holds in values[:count]]
        alive = model.build.not_(model.build.or_(model.stuck, model.ever(model.build.not_(values[count]))))
        outputs = [model.accepted, alive, *failed, *model.inputs, *values[count + 1 :]]
        self._runnable = Runnable(model.circuit(outputs))

    def _split(self, outputs: list[Array]) -> tuple[Array, Array, list[Array], list[Array], list[Array]]:
        properties = 2 + len(self.link.problem.properties)
        inputs = properties + len(self.drawn)
        return outputs[0], outputs[1], outputs[2:properties], outputs[properties:inputs], outputs[inputs:]

    def _stimulus_parameters(self, seed: int, epoch: int, traces: Array) -> list[Array]:
        steps = np.where(traces < self._still, 0, _ENDLESS).astype(np.uint32)
        return [steps, *self._model.stimulus.parameters(seed << 20 | epoch, traces)]

    def explore(
        self, seed: int, traces: int, epochs: Sequence[int], seeks_novelty: bool = False
    ) -> tuple[Array, list[Row]]:
        """Report the failures found. Returns the states at the ends of epochs, in order, and some inputs."""
        batch, random = Batch(self._runnable, traces, "native", inexact=True), np.random.default_rng(seed)
        registers = len(self.link.problem.circuit.registers)
        archive = Archive(traces // 2, self._discrete, random) if seeks_novelty and self._discrete else None
        self._still = archive.size if archive else 0
        parents: list[Array] = []
        states, rows = [np.empty((0, registers))], list[Row]()
        for epoch, rounds in enumerate(epochs):
            outputs = batch.advance(self._stimulus_parameters(seed, epoch, np.arange(traces)), rounds, last_only=True)
            accepted, alive, failed, inputs, values = self._split([output[0] for output in outputs])
            for number in self.link.knowledge().undecided:
                if number not in self.refuted and failed[number].any():
                    self._report(number, seed, epochs, parents, int(failed[number].argmax()))
            if self.refuted.issuperset(self.link.knowledge().undecided) and not self.link.problem.watched:
                break
            table = np.array(values, float).reshape(len(values), traces).T
            good = np.flatnonzero(accepted & np.isfinite(table).all(axis=1))
            best = good[alive[good]] if alive[good].any() else good
            if not archive:
                states.append(table[good, :registers])
                rows += [{n: exact_value(c[trace].item()) for n, c in zip(self.drawn, inputs)} for trace in best[:8]]
            parents.append(archive.parents(table, best) if archive else self._parents(random, table, best, alive))
            batch.resample(parents[-1])
        return np.concatenate(states), rows if self.steered.problem is self.link.problem else []

    def _parents(self, random: np.random.Generator, table: Array, good: Array, alive: Array) -> Array:
        """For each trace, the one whose state it takes: half keep their own, and the rest clone an extreme one."""
        traces = len(table)
        if not len(good):
            return np.arange(traces)
        shuffled = random.permutation(good)
        scores = table[shuffled][:, self._objectives]
        extreme = shuffled[np.concatenate([scores.argmax(axis=0), scores.argmin(axis=0), [0]])]
        parents = np.where(alive, np.arange(traces), random.choice(good, traces))
        return np.where(random.random(traces) < 0.5, parents, random.choice(extreme, traces))

    def _report(self, number: int, seed: int, epochs: Sequence[int], parents: list[Array], trace: int) -> None:
        """Replays a failing trace through its ancestors, shrinks it, and reports it if exact arithmetic agrees."""
        problem, line = self.link.problem, [trace]
        if not self.steered.is_faithful:
            return
        for chosen in reversed(parents):
            line.insert(0, int(chosen[line[0]]))
        width = 32  # enough copies to reuse the compiled vector code
        batch, rows = Batch(self._runnable, width, "native", inexact=True), list[Row]()
        for epoch, (rounds, ancestor) in enumerate(zip(epochs, line)):
            outputs = batch.advance(self._stimulus_parameters(seed, epoch, np.full(width, ancestor)), rounds)
            accepted, _, failed, inputs, _ = self._split([output[:, 0] for output in outputs])
            kept = np.flatnonzero(accepted)
            kept = kept[: failed[number][kept].argmax() + 1] if failed[number][kept].any() else kept
            columns = {n: list(map(exact_value, column[kept].tolist())) for n, column in zip(self.drawn, inputs)}
            rows += [{n: column[k] for n, column in columns.items()} for k in range(len(kept))]
        judge = with_outputs(problem.circuit, [problem.properties[number], *problem.assumptions])
        read = [op.number for op in problem.circuit.ops if op.kind == Kind.INPUT]
        try:
            exact = list(map(problem.inputs_from, self.steered.unsteered(rows)))
        except NumberTooLarge:
            return
        # Dropping steps would leave the results of functions with the wrong arguments.
        if short := shortened(judge, exact, work=0 if problem.applications else _SHRINKING):
            self.link.send(Refuted([number], [{n: row[n] for n in read} for row in short]))
            self.refuted.add(number)
