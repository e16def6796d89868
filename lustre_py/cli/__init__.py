"""The `lsim` command. Each subcommand is a module, imported only when it is used."""

from __future__ import annotations

import os
import sys
from contextlib import suppress
from importlib import import_module
from typing import NoReturn

import click

from lustre_py import __version__
from lustre_py.cli.showing.output import report
from lustre_py.cli.signals import EXIT_INTERRUPTED, interrupt_on_signals
from lustre_py.errors import Diagnostic, LustreError

COMMANDS = ("check", "run", "prove", "equiv", "realize", "test", "monitor", "plot", "emit", "step", "lsp")
_EXIT_PIPE_CLOSED = 141


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return import_module(f"lustre_py.cli.{cmd_name}").command if cmd_name in COMMANDS else None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__, prog_name="lsim")
def lsim() -> None:
    """Simulate, prove, test and plot Lustre programs, and reactive ones (.frp)."""


def invoke(arguments: list[str]) -> int:
    """Run a command line and return its exit code."""
    try:
        with lsim.make_context("lsim", list(arguments)) as context:
            code = lsim.invoke(context)
        sys.stdout.flush()
        return code or 0
    except click.exceptions.Exit as done:
        return done.exit_code
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except LustreError as error:
        report(error.diagnostics)
        return error.exit_code
    except KeyboardInterrupt:
        report([Diagnostic("note", "interrupted")])
        return EXIT_INTERRUPTED
    except BrokenPipeError:
        return _EXIT_PIPE_CLOSED
    except (OSError, MemoryError) as fault:
        report([Diagnostic("error", getattr(fault, "strerror", None) or "out of memory")])
        return 1


def main() -> NoReturn:
    interrupt_on_signals()
    sys.set_int_max_str_digits(0)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # numpy starts faster, and no command multiplies matrices
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    code = invoke(sys.argv[1:])
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError):
            stream.flush()
    if "lsim_externs" in sys.modules or sys.gettrace() or sys.getprofile():
        sys.exit(code)
    os._exit(code)  # everything is closed, and freeing a large program object by object takes longer than proving it
