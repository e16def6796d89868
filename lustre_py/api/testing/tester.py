"""`Node.test`: joins random testing to the solver, and turns what they find into a report."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence

from msgspec.structs import replace

from lustre_py.api.alarm import interrupted_after
from lustre_py.api.coverage import CoveragePoint, TestReport
from lustre_py.api.solving import SolverOnDemand
from lustre_py.durations import step_text
from lustre_py.errors import Diagnostic, UsageError, plural
from lustre_py.flat.coverage import coverage_goals, with_goal_claims
from lustre_py.flat.step import Claim, StepFunction
from lustre_py.sim.externs import Bindings
from lustre_py.sim.kernel import matching_flows
from lustre_py.sim.random_testing.campaign import Campaign, Plan, Tally
from lustre_py.sim.random_testing.falsification import Falsifier, breaks_on_doubles
from lustre_py.sim.random_testing.options import of_external_code, with_values_among
from lustre_py.sim.random_testing.shrink import Rows
from lustre_py.sim.random_testing.stimulus import Shaping
from lustre_py.sim.simulator import Simulator
from lustre_py.traces.table import Table
from lustre_py.traces.trace import Trace
from lustre_py.verify.results import Result
from lustre_py.verify.verdict import Verdict

_STEPS_BY_SOLVER = 1000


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
        why, hint = "is about infinite runs, so no test can break it", "`lsim prove` decides it"
        self._untested = [Diagnostic("warning", f"`{c.name}` {why}", c.span, hint) for c in claims if c.kind.is_live]
        claims = [claim for claim in claims if not claim.kind.is_live]
        step, goals = coverage_goals(step)
        self.points = [CoveragePoint(goal.kind.value, goal.label, goal.span) for goal in goals]
        self.plan = Plan(step, list(claims), [goal.hit for goal in goals], shaping, seed, steps, engine, bindings)
        self.campaign = Campaign(self.plan)
        self.falsifier = Falsifier(self.campaign, Simulator(step, bindings, SolverOnDemand))
        self.traces = self.steps = self.stuck = self.solved = 0
        self.happened: set[int] = set()
        self.scenarios: dict[str, Trace] = {}  # the inputs of those that ran, which a suite need not repeat
        self.points_of: dict[int, set[int]] = defaultdict(set)  # by event, in a sweep

    @property
    def patterns(self) -> Sequence[str]:
        return self.falsifier.patterns

    def show(self, patterns: Sequence[str]) -> None:
        """Counterexamples also get the flows that these patterns name."""
        matching_flows(self.plan.step, patterns)  # a wrong name is an error before any time is spent
        self.falsifier.patterns = patterns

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
        self.traces += tally.traces
        self.steps += tally.steps
        self.stuck += tally.stuck
        self.happened |= tally.seen.keys()
        for event, points in tally.points.items():
            self.points_of[event] |= points
        self.falsifier.take(tally)
        for trace, done in tally.early_stuck.items():
            if not self._all_failed() and not self.plan.shaping.swept:  # the solver would choose the constants too
                self._complete(trace, done)

    def _all_failed(self) -> bool:
        return bool(self.plan.claims) and not self.falsifier.open and not self.plan.shaping.swept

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
            self.steps += len(rows) - done
            self.solved += 1
            if len(rows) == plan.steps:
                self.stuck -= 1
            self.happened |= self.falsifier.check(rows, f"trace {trace}", exact=True)

    def examine(self, report: TestReport, tables: Mapping[str, Table]) -> None:
        """A trace that was found for coverage may break a property that no random one did."""
        self.falsifier.examine(tables)
        report.revise(map(self._result, self.falsifier.failures))
        report.diagnostics += [Diagnostic("warning", text) for text in self.falsifier.unchecked]
        self.falsifier.unchecked.clear()

    def _result(self, number: int) -> Result:
        claim, failure = self.plan.claims[number], self.falsifier.failures.get(number)
        result = Result(claim.name, self.plan.step.name, str(claim.span), Verdict.UNKNOWN.value, kind=claim.kind.value)
        if failure:
            period = self.plan.step.period
            result.engine, result.seconds, result.table = "test", failure.seconds, replace(failure.table, period=period)
            event = "reached" if claim.is_goal else "fails"
            result.detail = f"{event} at {step_text(failure.table.length - 1, period)}"
            result.detail += f", shrunk from {failure.origin}" if failure.is_shrunk else f" of {failure.origin}"
            result.detail += "; on doubles, as fractions grow too large" if failure.is_on_doubles else ""
            if failure.exact:
                result.verdict = (Verdict.PASSED if claim.is_goal else Verdict.FALSIFIED).value
            else:
                result.rounding, result.detail = True, f"{result.detail}; only floating-point rounding causes this"
        elif number in self.happened:
            result.detail = "a failure was seen, but not confirmed"
        elif claim.is_goal:
            result.detail = "not reached"
        elif len(self.plan.claims) + number in self.happened:
            result.verdict, result.detail = Verdict.PASSED.value, "no failure found"
        else:
            result.detail = "never tested"
        return result

    def _report(self, interrupted: bool) -> TestReport:
        for position, point in enumerate(self.points):
            point.status = "covered" if self.campaign.first_goal + position in self.happened else "missed"
        return TestReport(
            [self._result(number) for number in range(len(self.plan.claims))],
            self._untested + ended_early(self.stuck),
            interrupted,
            self.traces,
            self.traces * self.plan.steps,
            self.steps,
            self.solved,
            time.monotonic() - self.falsifier.started,
            self.points,
        )

    def cover(self, report: TestReport, timeout: float) -> None:
        """Ask the prover for inputs that reach what is left, or for proof that nothing can."""
        from lustre_py.verify.analyses.test_generation import Outcome, Search
        from lustre_py.verify.settings import Settings

        plan, points = self.plan, report.coverage
        missed = {n: (plan.goals[n], point.span) for n, point in enumerate(points) if point.status == "missed"}
        step, claims = with_goal_claims(plan.step, missed)

        def goals_met(goal: int, rows: Rows) -> list[int]:
            return [goal] if breaks_on_doubles(step, claims[goal], rows, plan.bindings) else []

        step = replace(step, assumptions=step.assumptions + of_external_code(step.properties, step, plan.bindings))
        step = with_values_among(step, plan.shaping.swept) if plan.shaping.swept else step
        search = Search(step, claims, Settings(timeout, bound=frozenset(plan.bindings)), goals_met, self.patterns)
        tables = {}
        for number, finding in search.run(shortest=False).findings.items():
            point, result = points[number], finding.result
            point.proof, point.reason = result, "" if finding.outcome is Outcome.UNREACHABLE else finding.reason
            if result is None:
                continue
            result.name = f"{point.kind} {point.label} on line {point.span.line}"
            if finding.outcome is Outcome.UNREACHABLE:
                point.status = "unreachable"
            elif result.table:
                point.status = "reachable"
                # Properties are owed for numbers only.
                if finding.outcome is not Outcome.NOT_FINITE:
                    tables[f"the trace to {result.name}"] = result.table
        self.examine(report, tables)
