"""`lsim emit`: a node in another language."""

from __future__ import annotations

from typing import Any

import click

from lustre_py.cli.options import Loading, output_path, program_options
from lustre_py.cli.showing.output import note
from lustre_py.files import write_text


@click.command("emit")
@click.argument("file")
@click.option(
    "--target", type=click.Choice(["c", "dot"]), required=True, help="A C99 step function, or Graphviz graphs."
)
@click.option("--driver", is_flag=True, help="With C: add a main() that reads and prints CSV.")
@click.option("-o", "--output", metavar="FILE", callback=output_path(), help="Default: standard output.")
@program_options
def command(file: str, target: str, driver: bool, output: str | None, **options: Any) -> int:
    """Write a node as C, or as a graph."""
    if driver and target != "c":
        note("--driver is for --target c")
    text = Loading(**options).main_node(file).emit(target, driver=driver)
    if output:
        write_text(output, text)
    else:
        click.echo(text, nl=False)
    return 0
