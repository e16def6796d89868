"""Recorded inputs as tests: they try the properties, count for coverage, and must give the outputs that they have."""

from __future__ import annotations

import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from lustre_py.api.protocol import AnyNode
from lustre_py.api.solving import SolverOnDemand
from lustre_py.api.sweeps import Group, Sweep, as_inputs
from lustre_py.api.testing.flat_tester import FlatTester
from lustre_py.durations import step_text, steps_text
from lustre_py.errors import InputError, RunError, plural
from lustre_py.flat.sorts import BOOL
from lustre_py.flat.step import Flow, Role, ScalarType, Signal
from lustre_py.sim.simulator import Simulator
from lustre_py.sim.suites.folder import INDEX
from lustre_py.traces.flow_reader import FlowReader
from lustre_py.traces.readers import TRACE_ENDINGS
from lustre_py.traces.reading.headers import columns_of_outputs
from lustre_py.traces.recorded import Inconclusive, NothingExpected, expectation_in
from lustre_py.traces.trace import Array, Column, Trace
from lustre_py.verify.results import Result
from lustre_py.verify.verdict import Verdict

_CELLS_AT_ONCE, _ROWS_AT_ONCE, _TOLERANCE = 1 << 26, 1 << 15, 1e-9


def scenario_files(paths: Sequence[str]) -> list[str]:
    files: list[str] = []
    for path in paths:
        if not Path(path).is_dir():
            files.append(path)
            continue
        inside = sorted(file for file in Path(path).rglob("*") if file.suffix.lower() in TRACE_ENDINGS)
        visible = [f for f in inside if not any(part.startswith(".") for part in f.relative_to(path).parts)]
        if not (found := [str(file) for file in visible if file.is_file() and file.name != INDEX]):
            raise InputError(f"{path} has no scenario", help=f"their names end in {', '.join(TRACE_ENDINGS)}")
        files += found
    return list(dict.fromkeys(files))


