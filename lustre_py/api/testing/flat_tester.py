"""What only a step function allows in a test: coverage, a solver for hard assertions, and a cluster."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from msgspec.structs import replace

from lustre_py.api.coverage import CoveragePoint, TestReport
from lustre_py.api.solving import SolverOnDemand
from lustre_py.api.testing.tester import Batches, Tester, require_steps
from lustre_py.deadlines import OutOfTime
from lustre_py.errors import Diagnostic
from lustre_py.flat.coverage import coverage_goals, with_goal_claims
from lustre_py.flat.step import Claim, StepFunction
from lustre_py.sim.externs import Bindings
from lustre_py.sim.random_testing.campaign import Plan, Tally
from lustre_py.sim.random_testing.flat_trials import FlatFalsifier, FlatTrials, breaks_on_doubles
from lustre_py.sim.random_testing.options import of_external_code, with_values_among
from lustre_py.sim.random_testing.shrink import Rows
from lustre_py.sim.random_testing.stimulus import Shaping
from lustre_py.sim.simulator import Simulator
from lustre_py.traces.table import Table
from lustre_py.traces.trace import Trace

_STEPS_BY_SOLVER = 1000
_COVERING = "seeks what the traces missed"


class FlatTester(Tester):
    falsifier: FlatFalsifier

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
        require_steps(steps)
        why, hint = "is about infinite runs, so no test can break it", "`lsim prove` decides it"
        self._untested = [Diagnostic("warning", f"`{c.name}` {why}", c.span, hint) for c in claims if c.kind.is_live]
        claims = [claim for claim in claims if not claim.kind.is_live]
        step, goals = coverage_goals(step)
        self.points = [CoveragePoint(goal.kind.value, goal.label, goal.span) for goal in goals]
        self.plan = Plan(step, list(claims), [goal.hit for goal in goals], shaping, seed, steps, engine, bindings)
        self.campaign = FlatTrials(self.plan, Simulator(step, bindings, SolverOnDemand))
        super().__init__(FlatFalsifier(self.campaign))
        self.scenarios: dict[str, Trace] = {}  # the inputs of those that ran, which a suite need not repeat
        self.unfinished: set[str] = set()  # what a stop cut short

    def _on_cluster(self, scheduler: str, ranges: Iterator[range], traces: int) -> Batches:
        from lustre_py.api.cluster import tallies

        return tallies(scheduler, self.plan, ranges, traces)

    def _take(self, tally: Tally) -> None:
        super()._take(tally)
        for trace, done in tally.early_stuck.items():
            if not self._is_done() and not self.plan.shaping.swept:  # the solver would choose the constants too
                self._complete(trace, done)

    def _is_done(self) -> bool:
        """Without claims, there is still the coverage to measure."""
        return bool(self.plan.claims) and super()._is_done() and not self.plan.shaping.swept

    def _report(self, interrupted: bool) -> TestReport:
        for position, point in enumerate(self.points):
            point.status = "covered" if self.campaign.first_goal + position in self.happened else "missed"
        report = super()._report(interrupted)
        report.coverage, report.diagnostics = self.points, self._untested + report.diagnostics
        return report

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
        try:
            self.falsifier.examine(tables)
        except OutOfTime:
            self.unfinished.add("tries the traces for coverage")
        report.revise(map(self._result, self.falsifier.failures))
        report.diagnostics += [Diagnostic("warning", text) for text in self.falsifier.unchecked]
        self.falsifier.unchecked.clear()

    def cover(self, report: TestReport, timeout: float) -> None:
        """Ask the prover for inputs that reach what is left, or for proof that nothing can."""
        from lustre_py.verify.analyses.test_generation import Outcome, Search
        from lustre_py.verify.settings import Settings

        self.unfinished.add(_COVERING)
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
        self.unfinished.remove(_COVERING)
        self.examine(report, tables)
