"""Live progress on a terminal. It appears only once a job has run long enough to need it."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

from lustre_py.verify.verdict import Verdict

if TYPE_CHECKING:
    from lustre_py.verify.results import Result

_QUIET_SECONDS = 0.5
_ROWS = 20


@contextmanager
def live(render: Callable[..., Any]) -> Iterator[Callable[..., None] | None]:
    """Yields a function that shows `render(elapsed, *arguments)`, or None if no one is watching."""
    if not sys.stderr.isatty():
        yield None
        return
    started, next_time, display = time.monotonic(), _QUIET_SECONDS, None
    with ExitStack() as stack:

        def update(*arguments: Any) -> None:
            nonlocal next_time, display
            if (elapsed := time.monotonic() - started) < next_time:
                return
            next_time = elapsed + 0.1
            if display is None:
                from rich.console import Console
                from rich.live import Live

                display = stack.enter_context(
                    Live(console=Console(stderr=True), transient=True, auto_refresh=False, redirect_stdout=False)
                )
            display.update(render(elapsed, *arguments), refresh=True)

        yield update


def proof_table(elapsed: float, results: list[Result]) -> Any:
    from rich.table import Table
    from rich.text import Text

    settled = sum(result.verdict != Verdict.UNKNOWN for result in results)
    table = Table(f"{settled} of {len(results)} settled", f"{elapsed:.1f} s", box=None)
    for result in sorted(results, key=lambda result: result.verdict != Verdict.UNKNOWN)[:_ROWS]:
        state = f"settled by {result.engine}" if result.engine else f"searched {result.depth:,} steps"
        table.add_row(Text(result.name), Text(state, "green" if result.engine else "yellow"))
    return table


def steps_bar(elapsed: float, done: int, total: int) -> Any:
    from rich.progress_bar import ProgressBar
    from rich.table import Table

    row = Table.grid(padding=(0, 2))
    row.add_row(ProgressBar(total, done, width=30), f"{done:,} of {total:,} steps", f"{elapsed:.1f} s")
    return row
