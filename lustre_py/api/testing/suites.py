"""`Node.test(suite=...)`: joins the front end's instrumented node, random traces and the prover into a suite."""

from __future__ import annotations

from pathlib import Path

from lustre_py.api.coverage import TestReport
from lustre_py.api.front_end import Root
from lustre_py.api.testing.flat_tester import FlatTester
from lustre_py.deadlines import NEVER, checkpoint, in_force
from lustre_py.errors import Diagnostic
from lustre_py.flat.coverage import with_goal_claims
from lustre_py.flat.step import StepFunction
from lustre_py.lustre.deep_stack import with_deep_stack
from lustre_py.lustre.instrumentation import instrumented
from lustre_py.lustre.scalar.decisions import MUTANT_INPUT, Mutants
from lustre_py.sim.externs import Bindings
from lustre_py.sim.simulator import Simulator
from lustre_py.sim.suites import folder
from lustre_py.sim.suites.generation import Generator
from lustre_py.sim.suites.model import Model, Mutation
from lustre_py.sim.suites.suite import Status
from lustre_py.verify.analyses.test_generation import Outcome, Search
from lustre_py.verify.settings import Settings

_PROVER_SECONDS = 20.0
_MISSES = "the prover's trace misses it on doubles or with the external code, or passes the limits of the emitted C"


def _instrumented(root: Root, bindings: Bindings) -> Model:
    def lowered(mutants: Mutants | None) -> StepFunction:
        return with_deep_stack(lambda: instrumented(root.pipeline, root.signature, mutants), root.signature.span)

    mutants: Mutants = {}
    return Model(root.step(), lowered(None), Mutation(lowered(mutants), MUTANT_INPUT, mutants), bindings)


def write_suite(
    root: Root | None,
    simulator: Simulator,
    tester: FlatTester,
    report: TestReport,
    traces: int,
    seconds: float | None,
    path: Path,
) -> None:
    """The tester has the seed, steps, engine and shaping, and the scenarios. `seconds` bounds the prover.

    Without a `root`, the goals are the step function's own, and there are no mutants.
    """
    seconds = _PROVER_SECONDS if seconds is None else seconds
    plan = tester.plan
    model = _instrumented(root, plan.bindings) if root else Model(plan.step, plan.step, None, plan.bindings)
    generator = Generator(model, plan, traces, tester.scenarios)
    step, claims = with_goal_claims(model.step, {n: (model.hits[n], model.goals[n].span) for n in generator.missed})
    settings = Settings(min(seconds, in_force().left / 3), bound=frozenset(plan.bindings))
    search = Search(step, claims, settings, lambda _, rows: generator.offer(rows)).run(shortest=True)
    checkpoint()  # a stopped test leaves an older suite as it is
    for number, finding in search.findings.items():
        model.goals[number].reason = finding.reason or (_MISSES if finding.outcome is Outcome.MISSED else "")
        if finding.outcome is Outcome.UNREACHABLE:
            model.goals[number].status = Status.UNCOVERABLE.value
    suite, tables = generator.suite(simulator, search.repeatable)
    if not suite.repeatable and suite.having(Status.OPEN) and folder.earlier_files(path):
        message = "time ran out, so this suite may cover less than the one that it replaces"
        report.diagnostics.append(Diagnostic("warning", message, help="give it more time"))
    with NEVER:
        folder.write(suite, path)
    report.suite = suite
    tester.examine(report, tables)
