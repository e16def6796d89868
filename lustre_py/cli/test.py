"""`lsim test`: random traces against the properties, contracts and subranges."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from fractions import Fraction
from functools import partial
from typing import Any, TypeVar

import click

from lustre_py.api.coverage import TestReport
from lustre_py.api.testing import Tester
from lustre_py.cli import options as shared
from lustre_py.cli.showing.excerpt import Source, what_decided
from lustre_py.cli.showing.output import note, report
from lustre_py.cli.showing.progress import live, steps_bar
from lustre_py.cli.showing.verdicts import (
    EXIT_CODES,
    Artefacts,
    artefact_options,
    as_record,
    print_json,
    print_result,
)
from lustre_py.errors import Diagnostic, plural
from lustre_py.flat.circuit import is_unbounded
from lustre_py.flat.step import Claim
from lustre_py.includes import without_installation
from lustre_py.verify.results import Result

F = TypeVar("F", bound=Callable[..., Any])
_MISSES_SHOWN, _TRACES_WITH_TABLES = 20, 200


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
@click.option("--traces", type=click.IntRange(1), metavar="N", help="Default: 100,000, or fewer on a slow engine.")
@click.option("--steps", type=click.IntRange(1, 2**32 - 1), default=100, metavar="K", help="Per trace. Default: 100.")
@shared.seed_option
@click.option(
    "--prop", "names", multiple=True, metavar="NAME", help="A property or Boolean flow. Default: all properties."
)
@_settings("--range", "LOW:HIGH", _range, "The values of a numeric input.")
@_settings("--probability", "P", float, "How often a Boolean input is true.")
@_settings("--hold", "STEPS", float, "How long an input keeps its value, on average.")
@click.option(
    "--timeout",
    type=click.FloatRange(0),
    metavar="S",
    help="Stop drawing traces after this long; also bounds --cover and --suite.",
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
    """Test properties on random traces."""
    artefacts = Artefacts(*(options.pop(name) for name in Artefacts.__struct_fields__))
    traces, scheduler, show = options.pop("traces"), options.pop("scheduler"), options.pop("show")
    steps, seed, engine = (options.pop(name) for name in ("steps", "seed", "engine"))
    ranges, probabilities, holds = (options.pop(name) for name in ("range", "probability", "hold"))
    folder = options.pop("suite")
    node = (loading := shared.Loading(**options)).main_node(file)
    write_suite = None if folder is None else node.suite_writer(folder, "--suite")
    if cover:
        node.require_lustre("--cover", "`lsim test` works without it")
    if artefacts.report:
        node = shared.reportable(node, engine)
    node = node.best_for_test(
        engine, (traces or node.test_traces) * steps, [*names, *show], probabilities, bool(scheduler)
    )
    if traces is None and node.root and is_unbounded(node.step.circuit):
        traces = _TRACES_WITH_TABLES
    tester = node.tester(names, steps, seed, engine, ranges, probabilities, holds)
    tester.show(show)
    with live(steps_bar) as progress:
        results = tester.run(traces or node.test_traces, scheduler, progress, timeout)
    if results.interrupted:
        note("stopped early; this is what ran so far")
    if cover:
        tester.cover(results, 60 if timeout is None else timeout)
    if write_suite:
        write_suite(tester, results, traces or node.test_traces, timeout)
    report(results.diagnostics)
    if not results and not write_suite:
        report([Diagnostic("warning", f"`{node.name}` has no property to test")])
    found = [(file, result) for result in results.values()]
    flat = tester if isinstance(tester, Tester) else None  # only a step function has coverage and excerpts
    summary = [_totals(results), *(_coverage(flat, results) if flat and (artefacts.report or not as_json) else [])]
    goals: list[tuple[str, Result]] = []
    if results.suite:
        from lustre_py.cli.showing import suites

        summary += suites.summary(results.suite, folder)
        goals = [(f"{file} (suite)", case) for case in suites.as_cases(results.suite)]
    if as_json:
        print_json(found, **_statistics(file, results))
    else:
        for result in results.values():
            print_result(result, partial(_source, flat))
        click.echo("\n".join(summary))
    witnesses = [(file, point.proof) for point in results.coverage if point.proof]
    artefacts.save(found, {(file, node.name): node}, loading, witnesses, summary, goals)
    if results.suite and not results:  # with no property, the suite is all that was asked for
        return 0 if results.suite.tests else EXIT_CODES[results.verdict]
    return EXIT_CODES.get(results.verdict, 0)


def _source(tester: Tester | None, result: Result) -> Source | None:
    if tester is None:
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
        **({"suite": results.suite.record()} if results.suite else {}),
    }


def _totals(results: TestReport) -> str:
    helped = f" ({results.traces_by_solver} completed by a solver)" if results.traces_by_solver else ""
    met = f"{results.steps_tested:,} of {results.steps_planned:,} steps met the assertions"
    return f"{plural(results.traces, 'trace')}{helped} in {results.seconds:.2f} s; {met}"


def _coverage(tester: Tester, results: TestReport) -> list[str]:
    lines = []
    totals = Counter(point.kind for point in results.coverage)
    covered = Counter(point.kind for point in results.coverage if point.status == "covered")
    if totals:
        lines.append("coverage: " + ", ".join(f"{kind} {covered[kind]}/{total}" for kind, total in totals.items()))
    missed = [(point, goal) for point, goal in zip(results.coverage, tester.plan.goals) if point.status != "covered"]
    for point, goal in missed[:_MISSES_SHOWN]:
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
