"""Makes a suite: random traces first, the prover for what they miss, and then as few of them as will do."""

from __future__ import annotations

import os
from pathlib import Path

import numpy as np

from lustre_py.api.front_end import Root
from lustre_py.api.suites import folder
from lustre_py.api.suites.measuring import Aim, Candidate, Measurer, Rows
from lustre_py.api.suites.model import Model
from lustre_py.api.suites.reaching import Reacher
from lustre_py.api.suites.set_cover import chosen
from lustre_py.api.suites.suite import Status, Suite
from lustre_py.errors import RunError, UsageError
from lustre_py.flat.circuit import is_unbounded
from lustre_py.flat.step import Role
from lustre_py.sim.random_testing.campaign import Plan
from lustre_py.sim.random_testing.random_inputs import Drawing, RandomInputs
from lustre_py.sim.simulator import Simulator
from lustre_py.traces.table import Table
from lustre_py.traces.trace import Trace

PROVER_SECONDS = 20.0
_MOST_TRACES, _FEWEST_TRACES, _MOST_STEPS = 512, 8, 1000
_MOST_GOAL_STEPS = 1 << 25  # goals times the steps of all traces
_MOST_MUTANT_WORK = 1 << 29  # in operations


def destination(path: str | os.PathLike[str]) -> Path:
    """Checks the folder before any time is spent."""
    if not os.fspath(path) or "\0" in os.fspath(path):
        raise UsageError("a suite needs the name of a folder")
    folder.earlier_files(Path(path))
    return Path(path)


def write_suite(
    root: Root, simulator: Simulator, plan: Plan, traces: int, seconds: float, path: Path
) -> tuple[Suite, dict[str, Table]]:
    """`plan` is that of the random test, for its seed, steps, engine and shaping. `seconds` bounds the prover.

    With the suite come its traces, and those of the prover that it has no use for.
    """
    model = Model(root, plan.bindings)
    measurer = Measurer(model, plan.engine)
    candidates = _drawn(measurer, plan, traces)
    met = {goal for candidate in candidates for aim, goal, _ in candidate.merits if aim is Aim.MET}
    reacher = Reacher(measurer, [goal for goal in range(len(model.goals)) if goal not in met], seconds)
    reacher.run()
    suite = Suite(model.plain.name, plan.seed, {}, model.goals, reacher.repeatable)
    for goal, reason in reacher.reasons.items():
        model.goals[goal].reason = reason
    for goal in reacher.uncoverable:
        model.goals[goal].status = Status.UNCOVERABLE.value
    for number, candidate in enumerate(chosen(candidates + reacher.found), 1):
        name = folder.file_name(number)
        trace = suite.tests[name] = _recorded(simulator, candidate.rows)
        _credit(suite, name, measurer, trace)
    folder.write(suite, path)
    signals = [flow.signal for flow in model.plain.inputs]
    tables = {name: trace.table() for name, trace in suite.tests.items()}
    for number, rows in enumerate(reacher.unused, 1):
        tables[f"the prover's trace {number}"] = Table(signals, list(map(list, zip(*rows))), len(rows))
    return suite, tables


def _drawn(measurer: Measurer, plan: Plan, traces: int) -> list[Candidate]:
    step, goals, steps = measurer.model.plain, len(measurer.model.goals), min(plan.steps, _MOST_STEPS)
    most = _FEWEST_TRACES if is_unbounded(step.circuit) else _MOST_GOAL_STEPS // (goals * steps)
    traces = max(min(traces, _MOST_TRACES, max(most, _FEWEST_TRACES)), 1)
    work = max(len(measurer.mutants) * steps * len(step.circuit.ops), 1)
    mutated = min(max(_MOST_MUTANT_WORK // work, 1), traces)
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


def _credit(suite: Suite, name: str, measurer: Measurer, trace: Trace) -> None:
    """Goals are credited from what the file holds, whatever the search believed."""
    columns = [trace.columns[flow.name].cells(0) for flow in measurer.model.plain.inputs]
    merits = measurer.of_rows([[column[step] for column in columns] for step in range(trace.steps)]).merits
    for number, goal in enumerate(suite.goals):
        if (Aim.MET, number, 0) not in merits:
            continue
        observed = (Aim.SEEN, number, 0) in merits if number in measurer.mutants else None
        if goal.status != Status.COVERED or (observed and not goal.observed):
            goal.status, goal.reason, goal.observed = Status.COVERED.value, "", observed
            goal.test, goal.step = name, merits[Aim.MET, number, 0]
