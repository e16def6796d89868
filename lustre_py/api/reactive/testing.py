"""Random testing on the machine: runs traces, confirms and shrinks their failures, and reports."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NoReturn

from lustre_py.api.alarm import interrupted_after
from lustre_py.api.coverage import TestReport
from lustre_py.api.lustre_only import lustre_only
from lustre_py.api.testing.tester import ended_early
from lustre_py.errors import Diagnostic, UsageError, did_you_mean
from lustre_py.flat.meaning import exact_value
from lustre_py.flat.sorts import BOOL
from lustre_py.flat.step import Role, ScalarType, Signal
from lustre_py.reactive.simulation.interface import STEPS_AT_ONCE, Interface
from lustre_py.reactive.simulation.rejection_sampling import RejectionSampler
from lustre_py.reactive.simulation.shrink import shrunk
from lustre_py.reactive.simulation.stimulus import Stimulus
from lustre_py.reactive.simulation.trace_run import Row, TraceRun, as_columns, placed
from lustre_py.reactive.terms import LineKind
from lustre_py.sim.random_testing.stimulus import Shaping
from lustre_py.source import Span
from lustre_py.traces.patterns import properties_like
from lustre_py.traces.table import EXACT_MARK, NIL, Table
from lustre_py.verify.results import Result
from lustre_py.verify.verdict import Verdict

_SUSPECTS_TRIED = 16  # per property, when each turns out to be rounding


class MachineTester:
    """As `Tester`. A property is a `check` or a Boolean flow."""

    def __init__(self, interface: Interface, names: Sequence[str], shaping: Shaping, seed: int, steps: int) -> None:
        if not 1 <= steps < 2**32:
            raise UsageError("a test needs at least one step")
        self._interface, self._shaping, self._seed, self._length = interface, shaping, seed, steps
        self._checks = {line.binder.name: line for line in interface.lines(LineKind.CHECK)}
        names = [found for name in names for found in properties_like(name, self._checks) or [name]]
        self._names = list(dict.fromkeys(names or self._checks))
        flags = {signal.name: signal for signal in interface.all_flows if signal.type.sort == BOOL}
        for name in self._names:
            if name not in self._checks and name not in flags:
                hint = did_you_mean(name, [*self._checks, *flags])
                raise UsageError(f"`{interface.name}` has no check or Boolean flow `{name}`", help=hint)
        self._watched = [flags[name] for name in self._names if name not in self._checks]
        self._more: list[Signal] = []
        self._tested: set[str] = set()
        self._nil: dict[str, None] = {}  # the properties that had no verdict at some step
        self._suspects = dict.fromkeys(self._names, 0)
        self._failures: dict[str, Result] = {}
        self._traces = self._steps = self._stuck = 0
        self._started = time.monotonic()

    def show(self, patterns: Sequence[str]) -> None:
        self._more = self._interface.shown(patterns) if patterns else []

    def cover(self, report: TestReport, timeout: float) -> NoReturn:
        raise lustre_only("--cover")

    def run(
        self,
        traces: int,
        scheduler: str | None,
        progress: Callable[[int, int], None] | None,
        seconds: float | None = None,
    ) -> TestReport:
        """Ctrl-C or the end of the `seconds` ends the test early, with a report of what ran."""
        if scheduler:
            raise UsageError("the machine does not run on a cluster", help="leave out `--engine machine`")
        try:
            with interrupted_after(seconds):
                for trace in range(traces):
                    self._run_trace(trace)
                    if progress:
                        progress(self._steps, traces * self._length)
                    if not any(map(self._is_open, self._names)):
                        break
        except KeyboardInterrupt:
            return self._report(True)
        return self._report(False)

    def _is_open(self, name: str) -> bool:
        return name not in self._failures or self._failures[name].rounding

    def _run_trace(self, trace: int) -> None:
        interface, failed = self._interface, dict[str, int]()
        stimulus = Stimulus(self._shaping, interface.constants, self._seed, trace, False)
        sampler = interface.deeply(lambda: RejectionSampler(interface, stimulus, self._watched, False, True))
        self._traces += 1
        while len(sampler.rows) < self._length and sampler.trace_run.meets_assumptions and not sampler.trace_run.fault:
            known = len(failed)
            interface.deeply(lambda: self._run_stretch(sampler, failed))
            for name, steps in list(failed.items())[known:]:
                if self._is_open(name) and self._suspects[name] <= _SUSPECTS_TRIED:
                    self._confirm(name, trace, sampler.rows[:steps])
            if not any(map(self._is_open, self._names)):
                return
        if (error := sampler.trace_run.fault) and sampler.trace_run.meets_assumptions:
            raise placed(error, f"trace {trace} of seed {self._seed}")
        self._stuck += not sampler.trace_run.meets_assumptions

    def _run_stretch(self, sampler: RejectionSampler, failed: dict[str, int]) -> None:
        for _ in range(min(STEPS_AT_ONCE, self._length - len(sampler.rows))):
            table = sampler.step()[1]
            if sampler.trace_run.fault or not sampler.trace_run.meets_assumptions:
                return
            self._steps += 1
            for name in self._names:
                (cell,) = self._cells(name, sampler.trace_run, table)
                if cell is False and name not in failed:
                    failed[name] = len(sampler.rows)
                    self._suspects[name] += 1
                elif cell is True:
                    self._tested.add(name)
                elif cell is NIL:
                    self._nil[name] = None

    def _cells(self, name: str, trace_run: TraceRun, table: Table) -> list[Any]:
        if name in self._checks:
            return trace_run.claims[self._checks[name]]
        return table.columns[[signal.name for signal in table.signals].index(name)]

    def _failing(self, name: str, exact: bool, rows: list[Row]) -> list[Row]:
        """The rows up to the first failure, if the assumptions hold that far."""

        def work() -> list[Row]:
            trace_run = TraceRun(self._interface, self._watched, exact)
            cells = self._cells(name, trace_run, trace_run.play(_with_reals(rows, exact)))
            broken = [found.step for line, found in trace_run.violations.items() if line.kind == LineKind.ASSUME]
            cells = cells[: min(broken, default=len(cells))]
            return rows[: cells.index(False) + 1] if False in cells else []

        return self._interface.deeply(work)

    def _plainer(self, name: str, cell: Any) -> list[Any]:
        may_be_absent = all(signal.clock for signal in self._interface.inputs if signal.name == name)
        absent = [None] if may_be_absent else []
        if isinstance(cell, bool | str):
            return [*absent, "" if isinstance(cell, str) else False] if cell else absent
        low, high = self._shaping.ranges.get(name, (min(cell, 0), max(cell, 0)))
        sign = 1 if cell > 0 else -1
        nearer = (min(max(0, low), high), int(cell) // 2, int(cell), int(cell) - sign)
        return [*absent, *(type(cell)(n) for n in nearer if abs(n) < abs(cell) and low <= n <= high)]

    def _confirm(self, name: str, trace: int, rows: list[Row]) -> None:
        exact = bool(self._failing(name, True, rows))
        if not exact and name in self._failures:
            return
        failing = partial(self._failing, name, exact)
        rows = shrunk(failing(rows), failing, self._plainer)
        result = self._result(name, Verdict.FALSIFIED if exact else Verdict.UNKNOWN)
        result.engine, result.seconds, result.rounding = "test", time.monotonic() - self._started, not exact
        needs_fractions = exact and self._failing(name, False, rows) != rows
        result.table = self._interface.deeply(lambda: self._table(name, rows, needs_fractions))
        result.detail = f"fails at step {len(rows) - 1}, shrunk from trace {trace}"
        if not exact:
            result.detail += "; only floating-point rounding causes this"
        self._failures[name] = result

    def _table(self, name: str, rows: list[Row], exact: bool) -> Table:
        fired = [flow for flow, cells in as_columns(rows).items() if any(cell is not None for cell in cells)]
        ports = self._interface.shown((), self._interface.channels_among(fired))
        flows = [*ports, *(signal for signal in self._watched if signal.name == name), *self._more]
        trace_run = TraceRun(self._interface, list(dict.fromkeys(flows)), exact)
        table = trace_run.play(_with_reals(rows, exact))
        more = {EXACT_MARK: [True] * table.steps} if exact else {}
        if all(signal.name != name for signal in flows):
            more[Signal(name, ScalarType(BOOL), Role.PROPERTY)] = self._cells(name, trace_run, table)
        return Table([*table.signals, *more], [*table.columns, *more.values()], table.steps)

    def _result(self, name: str, verdict: Verdict) -> Result:
        return Result(name, self._interface.name, str(self._span(name)), verdict.value)

    def _span(self, name: str) -> Span:
        return self._checks[name].span if name in self._checks else self._interface.executable.node.span

    def _unrefuted(self, name: str) -> Result:
        if self._suspects[name]:
            verdict, detail = Verdict.UNKNOWN, "a failure was seen, but not confirmed"
        elif name in self._tested:
            verdict, detail = Verdict.PASSED, "no failure found"
        else:
            verdict, detail = Verdict.UNKNOWN, "never tested"
        result = self._result(name, verdict)
        result.detail = detail
        return result

    def _report(self, interrupted: bool) -> TestReport:
        results = [self._failures.get(name) or self._unrefuted(name) for name in self._names]
        planned, seconds = self._traces * self._length, time.monotonic() - self._started
        warnings = ended_early(self._stuck)
        for name in self._nil:
            message = f"`{name}` was nil at some steps, which do not count as failures"
            warnings.append(Diagnostic("warning", message, self._span(name), "test the divisor first"))
        return TestReport(results, warnings, interrupted, self._traces, planned, self._steps, 0, seconds, [])


def _with_reals(rows: list[Row], exact: bool) -> list[Row]:
    return [{name: exact_value(cell) for name, cell in row.items()} for row in rows] if exact else rows
