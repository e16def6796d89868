"""`lsim test`: random traces against the properties, contracts and subranges."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import Any, TypeVar

import click
from msgspec.structs import replace

from lustre_py.api.coverage import TestReport
from lustre_py.api.testing.flat_tester import FlatTester
from lustre_py.api.testing.job import TestJob, TestRequest
from lustre_py.api.testing.scenarios import scenario_files
from lustre_py.cli import options as shared
from lustre_py.cli.showing.excerpt import Source, what_decided
from lustre_py.cli.showing.output import note, report
from lustre_py.cli.showing.progress import live, steps_bar
from lustre_py.cli.showing.sweeps import passing_lines, point_lines
from lustre_py.cli.showing.verdicts import (
    EXIT_CODES,
    Artefacts,
    artefact_options,
    as_record,
    print_json,
    print_result,
)
from lustre_py.cli.signals import EXIT_INTERRUPTED
from lustre_py.cli.simulating import column_option, resample_option
from lustre_py.durations import steps_text
from lustre_py.errors import Diagnostic, plural
from lustre_py.flat.step import Claim
from lustre_py.includes import without_installation
from lustre_py.verify.results import Result
from lustre_py.verify.verdict import Verdict

F = TypeVar("F", bound=Callable[..., Any])
_MISSES_SHOWN = 20


def _settings(name: str, form: str, read: Callable[[str], Any], help: str) -> Callable[[F], F]:
    def parse(_context: click.Context, _option: click.Parameter, given: tuple[str, ...]) -> dict[str, Any]:
        try:
            return {flow: read(value) for flow, value in (text.rsplit("=", 1) for text in given)}
        except (ValueError, ZeroDivisionError):
            raise click.BadParameter(f"write NAME={form}") from None

    return click.option(name, metavar=f"NAME={form}", multiple=True, callback=parse, help=help)


def _range(text: str) -> tuple[Fraction, Fraction]:
    low, high = text.split(":")
    return Fraction(low), Fraction(high)


@click.command("test")
@click.argument("file")
@click.option("--input", "scenarios", metavar="FILE_OR_FOLDER", multiple=True, help="Scenarios to run. Repeatable.")
@column_option
@resample_option
@shared.sweep_option
@click.option(
    "--traces",
    type=click.IntRange(1),
    metavar="N",
    help="Default: 100,000; fewer on a slow engine; with --input, none.",
)
@click.option("--steps", type=click.IntRange(1, 2**32 - 1), default=100, metavar="K", help="Per trace. Default: 100.")
@shared.seed_option
@click.option(
    "--prop", "names", multiple=True, metavar="NAME", help="A property or Boolean flow, by name or glob. Default: all."
)
@_settings("--range", "LOW:HIGH", _range, "The values of a numeric input.")
@_settings("--probability", "P", float, "How often a Boolean input is true.")
@_settings("--hold", "STEPS", float, "How long an input keeps its value, on average.")
@click.option(
    "--timeout",
    type=click.FloatRange(0),
    metavar="S",
    help="Seconds for all of it, with --cover and --suite.",
)
@click.option("--cover", is_flag=True, help="Ask the prover to reach what the traces missed.")
@click.option("--suite", metavar="FOLDER", help="Write short traces with expected outputs that cover the node.")
@shared.engine_option
@shared.scheduler_option
@shared.json_option
@artefact_options
@shared.show_option
@shared.extern_option
@shared.program_options
def command(file: str, names: list[str], timeout: float | None, cover: bool, as_json: bool, **options: Any) -> int:
    """Test properties on random traces, or on scenarios."""
    artefacts = Artefacts(*(options.pop(name) for name in Artefacts.__struct_fields__))
    sizes = [options.pop(name) for name in ("traces", "steps", "seed", "engine")]
    shaping = options.pop("range"), options.pop("probability"), options.pop("hold")
    rest = {
        name: options.pop(name) for name in ("suite", "scheduler", "sweep", "scenarios", "columns", "resample", "show")
    }
    seconds = {
        "cover": (60 if timeout is None else timeout) if cover else None,
        "suite_seconds": timeout,
        "seconds": timeout,
    }
    request = TestRequest(names, *sizes, shaping, **rest, **seconds, is_command=True)  # type: ignore[call-arg,arg-type,misc]
    shared.keep_from_outputs(scenario_files(request.scenarios), "a scenario")
    program, node = (loading := shared.Loading(**options)).with_main_node(file, first_of=request.sweep)
    if artefacts.report and request.engine == "machine":
        shared.reportable(node, request.engine)
    if artefacts.report and node.promise and request.engine == "auto":  # the job lowers it, within the time
        request = replace(request, engine="native")
    job = TestJob(node, request)
    with live(steps_bar) as progress:
        results = job.run(progress)
    if results.interrupted:
        note("stopped early; this is what ran so far")
    report(results.diagnostics)
    if node.root and job.parts and not names:
        report(node.root.untested_callees() + program.unchecked_properties([node], among_callees=bool(loading.node)))
    if node.period and results.traces and _is_default("steps") and results.verdict != Verdict.FALSIFIED:
        note(f"each trace lasts {steps_text(request.steps, node.period)}; a longer timer needs more --steps")
    if not len(results) and not results.suite and not results.scenarios:
        report([Diagnostic("warning", f"`{node.name}` has no property to test")])
    found = [(file, result) for result in results.values()]
    has_coverage = artefacts.report or not as_json
    summary = [_totals(results), *(_coverage(job, results) if has_coverage else [])]
    cases = [(f"{file} (scenarios)", case) for case in results.scenarios]
    cases += [(file, case) for case in results.unfinished]
    if results.suite:
        from lustre_py.cli.showing import suites

        summary += suites.summary(results.suite, str(request.suite), bool(results.scenarios))
        cases += [(f"{file} (suite)", case) for case in suites.as_cases(results.suite)]
    if as_json:
        print_json(found, **_statistics(file, results))
    else:
        for result in results.values():
            print_result(result, partial(_source, job))
            _print_failing(result, job)
        for result in results.scenarios:
            print_result(result, lambda _: None)
            _print_failing(result, job)
        for result in results.unfinished:
            print_result(result, lambda _: None)
        for line in passing_lines(results, job.sweep):
            click.echo(line)
        click.echo("\n".join(summary))
    summary += [f"{case.verdict}: {case.name} ({case.summary})" for case in results.scenarios]
    witnesses = [(file, point.proof) for point in results.coverage if point.proof and len(job.parts) == 1]
    nodes = {(file, node.name): job.parts[0].node if job.parts else node}
    nodes |= {(file, f"{node.name}.{name}"): part.node for name, part in job.origins.items()}
    artefacts.save(found, nodes, loading, witnesses, summary, cases)
    if job.is_cancelled and results.verdict != Verdict.FALSIFIED:
        return EXIT_INTERRUPTED
    if results.suite and not len(results) and not results.scenarios:  # the suite is all that was asked for
        return 0 if results.suite.tests else EXIT_CODES[results.verdict]
    return EXIT_CODES.get(results.verdict, 0)


def _is_default(option: str) -> bool:
    return click.get_current_context().get_parameter_source(option) is click.core.ParameterSource.DEFAULT


def _print_failing(result: Result, job: TestJob) -> None:
    for line in point_lines("fails for", result.failing, job.sweep):
        click.echo(f"    {line}")


def _source(job: TestJob, result: Result) -> Source | None:
    if not isinstance(tester := job.origins[result.name].tester, FlatTester):
        return None
    plan = tester.plan
    claim = next(claim for claim in plan.claims if claim.name == result.name)
    return Source(plan.step, claim, tester.patterns, plan.bindings)


def _statistics(file: str, results: TestReport) -> dict[str, Any]:
    coverage = [
        {"kind": p.kind, "label": p.label, "file": p.span.source.name, "line": p.span.line, "status": p.status}
        | ({"reason": p.reason} if p.reason else {})
        | ({"witness": as_record(file, p.proof)["witness"]} if p.proof and p.proof.table else {})
        for p in results.coverage
    ]
    counts = ("verdict", "traces", "steps_planned", "steps_tested", "traces_by_solver", "interrupted")
    return {name: getattr(results, name) for name in counts} | {
        "seconds": round(results.seconds, 3),
        "coverage": coverage,
        **({"scenarios": [as_record(file, case) for case in results.scenarios]} if results.scenarios else {}),
        **({"suite": results.suite.record()} if results.suite else {}),
    }


def _totals(results: TestReport) -> str:
    helped = f" ({results.traces_by_solver} completed by a solver)" if results.traces_by_solver else ""
    met = f"{results.steps_tested:,} of {results.steps_planned:,} steps met the assertions"
    met = f"{results.steps_tested:,} steps ran and met the assertions" if results.interrupted else met
    ran = [plural(len(results.scenarios), "scenario")] if results.scenarios else []
    ran += [plural(results.traces, "trace")] if results.traces or not ran else []
    helped += f" over {results.points:,} values" if results.points > 1 else ""
    return f"{' and '.join(ran)}{helped} in {results.seconds:.2f} s; {met}"


def _coverage(job: TestJob, results: TestReport) -> list[str]:
    lines = []
    totals = Counter(point.kind for point in results.coverage)
    covered = Counter(point.kind for point in results.coverage if point.status == "covered")
    if totals:
        lines.append("coverage: " + ", ".join(f"{kind} {covered[kind]}/{total}" for kind, total in totals.items()))
    testers = [part.tester for part in job.parts if isinstance(part.tester, FlatTester)]
    goals = {id(point): (tester, goal) for tester in testers for point, goal in zip(tester.points, tester.plan.goals)}
    missed = [(point, *goals[id(point)]) for point in results.coverage if point.status != "covered"]
    for point, tester, goal in missed[:_MISSES_SHOWN]:
        status = f"{point.status}: {point.reason}" if point.reason else point.status
        lines.append(f"  {without_installation(str(point.span))}: {point.kind} `{point.label}` {status}")
        if point.proof and point.proof.table:
            reached = Claim("", goal, goal, point.span)
            lines += what_decided(
                point.proof.table, partial(Source, tester.plan.step, reached, tester.patterns)
            ).lines()
    if len(missed) > _MISSES_SHOWN:
        lines.append(f"  and {len(missed) - _MISSES_SHOWN} more; --json lists them all")
    return lines
