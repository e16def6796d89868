"""Prints and saves verdicts and their counterexamples."""

from __future__ import annotations

import dataclasses
import os
import shlex
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import click
import msgspec
from msgspec import Struct
from msgspec.structs import asdict, replace

from lustre_py.cli.options import Loading, output_path, plot_option, report_option, stacked
from lustre_py.cli.showing.excerpt import Source, what_decided, what_defeats_induction
from lustre_py.cli.showing.output import coloured, note
from lustre_py.cli.signals import EXIT_INTERRUPTED
from lustre_py.files import write_text
from lustre_py.flat.step import ClaimKind
from lustre_py.verify.results import Result
from lustre_py.verify.verdict import Verdict

if TYPE_CHECKING:
    from lustre_py.api.protocol import AnyNode

EXIT_CODES: dict[str, int] = {Verdict.UNKNOWN: 30, Verdict.FALSIFIED: 40}


def print_result(result: Result, source_of: Callable[[Result], Source | None], explain: bool = False) -> None:
    how = f"{result.engine}, {result.seconds:.2f} s; " if result.engine else ""
    click.echo(f"{coloured(result.verdict, 9)}  {result.name}  ({how}{result.description})")
    for invariant in result.invariants:
        click.echo(f"    invariant {invariant}")
    for assumed in result.assumes if explain else ():
        click.echo(f"    assumes {assumed}")
    if result.shown_table:
        excerpt = what_decided(result.shown_table, lambda: source_of(result))
        click.echo("\n".join(excerpt.lines()))
        if undefined := result.undefined_values:
            shown = {signal.name for signal in excerpt.table.signals}
            if listed := [name for name in undefined if name in shown]:
                click.echo(f"    This depends on values that the program leaves undefined: {', '.join(listed)}")
            if hidden := len(undefined) - len(listed):  # the failure need not depend on these
                click.echo(f"    The flows not shown include {hidden:,} that the program leaves undefined.")
    if result.induction_table:
        click.echo("    Induction fails on these steps, which start in a state that may be unreachable:")
        excerpt = what_defeats_induction(result.induction_table, result.name, result.induction_causes)
        click.echo("\n".join(excerpt.lines()))
    if result.missing_relations:
        click.echo("    This rules those steps out, and holds for as long as the property does. Try it as a `check`:")
        click.echo("\n".join(f"        {relation}" for relation in result.missing_relations))
    elif result.counters:
        *others, last = (f"`{title.removeprefix('pre ')}`" for title in result.counters)
        lacking = f"a relation between {', '.join(others)} and {last}" if others else f"a bound on {last}"
        click.echo(f"    If that state is unreachable, the proof seems to need {lacking}.")
    if result.core is not None or result.cut_sets is not None:
        from lustre_py.cli.showing.cores import lines

        click.echo("\n".join(lines(result)))


def as_record(file: str, result: Result) -> dict[str, Any]:
    from lustre_py.traces.formats.json_format import json_steps

    fields = (
        "name",
        "verdict",
        "engine",
        "node",
        "location",
        "kind",
        "k",
        "depth",
        "vacuous",
        "vacuity_depth",
        "rounding",
        "summary",
        "invariants",
    )
    record = {name: getattr(result, name) for name in fields} | {"file": file, "seconds": round(result.seconds, 3)}
    if result.k is not None or result.verdict == Verdict.VALID:
        record |= {"confirmed": result.confirmed, "assumes": list(map(asdict, result.assumes))}
    if ClaimKind(result.kind).is_live:
        record |= {"within": result.within, "loop_start": result.loop_start}
    if result.failing:
        record |= {"failing": result.failing, "constants": result.constants}
    if result.longest_wait:
        record["witness"] = json_steps(result.longest_wait)
    if result.table:
        record["witness" if result.is_goal else "counterexample"] = json_steps(result.table)
        record |= {"shortest": result.shortest, "undefined_values": result.undefined_values}
    if result.induction_table:
        record["induction_counterexample"] = json_steps(result.induction_table)
        record["missing_relations"] = result.missing_relations
    if result.core is not None or result.cut_sets is not None:
        from lustre_py.cli.showing import cores

        record |= cores.fields(result)
    return record


