"""`lsim equiv`: whether two versions give the same outputs."""

from __future__ import annotations

from contextlib import closing
from functools import partial
from typing import Any

import click
from msgspec.structs import replace

from lustre_py.api.cluster import LATENCY_SECONDS, proofs
from lustre_py.api.equivalence import comparison_of
from lustre_py.api.node import Node
from lustre_py.api.program import Program
from lustre_py.cli.options import Loading, keep_from_outputs
from lustre_py.cli.prove import proof_options, save_certificate, settings_of
from lustre_py.cli.showing.excerpt import Source
from lustre_py.cli.showing.output import report
from lustre_py.cli.showing.progress import live, proof_table
from lustre_py.cli.showing.verdicts import Artefacts, exit_code, noted_stop, print_json, print_result
from lustre_py.deadlines import Deadline
from lustre_py.errors import UsageError
from lustre_py.parameters import NoSuchConstant
from lustre_py.verify.agenda import Job
from lustre_py.verify.budget import Budget
from lustre_py.verify.driver import Progress
from lustre_py.verify.ledger import Ledger
from lustre_py.verify.settings import Settings


@click.command("equiv")
@click.argument("old")
@click.argument("new")
@click.option(
    "--prop", "names", multiple=True, metavar="NAME", help="An output or flow, by name or glob. Default: all outputs."
)
@proof_options
def command(
    old: str, new: str, names: list[str], as_json: bool, certificate: str | None, show: list[str], **options: Any
) -> int:
    """Prove that NEW gives the outputs of OLD. `--node A,B` names a node in each. NEW may be a module's .c file."""
    settings = settings_of(options, certificate)
    artefacts = Artefacts(*(options.pop(name) for name in Artefacts.__struct_fields__))
    scheduler, loading = options.pop("scheduler"), Loading(**options)
    if old.lower().endswith((".c", ".h")) or new.lower().endswith(".h"):
        raise UsageError("a C module is compared with its model", help="write `lsim equiv MODEL.lus FOLDER/NODE.c`")
    if new.lower().endswith(".c"):
        given = {"--certificate": certificate, "--show": show, "--scheduler": scheduler, "--faults": settings.faults}
        given |= {"--core": settings.core, "--cut-sets": settings.cut_sets, "--compositional": loading.compositional}
        if unfit := [flag for flag, value in given.items() if value]:
            raise UsageError(f"{unfit[0]} is not for a C module")
        return _of_module(old, new, names, as_json, settings, loading, artefacts)
    (before, replaying), (after, _) = loaded = [_program(loading, file) for file in (old, new)]
    for name in loading.constants.keys() - {name for _, own in loaded for name in own.constants}:
        replace(loading, constants={name: loading.constants[name]}).program(new)  # which says what is wrong
    first, _, second = (loading.node or "").partition(",")
    nodes = before.node(first.strip() or None), after.node((second or first).strip() or None)
    report(list(dict.fromkeys([*before.warnings, *nodes[0].warnings, *after.warnings, *nodes[1].warnings])))
    comparison = comparison_of(*nodes, names, settings, show)
    runner = partial(_on_cluster, scheduler, Deadline(settings.timeout + LATENCY_SECONDS)) if scheduler else Job.run
    with live(proof_table) as progress:
        results = comparison.run(progress, runner)
    found, step = [(old, result) for result in results.values()], comparison.step
    claims = {claim.name: claim for claim in step.properties}
    for result in [] if as_json else results.values():
        print_result(result, lambda own: Source(step, claims[own.name], comparison.show), settings.explain)
    report(results.diagnostics)
    stopped = noted_stop(old, results.interrupted)
    if as_json:
        warnings = [said.message for said in results.diagnostics if said.severity != "note"]
        print_json(found, results.interrupted, numbers=settings.numbers, old=old, new=new, warnings=warnings)
    save_certificate(certificate, [results.certificate])
    remarks = [f"compared with {new}", *(said.message for said in results.diagnostics)]
    artefacts.save(found, {(old, step.name): Node(lambda _: step, {})}, replaying, remarks=remarks, more_cases=stopped)
    return exit_code(found, results.interrupted)


def _of_module(
    model: str,
    path: str,
    monitors: list[str],
    as_json: bool,
    settings: Settings,
    loading: Loading,
    artefacts: Artefacts,
) -> int:
    from lustre_py.api.readback import verified_file

    keep_from_outputs([path, f"{path[:-1]}h"], "part of the module")
    module, results = verified_file(loading.main_node(model), path, monitors, settings)
    found = [(model, result) for result in results.values()]
    for result in [] if as_json else results.values():
        print_result(result, lambda _: None, settings.explain)
    report(results.diagnostics)
    stopped = noted_stop(model, results.interrupted)
    if as_json:
        warnings = [said.message for said in results.diagnostics]
        print_json(found, results.interrupted, numbers="c", old=model, new=path, warnings=warnings)
    nodes = {(model, module.step.name): Node(lambda _: module.step, {})}
    artefacts.save(found, nodes, loading, remarks=[f"compared with {path}"], more_cases=stopped)
    return exit_code(found, results.interrupted)


def _program(loading: Loading, file: str) -> tuple[Program, Loading]:
    """A constant is set in each version that has it."""
    while True:
        try:
            return loading.program(file), loading
        except NoSuchConstant as missing:
            loading = replace(loading, constants={n: v for n, v in loading.constants.items() if n != missing.name})


def _on_cluster(scheduler: str, deadline: Deadline, job: Job, share: Budget, _progress: Progress) -> Ledger:
    with deadline, closing(proofs(scheduler, [(job, share.seconds)])) as ledgers:
        return next(ledgers)
