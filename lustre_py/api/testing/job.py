"""One call of `test`: scenarios, random traces, cover and a suite, for each group of a sweep, in one report."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from msgspec import Struct

from lustre_py.api.coverage import CoveragePoint, TestReport
from lustre_py.api.protocol import AnyNode
from lustre_py.api.sweeps import Group, Sweep
from lustre_py.api.testing.flat_tester import FlatTester
from lustre_py.api.testing.scenarios import Scenario, scenario_files
from lustre_py.api.testing.tester import Tester
from lustre_py.deadlines import Deadline
from lustre_py.durations import step_text
from lustre_py.errors import Diagnostic, UsageError, plural
from lustre_py.flat.circuit import is_unbounded
from lustre_py.flat.meaning import double_value
from lustre_py.parameters import grid, is_several, source_text
from lustre_py.traces.patterns import properties_like
from lustre_py.traces.trace import Trace
from lustre_py.verify.results import Result
from lustre_py.verify.verdict import Verdict

_FEWEST_FOR_A_POINT, _TRACES_WITH_TABLES = 32, 200
_WORTH_LOWERING = 2_000_000  # steps; a `.frp` node has coverage only through its step function
_GRACE, _LEAST_SHARE = 0.8, 0.25  # seconds
_WORST_FIRST = (Verdict.FALSIFIED, Verdict.UNKNOWN, Verdict.PASSED)
_BEST_FIRST = ("covered", "reachable", "missed", "unreachable")


class TestRequest(Struct, frozen=True):
    names: Sequence[str]
    traces: int | None  # for each point
    steps: int
    seed: int
    engine: str
    shaping: tuple[Mapping[str, Any], Mapping[str, float], Mapping[str, float]]  # ranges, probabilities and holds
    cover: float | None = None  # seconds
    suite: str | os.PathLike[str] | None = None
    suite_seconds: float | None = None
    scheduler: str | None = None
    sweep: Mapping[str, Any] = {}
    scenarios: Sequence[str] = ()
    columns: Mapping[str, str] = {}
    resample: str | None = None
    show: Sequence[str] = ()
    seconds: float | None = None  # for all of it
    is_command: bool = False  # then messages name flags


class Part(Struct, frozen=True):
    group: Group
    node: AnyNode  # the form of the group's node that is tested
    tester: Tester
    traces: int  # for each point


class TestJob:
    """Bad usage is an error at once. `origins` tells which part each result's trace is of."""

    def __init__(self, node: AnyNode, request: TestRequest) -> None:
        seconds = math.inf if request.seconds is None else request.seconds
        self._limit = Deadline(seconds + _GRACE)  # for what the search has found: traces, and the files of a suite
        self._search = Deadline(seconds, self._limit)
        self.request, spelt = request, "--{}" if request.is_command else "`{}`"
        if (request.columns or request.resample) and not request.scenarios:
            raise UsageError("columns and resampling are for scenarios, and there is none")
        if request.sweep and request.suite is not None:
            raise UsageError(
                "a suite records the outputs for one value of each constant", help="set them, in place of a sweep"
            )
        self._write_suite = None if request.suite is None else node.suite_writer(request.suite)
        self._needs_coverage = request.suite is not None or request.cover is not None
        if self._needs_coverage and request.engine == "machine" and node.promise:
            what = spelt.format("cover" if request.suite is None else "suite")
            raise UsageError(
                f"{what} needs a step function, which the machine does not use", help="choose another engine"
            )
        axes = {name: values if is_several(values) else [values] for name, values in request.sweep.items()}
        axes = {name: list(dict.fromkeys(map(source_text, values))) for name, values in axes.items()}
        self.sweep = Sweep(node, grid(axes) if axes else {}, seconds=self._search.left / 4)
        reading = request.columns, request.resample, request.engine, request.seed
        self._scenarios = [Scenario(path, *reading) for path in scenario_files(request.scenarios)]
        self.parts: list[Part] = []
        with self._limit.stoppable(), self._limit:
            self.parts.append(self._part(self.sweep.groups[0]))
        self.origins: dict[str, Part] = {}

    def _part(self, group: Group) -> Part:
        request, node = self.request, group.node
        work, flows = (request.traces or node.test_traces) * request.steps, [*request.names, *request.show]
        work = max(work, _WORTH_LOWERING) if self._scenarios else work
        needs_flat = bool(request.scheduler) or self._needs_coverage
        node = node.best_for_test(request.engine, work, flows, request.shaping[1], needs_flat, self._search.left)
        usual = node.test_traces
        if request.is_command and node.root and is_unbounded(node.step.circuit):
            usual = _TRACES_WITH_TABLES
        usual = max(usual // self.sweep.count, _FEWEST_FOR_A_POINT)
        tester = node.tester(request.names, request.steps, request.seed, request.engine, *request.shaping, group.held)
        tester.show(request.show)
        return Part(group, node, tester, usual if request.traces is None else request.traces)

    @property
    def is_cancelled(self) -> bool:
        return self._limit.is_cancelled

    def run(self, progress: Callable[[int, int], None] | None = None) -> TestReport:
        groups, reports = self.sweep.groups, list[TestReport]()
        with self._limit.stoppable(), self._limit:
            for number, group in enumerate(groups if self.parts else ()):
                if number:
                    self._search.check()
                    self.parts.append(self._part(group))
                reports.append(self._run(self.parts[number], len(groups) - number, progress))
        report = self._merged(reports) if self.request.sweep and reports else (reports or [self._untested()])[0]
        for part in self.parts[:1]:
            self.origins = self.origins or dict.fromkeys(report, part)
        why = "interrupted" if self.is_cancelled else "time ran out"
        report.scenarios = [scenario.result(self.sweep, bool(self.request.sweep), why) for scenario in self._scenarios]
        report.diagnostics += [Diagnostic("note", text) for scenario in self._scenarios for text in scenario.notes]
        untested = sum(len(group.points) for group in groups[len(reports) :]) if self.request.sweep else 0
        unmet = {
            "runs to its end": self.is_cancelled,
            f"tests {plural(untested, 'more value')}": untested,
            "writes its suite": self._write_suite and not report.suite,
        }
        flat = [part.tester for part in self.parts if isinstance(part.tester, FlatTester)]
        unmet |= {what: True for tester in flat for what in sorted(tester.unfinished)}
        name = self.sweep.base.name
        report.unfinished = [Result(what, name, "", Verdict.UNKNOWN.value, detail=why) for what in unmet if unmet[what]]
        report.interrupted |= bool(report.unfinished)
        return report

    def _untested(self) -> TestReport:
        node, names = self.sweep.base, self.request.names
        names = [own for name in names for own in properties_like(name, node.properties) or [name]] or node.properties
        results = [Result(name, node.name, "", Verdict.UNKNOWN.value, detail="never tested") for name in names]
        return TestReport(results, [], True, 0, 0, 0, 0, 0.0, [])

    def _run(self, part: Part, sharers: int, progress: Callable[[int, int], None] | None) -> TestReport:
        """Scenarios come first. Random traces, cover and the suite each get an even share of what is then left."""
        request, tester, started = self.request, part.tester, time.monotonic()
        flat, runs = tester if isinstance(tester, FlatTester) else None, list[tuple[Scenario, Trace]]()
        with self._limit.stoppable():
            for scenario in self._scenarios:
                runs.append((scenario, scenario.play(part.group, flat, bool(request.sweep))))
        traces = 0 if self._scenarios and request.traces is None else part.traces * len(part.group.points)
        share = Deadline(max(self._search.left / sharers, _LEAST_SHARE), self._search)
        later = (request.cover is not None) + bool(self._write_suite)
        before = flat.steps if flat else 0
        report = tester.run(traces, request.scheduler, progress, share.left / (1 + later))
        report.steps_planned += (
            sum(scenario.steps for scenario in self._scenarios) * len(part.group.points) if before else 0
        )
        for scenario, run in [] if flat else runs:
            _take_from_the_machine(report, scenario, run, part.node.properties)
        with self._limit.stoppable():
            if flat and request.cover is not None and not self.is_cancelled:
                flat.cover(report, min(request.cover / len(self.sweep.groups), share.left / later))
            if self._write_suite and not self.is_cancelled:
                self._write_suite(tester, report, part.traces, request.suite_seconds)
        report.seconds = time.monotonic() - started if self._scenarios else report.seconds
        return report

    def _merged(self, reports: list[TestReport]) -> TestReport:
        by_name: dict[str, list[tuple[Part, int, Result]]] = {}
        points: dict[tuple[object, ...], CoveragePoint] = {}
        for part, report in zip(self.parts, reports):
            for number, result in enumerate(report.values()):
                by_name.setdefault(result.name, []).append((part, number, result))
            for point in report.coverage:
                key = point.kind, point.label, str(point.span)
                points[key] = min(points.get(key, point), point, key=lambda own: _BEST_FIRST.index(own.status))
        counts = ("traces", "steps_planned", "steps_tested", "traces_by_solver", "seconds")
        totals: list[Any] = [sum(getattr(report, name) for report in reports) for name in counts]
        said = list({d.message: d for report in reports for d in report.diagnostics}.values())
        is_cut = len(reports) < len(self.sweep.groups) or any(report.interrupted for report in reports)
        results = [self._over_the_sweep(found, is_cut) for found in by_name.values()]
        merged = TestReport(results, said, is_cut, *totals, list(points.values()))  # type: ignore[call-arg]
        merged.points = sum(len(part.group.points) for part in self.parts[: len(reports)])
        return merged

    def _over_the_sweep(self, found: list[tuple[Part, int, Result]], is_cut: bool) -> Result:
        """The worst result, with the points at which the claim failed. A goal has to be reached at each."""
        met, tried = set[int](), set[int]()
        for part, number, result in found:
            own, tester = part.group.points, part.tester
            if isinstance(tester, FlatTester) and part.group.held:  # otherwise its points are all alike
                failing = tester.points_of[number] | ({_point_of(part, result)} if result.table else set())
                met.update(own[list(failing)].tolist())
                tried.update(own[list(tester.points_of[len(tester.plan.claims) + number])].tolist())
            else:
                met.update(own.tolist() if result.table else ())
                tried.update(own.tolist() if result.verdict != Verdict.UNKNOWN else ())
        part, _, result = min(found, key=lambda each: _WORST_FIRST.index(Verdict(each[2].verdict)))
        self.origins[result.name], count = part, sum(len(each.group.points) for each, _, _ in found)
        if result.table:
            point = int(part.group.points[_point_of(part, result)])
            result.constants = {name: str(text) for name, text in self.sweep.texts_at(point).items()}
        if result.is_goal:
            result.verdict = (Verdict.PASSED if len(met) == count else Verdict.UNKNOWN).value
            result.detail = f"reached for {len(met):,} of {count:,} values"
        elif met:
            result.failing = list(map(self.sweep.point, sorted(met)))
            result.detail = f"for {'at least ' if is_cut else ''}{len(met):,} of {count:,} values; {result.detail}"
        elif len(tried) < count:
            result.verdict, result.detail = (
                Verdict.UNKNOWN.value,
                f"never tested for {count - len(tried):,} of {count:,} values",
            )
        return result


def _point_of(part: Part, result: Result) -> int:
    """Of a counterexample, within its group."""
    assert result.table
    first = {
        s.name: double_value(column[0], s.type.sort) for s, column in zip(result.table.signals, result.table.columns)
    }
    held = part.group.held.items()
    return next(n for n in range(len(part.group.points)) if all(values[n] == first[name] for name, values in held))


def _take_from_the_machine(report: TestReport, scenario: Scenario, run: Trace, checks: Sequence[str]) -> None:
    report.steps_planned, report.steps_tested = (
        report.steps_planned + scenario.steps,
        report.steps_tested + scenario.steps,
    )
    for name, result in report.items():
        found = next((v for v in run.violations if v.name == name and name in scenario.failures), None)
        if found and result.verdict != Verdict.FALSIFIED:
            table = Trace([c.part(slice(found.step + 1)) for c in run.columns.values()], found.step + 1).table(
                found.trace
            )
            result.verdict, result.table = Verdict.FALSIFIED.value, table
            result.detail = f"fails at {step_text(found.step, run.period)} of {scenario.path}"
        elif result.verdict == Verdict.UNKNOWN and not result.table and name in checks and not scenario.is_doubtful:
            result.verdict, result.detail = Verdict.PASSED.value, "no failure found"
