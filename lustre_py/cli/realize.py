"""`lsim realize`: whether some component can meet each set of requirements."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import closing
from typing import Any

import click
from msgspec import Struct
from msgspec.structs import asdict

from lustre_py.cli.options import Loading, json_option, program_options
from lustre_py.cli.showing.excerpt import Source, what_decided
from lustre_py.cli.showing.output import coloured, note, report
from lustre_py.cli.showing.verdicts import Artefacts, artefact_options, exit_code, noted_stop, numbered
from lustre_py.deadlines import NEVER, Deadline
from lustre_py.files import write_text
from lustre_py.flat.specification import Specification
from lustre_py.flat.step import Role
from lustre_py.verify.realizability.host import Host
from lustre_py.verify.realizability.results import REALIZABLE, UNREALIZABLE, Realizability
from lustre_py.verify.results import Result

_AS_PROPERTY = {REALIZABLE: "valid", UNREALIZABLE: "falsified"}


class _Found(Struct, frozen=True):
    file: str
    asked: Specification
    result: Realizability

    @property
    def title(self) -> str:
        name, node = self.result.name, self.result.node
        return {"type": f"type {name}", "any": f"{name} in {node}"}.get(self.result.kind, name)

    @property
    def verdict_as_property(self) -> str:
        return _AS_PROPERTY.get(self.result.verdict, "unknown")

    @property
    def explanation(self) -> str:
        names = ", ".join(guarantee.name for guarantee in self.result.conflict)
        return self.result.summary + (f"; conflict: {names}" if names else "")


@click.command("realize")
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option("--timeout", type=click.FloatRange(0), default=60.0, metavar="S", help="Seconds per file. Default: 60.")
@json_option
@artefact_options
@program_options
def command(files: list[str], timeout: float, as_json: bool, **options: Any) -> int:
    """Check that requirements can be met, or show their conflict."""
    artefacts = Artefacts(*(options.pop(name) for name in Artefacts.__struct_fields__))
    with closing(Host()) as host, Deadline() as stop:
        host.start()
        found = _decided(files, Loading(**options), timeout, host, printing=not as_json)
    cases = [(one.file, _as_property(one)) for one in found]
    stopped = noted_stop(files[0], stop.is_cancelled)
    if as_json:
        _print_json(found, stop.is_cancelled)
    if artefacts.junit:
        from lustre_py.cli.showing.junit import write_junit

        write_junit(artefacts.junit, cases + stopped)
    _save(found, artefacts, ", ".join(files))
    return exit_code(cases, stop.is_cancelled)


def _decided(files: list[str], loading: Loading, timeout: float, host: Host, printing: bool) -> list[_Found]:
    plans, found = [], list[_Found]()
    for file in files:  # every file is checked before any time is spent on solving
        program = loading.program(file)
        plans.append(plan := program.requirements(loading.node))
        program.enforce(warnings := program.warnings + plan.warnings)
        report(warnings)
    for file, plan in zip(files, plans):
        if len(files) > 1 and printing:
            click.echo(file)
        for asked, result in zip(plan.specifications, plan.decide(timeout, host), strict=True):
            found.append(_Found(file, asked, result))
            if printing:
                with NEVER:
                    _print(found[-1])
    return found


def _print(found: _Found) -> None:
    result, step = found.result, found.asked.step
    click.echo(f"{coloured(result.verdict, 12)}  {found.title}  ({result.seconds:.2f} s; {result.summary})")
    if not result.table or not result.broken:
        return
    broken = next(claim for claim in step.properties if claim.name == result.broken.name)
    excerpt = what_decided(result.table, lambda: Source(step, broken), "--cex FILE saves them all.")
    click.echo("\n".join(excerpt.lines()))
    what = "No value meets" if result.kind in ("type", "any") else "At the last step, no outputs meet"
    click.echo(f"    {what} {'this' if len(result.conflict) == 1 else 'all of these'}:")
    for guarantee in result.conflict:
        click.echo(f"      {guarantee.location}: {guarantee.text}")
    if not result.minimal:
        click.echo("    The search for a smaller set did not finish.")
    if undefined := [s.name for s in result.table.signals if s.role is Role.UNKNOWN and not s.name.endswith("@")]:
        click.echo(f"    This depends on values that the program leaves undefined: {', '.join(undefined)}")


def _print_json(found: Sequence[_Found], interrupted: bool) -> None:
    import json

    from lustre_py.traces.formats.json_format import json_steps

    records = []
    for one in found:
        result, fields = one.result, ("name", "kind", "node", "location", "verdict", "summary", "depth", "vacuous")
        record = {name: getattr(result, name) for name in fields}
        record |= {"file": one.file, "seconds": round(result.seconds, 3)}
        if result.table:
            record |= {"conflict": [asdict(guarantee) for guarantee in result.conflict], "minimal": result.minimal}
            record["dead_end"] = json_steps(result.table)
        records.append(record)
    whole = {"format": "lsim-realizability", "version": 1, "requirements": records, "interrupted": interrupted}
    click.echo(json.dumps(whole, indent=2))


def _save(found: Sequence[_Found], artefacts: Artefacts, title: str) -> None:
    if artefacts.report:
        _write_report(artefacts.report, found, title)
    if not artefacts.cex and not artefacts.plot:
        return
    traces = [(one, trace) for one in found if (trace := one.result.dead_end) is not None]
    if not traces:
        note("there is no dead end to " + ("save" if artefacts.cex else "draw"))
    for number, (one, trace) in enumerate(traces, 1):
        if artefacts.cex:
            trace.save(saved := numbered(artefacts.cex, number))
            note(f"the dead end of `{one.title}` is in {saved}")
        if artefacts.plot:
            trace.plot(numbered(artefacts.plot, number))


def _as_property(found: _Found) -> Result:
    result = found.result
    place = result.node, result.location, found.verdict_as_property
    return Result(found.title, *place, seconds=result.seconds, table=result.table, detail=found.explanation)


def _write_report(path: str, found: Sequence[_Found], title: str) -> None:
    from lustre_py.plot.report import Entry, page

    entries = []
    for one in found:
        result, step = one.result, one.asked.step
        broken = result.broken.name if result.broken else ""
        entries.append(Entry(one.title, result.verdict, one.explanation, step, {}, result.table, broken))
        for guarantee in result.conflict:
            entries.append(Entry(guarantee.name, "conflicts", guarantee.text, step, {}, result.table))
    write_text(path, page(f"lsim realize {title}", entries))
