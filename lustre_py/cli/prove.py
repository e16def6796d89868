"""`lsim prove`: a verdict for each property."""

from __future__ import annotations

from typing import Any

import click

from lustre_py.api.proving import prove_program
from lustre_py.cli.options import Loading, json_option, output_path, program_options, show_option
from lustre_py.cli.output import note, report
from lustre_py.cli.progress import live, proof_table
from lustre_py.cli.verdicts import Artefacts, artefact_options, exit_code, print_json, print_result
from lustre_py.files import write_text
from lustre_py.verify.prove import Settings
from lustre_py.verify.results import Result
from lustre_py.verify.schedule import ENGINES


@click.command("prove")
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option(
    "--prop", "names", multiple=True, metavar="NAME", help="A property or Boolean flow. Default: all properties."
)
@click.option("--timeout", type=click.FloatRange(0), default=60.0, metavar="S", help="Seconds per file. Default: 60.")
@click.option("--engine", "engines", multiple=True, type=click.Choice(list(ENGINES)), help="Default: all of them.")
@click.option("--solver", default="auto", metavar="NAME", help="z3, yices, cvc5, pysmt or pysmt-NAME. Default: auto.")
@click.option("--explain", is_flag=True, help="Print the invariants that each proof rests on.")
@click.option("--certificate", metavar="FILE", callback=output_path(), help="Write the proofs as SMT-LIB obligations.")
@click.option("--compositional", is_flag=True, help="Replace callees by their contracts, and prove those apart.")
@json_option
@artefact_options
@show_option
@program_options
def command(
    files: list[str], names: list[str], as_json: bool, certificate: str | None, show: list[str], **options: Any
) -> int:
    """Prove properties, or find counterexamples."""
    settings = Settings(*(options.pop(name) for name in ("timeout", "engines", "solver", "explain")), bool(certificate))
    artefacts = Artefacts(*(options.pop(name) for name in Artefacts._fields))
    loading = Loading(**options)
    programs = [loading.program(file) for file in files]  # a wrong file is reported before any time is spent
    found: list[tuple[str, Result]] = []
    proofs: list[str] = []
    for file, program in zip(files, programs):
        with live(proof_table) as progress:
            by_node = prove_program(program, loading.node, names, settings, show, report, progress)
        for results in by_node:
            if not as_json and (len(files) > 1 or len(by_node) > 1):
                click.echo(f"{file}, node {next(iter(results.values())).node}")
            for result in results.values():
                found.append((file, result))
                if not as_json:
                    print_result(result)
            report(results.diagnostics)
            proofs.append(results.certificate)
        if any(results.interrupted for results in by_node):
            settings = settings._replace(timeout=0)
    if as_json:
        print_json(found)
    if certificate and any(proofs):
        write_text(certificate, "".join(proofs))
    elif certificate:
        note("nothing was proved, so there is no certificate")
    artefacts.save(found)
    return exit_code(found)
