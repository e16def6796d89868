"""`lsim run`: simulate, streaming the trace."""

from __future__ import annotations

import sys
from typing import Any

import click

from lustre_py.cli.options import Loading, output_path, plot_option, program_options
from lustre_py.cli.simulating import Request, simulation_options
from lustre_py.errors import LustreError
from lustre_py.sim.streaming import gathered
from lustre_py.traces.writers import FORMATS, format_for, writing


@click.command("run")
@click.argument("file")
@simulation_options
@click.option("--format", type=click.Choice(FORMATS), help="Default: by the ending of -o, else a table.")
@click.option("-o", "--output", metavar="FILE", callback=output_path(), help="Write the trace here.")
@plot_option
@program_options
def command(file: str, format: str | None, output: str | None, plot: str | None, **options: Any) -> int:
    """Simulate a node on given or random inputs."""
    request = Request(*(options.pop(name) for name in Request._fields))
    loading = Loading(**options)
    format = format_for(output, format)
    node, kept, fault = loading.main_node(file), [], None
    with (
        request.started(node, loading.strict) as run,
        writing(output, format, run.signals, node.name, run.batch) as writer,
    ):
        try:
            for stretch in run.stretches:
                for trace in range(stretch.trace.traces or 1):
                    writer.write(stretch.trace.table(trace, stretch.first_step, stretch.first_trace))
                if run.interactive:
                    sys.stdout.flush()
                kept += [stretch] if plot else []
        except LustreError as error:
            if output:
                raise
            fault = error  # what is printed so far should still be a whole document
    if fault:
        raise fault
    if plot and kept:
        gathered(kept).plot(plot)
    return 0