class Scenario:
    """One file. `failures` has the first step of each property that it breaks."""

    def __init__(self, path: str, columns: Mapping[str, str], resample: str | None, engine: str, seed: int) -> None:
        self.path, self._columns, self._resample, self._engine, self._seed = path, columns, resample, engine, seed
        self.failures: dict[str, int] = {}
        self.steps, self.notes, self._played = 0, list[str](), 0
        self._faults, self._doubts, self._remarks = list[str](), list[str](), list[str]()
        self._seconds, self._failing = 0.0, set[int]()  # the points of a sweep

    def play(self, group: Group, tester: FlatTester | None, is_swept: bool) -> Trace:
        """Without a tester, the node runs on the machine. Returns the run at the group's first point."""
        node, started = group.plain, time.monotonic()
        _, columns = columns_of_outputs(self._columns or {}, node.outputs)
        reading = {"columns": columns, "resample": self._resample, "seed": self._seed, "engine": self._engine}
        run = node.replay(self.path, check=tester is None, **reading)
        self.steps, self.notes = run.steps * (run.traces or 1), run.notes
        known = run.steps if run.paused_at is None else run.paused_at
        if run.paused_at is not None:
            self._doubts.append(
                f"its `$dumpoff` may hide steps, so nothing counts from {step_text(known, node.period)} on"
            )
        if tester:
            tester.scenarios[self.path] = whole = _with_presence(run, node)
            self._try(group, tester, whole, known)
        else:
            end = min((found.step for found in run.violations if found.kind == "assertion"), default=run.steps)
            self.failures |= {found.name: found.step for found in run.violations if found.step < min(end, known)}
            self._doubts += [f"it breaks an assertion at {step_text(end, node.period)}"] if end < run.steps else []
        if run.time and node.period and not self._resample and not _keeps_pace(self.path, node, columns):
            self._doubts.append("its rows are not one period apart; pass `--resample hold`")
        self._compare(node, run, is_swept)
        self._seconds, self._played = self._seconds + time.monotonic() - started, self._played + 1
        return run

    def _compare(self, node: AnyNode, run: Trace, is_swept: bool) -> None:
        try:
            with expectation_in(self.path, run.signals, _TOLERANCE, node.input_signals, self._columns) as expected:
                if is_swept or self._resample:
                    self._remarks = [f"its outputs are not compared {'in a sweep' if is_swept else 'when resampled'}"]
                    return
                for number in range(run.traces or 1):
                    expected.compare(run.table(number))
                expected.finish()
                self._remarks = [f"{plural(len(expected.compared), 'recorded flow')} as expected"]
                self._remarks += [f"no column for {', '.join(expected.skipped[:5])}"] if expected.skipped else []
        except NothingExpected:
            self._remarks = ["no column is named after an output"]
        except Inconclusive as doubt:
            self._doubts.append(doubt.diagnostics[0].message)
        except RunError as difference:
            self._faults.append(difference.diagnostics[0].message)

    def _try(self, group: Group, tester: FlatTester, run: Trace, known: int) -> None:
        """Only the first `known` steps count."""
        plan, count = tester.plan, len(tester.plan.claims)
        exact = any(column.is_exact for column in run.columns.values())
        for points, inputs, (assumed, holds, active, hits) in self._watched(group, tester, run, exact):
            allowed = np.ones((run.steps, len(points)), bool)
            allowed[known:] = False
            for claim, column in zip(plan.step.assumptions, assumed):
                if (broken := column.is_surely(False)).any():
                    where = step_text(int(broken.any(axis=1).argmax()), run.period)
                    self._doubts.append(f"it breaks the assertion on line {claim.span.line} at {where}")
                    allowed &= ~np.logical_or.accumulate(broken)
            tester.steps += int(allowed.sum())
            events = [column.is_surely(False) for column in holds]
            events += [
                ticks.is_surely(True) & (own.is_surely(True) | own.is_surely(False))
                for own, ticks in zip(holds, active)
            ]
            numbers = [*range(2 * count), *range(tester.campaign.first_goal, tester.campaign.first_goal + len(hits))]
            for event, happens in zip(numbers, [*events, *(hit.is_surely(True) for hit in hits)]):
                if (happens := happens & allowed).any():
                    tester.happened.add(event)
                    tester.points_of[event] |= set(points[happens.any(axis=0)].tolist())
                    if event < count:
                        self._fail(tester, event, happens, inputs, exact)
                    if event < count and not plan.claims[event].is_goal:
                        self._failing.update(group.points[points[happens.any(axis=0)]].tolist())

    def _watched(
        self, group: Group, tester: FlatTester, run: Trace, exact: bool
    ) -> Iterator[tuple[Array, list[Column], list[list[Column]]]]:
        """For some points at a time: the inputs; and the assertions, the claims, their clocks and the goals."""
        plan = tester.plan
        kinds = [[claim.holds for claim in plan.step.assumptions], [claim.holds for claim in plan.claims]]
        kinds += [[claim.active for claim in plan.claims], plan.goals]
        signals = {ref: Signal(f"event@{ref}", ScalarType(BOOL), Role.LOCAL) for refs in kinds for ref in refs}
        step = replace(plan.step, flows=[Flow(signal, ref, 1, plan.step.span) for ref, signal in signals.items()])
        simulator, size = (
            Simulator(step, plan.bindings, SolverOnDemand),
            max(_CELLS_AT_ONCE // (run.steps * (len(signals) + 1)), 1),
        )
        for number in range(run.traces or 1):
            given = as_inputs(run.pick(number), group.plain.flat, np.zeros(1, np.int64))
            for points in np.array_split(np.arange(len(group.points)), -(-len(group.points) // size)):
                inputs = given | {name: values[None, points] for name, values in group.held.items()}
                seen = simulator.run(
                    inputs, run.steps, len(points), self._seed, self._engine, exact, ["*"], False
                ).columns
                yield (
                    points,
                    [seen[n] for n in group.node.flat.inputs],
                    [[seen[signals[r].name] for r in refs] for refs in kinds],
                )

    def _fail(self, tester: FlatTester, number: int, happens: Array, inputs: list[Column], exact: bool) -> None:
        step = int(happens.any(axis=1).argmax())
        cells = [column.part(slice(step + 1)).cells(int(happens[step].argmax())) for column in inputs]
        tester.falsifier.adopt(number, [[column[at] for column in cells] for at in range(step + 1)], exact, self.path)
        if not (claim := tester.plan.claims[number]).is_goal:
            self.failures[claim.name] = min(step, self.failures.get(claim.name, step))

    @property
    def is_doubtful(self) -> bool:
        return bool(self._doubts)

    def result(self, sweep: Sweep, is_swept: bool, why_cut: str) -> Result:
        node = sweep.base
        self._doubts += [f"not run to its end: {why_cut}"] if self._played < len(sweep.groups) else []
        faults = [f"`{name}` fails at {step_text(step, node.period)}" for name, step in self.failures.items()]
        faults += self._faults
        verdict = Verdict.FALSIFIED if faults else Verdict.UNKNOWN if self._doubts else Verdict.PASSED
        said = dict.fromkeys([*faults, *self._doubts] or [steps_text(self.steps, node.period), *self._remarks])
        result = Result(
            self.path, node.name, self.path, verdict.value, "scenario", self._seconds, detail="; ".join(said)
        )
        result.failing = list(map(sweep.point, sorted(self._failing))) if is_swept else []
        return result


def _with_presence(run: Trace, node: AnyNode) -> Trace:
    """The step function of a `.frp` node has one more input for each that can be absent."""
    present: dict[str, Array] = {}
    for column in (run.columns[signal.name] for signal in node.input_signals if signal.clock and node.promise):
        here = np.ones(column.values.shape, bool) if column.absent is None else ~column.absent
        present[column.signal.clock[0]] = here | present.get(column.signal.clock[0], False)
    more = [Column(Signal(name, ScalarType(BOOL), Role.INPUT), values) for name, values in present.items()]
    return Trace([*run.columns.values(), *more], run.steps, run.traces, node.name) if more else run


def _keeps_pace(path: str, node: AnyNode, columns: Mapping[str, str]) -> bool:
    with node.open_inputs(path, columns) as sheet:
        reader = FlowReader(replace(sheet, pace=node.pace(None, is_log=True)), [], False, node.flow_names)
        return not any(piece.unlogged is not None for piece in reader.inputs(_ROWS_AT_ONCE))
