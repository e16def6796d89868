"""`lsim step`: type a step's inputs, see its flows, go back, save the trace."""

from __future__ import annotations

import gc
import re
import sys
from contextlib import suppress
from typing import Any

import click

from lustre_py.cli.options import PICTURES, Loading, extern_option, program_options, seed_option, show_option
from lustre_py.cli.showing.output import note, report
from lustre_py.errors import LustreError, UsageError, plural
from lustre_py.flat.sorts import BOOL, Sort
from lustre_py.sim.stepper import Stepper
from lustre_py.traces.formats.text_table import sideways
from lustre_py.traces.text import QUOTED, spelt, unquoted

_GARBAGE_AT_MOST = 2000  # objects; the other commands end soon, and so put off collecting
_HELP = """  x=1 on=true   set some inputs and take a step; the others keep their values
  1 true        set every input, in order, and take a step
  (empty line)  take a step with the same inputs
  back [N]      undo steps
  show          print the trace so far
  save FILE     write the trace, or draw it if FILE is a picture
  quit"""
_HELP_FOR_EVENTS = """  x=1 click     take a step with these events
  field#1="a b" an event on a channel that was made at run time
  1 _           give every input, in order; `_` is no event
  (empty line)  take a step with no event
""" + _HELP[_HELP.index("  back") :]


@click.command("step")
@click.argument("file")
@show_option
@click.option("--exact", is_flag=True, help="Compute reals as fractions, not doubles.")
@click.option("--web", is_flag=True, help="Serve a live page on this computer, and print its address.")
@click.option("--no-browser", is_flag=True, help="With --web, do not open the page.")
@seed_option
@extern_option
@program_options
def command(file: str, show: list[str], exact: bool, web: bool, no_browser: bool, seed: int, **options: Any) -> int:
    """Step through a node by hand."""
    if no_browser and not web:
        raise UsageError("--no-browser needs --web")
    node = Loading(**options).main_node(file, or_contract=True)
    gc.set_threshold(_GARBAGE_AT_MOST)
    if web:
        with node.page(show=show, exact=exact, seed=seed) as page, suppress(KeyboardInterrupt):
            click.echo(page.address)
            note("Ctrl-C stops the page")
            if not no_browser:
                page.open()
            page.wait()
        return 0
    session = _Session(
        node.stepper(show=[*node.inputs, *node.outputs, *show] if show else (), exact=exact, seed=seed),
        node.inputs,
        node.drawable,
    )
    at_terminal, failed = sys.stdin.isatty(), False
    if at_terminal:
        with suppress(ImportError):
            import readline  # noqa: F401 - gives input() its line editing
        typed = (f"{s.name}: {'|'.join(s.type.members) or s.type.sort}" for s in session.stepper.inputs)
        click.echo(f"{node.name}({', '.join(typed)})\n{session.help}")
    with suppress(EOFError):
        while (line := input(f"step {session.stepper.steps}> " if at_terminal else "").strip()) not in ("quit", "exit"):
            try:
                session.obey(line)
            except LustreError as error:
                report(error.diagnostics)
                failed = True
    return int(failed and not at_terminal)


class _Session:
    def __init__(self, stepper: Stepper, inputs: list[str], drawable: set[str]) -> None:
        self.stepper, self.inputs = stepper, inputs
        self.help = _HELP_FOR_EVENTS if stepper.takes_events else _HELP
        self.needed = [name for name in inputs if name not in drawable]
        self.given: list[dict[str, str]] = [{}]  # the inputs so far; the last is what an empty line repeats

    def obey(self, line: str) -> None:
        word, _, rest = line.partition(" ")
        rest = rest.strip()
        if word in ("help", "?") or (word == "show" and not rest):
            click.echo(self.help if word != "show" else "\n".join(sideways(self.stepper.trace().table())))
        elif word == "back" and re.fullmatch(r"\d{0,9}", rest, re.ASCII):
            self.stepper.back(int(rest or 1))
            del self.given[self.stepper.steps + 1 :]
        elif word == "save" and rest and not rest.startswith("="):
            trace = self.stepper.trace()
            (trace.plot if rest.lower().endswith(PICTURES) else trace.save)(rest)
            click.echo(f"saved {plural(trace.steps, 'step')} to {rest}")
        else:
            self._step(_words(line))

    def _step(self, words: list[str]) -> None:
        if self.stepper.takes_events:
            flags = {signal.name for signal in self.stepper.inputs if signal.type.sort == BOOL}
            words = [f"{word}=()" if word in flags or re.fullmatch(r"\w+#\d+", word) else word for word in words]
        if all(re.match(r'[^"]*=', word) for word in words):
            changes = {name: value for name, _, value in (word.partition("=") for word in words)}
            if self.stepper.takes_events and len(changes) < len(words):
                raise UsageError("a channel has one event in a step", help="give the other on the next line")
        elif len(words) == len(self.inputs):
            changes = dict(zip(self.inputs, words))
        elif len(words) == len(self.needed):
            changes = dict(zip(self.needed, words))
        else:
            raise UsageError(
                f"give name=value pairs, or a value for each of: {' '.join(self.needed or self.inputs)}",
                help="`help` lists the commands",
            )
        # `p=_` replaces the parts of `p` that were given before.
        kept = {name: word for name, word in self.given[-1].items() if name.partition(".%")[0] not in changes}
        given = changes if self.stepper.takes_events else kept | changes
        flows = self.stepper.step({name: _value(word) for name, word in given.items()})
        self.given.append(given)
        texts = {signal.name for signal in self.stepper.shown if signal.type.sort == Sort.TEXT}
        click.echo("  ".join(f"{name} = {_shown(value, name in texts)}" for name, value in flows.items()))
        for violation in self.stepper.violations:
            if violation.step == self.stepper.steps - 1:
                note(f"{violation.location}: {violation.kind} `{violation.name}` is false")


def _words(line: str) -> list[str]:
    """Splits a typed line into words. Quoted text stays in one, and so does `name = value`."""
    if '"' in re.sub(QUOTED, "", line):
        raise UsageError("a quote is left open")
    line = re.sub(rf"({QUOTED})|\s*(=)\s*|, ", lambda found: found[1] or found[2] or " ", line)
    return re.findall(rf"(?:{QUOTED}|\S)+", line)


def _value(word: str) -> Any:
    if word in ("", "_"):
        return None
    return True if word == "()" else unquoted(word)


def _shown(value: Any, is_text: bool) -> str:
    if value is None or isinstance(value, bool):
        return {True: "true", False: "false", None: "_"}[value]
    return spelt(value) if is_text and isinstance(value, str) else str(value)
