"""`lsim plot`: a timing diagram of a run, or of a saved trace."""

from __future__ import annotations

from typing import Any

import click
from msgspec.structs import replace

from lustre_py.cli.options import PICTURES, Loading, output_path, overlay_option, program_options, window_option
from lustre_py.cli.showing.output import note
from lustre_py.cli.simulating import Request, simulation_options
from lustre_py.durations import period_of
from lustre_py.errors import UsageError
from lustre_py.traces.readers import TRACE_ENDINGS
from lustre_py.traces.recorded import load_trace


@click.command("plot")
@click.argument("file")
@simulation_options
@window_option
@overlay_option
@click.option("--automaton", metavar="NAME", help="Draw the states and transitions of an automaton; `*` is all.")
@click.option("--title", metavar="TEXT")
@click.option(
    "-o", "--output", metavar="FILE", required=True, callback=output_path(*PICTURES), help="A PNG, SVG or PDF."
)
@program_options
def command(file: str, output: str, window: tuple[int, int] | None, title: str | None, **options: Any) -> int:
    """Draw a timing diagram of a run or of a saved trace, or an automaton."""
    request = Request(*(options.pop(name) for name in Request.__struct_fields__))
    overlay, automaton = options.pop("overlay"), options.pop("automaton")
    if file.lower().endswith(TRACE_ENDINGS):
        first_steps = None if request.steps is None else (0, request.steps - 1)
        if request.columns:
            raise UsageError("--column goes with a program and --input, not with a saved trace")
        given = {"stats": request.stats, "sweep": request.sweep, "set": options["constants"], "automaton": automaton}
        for flag in (flag for flag, value in given.items() if value):
            raise UsageError(f"--{flag} goes with a program, not with a saved trace")
        trace = load_trace(file)
        trace.period = period_of(options["period"]) if options["period"] else None
        for text in trace.notes:
            note(text)
        trace.plot(output, request.show, window or first_steps, title, overlay)
        return 0
    loading = Loading(**options)
    node = loading.main_node(file, first_of=request.sweep)
    if automaton:
        from lustre_py.plot import state_diagram

        state_diagram.draw(node.step, automaton, output, title)
        return 0
    if node.promise and not request.show:  # the picture shows whether it is kept
        request = replace(request, stats=True)
    with request.showing(overlay).started(node, loading.strict, timed=True) as run:
        stretches = list(run.stretches)
        if not stretches:
            raise UsageError("there are no steps to draw")
        run.whole(stretches).plot(output, window=window, title=title, overlay=overlay)
    return 0
