"""Prints and saves what a monitor found."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence

import click
import msgspec
import numpy as np
from msgspec.structs import replace

from lustre_py.api.node import Node
from lustre_py.cli.showing.junit import Case, write_cases
from lustre_py.cli.showing.output import coloured, note
from lustre_py.cli.showing.verdicts import numbered
from lustre_py.errors import UsageError
from lustre_py.files import write_text
from lustre_py.flat.circuit import Circuit
from lustre_py.flat.step import Role, StepFunction
from lustre_py.sim.monitoring.verdicts import UNKNOWN, VIOLATED, Interval, Monitored, MonitorReport
from lustre_py.sim.monitoring.windows import Window, Windows
from lustre_py.traces.reading.seconds import time_text
from lustre_py.traces.reading.times import TimeAxis, TimeKind
from lustre_py.traces.trace import Violation

_LISTED, _GAPS_LISTED, _LISTED_IN_JUNIT = 10, 3, 1000


def _lines(found: Monitored, names_logs: bool, most: int) -> Iterator[str]:
    for word, intervals in (("violated", found.violations), ("not known", found.unknown), ("pending", found.pending)):
        listed = min(most, _GAPS_LISTED) if word == "not known" and most <= _LISTED else most
        for interval in intervals[:listed]:
            is_named = names_logs or ", trace " in interval.log
            yield f"{word} at {interval}" + (f" of {interval.log}" if is_named else "")
        if len(intervals) > listed:
            yield f"and {len(intervals) - listed:,} more; --json lists them all"


def print_verdicts(report: MonitorReport, names_logs: bool) -> None:
    for found in report.values():
        click.echo(f"{coloured(found.verdict, 8)}  {found.name}  ({found.summary})")
        for line in _lines(found, names_logs, _LISTED):
            click.echo(f"    {line}")


def print_json(file: str, node: str, report: MonitorReport, is_whole: bool) -> None:
    def record(found: Monitored) -> dict[str, object]:
        plain = ("name", "verdict", "summary", "kind", "location", "triggers", "longest_wait")
        listed: dict[str, Sequence[Interval]] = {n: getattr(found, n) for n in ("violations", "unknown", "pending")}
        return {name: getattr(found, name) for name in plain} | {n: [i._asdict() for i in listed[n]] for n in listed}

    document = {"format": "lsim-monitor", "version": 1, "file": file, "node": node, "verdict": report.verdict}
    document |= {"steps": report.steps, "complete": is_whole, "properties": list(map(record, report.values()))}
    warnings = [said.message for said in report.diagnostics if said.severity == "warning"]
    document |= {"assertions": list(map(record, report.assertions)), "warnings": warnings}
    click.echo(msgspec.json.format(json.dumps(document), indent=2))


def write_junit(path: str, file: str, node: str, report: MonitorReport, why_cut: str) -> None:
    tags = {VIOLATED: "failure", UNKNOWN: "error"}
    cases = [
        Case(
            file,
            node,
            f.name,
            tags.get(f.verdict),
            f.verdict,
            f.summary,
            [f.location, *_lines(f, True, _LISTED_IN_JUNIT)],
        )
        for f in report.values()
    ]
    stopped = Case(file, node, "runs to its end", "error", UNKNOWN, why_cut, [])
    write_cases(path, [*cases, stopped] if why_cut else cases)


def _in_order(report: MonitorReport, windows: Windows) -> list[tuple[Monitored, Window]]:
    """The earliest violation first."""
    logs = list(dict.fromkeys(window.log for window in windows.found.values()))
    pairs = [(report[name], window) for name, window in windows.found.items() if name]
    return sorted(pairs, key=lambda pair: (pair[0].verdict != VIOLATED, logs.index(pair[1].log), pair[1].marked))


def _axis(window: Window, steps: int) -> TimeAxis:
    times = window.times
    if times is None or (np.diff(times) <= 0).any():
        return TimeAxis("", "step", np.arange(steps, dtype=np.float64) + (window.first_step - 0.5))
    if window.log.kind in (None, TimeKind.NUMBER):
        return TimeAxis("", "seconds", times)
    return TimeAxis("", f"seconds after {time_text(times[0], window.log.kind)}", np.round(times - times[0], 6))


def draw(path: str, node: Node, report: MonitorReport, windows: Windows) -> None:
    """A picture for each property that is violated; failing that, the first that is not known, or the start."""
    pairs = _in_order(report, windows)
    chosen: Sequence[tuple[Monitored | None, Window]] = [p for p in pairs if p[0].verdict == VIOLATED] or pairs[:1]
    for number, (found, window) in enumerate(chosen or [(None, windows.found[""])], 1):
        trace, title = window.trace, f"{node.name}: the start of {window.log.name}"
        trace.time = _axis(window, trace.steps) if trace.steps > 1 else None
        shown = [s.name for s in trace.signals if not s.instance and s.role not in (Role.LOCAL, Role.PROPERTY)]
        if found:
            first, word = (found.violations[0], VIOLATED) if found.violations else (found.unknown[0], "not known")
            title = f"{found.name}: {word} at {first} of {first.log}"
            trace.violations = [Violation("interval", found.name, found.location, window.marked - window.first_step, 0)]
        wanted = {*shown, *([found.name] if found else report)}
        trace.columns = {name: column for name, column in trace.columns.items() if name in wanted}
        trace.plot(numbered(path, number), title=title)
        if found and len(chosen) > 1:
            note(f"`{found.name}` is drawn in {numbered(path, number)}")


def write_report(path: str, file: str, node: Node, report: MonitorReport, windows: Windows) -> None:
    from lustre_py.plot.report import Entry, page

    try:
        step = node.step
    except UsageError:  # it runs on the machine, and the page needs only a place in the source
        span = next(iter(node.claim_spans.values()))
        step = StepFunction(
            node.name, span, Circuit([], [], []), [], [], [], [], [], [], [], [], [], period=node.period
        )
    pairs = _in_order(report, windows)
    rest = [
        (found, None if pairs else windows.found[""]) for found in report.values() if found.name not in windows.found
    ]
    entries = []
    for found, window in [*pairs, *rest]:
        summary = "; ".join([found.summary, *_lines(found, True, 3)])
        entries.append(entry := Entry(found.name, found.verdict, summary, step, {}))
        if window:
            table, marked = window.trace.table(0, window.first_step), window.marked - window.first_step
            time = None if window.times is None or (axis := _axis(window, table.steps)).label == "step" else axis
            entries[-1] = replace(entry, table=table, time=time, marked=marked)
    write_text(path, page(f"lsim monitor {file}", entries, [said.message for said in report.diagnostics]))
