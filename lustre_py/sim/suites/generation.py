"""Makes a suite from random traces and from those that the prover offers, and keeps as few of them as will do."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from lustre_py.deadlines import Deadline, OutOfTime, in_force
from lustre_py.errors import RunError
from lustre_py.flat.circuit import is_unbounded
from lustre_py.flat.meaning import double_value
from lustre_py.flat.step import Role
from lustre_py.sim.random_testing.campaign import Plan
from lustre_py.sim.random_testing.random_inputs import Drawing, RandomInputs
from lustre_py.sim.simulator import Simulator
from lustre_py.sim.suites import folder
from lustre_py.sim.suites.measuring import Aim, Candidate, Measurer, Rows, Target
from lustre_py.sim.suites.model import Model
from lustre_py.sim.suites.set_cover import chosen
from lustre_py.sim.suites.suite import Status, Suite
from lustre_py.traces.table import Table
from lustre_py.traces.trace import Trace

_MOST_TRACES, _FEWEST_TRACES, _MOST_STEPS = 512, 8, 1000
_MOST_GOAL_STEPS = 1 << 25  # goals times the steps of all traces
_MOST_MUTANT_WORK = 1 << 29  # in operations
_STEPS_HELD = 4  # after a goal, so that a delayed effect can reach an output


class Generator:
    """Starts with random traces. `missed` has the goals that no candidate meets."""

    def __init__(self, model: Model, plan: Plan, traces: int, scenarios: Mapping[str, Trace]) -> None:
        self._model, self._seed, self._measurer = model, plan.seed, Measurer(model, plan.engine)
        self._candidates, self._is_repeatable = list[Candidate](), False
        if in_force().left < math.inf:  # a few first, in case the rest take too long
            self._candidates = _drawn(self._measurer, plan, min(traces, _FEWEST_TRACES), 0)
        with suppress(OutOfTime), Deadline(in_force().left / 3):
            self._candidates, self._is_repeatable = _drawn(self._measurer, plan, traces, _MOST_MUTANT_WORK), True
        self._unused: list[Rows] = []  # these met no goal, perhaps because external code broke its contract
        names = [flow.name for flow in model.plain.inputs]
        self._given = [
            (name, self._measurer.of_rows([list(row) for row in zip(*cells)] if names else [[]] * trace.steps))
            for name, trace in scenarios.items()
            for cells in ([trace.columns[n].cells(number) for n in names] for number in range(trace.traces or 1))
        ]
        known = [*self._candidates, *(candidate for _, candidate in self._given)]
        met = {goal for candidate in known for aim, goal, _ in candidate.targets if aim is Aim.MET}
        self.missed = [goal for goal in range(len(model.goals)) if goal not in met]

    def offer(self, rows: Rows) -> list[int]:
        """The missed goals that these inputs meet on doubles. If there are any, the inputs become a candidate."""
        rows = rows + rows[-1:] * _STEPS_HELD
        candidate = self._measurer.of_rows([list(map(double_value, row)) for row in rows])
        if met := [goal for goal in self.missed if (Aim.MET, goal, 0) in candidate.targets]:
            self._candidates.append(candidate)
            self.missed = [goal for goal in self.missed if (Aim.MET, goal, 0) not in candidate.targets]
        else:
            self._unused.append(rows)
        return met

    def suite(self, simulator: Simulator, repeatable: bool) -> tuple[Suite, dict[str, Table]]:
        """Also, by name, its traces and the offered ones that it has no use for."""
        plain = self._model.plain
        suite = Suite(plain.name, self._seed, {}, self._model.goals, repeatable and self._is_repeatable)
        for name, scenario in self._given:
            _credit(suite, name, self._measurer, scenario.targets)
        early = Deadline(in_force().left * 2 / 3)  # the properties are still to be tried on the tests
        try:
            for candidate in chosen(self._beyond_the_scenarios()):
                with early if suite.tests else in_force():
                    self._add(suite, simulator, candidate)
        except OutOfTime:
            if not suite.tests or in_force().is_cancelled:
                raise
            suite.repeatable = False
            for goal in (goal for goal in suite.having(Status.OPEN) if not goal.reason):
                goal.reason = "time ran out"
        tables, signals = {name: trace.table() for name, trace in suite.tests.items()}, [f.signal for f in plain.inputs]
        for number, rows in enumerate(self._unused, 1):
            tables[f"the prover's trace {number}"] = Table(signals, list(map(list, zip(*rows))), len(rows))
        return suite, tables

    def _add(self, suite: Suite, simulator: Simulator, candidate: Candidate) -> None:
        trace = _recorded(simulator, candidate.rows)
        # Goals are credited from what the file holds, whatever the search believed.
        columns = [trace.columns[flow.name].cells(0) for flow in self._model.plain.inputs]
        rows = [[column[step] for column in columns] for step in range(trace.steps)]
        targets, name = self._measurer.of_rows(rows).targets, folder.file_name(len(suite.tests) + 1)
        suite.tests[name] = trace
        _credit(suite, name, self._measurer, targets)

    def _beyond_the_scenarios(self) -> list[Candidate]:
        """A goal that a scenario meets needs no test, unless only the test shows it at an output."""
        done = {target for _, scenario in self._given for target in scenario.targets}
        seen = {goal for aim, goal, _ in done if aim is Aim.SEEN}

        def is_wanted(target: Target) -> bool:
            return target not in done and (target[0] in (Aim.MET, Aim.WARM) or target[1] not in seen)

        return [Candidate(c.rows, {t: at for t, at in c.targets.items() if is_wanted(t)}) for c in self._candidates]


def _drawn(measurer: Measurer, plan: Plan, traces: int, mutant_work: int) -> list[Candidate]:
    step, goals, steps = measurer.model.plain, len(measurer.model.goals), min(plan.steps, _MOST_STEPS)
    most = _FEWEST_TRACES if is_unbounded(step.circuit) else _MOST_GOAL_STEPS // (goals * steps)
    traces = max(min(traces, _MOST_TRACES, max(most, _FEWEST_TRACES)), 1)
    work = max(len(measurer.mutants) * steps * len(step.circuit.ops), 1)
    mutated = min(max(mutant_work // work, 1), traces) if mutant_work else 0
    source = RandomInputs(step, plan.shaping, False, plan.bindings)
    columns = Drawing(source, plan.seed, range(traces), plan.engine, steps).draw(steps)
    inputs = [np.repeat(c.values[:1], steps, axis=0) if c.signal.role == Role.CONSTANT else c.values for c in columns]
    return measurer.of_batch(inputs, steps, traces, mutated)


def _recorded(simulator: Simulator, rows: Rows) -> Trace:
    """The inputs and outputs alone, from the node as it is run and emitted."""
    step = simulator.step
    inputs = {
        flow.name: [rows[0][n] if flow.signal.role == Role.CONSTANT else row[n] for row in rows]
        for n, flow in enumerate(step.inputs)
    }
    trace = simulator.rerun([[column[n] for column in inputs.values()] for n in range(len(rows))], False, None)
    trace.columns = {flow.name: trace.columns[flow.name] for flow in [*step.inputs, *step.outputs]}
    if trace.violations:
        raise RunError("internal error: a test of the suite breaks an assertion", step.span, "please report this")
    return trace


def _credit(suite: Suite, name: str, measurer: Measurer, targets: dict[Target, int]) -> None:
    for number, goal in enumerate(suite.goals):
        if (Aim.MET, number, 0) not in targets:
            continue
        observed = (Aim.SEEN, number, 0) in targets if number in measurer.mutants else None
        if goal.status != Status.COVERED or (observed and not goal.observed):
            goal.status, goal.reason, goal.observed = Status.COVERED.value, "", observed
            goal.test, goal.step = name, targets[Aim.MET, number, 0]
