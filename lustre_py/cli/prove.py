"""`lsim prove`: a verdict for each property."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from typing import Any

import click

from lustre_py.api.node import Node
from lustre_py.api.proving import ProgramProof
from lustre_py.cli.grouped_help import GroupedCommand
from lustre_py.cli.options import (
    Loading,
    json_option,
    output_path,
    program_options,
    scheduler_option,
    show_option,
    stacked,
)
from lustre_py.cli.showing.excerpt import Source
from lustre_py.cli.showing.output import note, report
from lustre_py.cli.showing.progress import live, proof_table
from lustre_py.cli.showing.verdicts import Artefacts, artefact_options, exit_code, noted_stop, print_json, print_result
from lustre_py.deadlines import Deadline
from lustre_py.files import write_text
from lustre_py.imports import import_without
from lustre_py.verify.agenda import Goal
from lustre_py.verify.portfolio.schedule import ENGINES
from lustre_py.verify.results import Result, Results
from lustre_py.verify.settings import CONFIRM, NUMBERS, Settings

_ON_DOUBLES = "reals are IEEE doubles, and integers have the limits of the emitted C"
proof_options = stacked(
    click.option(
        "--timeout", type=click.FloatRange(0), default=60.0, metavar="S", help="Seconds per file. Default: 60."
    ),
    click.option(
        "--engine",
        "engines",
        multiple=True,
        type=click.Choice(list(ENGINES)),
        metavar="NAME",
        help=f"{', '.join(ENGINES)}. Repeatable. Default: all.",
    ),
    click.option(
        "--solver", default="auto", metavar="NAME", help="z3, yices, cvc5, pysmt or pysmt-NAME. Default: auto."
    ),
    click.option("--explain", is_flag=True, help="Print the invariants that each proof rests on, and what it assumes."),
    click.option(
        "--confirm",
        type=click.Choice(CONFIRM),
        default="auto",
        help="Have pysmt check each proof: for a share of the time, until it ends, or not. Default: auto.",
    ),
    click.option(
        "--certificate", metavar="FILE", callback=output_path(), help="Write the proofs as SMT-LIB obligations."
    ),
    click.option("--compositional", is_flag=True, help="Replace callees by their contracts, and prove those apart."),
    click.option(
        "--numbers",
        type=click.Choice(NUMBERS),
        default="exact",
        help="c: doubles, and the int limits of the emitted C.",
    ),
    click.option("--faults", is_flag=True, help="Add a property for each division, index, cast, overflow and nil."),
    click.option("--core", is_flag=True, help="Find a minimal set of statements that each proof needs."),
    click.option(
        "--cut-sets", is_flag=True, help="Find the minimal sets of `weakly` clauses whose failure breaks each."
    ),
    scheduler_option,
    json_option,
    artefact_options,
    show_option,
    program_options,
)


_HEADINGS = {
    "Main options": "--prop --node --timeout --cex --explain",
    "What is proved": "--numbers --faults --compositional --core --cut-sets",
    "Results": "--show --plot --report --json --junit --certificate",
    "The search": "--engine --solver --confirm --scheduler",
    "Reading the program": "",
}


@click.command("prove", cls=GroupedCommand, headings=_HEADINGS)
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option(
    "--prop", "names", multiple=True, metavar="NAME", help="A property or Boolean flow, by name or glob. Default: all."
)
@proof_options
def command(
    files: list[str], names: list[str], as_json: bool, certificate: str | None, show: list[str], **options: Any
) -> int:
    """Prove properties, or find counterexamples."""
    settings = settings_of(options, certificate)
    artefacts = Artefacts(*(options.pop(name) for name in Artefacts.__struct_fields__))
    scheduler, loading = options.pop("scheduler"), Loading(**options)
    # Every file is checked before any time is spent on proofs.
    plans = [ProgramProof(loading.program(file), loading.node, names, settings, show) for file in files]
    found: list[tuple[str, Result]] = []
    proofs, remarks = list[str](), [_ON_DOUBLES] if settings.numbers == "c" else []
    uncovered: list[dict[str, Any]] = []
    outcomes = _outcomes(plans, scheduler, stop := Deadline())
    warnings: list[str] = []
    for file, plan, by_node in zip(files, plans, outcomes, strict=True):
        named = None
        for goal, results in ((goal, results) for goal, results in zip(plan.agenda.goals, by_node) if len(results)):
            found += [(file, result) for result in results.values()]
            is_next_slice, named = not goal.subject and named == found[-1][1].node, found[-1][1].node
            if not as_json and (len(files) > 1 or plan.has_several_nodes) and not is_next_slice:
                click.echo(f"{file}, node {named}")
            for result in [] if as_json else results.values():
                print_result(result, partial(_source, plan), settings.explain)
            uncovered += [element.as_record() | {"node": found[-1][1].node} for element in results.uncovered]
            if results.uncovered and not as_json:
                from lustre_py.cli.showing.cores import uncovered_lines

                click.echo("\n".join(uncovered_lines(results)))
            report(results.diagnostics)
            is_late = results.timed_out and not results.interrupted
            if is_late and not as_json and sum(r.verdict == "unknown" for r in results.values()) > 1:
                note("the open properties shared the time; raise --timeout, or give it all to one with --prop")
            remarks += [diagnostic.message for diagnostic in results.diagnostics]
            warnings += [found.message for found in results.diagnostics if found.severity != "note"]
            proofs.append(results.certificate)
    stopped = noted_stop(files[0], stop.is_cancelled)
    if as_json:
        optional = {"warnings": warnings} if warnings else {}
        cores = {"uncovered": uncovered} if settings.core else {}
        print_json(found, stop.is_cancelled, numbers=settings.numbers, **optional, **cores)
    save_certificate(certificate, proofs)
    goals = [(file, goal) for file, plan in zip(files, plans) for goal in plan.agenda.goals if artefacts.report]
    nodes = {(file, goal.step.name): _as_proved(goal) for file, goal in goals}
    for file, goal in (each for each in goals if not each[1].subject):  # each slice has its own step function
        nodes |= dict.fromkeys([(file, f"{goal.step.name}.{name}") for name in goal.results], _as_proved(goal))
    artefacts.save(found, nodes, loading, remarks=remarks, more_cases=stopped)
    return exit_code(found, stop.is_cancelled)


def settings_of(options: dict[str, Any], certificate: str | None) -> Settings:
    """Takes them out of the options."""
    chosen = {name: options.pop(name) for name in ("timeout", "engines", "solver", "explain", "numbers", "faults")}
    chosen |= {name: options.pop(name) for name in ("core", "cut_sets", "confirm")}
    settings = Settings(**chosen, certificate=bool(certificate))
    if settings.confirm != "never":  # the kernel runs Z3 as a program, and its bindings are most of pysmt's start-up
        import_without("pysmt.constants", "z3.z3num")
    return settings


def save_certificate(certificate: str | None, proofs: list[str]) -> None:
    if certificate and any(proofs):
        write_text(certificate, "".join(proofs))
    elif certificate:
        kept = f"; {certificate} is an older one" if os.path.exists(certificate) else ""
        note(f"nothing was proved, so there is no certificate{kept}")


def _as_proved(goal: Goal) -> Node:
    return Node(lambda _testing: goal.step, {})


def _source(plan: ProgramProof, result: Result) -> Source:
    goal = next(goal for goal in plan.agenda.goals if goal.results.get(result.name) is result)
    return Source(goal.bodies.step, next(claim for claim in goal.bodies.claims if claim.name == result.name), goal.show)


def _outcomes(plans: list[ProgramProof], scheduler: str | None, stop: Deadline) -> Iterator[list[Results]]:
    if scheduler:
        for plan in plans:
            report(plan.warnings)
        with stop.stoppable(), stop:
            _on_cluster(plans, scheduler)
    for plan in plans:
        report([] if scheduler else plan.warnings)
        with stop, live(proof_table) as progress:
            by_node = plan.results(progress)
        yield by_node


def _on_cluster(plans: list[ProgramProof], scheduler: str) -> None:
    from lustre_py.api.cluster import LATENCY_SECONDS, proofs

    deadline = Deadline(sum(plan.agenda.settings.timeout for plan in plans) + LATENCY_SECONDS)
    while attempts := [attempt for plan in plans for attempt in plan.agenda.round(side_by_side=True)]:
        jobs = [(goal.job(), share.seconds) for goal, share in attempts]
        with deadline, closing(proofs(scheduler, jobs)) as ledgers:
            for (goal, _), ledger in zip(attempts, ledgers):
                goal.record(ledger)
