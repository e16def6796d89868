"""`lsim monitor`: one verdict for each property over some logs."""

from __future__ import annotations

from typing import Any

import click

from lustre_py.api.monitoring import Monitoring
from lustre_py.cli import options as shared
from lustre_py.cli.showing import monitoring as showing
from lustre_py.cli.showing.output import note, report
from lustre_py.cli.showing.progress import live, steps_bar
from lustre_py.cli.signals import EXIT_INTERRUPTED
from lustre_py.cli.simulating import column_option, exact_option, resample_option
from lustre_py.errors import LustreError, UsageError
from lustre_py.sim.monitoring.verdicts import UNKNOWN, VIOLATED

_EXIT_CODES = {UNKNOWN: 30, VIOLATED: 40}


@click.command("monitor")
@click.argument("file")
@click.argument("more_logs", nargs=-1, metavar="")
@click.option("--input", "logs", metavar="LOG...", multiple=True, required=True, help="Logs; `-` is standard input.")
@click.option("--prop", "names", metavar="NAME", multiple=True, help="A property or Boolean flow. Default: all.")
@resample_option
@column_option
@shared.json_option
@click.option("--junit", metavar="FILE", callback=shared.output_path(), help="Write the verdicts as JUnit XML.")
@shared.plot_option
@shared.report_option
@exact_option
@shared.engine_option
@shared.extern_option
@shared.program_options
def command(file: str, logs: tuple[str, ...], more_logs: tuple[str, ...], as_json: bool, **options: Any) -> int:
    """Check the properties against recordings."""
    junit, plot, page = (options.pop(name) for name in ("junit", "plot", "report"))
    chosen = [options.pop(name) for name in ("names", "columns", "resample", "engine", "exact")]
    logs, loading = (*logs, *more_logs), shared.Loading(**options)
    shared.keep_from_outputs(logs)
    program = loading.program(file)
    stating = [] if loading.node else program.nodes_to_prove(chosen[0])
    if len(stating) > 1:
        raise UsageError(
            f"several nodes have properties: {', '.join(n.name for n in stating)}", help="choose with --node"
        )
    node = stating[0] if stating else program.node(loading.node)
    report(
        program.warnings
        + node.warnings
        + ([] if chosen[0] else program.unchecked_properties([node], among_callees=True))
    )
    monitoring, fault, is_whole = Monitoring(node, *chosen, keeps_windows=bool(plot or page)), None, False  # type: ignore[misc]
    monitoring.on_violation = lambda name, where: note(f"`{name}` is violated from {where}")
    try:
        with live(steps_bar) as monitoring.on_progress:
            for log in logs:
                monitoring.read(log)
        is_whole = True
    except KeyboardInterrupt:
        note("interrupted; this is what the logs showed so far")
    except LustreError as error:
        fault = error
    found = monitoring.report(is_whole)
    if fault and not found.steps:
        raise fault
    if as_json:
        showing.print_json(file, node.name, found, is_whole)
    else:
        showing.print_verdicts(found, names_logs=len(logs) > 1)
    report(found.diagnostics)
    if junit:
        why_cut = fault.diagnostics[0].message if fault else "" if is_whole else "interrupted"
        showing.write_junit(junit, file, node.name, found, why_cut)
    if monitoring.windows and plot:
        showing.draw(plot, node, found, monitoring.windows)
    if monitoring.windows and page:
        showing.write_report(page, file, node, found, monitoring.windows)
    if fault:
        raise fault
    return _EXIT_CODES.get(found.verdict, 0 if is_whole else EXIT_INTERRUPTED)
