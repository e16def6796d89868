"""The options that every command shares, and loading a program as they say."""

from __future__ import annotations

import os
import re
import shlex
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any, TypeVar

import click
from msgspec import Struct
from msgspec.structs import replace

from lustre_py.cli.showing.output import note, report
from lustre_py.errors import InputError, UsageError
from lustre_py.includes import Disk, reading_from
from lustre_py.lustre.syntax.dialects import Dialect
from lustre_py.parameters import values_in
from lustre_py.source import Source, Span

if TYPE_CHECKING:
    from lustre_py.api.node import Node
    from lustre_py.api.program import Program

Command = TypeVar("Command", bound=Callable[..., Any])
SIMULATION_ENGINES = ("auto", "python", "numpy", "native", "machine")
PICTURES = (".png", ".svg", ".pdf")
_OUTPUTS = "lsim.outputs"


def stacked(*decorators: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def assignments(form: str) -> Callable[[click.Context, click.Parameter, Sequence[str]], dict[str, str]]:
    """Reads a repeatable `NAME=TEXT`."""

    def read(_context: click.Context, _option: click.Parameter, given: Sequence[str]) -> dict[str, str]:
        found: dict[str, str] = {}
        for text in given:
            name, _, value = (part.strip() for part in text.partition("="))
            if not name or not value:
                raise click.BadParameter(f"write {form}, not `{text}`")
            if found.setdefault(name, value) != value:
                raise click.BadParameter(f"`{name}` is given two {form.partition('=')[2].lower()}s")
        return found

    return read


program_options = stacked(
    click.option(
        "--node",
        metavar="NAME",
        help="The main node. Default: the --%MAIN one, else the last; in `prove`, all top nodes.",
    ),
    click.option(
        "--int-div",
        type=click.Choice(["euclid", "trunc"]),
        default="euclid",
        help="Integer division as in Kind 2 and JKind (the default), or as in C, Lustre V4 and V6.",
    ),
    click.option(
        "--real",
        type=click.Choice(["double", "float32"]),
        default="double",
        help="The precision of every real: IEEE double (the default), or single.",
    ),
    click.option(
        "--dialect",
        type=click.Choice([str(dialect) for dialect in Dialect]),
        default="auto",
        metavar="NAME",
        help=f"One of {', '.join(Dialect)}. Default: auto, by the file's ending and syntax.",
    ),
    click.option("--period", metavar="DURATION", help="The length of a step, such as 10ms. Default: --%PERIOD."),
    click.option(
        "--set",
        "constants",
        metavar="NAME=VALUE",
        multiple=True,
        callback=assignments("NAME=VALUE"),
        help="Give a constant another value. Repeatable.",
    ),
    click.option("--strict", is_flag=True, help="Make the warnings of `lsim check` errors."),
)
extern_option = click.option(
    "--extern", metavar="FILE", multiple=True, help="Python code, or [NODE=]FILE.fmu, for what is imported. Repeatable."
)
sweep_option = click.option(
    "--sweep",
    metavar="NAME=V,V,...|LOW:HIGH:COUNT",
    multiple=True,
    callback=lambda *given: {name: values_in(text) for name, text in assignments("NAME=LIST")(*given).items()},
    help="Try each of these values of a constant. Repeat it for a grid.",
)
overlay_option = click.option(
    "--overlay",
    metavar="FLOW,FLOW",
    multiple=True,
    callback=lambda _context, _option, given: [re.split(r"\s*,\s*", text.strip(" ,")) for text in given],
    help="Draw these flows on one axis, and a sweep as a family of curves. Repeatable.",
)
seed_option = click.option("--seed", type=int, default=0, metavar="S", help="The seed of random inputs. Default: 0.")
engine_option = click.option("--engine", type=click.Choice(SIMULATION_ENGINES), default="auto", help="Default: auto.")
scheduler_option = click.option(
    "--scheduler", metavar="ADDRESS", help="Spread the work over a dask.distributed cluster."
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
show_option = click.option(
    "--show",
    metavar="FLOW,...",
    multiple=True,
    callback=lambda _context, _option, given: [name for text in given for name in re.split(r"\s*,\s*", text) if name],
    help="Flows to show, by name or glob; `f.x` reaches inside an instance.",
)


def output_path(*endings: str) -> Callable[[click.Context, click.Parameter, str | None], str | None]:
    """Checks where a result will go before any time is spent on it."""

    def check(context: click.Context, _option: click.Parameter, path: str | None) -> str | None:
        if path and endings and not path.lower().endswith(endings):
            raise click.BadParameter(f"the name must end in {' or '.join(endings)}")
        if path and os.path.isdir(path):
            raise click.BadParameter(f"{path} is a folder")
        if path and not os.path.isdir(folder := os.path.dirname(os.path.normpath(path)) or "."):
            raise click.BadParameter(f"there is no folder {folder}")
        context.meta.setdefault(_OUTPUTS, []).extend([path] if path else [])
        return path

    return check


class _GuardedDisk(Disk):
    """Refuses a program that the command's results would replace a part of."""

    def __init__(self) -> None:
        self._outputs = click.get_current_context().meta.get(_OUTPUTS, [])

    def guard(self, path: str, what: str = "part of the program") -> None:
        for output in self._outputs:
            with suppress(OSError, ValueError):  # one of them does not exist
                if os.path.samefile(path, output):
                    raise UsageError(f"{output} is {what}, so no result is written there")

    def read(self, path: str, included_at: Span | None = None) -> Source:
        self.guard(path)
        return super().read(path, included_at)


def keep_from_outputs(paths: Sequence[str], what: str = "a log") -> None:
    for path in paths:
        _GuardedDisk().guard(path, what)


plot_option = click.option(
    "--plot", metavar="FILE", callback=output_path(*PICTURES), help="Also draw a PNG, SVG or PDF."
)


def _window(_context: click.Context, _option: click.Parameter, text: str | None) -> tuple[int, int] | None:
    found = re.fullmatch(r"(\d{0,18}):(\d{0,18})", text or "", re.ASCII)
    if text and not found:
        raise click.BadParameter("write FIRST:LAST, such as 100:200")
    if found and found[1] and found[2] and int(found[1]) > int(found[2]):
        raise click.BadParameter("FIRST is after LAST")
    return found and (int(found[1] or 0), int(found[2] or sys.maxsize))


window_option = click.option("--window", metavar="FIRST:LAST", callback=_window, help="Draw only these steps.")
report_option = click.option("--report", metavar="FILE.html", callback=output_path(), help="Write a page to review.")


class Loading(Struct, frozen=True):
    node: str | None
    int_div: str
    strict: bool
    dialect: str
    extern: Sequence[str] = ()
    compositional: bool = False
    period: str | None = None
    constants: Mapping[str, str] = {}
    real: str = "double"

    @property
    def replaying_flags(self) -> list[str]:
        """The flags that `lsim run` needs in order to read the program as this command did."""
        given = [("--int-div", self.int_div), ("--dialect", self.dialect), *(("--extern", e) for e in self.extern)]
        given += [
            ("--period", (self.period or "").replace(" ", "")),
            ("--real", self.real if self.real != "double" else ""),
        ]
        given += [("--set", f"{name}={value}") for name, value in self.constants.items()]
        return [f"{flag} {shlex.quote(value)}" for flag, value in given if value not in ("", "euclid", "auto")]

    def program(self, file: str) -> Program:
        from lustre_py.api.program import load, locate  # late, so that `realize` can start its worker first

        if locate(file) != file:
            note(f"{file} is not in this folder; using the one shipped with lsim")
        disk, externs = _GuardedDisk(), dict[str, Any]()
        for path in self.extern:
            disk.guard(path)
            externs |= _unit(path) if path.lower().endswith(".fmu") else _load_externs(path)
        with reading_from(disk):
            return load(
                file,
                int_div=self.int_div,
                strict=self.strict,
                externs=externs,
                compositional=self.compositional,
                dialect=self.dialect,
                period=self.period,
                constants=self.constants,
                real=self.real,
            )

    def main_node(self, file: str, or_contract: bool = False, first_of: Mapping[str, Sequence[str]] = {}) -> Node:
        return self.with_main_node(file, or_contract, first_of)[1]

    def with_main_node(
        self, file: str, or_contract: bool = False, first_of: Mapping[str, Sequence[str]] = {}
    ) -> tuple[Program, Node]:
        """A constant that is swept takes its first value, since the source may give it none."""
        if twice := first_of.keys() & self.constants.keys():
            raise UsageError(f"`{min(twice)}` is both set and swept")
        firsts = {name: values[0] for name, values in first_of.items()}
        program = replace(self, constants={**self.constants, **firsts}).program(file)
        node = program.runnable(self.node) if or_contract else program.node(self.node)
        report(program.warnings + node.warnings)
        return program, node


def _unit(given: str) -> dict[str, str]:
    """A file alone goes by its path, which names no node."""
    name, _, path = given.partition("=")
    return {name: path} if path and not os.path.exists(given) else {given: given}


def _load_externs(path: str) -> dict[str, Any]:
    from importlib.util import module_from_spec, spec_from_file_location

    specification = spec_from_file_location("lsim_externs", path)
    if specification is None or specification.loader is None:
        raise UsageError(f"{path} is not a Python file")
    module = sys.modules["lsim_externs"] = module_from_spec(specification)
    try:
        specification.loader.exec_module(module)
    except Exception as fault:
        raise InputError(f"cannot load {path}: {type(fault).__name__}: {fault}") from None
    return {name: value for name, value in vars(module).items() if callable(value)}


def reportable(node: Node, engine: str) -> Node:
    if engine == "machine":
        raise UsageError("--report shows the runs of a step function", help="leave out `--engine machine`")
    return node.flat
