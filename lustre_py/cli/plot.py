"""`lsim plot`: a timing diagram of a run, or of a saved trace."""

from __future__ import annotations

from typing import Any

import click
from msgspec.structs import replace

from lustre_py.cli.options import PICTURES, Loading, output_path, program_options, window_option
from lustre_py.cli.showing.output import note
from lustre_py.cli.simulating import Request, simulation_options
from lustre_py.durations import period_of
from lustre_py.errors import UsageError
from lustre_py.traces.recorded import load_trace

_SAVED_TRACES = (".csv", ".tsv", ".txt", ".json", ".rif", ".vcd", ".npz", ".xlsx", ".jsonl", ".parquet", ".gz")


@click.command("plot")
@click.argument("file")
@simulation_options
@window_option
@click.option("--title", metavar="TEXT")
@click.option(
    "-o", "--output", metavar="FILE", required=True, callback=output_path(*PICTURES), help="A PNG, SVG or PDF."
)
@program_options
def command(file: str, output: str, window: tuple[int, int] | None, title: str | None, **options: Any) -> int:
    """Draw a timing diagram of a run, or of a saved trace."""
    request = Request(*(options.pop(name) for name in Request.__struct_fields__))
    if file.lower().endswith(_SAVED_TRACES):
        first_steps = None if request.steps is None else (0, request.steps - 1)
        if request.columns:
            raise UsageError("--column goes with a program and --input, not with a saved trace")
        if request.stats:
            raise UsageError("--stats goes with a program, not with a saved trace")
        trace = load_trace(file)
        trace.period = period_of(options["period"]) if options["period"] else None
        for text in trace.notes:
            note(text)
        trace.plot(output, request.show, window or first_steps, title)
        return 0
    loading = Loading(**options)
    node = loading.main_node(file)
    if node.promise and not request.show:  # the picture shows whether it is kept
        request = replace(request, stats=True)
    with request.started(node, loading.strict, timed=True) as run:
        stretches = list(run.stretches)
        if not stretches:
            raise UsageError("there are no steps to draw")
        run.whole(stretches).plot(output, window=window, title=title)
    return 0
