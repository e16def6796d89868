"""Random testing from end to end: runs a campaign, confirms and shrinks its failures, and reports."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any

from msgspec.structs import replace

from lustre_py.api.alarm import interrupted_after
from lustre_py.api.coverage import CoveragePoint, TestReport, coverage_points
from lustre_py.api.solving import SolverOnDemand
from lustre_py.errors import Diagnostic, RunError, UsageError, plural
from lustre_py.flat.circuit import CALL
from lustre_py.flat.meaning import double_value, exact_value
from lustre_py.flat.sorts import BOOL, REAL, Sort, zero
from lustre_py.flat.step import Claim, ClaimKind, Signal, StepFunction
from lustre_py.sim.externs import Bindings, bound_function
from lustre_py.sim.kernel import build_kernel, matching_flows, require_bindings
from lustre_py.sim.random_testing.campaign import Campaign, Plan, Tally
from lustre_py.sim.random_testing.shrink import shortened
from lustre_py.sim.random_testing.stimulus import Shaping
from lustre_py.sim.scalar import ScalarRun
from lustre_py.sim.simulator import Simulator
from lustre_py.traces.patterns import matching_names
from lustre_py.traces.table import EXACT_MARK, Table, input_rows
from lustre_py.verify.results import Result
from lustre_py.verify.verdict import Verdict

_SUSPECTS_TRIED = 64  # per property, when each turns out to be rounding
_STEPS_BY_SOLVER = 1000
Rows = list[list[Any]]


def shaping_for(
    inputs: Sequence[Signal], ranges: Mapping[str, Any], probabilities: Mapping[str, float], holds: Mapping[str, float]
) -> Shaping:
    """Checks the user's wishes, whose keys are input names or globs."""
    signals = {signal.name: signal for signal in inputs}

    def expanded(given: Mapping[str, Any], what: str, fits: Callable[[Signal, Any], bool]) -> dict[str, Any]:
        found = {name: value for pattern, value in given.items() for name in matching_names(list(signals), [pattern])}
        if wrong := [name for name, value in found.items() if not fits(signals[name], value)]:
            raise UsageError(f"input `{wrong[0]}` cannot take this {what}")
        return found

    def holds_values(signal: Signal, ends: tuple[Fraction, Fraction]) -> bool:
        (low, high), whole = signal.type.bounds, all(end.denominator == 1 for end in ends)
        inside = (low is None or ends[0] >= low) and (high is None or ends[1] <= high)
        return (
            signal.type.sort not in (BOOL, Sort.TEXT)
            and ends[0] <= ends[1]
            and inside
            and (whole or signal.type.sort == REAL)
        )

    try:
        exact = {pattern: (Fraction(str(low)), Fraction(str(high))) for pattern, (low, high) in ranges.items()}
    except (TypeError, ValueError):
        raise UsageError("a range is a pair of numbers: (low, high)") from None
    return Shaping(
        True,
        expanded(exact, "range: it needs low <= high, both of the input's type", holds_values),
        expanded(
            probabilities,
            "probability: it is for Booleans, from 0 to 1",
            lambda s, p: s.type.sort == BOOL and 0 <= p <= 1,
        ),
        expanded(holds, "hold time: it is at least 1", lambda _, steps: steps >= 1),
    )


def owing_guarantees(step: StepFunction, bindings: Bindings) -> StepFunction:
    """Proofs assume the contract of an imported node. Where its code runs, that code is what is being tested."""
    owed = _of_external_code(step.assumptions, step, bindings)
    return replace(step, properties=step.properties + owed, assumptions=[c for c in step.assumptions if c not in owed])


def _of_external_code(claims: list[Claim], step: StepFunction, bindings: Bindings) -> list[Claim]:
    calls = (op for op in step.circuit.ops if op.kind == CALL and bound_function(op, bindings))
    paths = tuple({step.unknowns[call.extern.unknown].prefix for call in calls})
    return [claim for claim in claims if claim.kind == ClaimKind.GUARANTEE and claim.name.startswith(paths)]


def _converted(rows: Rows, exact: bool) -> Rows:
    return [list(map(exact_value if exact else double_value, row)) for row in rows]


def ended_early(traces: int) -> list[Diagnostic]:
    message = f"{plural(traces, 'trace')} ended early, because no inputs were found that meet the assertions"
    hint = "--range and --probability can steer the inputs towards them"
    return [Diagnostic("warning", message, help=hint)] if traces else []


