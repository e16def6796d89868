"""`lsim check`: every static analysis, and nothing else."""

from __future__ import annotations

from typing import Any

import click

from lustre_py.api.node import Node
from lustre_py.cli.options import Loading, json_option, program_options
from lustre_py.cli.showing.output import report
from lustre_py.errors import Diagnostic, ProgramError, plural
from lustre_py.flat.sorts import Sort


@click.command("check")
@click.argument("file")
@click.option(
    "--cost",
    is_flag=True,
    help="Report the state and the operations per step of each instance, or what a calculus promises.",
)
@json_option
@program_options
def command(file: str, cost: bool, as_json: bool, **options: Any) -> int:
    """Check names, types, clocks, causality and initialisation."""
    loading = Loading(**options)
    try:
        program = loading.program(file)
        nodes = [program.node(loading.node)] if loading.node else program.roots()
        warnings = list(dict.fromkeys(program.warnings + [warning for node in nodes for warning in node.warnings]))
    except ProgramError as error:
        if as_json:
            _print_json(False, error.diagnostics, [])
        raise
    report(warnings, all_warnings=True)
    if as_json:
        _print_json(True, warnings, [_description(node, cost) for node in nodes])
    else:
        click.echo(
            f"{file}: ok, {plural(len(program.names), 'node')}"
            + (f", {plural(len(warnings), 'warning')}" if warnings else "")
        )
        for node in nodes if cost else []:
            _print_cost(node)
    return 0


def _print_json(ok: bool, diagnostics: list[Diagnostic], nodes: list[dict[str, Any]]) -> None:
    import json

    click.echo(json.dumps({"ok": ok, "diagnostics": [d.to_json() for d in diagnostics], "nodes": nodes}, indent=2))


def _description(node: Node, with_cost: bool) -> dict[str, Any]:
    record: dict[str, Any] = {
        "name": node.name,
        "inputs": node.inputs,
        "outputs": node.outputs,
        "properties": node.properties,
    }
    fields = ("instance", "node", "registers", "state_bytes", "operations", "is_bounded")
    if with_cost and (promise := node.promise):
        record |= {"calculus": promise.calculus, "promise": promise.text, "cells": promise.cells}
    return record | (
        {"cost": [{name: getattr(cost, name) for name in fields} for cost in node.cost()]} if with_cost else {}
    )


def _print_cost(node: Node) -> None:
    costs = node.cost()
    if promise := node.promise:
        click.echo(f"\n{node.name}, in calculus {promise.calculus}: {promise.text}")
        if promise.cells is not None:
            click.echo(f"at most {plural(promise.cells, 'live cell')}")
    if not costs:
        return
    rows = [("instance", "operations", "state bytes", "registers")]
    for cost in costs:
        name = "  " * min(cost.depth, 20) + (cost.instance.rpartition(".")[2] or cost.node)
        registers = ", ".join(f"{count:,} {_spelt(Sort.parse(sort))}" for sort, count in cost.registers.items())
        rows.append(
            (
                name,
                f"{cost.operations:,}",
                f"{cost.state_bytes:,}" if cost.is_bounded else "no bound",
                registers or "none",
            )
        )
    width = max(len(row[0]) for row in rows)
    click.echo("\n" + "\n".join(f"{name:{width}}  {a:>10}  {b:>11}  {registers}" for name, a, b, registers in rows))
    if left_out := [name for name in node.outputs if name not in node.flat.outputs]:
        click.echo(f"This leaves out what only the machine computes: {', '.join(left_out)}")


def _spelt(sort: Sort) -> str:
    return "table of " + " to ".join([*sort.keys, sort.cell]) if sort.is_array else sort
