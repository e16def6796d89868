"""`lsim plot`: simulate, and draw a timing diagram."""

from __future__ import annotations

from typing import Any

import click

from lustre_py.cli.options import PICTURES, Loading, output_path, program_options
from lustre_py.cli.simulating import Request, simulation_options
from lustre_py.errors import UsageError
from lustre_py.sim.streaming import gathered


@click.command("plot")
@click.argument("file")
@simulation_options
@click.option(
    "-o", "--output", metavar="FILE", required=True, callback=output_path(*PICTURES), help="A PNG, SVG or PDF."
)
@program_options
def command(file: str, output: str, **options: Any) -> int:
    """Draw a timing diagram of a run."""
    request = Request(*(options.pop(name) for name in Request._fields))
    loading = Loading(**options)
    with request.started(loading.main_node(file), loading.strict) as run:
        stretches = list(run.stretches)
    if not stretches:
        raise UsageError("there are no steps to draw")
    gathered(stretches).plot(output)
    return 0
