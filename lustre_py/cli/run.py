"""`lsim run`: simulate, streaming the trace."""

from __future__ import annotations

import sys
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import click
from msgspec.structs import replace

from lustre_py.api.node import Node
from lustre_py.cli import options as shared
from lustre_py.cli.showing.output import note
from lustre_py.cli.simulating import Request, Run, simulation_options
from lustre_py.errors import LustreError, UsageError, plural
from lustre_py.files import write_text
from lustre_py.parameters import point_text
from lustre_py.sim.kernel import AlarmKind
from lustre_py.sim.streaming import TIME_SIGNAL, Stretch, gathered
from lustre_py.traces.reading.headers import columns_of_outputs
from lustre_py.traces.recorded import Expectation, expectation_in
from lustre_py.traces.table import EXACT_MARK
from lustre_py.traces.trace import Trace
from lustre_py.traces.writers import BINARY_FORMATS, FORMATS, Writer, format_for, writing


@click.command("run")
@click.argument("file")
@simulation_options
@click.option("--format", type=click.Choice(FORMATS), help="Default: by the ending of -o, else a table.")
@click.option("-o", "--output", metavar="FILE", callback=shared.output_path(), help="Write the trace here.")
@click.option(
    "--expect", metavar="FILE", help="Compare the outputs with a recording; without --input, take its inputs too."
)
@click.option(
    "--tolerance", type=click.FloatRange(0), default=1e-9, metavar="T", help="For reals in --expect. Default: 1e-9."
)
@shared.plot_option
@shared.window_option
@shared.overlay_option
@shared.report_option
@shared.program_options
def command(
    file: str, format: str | None, output: str | None, expect: str | None, tolerance: float, **options: Any
) -> int:
    """Simulate a node on given or random inputs."""
    request = Request(*(options.pop(name) for name in Request.__struct_fields__))
    plot, window, overlay, report = (options.pop(name) for name in ("plot", "window", "overlay", "report"))
    loading, format = shared.Loading(**options), format_for(output, format)
    if format in BINARY_FORMATS and not output:
        raise UsageError(f"{format} is not text", help="name a file with -o")
    if (window or overlay) and not plot:
        note(f"--{'window' if window else 'overlay'} is for --plot, which is missing")
    node, kept, fault = loading.main_node(file, True, request.sweep), list[Stretch](), None
    request = (
        request.showing([*overlay, node.inputs if report and request.sweep else []]) if plot or report else request
    )
    if report and shared.reportable(node, request.engine) is not node and request.engine == "auto":
        request = replace(request, engine="python")
    if expect and not request.input_path and not request.traces and (node.inputs or request.steps is None):
        request = replace(request, input_path=expect)
    if expect and expect == request.input_path and (_is_pipe(expect)):
        raise UsageError("a pipe cannot give both the inputs and the expected outputs", help="save it to a file first")
    of_outputs, of_inputs = columns_of_outputs(request.columns, node.outputs if expect else [])
    request = replace(request, columns=of_inputs)
    with ExitStack() as stack:
        run = stack.enter_context(request.started(node, loading.strict, timed=bool(plot or report)))
        expectation = None
        if expect and request.resample and expect == request.input_path:
            raise UsageError(
                "--expect compares each step, and a resampled file has no row for most", help="give --input too"
            )
        if expect:
            given = [*node.input_signals, *(run.reader.signals if run.reader else ())]
            inputs, columns = (
                (list(dict.fromkeys(given)), request.columns) if expect == request.input_path else ([], {})
            )
            compared = [signal for signal in run.signals if signal is not TIME_SIGNAL]
            expectation = stack.enter_context(expectation_in(expect, compared, tolerance, inputs, columns | of_outputs))
            expectation.recordings += [run.reader.sheet] if run.reader and expect != request.input_path else []
        with writing(output, format, run.signals, node.name, run.batch) as writer:
            try:
                _pump(run, writer, expectation, kept if plot or report else None)
            except LustreError as error:
                if output:
                    raise
                fault = error  # what is printed so far should still be a whole document
        if fault:
            raise fault
        if expectation:
            skipped = f"; it has no column for {', '.join(expectation.skipped)}" if expectation.skipped else ""
            verb = "agrees" if expectation.steps == 1 else "agree"
            note(f"{plural(expectation.steps, 'step')} {verb} with {expect}{skipped}")
            for text in expectation.notes() if expect != request.input_path else []:
                note(text)
        if plot and kept:
            run.whole(kept).plot(plot, window=window, overlay=overlay)
    if report and kept:
        _write_report(report, file, node, kept, run)
    return 0


def _is_pipe(path: str) -> bool:
    with suppress(OSError):  # opening the file reports it
        return path == "-" or Path(path).is_fifo()
    return False


def _pump(run: Run, writer: Writer, expectation: Expectation | None, kept: list[Stretch] | None) -> None:
    for stretch in run.stretches:
        for trace in range(stretch.trace.traces or 1):
            table = stretch.trace.table(trace, stretch.first_step, stretch.first_trace)
            writer.write(table)
            if expectation:
                expectation.compare(table)
        if run.interactive:
            sys.stdout.flush()
        if kept is not None:
            kept.append(stretch)
    if expectation:
        expectation.finish()


def _write_report(path: str, file: str, node: Node, stretches: list[Stretch], run: Run) -> None:
    """The first trace, and the way to each property's first failure."""
    from lustre_py.plot.report import Entry, page

    given = [s if run.sweep else replace(s, trace=Trace(s.inputs, s.trace.steps, s.trace.traces)) for s in stretches]
    inputs, time = gathered(given), run.reader.time_axis() if run.reader else stretches[0].trace.time

    def entry(title: str, verdict: str, summary: str, trace: int, steps: int, failing: str = "") -> Entry:
        table = inputs.table(trace)
        table = replace(table, columns=[column[:steps] for column in table.columns], steps=steps)
        if run.exact:
            table = replace(table, signals=[*table.signals, EXACT_MARK], columns=[*table.columns, [True] * steps])
        own = run.sweep.node_at(trace) if run.sweep else node
        summary += f" ({point_text(run.sweep.point(trace // run.sweep.traces_each))})" if run.sweep else ""
        return Entry(title, verdict, summary, own.step, own.externs, table, failing, time=None if trace else time)

    entries = [entry("trace 0", "run", plural(inputs.steps, "step"), 0, inputs.steps)]
    for v in {(v.kind, v.name): v for s in reversed(stretches) for v in s.trace.violations}.values():
        verdict = "falsified" if v.kind == AlarmKind.PROPERTY else "broken"
        entries.append(
            entry(v.name, verdict, f"{v.kind} false at step {v.step} of trace {v.trace}", v.trace, v.step + 1, v.name)
        )
    write_text(path, page(f"lsim run {file}", entries))
