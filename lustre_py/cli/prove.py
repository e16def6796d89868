"""`lsim prove`: a verdict for each property."""

from __future__ import annotations

import time
from typing import Any

import click

from lustre_py.api.node import Node
from lustre_py.api.program import Program
from lustre_py.cli.options import Loading, json_option, output_path, plot_option, program_options, show_option
from lustre_py.cli.output import report
from lustre_py.cli.verdicts import EXIT_CODES, print_json, print_result, save_counterexamples
from lustre_py.sim.kernel import matching_flows
from lustre_py.verify.prove import Settings, prove, select
from lustre_py.verify.results import Result
from lustre_py.verify.schedule import ENGINES


@click.command("prove")
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option(
    "--prop", "names", multiple=True, metavar="NAME", help="A property or Boolean flow. Default: every property."
)
@click.option("--timeout", type=click.FloatRange(0), default=60.0, metavar="S", help="Seconds per file. Default: 60.")
@click.option("--engine", "engines", multiple=True, type=click.Choice(list(ENGINES)), help="Default: all of them.")
@click.option("--solver", default="auto", metavar="NAME", help="z3, yices, cvc5, pysmt or pysmt-NAME. Default: auto.")
@json_option
@click.option("--cex", metavar="FILE", callback=output_path(), help="Save counterexamples for `lsim run --input`.")
@plot_option
@show_option
@program_options
def command(
    files: list[str],
    names: list[str],
    as_json: bool,
    cex: str | None,
    plot: str | None,
    show: list[str],
    **options: Any,
) -> int:
    """Prove properties, or find counterexamples."""
    settings = Settings(*(options.pop(name) for name in ("timeout", "engines", "solver")))
    loading, found = Loading(**options), list[tuple[str, Result]]()
    for file in files:
        deadline = time.monotonic() + settings.timeout
        program = loading.program(file)
        nodes = _main_nodes(program, loading.node, names)
        for position, node in enumerate(nodes):
            report(program.warnings * (not position) + node.warnings)
            share = max(deadline - time.monotonic(), 0) / (len(nodes) - position)
            results = prove(
                *select(node.step, names), settings._replace(timeout=share), matching_flows(node.step, show)
            )
            report(results.diagnostics)
            if not as_json:
                for result in results.values():
                    print_result(result)
            found += [(file, result) for result in results.values()]
    if as_json:
        print_json(found)
    save_counterexamples([result for _, result in found], cex, plot)
    return max((EXIT_CODES[result.verdict] for _, result in found), default=0)


def _main_nodes(program: Program, name: str | None, properties: list[str]) -> list[Node]:
    return [program.node(name)] if name or properties else program.nodes_to_prove()
