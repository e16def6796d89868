"""Prints and saves verdicts and their counterexamples."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from lustre_py.cli.output import coloured, note
from lustre_py.traces.table import Table
from lustre_py.verify.results import Result

EXIT_CODES = {"valid": 0, "unknown": 30, "falsified": 40}


def print_table(table: Table) -> None:
    from lustre_py.traces.text_table import sideways

    click.echo("".join(f"    {line}\n" for line in sideways(table)), nl=False)


def print_result(result: Result) -> None:
    how = f"{result.engine}, {result.seconds:.2f} s; " if result.engine else ""
    click.echo(f"{coloured(result.verdict, 9)}  {result.name}  ({how}{result.summary})")
    for invariant in result.invariants:
        click.echo(f"    invariant {invariant}")
    if result.table:
        print_table(result.table)
    if result.undefined_values:
        click.echo(
            f"    This depends on values that the program leaves undefined: {', '.join(result.undefined_values)}"
        )
    if result.induction_table:
        click.echo("    Induction fails on these steps, which start in a state that may be unreachable:")
        print_table(result.induction_table)


def as_record(file: str, result: Result) -> dict[str, Any]:
    from lustre_py.traces.json_format import json_steps

    fields = ("name", "verdict", "engine", "node", "location", "kind", "k", "depth", "vacuous", "invariants")
    record = {name: getattr(result, name) for name in fields} | {"file": file, "seconds": round(result.seconds, 3)}
    if result.table:
        record["witness" if result.kind == "reachable" else "counterexample"] = json_steps(result.table)
        record |= {"shortest": result.shortest, "undefined_values": result.undefined_values}
    if result.induction_table:
        record["induction_counterexample"] = json_steps(result.induction_table)
    return record


def print_json(found: Sequence[tuple[str, Result]], **more: Any) -> None:
    import json

    records = [as_record(file, result) for file, result in found]
    click.echo(json.dumps({"format": "lsim-verdicts", "version": 1, "properties": records, **more}, indent=2))


def numbered(path: str, number: int) -> Path:
    """The name as given for the first file, then `name-2.csv`, `name-3.csv`, ..."""
    return Path(path) if number == 1 else Path(path).with_stem(f"{Path(path).stem}-{number}")


def save_counterexamples(results: Sequence[Result], cex: str | None, plot: str | None) -> None:
    """Failures come first, then witnesses of reachability."""
    with_trace = sorted(
        (result for result in results if result.table), key=lambda result: result.verdict != "falsified"
    )
    if (cex or plot) and not with_trace:
        note("there is no counterexample to " + ("save" if cex else "draw"))
    for number, result in enumerate(with_trace if cex or plot else [], 1):
        trace = result.counterexample if result.verdict == "falsified" else result.witness
        assert trace is not None
        if cex:
            trace.save(numbered(cex, number))
            note(f"`{result.name}`: replay with `lsim run FILE --node {result.node} --input {numbered(cex, number)}`")
        if plot:
            trace.plot(numbered(plot, number))
