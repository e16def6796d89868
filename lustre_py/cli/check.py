"""`lsim check`: every static analysis, and nothing else."""

from __future__ import annotations

import json
from typing import Any

import click

from lustre_py.cli.options import Loading, json_option, program_options
from lustre_py.cli.output import report
from lustre_py.errors import ProgramError, plural


@click.command("check")
@click.argument("file")
@json_option
@program_options
def command(file: str, as_json: bool, **options: Any) -> int:
    """Check names, types, clocks, causality and initialisation."""
    loading = Loading(**options)
    try:
        program = loading.program(file)
        nodes = [program.node(loading.node)] if loading.node else program.roots()
        warnings = list(dict.fromkeys(program.warnings + [warning for node in nodes for warning in node.warnings]))
    except ProgramError as error:
        if as_json:
            click.echo(
                json.dumps(
                    {"ok": False, "diagnostics": [d.to_json() for d in error.diagnostics], "nodes": []}, indent=2
                )
            )
        raise
    report(warnings, all_warnings=True)
    if as_json:
        described = [
            {"name": n.name, "inputs": n.inputs, "outputs": n.outputs, "properties": n.properties} for n in nodes
        ]
        click.echo(
            json.dumps({"ok": True, "diagnostics": [w.to_json() for w in warnings], "nodes": described}, indent=2)
        )
    else:
        click.echo(
            f"{file}: ok, {plural(len(program.names), 'node')}"
            + (f", {plural(len(warnings), 'warning')}" if warnings else "")
        )
    return 0
