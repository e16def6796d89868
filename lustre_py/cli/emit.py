"""`lsim emit`: a node in another language."""

from __future__ import annotations

from typing import Any

import click

from lustre_py.cli.options import Loading, output_path, program_options
from lustre_py.cli.showing.output import note, report
from lustre_py.errors import UsageError
from lustre_py.files import write_text

_AS_TEXT = ("c", "dot")


def _destination(context: click.Context, option: click.Parameter, path: str | None) -> str | None:
    return path if context.params.get("target") == "c-module" else output_path()(context, option, path)


@click.command("emit")
@click.argument("file")
@click.option(
    "--target",
    type=click.Choice(["c-module", "fmu", "fmu2", *_AS_TEXT]),
    required=True,
    is_eager=True,  # -o is checked by it
    help="C to review and ship; an FMU for FMI 3 or 2; one flat C function; or Graphviz graphs.",
)
@click.option(
    "-o",
    "--output",
    metavar="PATH",
    callback=_destination,
    help="A folder for c-module, else a file. Default: standard output.",
)
@click.option("--tunable", metavar="NAME", multiple=True, help="Keep a constant in the calibration. Repeatable.")
@click.option("--prop", "properties", metavar="NAME", multiple=True, help="Add a monitor of a property, or of a glob.")
@click.option("--verify", is_flag=True, help="Read the written C back, and prove it equal to the model.")
@click.option("--timeout", type=click.FloatRange(0), default=60.0, metavar="S", help="With --verify. Default: 60.")
@click.option("--driver", is_flag=True, help="With C: add a main() that reads and prints CSV.")
@program_options
def command(
    file: str,
    target: str,
    output: str | None,
    tunable: tuple[str, ...],
    properties: tuple[str, ...],
    verify: bool,
    timeout: float,
    driver: bool,
    **options: Any,
) -> int:
    """Write a node as C, as an FMU, or as a graph."""
    if driver and target not in ("c", "c-module"):
        note("--driver is for --target c and c-module")
    if target in _AS_TEXT:
        if tunable or properties or verify:
            raise UsageError("--tunable, --prop and --verify are for --target c-module and fmu")
        text = Loading(**options).main_node(file).emit(target, driver=driver)
        write_text(output, text) if output else click.echo(text, nl=False)
        return 0
    if not output:
        raise UsageError(f"--target {target} needs -o", help="name a folder for c-module, or a file for an FMU")
    node = Loading(**options).main_node(file)
    exported = node.export(
        output, target, tunable=tunable, properties=properties, driver=driver, verify=verify, timeout=timeout
    )
    report(exported.warnings)
    if exported.results is None:
        return 0
    from lustre_py.cli.showing.verdicts import exit_code, noted_stop, print_result

    for result in exported.results.values():
        print_result(result, lambda _: None)
    report(exported.results.diagnostics)
    noted_stop(file, exported.results.interrupted)
    return exit_code([(file, result) for result in exported.results.values()], exported.results.interrupted)
