"""`lsim step`: type a step's inputs, see its flows, go back, save the trace."""

from __future__ import annotations

import re
import sys
from contextlib import suppress
from typing import Any

import click

from lustre_py.cli.options import PICTURES, Loading, extern_option, program_options, seed_option, show_option
from lustre_py.cli.output import note, report
from lustre_py.errors import LustreError, UsageError, plural
from lustre_py.sim.stepper import Stepper
from lustre_py.traces.formats.text_table import sideways

_HELP = """  x=1 on=true   set some inputs and take a step; the others keep their values
  1 true        set every input, in order, and take a step
  (empty line)  take a step with the same inputs
  back [N]      undo steps
  show          print the trace so far
  save FILE     write the trace, or draw it if FILE is a picture
  quit"""


@click.command("step")
@click.argument("file")
@show_option
@click.option("--exact", is_flag=True, help="Compute reals as fractions, not doubles.")
@seed_option
@extern_option
@program_options
def command(file: str, show: list[str], exact: bool, seed: int, **options: Any) -> int:
    """Step through a node by hand."""
    node = Loading(**options).main_node(file)
    session = _Session(
        node.stepper(show=[*node.inputs, *node.outputs, *show] if show else (), exact=exact, seed=seed),
        node.inputs,
        node.step.drawable,
    )
    at_terminal, failed = sys.stdin.isatty(), False
    if at_terminal:
        with suppress(ImportError):
            import readline  # noqa: F401 - gives input() its line editing
        typed = (f"{s.name}: {'|'.join(s.type.members) or s.type.sort}" for s in session.stepper.kernel.inputs)
        click.echo(f"{node.name}({', '.join(typed)})\n{_HELP}")
    with suppress(EOFError):
        while (line := input(f"step {session.stepper.steps}> " * at_terminal).strip()) not in ("quit", "exit"):
            try:
                session.obey(line)
            except LustreError as error:
                report(error.diagnostics)
                failed = True
    return int(failed and not at_terminal)


class _Session:
    def __init__(self, stepper: Stepper, inputs: list[str], drawable: set[str]) -> None:
        self.stepper, self.inputs = stepper, inputs
        self.needed = [name for name in inputs if name not in drawable]
        self.given: list[dict[str, str]] = [{}]  # the inputs so far; the last is what an empty line repeats

    def obey(self, line: str) -> None:
        word, _, rest = line.partition(" ")
        rest = rest.strip()
        if word in ("help", "?") or (word == "show" and not rest):
            click.echo(_HELP if word != "show" else "\n".join(sideways(self.stepper.trace().table())))
        elif word == "back" and re.fullmatch(r"\d{0,9}", rest, re.ASCII):
            self.stepper.back(int(rest or 1))
            del self.given[self.stepper.steps + 1 :]
        elif word == "save" and rest and not rest.startswith("="):
            trace = self.stepper.trace()
            (trace.plot if rest.lower().endswith(PICTURES) else trace.save)(rest)
            click.echo(f"saved {plural(trace.steps, 'step')} to {rest}")
        else:
            self._step(re.sub(r"\s*=\s*", "=", line).replace(", ", " ").split())

    def _step(self, words: list[str]) -> None:
        if all("=" in word for word in words):
            changes = {name: value for name, _, value in (word.partition("=") for word in words)}
        elif len(words) == len(self.inputs):
            changes = dict(zip(self.inputs, words))
        elif len(words) == len(self.needed):
            changes = dict(zip(self.needed, words))
        else:
            raise UsageError(
                f"give name=value pairs, or a value for each of: {' '.join(self.needed or self.inputs)}",
                help="`help` lists the commands",
            )
        flows = self.stepper.step(self.given[-1] | changes)
        self.given.append(self.given[-1] | changes)
        texts = {True: "true", False: "false", None: "_"}
        shown = {
            name: texts[value] if value is None or isinstance(value, bool) else value for name, value in flows.items()
        }
        click.echo("  ".join(f"{name} = {value}" for name, value in shown.items()))
        for violation in self.stepper.violations:
            if violation.step == self.stepper.steps - 1:
                note(f"{violation.location}: {violation.kind} `{violation.name}` is false")
