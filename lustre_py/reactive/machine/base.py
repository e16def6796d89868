"""What the two machines share: loading the code, and placing a fault in the source."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from traceback import walk_tb
from typing import Any

from lustre_py import limits
from lustre_py.errors import RunError
from lustre_py.includes import is_shipped
from lustre_py.reactive.machine.code import FILE_NAME, Code
from lustre_py.reactive.machine.values import Fault
from lustre_py.source import Span

_GROWING = "something grows at every step; `--stats` shows the live cells"


class Stuck(RunError):
    """The machine has no rule for what it meets. No program that keeps to its calculus comes to this."""


class Machine:
    """`observed` numbers the lines of the node whose values each step gives. After a fault it cannot go on."""

    def __init__(self, code: Code, operators: dict[str, Any], observed: Sequence[int], node: Span) -> None:
        self.steps = 0
        self._code, self._observed, self._node = code, observed, node
        self._names = {**code.constants, **operators, "partial": partial}
        exec(code.module, self._names)

    def run(self, rows: Iterable[Sequence[Any]]) -> Iterator[list[Any]]:
        """A step for each row of inputs."""
        raise NotImplementedError

    def live_cells(self) -> int:
        raise NotImplementedError

    @contextmanager
    def _faults_placed(self) -> Iterator[None]:
        try:
            yield
        except Fault as fault:
            raise RunError(f"{fault}, at step {self.steps}", self._place(fault), fault.help) from None
        except RecursionError as fault:
            raise RunError(f"calls are nested too deeply, at step {self.steps}", self._place(fault), _GROWING) from None
        except IndexError as fault:
            raise Stuck(f"this reads the heap that was dropped, at step {self.steps}", self._place(fault)) from None
        except LookupError as fault:
            raise Stuck(f"{fault}, at step {self.steps}", self._place(fault)) from None
        except (NameError, TypeError) as fault:
            if [frame for frame, _ in walk_tb(fault.__traceback__)][-1].f_code.co_filename != FILE_NAME:
                raise  # not the program's doing
            what = "a value that is not there yet" if isinstance(fault, NameError) else "a value of the wrong form"
            raise Stuck(f"this reads {what}, at step {self.steps}", self._place(fault)) from None

    def _place(self, fault: BaseException) -> Span:
        lines = [line for frame, line in walk_tb(fault.__traceback__) if frame.f_code.co_filename == FILE_NAME]
        spans = [self._node, *(self._code.spans[line - 1] for line in lines)]
        return [span for span in spans if span.source is self._node.source or not is_shipped(span.source)][-1]

    def _too_many_cells(self) -> Fault:
        return Fault(f"more than {limits.LIVE_CELLS:,} cells are live", _GROWING)