def print_json(found: Sequence[tuple[str, Result]], interrupted: bool, **more: Any) -> None:
    import json

    more["interrupted"] = interrupted
    records = [as_record(file, result) for file, result in found]
    text = json.dumps({"format": "lsim-verdicts", "version": 1, "properties": records, **more})
    click.echo(msgspec.json.format(text, indent=2))  # `json` takes seconds to indent a long trace


def numbered(path: str, number: int) -> str:
    """The name as given for the first file, then `name-2.csv`, `name-3.csv`, ..."""
    stem, ending = os.path.splitext(path)
    return path if number == 1 else f"{stem}-{number}{ending}"


artefact_options = stacked(
    click.option("--cex", metavar="FILE", callback=output_path(), help="Save counterexamples for `lsim run --input`."),
    plot_option,
    report_option,
    click.option("--junit", metavar="FILE", callback=output_path(), help="Write the results as JUnit XML."),
)


class Artefacts(Struct, frozen=True):
    """The files to write about some results."""

    cex: str | None
    plot: str | None
    junit: str | None
    report: str | None

    def save(
        self,
        found: Sequence[tuple[str, Result]],
        nodes: Mapping[tuple[str, str], AnyNode],
        loading: Loading,
        witnesses: Sequence[tuple[str, Result]] = (),
        remarks: Sequence[str] = (),
        more_cases: Sequence[tuple[str, Result]] = (),
    ) -> None:
        """`nodes` gives each result's node by file and name, or by `node.property` if that has its own."""
        witnesses = [*witnesses, *((file, failure) for file, result in found for failure in _under_cut_sets(result))]
        if self.report:
            from lustre_py.plot.report import Entry, page

            pairs = [
                (nodes.get((file, f"{r.node}.{r.name}")) or nodes[file, r.node], r) for file, r in [*found, *witnesses]
            ]
            entries = [
                Entry(
                    r.name,
                    r.verdict,
                    r.description,
                    n.step,
                    n.externs,
                    r.shown_table,
                    "" if r.is_goal else r.name,
                    r.core,
                    r.core_minimal,
                    r.core_candidates,
                    [str(assumed) for assumed in r.assumes],
                )
                for n, r in pairs
            ]
            write_text(self.report, page(", ".join(dict.fromkeys(file for file, _ in nodes)), entries, remarks))
        if self.junit:
            from lustre_py.cli.showing.junit import write_junit

            write_junit(self.junit, [*found, *more_cases])
        if not self.cex and not self.plot:
            return
        # Failures come first, then witnesses of reachability.
        with_trace = sorted(
            (pair for pair in [*found, *witnesses] if pair[1].shown_table),
            key=lambda pair: pair[1].verdict != Verdict.FALSIFIED,
        )
        if not with_trace:
            note("there is no counterexample to " + ("save" if self.cex else "draw"))
        for number, (file, result) in enumerate(with_trace, 1):
            assert result.trace is not None
            if self.cex:
                result.trace.save(saved := numbered(self.cex, number))
                loaded = replace(loading, constants={**loading.constants, **result.constants})
                flags = " ".join(
                    [f"--node {shlex.quote(result.node)}", *loaded.replaying_flags, f"--input {shlex.quote(saved)}"]
                )
                how = f"replay with `lsim run {shlex.quote(file)} {flags}`"
                if result.node.endswith((">>", ")")):  # an instance of a generic node has no name to give
                    how = f"{saved} has the inputs of `{result.node}`; declare a node for that instance to replay them"
                note(f"`{result.name}`: {how}")
            if self.plot:
                result.trace.plot(numbered(self.plot, number))


def _under_cut_sets(result: Result) -> list[Result]:
    return [
        dataclasses.replace(
            cut.result, detail=f"{cut.result.summary} without: {' '.join(e.text for e in cut.elements)}"
        )
        for cut in result.cut_sets or ()
        if cut.elements
    ]


def exit_code(found: Sequence[tuple[str, Result]], interrupted: bool = False) -> int:
    worst = max((EXIT_CODES.get(result.verdict, 0) for _, result in found), default=0)
    return worst or (EXIT_INTERRUPTED if interrupted else 0)


def noted_stop(file: str, interrupted: bool) -> list[tuple[str, Result]]:
    """Tells of a stop, and gives the JUnit case for it."""
    if not interrupted:
        return []
    note("interrupted; this is what was decided so far")
    return [(file, Result("runs to its end", "lsim", file, Verdict.UNKNOWN.value, detail="interrupted"))]