class Tester:
    def __init__(
        self,
        step: StepFunction,
        claims: Sequence[Claim],
        shaping: Shaping,
        seed: int,
        steps: int,
        engine: str,
        bindings: Bindings,
    ) -> None:
        if not 1 <= steps < 2**32:
            raise UsageError("a test needs at least one step")
        step, self.points, goals = coverage_points(step)
        self.plan = Plan(step, list(claims), goals, shaping, seed, steps, engine, bindings)
        self.campaign, self.simulator = Campaign(self.plan), Simulator(step, bindings, SolverOnDemand)
        self.traces = self.steps = self.stuck = self.solved = 0
        self.happened: set[int] = set()
        self.failures: dict[int, Result] = {}
        self._tried = [0] * len(claims)
        self._started = time.monotonic()
        self.patterns: Sequence[str] = ()

    def show(self, patterns: Sequence[str]) -> None:
        """Counterexamples also get the flows that these patterns name."""
        matching_flows(self.plan.step, patterns)  # a wrong name is an error before any time is spent
        self.patterns = patterns

    def run(
        self,
        traces: int,
        scheduler: str | None,
        progress: Callable[[int, int], None] | None,
        seconds: float | None = None,
    ) -> TestReport:
        """Ctrl-C or the end of the `seconds` ends the campaign early, with a report of what ran."""
        size, interrupted, latest = self.plan.traces_at_once, False, Tally()
        ranges = (range(first, min(first + size, traces)) for first in range(0, traces, size))
        batches = (self.campaign.run(numbers, traces) for numbers in ranges)
        if scheduler:
            from lustre_py.api.cluster import tallies

            batches = tallies(scheduler, self.plan, ranges, traces)
        try:
            with interrupted_after(seconds):
                for batch in batches:
                    for latest in batch:
                        if progress:
                            progress(self.steps + latest.steps, traces * self.plan.steps)
                    finished, latest = latest, Tally()
                    self._take(finished)
                    if self._all_failed():
                        break
        except KeyboardInterrupt:
            interrupted = True
            self._take(replace(latest, early_stuck={}))
        finally:
            batches.close()
        return self._report(interrupted)

    def _take(self, tally: Tally) -> None:
        self.traces, self.steps, self.stuck = (
            self.traces + tally.traces,
            self.steps + tally.steps,
            self.stuck + tally.stuck,
        )
        self.happened |= tally.seen.keys()
        nil_clock = self.campaign.first_goal - 1
        for trace in tally.seen.get(nil_clock, [])[:1]:
            self._table(
                self.campaign.inputs_of(trace, nil_clock), None, False, f" (trace {trace} of seed {self.plan.seed})"
            )
        for number in range(len(self.plan.claims)):
            for trace in tally.seen.get(number, []):
                if self._is_open(number) and self._tried[number] < _SUSPECTS_TRIED:
                    self._confirm(number, f"trace {trace}", self.campaign.inputs_of(trace, number))
        for trace, done in tally.early_stuck.items():
            if not self._all_failed():
                self._complete(trace, done)

    def _all_failed(self) -> bool:
        return bool(self.plan.claims) and not any(map(self._is_open, range(len(self.plan.claims))))

    def _is_open(self, number: int) -> bool:
        return number not in self.failures or self.failures[number].rounding

    def _complete(self, trace: int, done: int) -> None:
        """Let a solver meet the assertions where drawing could not."""
        from lustre_py.sim.random_testing.random_inputs import Drawing, RandomInputs
        from lustre_py.verify.analyses.completion import completed

        plan = self.plan
        steps = min(plan.steps, _STEPS_BY_SOLVER)
        free = RandomInputs(replace(plan.step, assumptions=[]), plan.shaping, True, plan.bindings)
        columns = [
            column.cells(0) for column in Drawing(free, plan.seed, range(trace, trace + 1), "python", steps).draw(steps)
        ]
        rows = completed(plan.step, [[column[step] for column in columns] for step in range(steps)])
        if len(rows) > done:
            self.steps, self.solved, self.stuck = (
                self.steps + len(rows) - done,
                self.solved + 1,
                self.stuck - (len(rows) == plan.steps),
            )
            self.happened |= self._judged(rows, f"trace {trace}", exact=True)

    def _judged(self, rows: Rows, origin: str, exact: bool) -> set[int]:
        """Confirms the failures on some inputs, and returns all that happens there."""
        events = self.campaign.events_in(_converted(rows, exact), exact)
        for number in filter(self._is_open, sorted(events.intersection(range(len(self.plan.claims))))):
            self._confirm(number, origin, rows)
        return events

    def examine(self, report: TestReport, tables: Mapping[str, Table]) -> None:
        """A trace that was found for coverage may break a property that no random one did."""
        signals = [flow.signal for flow in self.plan.step.inputs]
        for origin, table in tables.items():
            for exact in (True, False) if any(map(self._is_open, range(len(self.plan.claims)))) else ():
                self._judged(input_rows(table, signals), origin, exact)
        report.revise(self.failures.values())

    def _confirm(self, number: int, origin: str, rows: Rows) -> None:
        claim, plan = self.plan.claims[number], self.plan
        self._tried[number] += 1
        for exact in (True, False)[: 1 + (number not in self.failures)]:
            plainest, *given = _converted([[self._plainest(flow.signal) for flow in plan.step.inputs], *rows], exact)
            if short := shortened(self.campaign.judge(claim, exact), given, exact, plainest, plan.bindings):
                found = Verdict.PASSED if claim.is_goal else Verdict.FALSIFIED
                verdict = found if exact else Verdict.UNKNOWN
                result = Result(
                    claim.name,
                    plan.step.name,
                    str(claim.span),
                    verdict.value,
                    "test",
                    time.monotonic() - self._started,
                    claim.kind.value,
                )
                result.table, result.rounding = self._table(short, claim, exact), not exact
                result.detail = (
                    f"{'reached' if claim.is_goal else 'fails'} at step {len(short) - 1}, shrunk from {origin}"
                )
                result.detail += "; only floating-point rounding causes this" * (not exact)
                self.failures[number] = result
                return

    def _plainest(self, signal: Signal) -> Any:
        low, high = self.plan.shaping.ranges.get(signal.name) or signal.type.bounds
        value: Any = zero(signal.type.sort)
        nearest = low if low is not None and low > 0 else high if high is not None and high < 0 else value
        return type(value)(nearest)

    def _table(self, rows: Rows, claim: Claim | None, exact: bool, where: str = "") -> Table:
        step = self.plan.step
        try:
            table = self.simulator.rerun(rows, exact, claim).table()
        except RunError as error:
            error.diagnostics[0] = error.diagnostics[0]._replace(message=error.diagnostics[0].message + where)
            raise
        table = self._with_shown_flows(table, rows, exact)
        if exact and any(op.sort == REAL for op in step.circuit.ops):
            return replace(table, signals=[*table.signals, EXACT_MARK], columns=[*table.columns, [True] * table.steps])
        return table

    def _with_shown_flows(self, table: Table, rows: Rows, exact: bool) -> Table:
        step, present = self.plan.step, {signal.name for signal in table.signals}
        more = [flow for flow in matching_flows(step, self.patterns) if flow.name not in present]
        if not more:
            return table
        kernel = build_kernel(step, more, exact)
        require_bindings(step, kernel.circuit, self.plan.bindings)
        run = ScalarRun(kernel, self.plan.bindings)
        columns = [list(column) for column in zip(*map(run.step, rows))]
        return replace(table, signals=table.signals + [flow.signal for flow in more], columns=table.columns + columns)

    def _report(self, interrupted: bool) -> TestReport:
        plan, results = self.plan, []
        for number, claim in enumerate(plan.claims):
            tested = len(plan.claims) + number in self.happened and number not in self.happened and not claim.is_goal
            result = Result(
                claim.name,
                plan.step.name,
                str(claim.span),
                (Verdict.PASSED if tested else Verdict.UNKNOWN).value,
                kind=claim.kind.value,
            )
            result.detail = "no failure found" if tested else "not reached" if claim.is_goal else "never tested"
            if number in self.happened:
                result.detail = "a failure was seen, but not confirmed"
            results.append(self.failures.get(number, result))
        points: list[CoveragePoint] = self.points
        for position, point in enumerate(points):
            point.status = "covered" if self.campaign.first_goal + position in self.happened else "missed"
        seconds = time.monotonic() - self._started
        return TestReport(
            results,
            ended_early(self.stuck),
            interrupted,
            self.traces,
            self.traces * plan.steps,
            self.steps,
            self.solved,
            seconds,
            points,
        )

    def cover(self, report: TestReport, timeout: float) -> None:
        """Ask the prover for inputs that reach what is left, or for proof that nothing can."""
        from lustre_py.flat.builder import Builder
        from lustre_py.verify.prove import Settings, prove

        build = Builder.extending(self.plan.step.circuit)
        missed = [(point, goal) for point, goal in zip(report.coverage, self.plan.goals) if point.status == "missed"]
        claims = [
            Claim(str(n), build.not_(goal), build.true, point.span, ClaimKind.REACHABLE)
            for n, (point, goal) in enumerate(missed)
        ]
        step = self.plan.step
        assumed = step.assumptions + _of_external_code(step.properties, step, self.plan.bindings)
        step = replace(step, circuit=build.circuit([]), assumptions=assumed)
        settings = Settings(timeout, bound=frozenset(self.plan.bindings))
        results = prove(step, claims, settings, self.patterns) if claims else {}
        for (point, _), result in zip(missed, results.values()):
            point.status = {"valid": "reachable", "falsified": "unreachable"}.get(result.verdict, "missed")
            result.name = f"{point.kind} {point.label} on line {point.span.line}"
            point.proof = result
        self.examine(report, {f"the trace to {r.name}": r.table for r in results.values() if r.table})
