"""Value change dumps for waveform viewers: a step is a nanosecond, an instance a scope, nil `x` and absent `z`."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Any

from vcd import VCDWriter

from lustre_py.errors import RunError, UsageError
from lustre_py.flat.circuit import BOOL, INT, MACHINE_BITS, REAL
from lustre_py.flat.meaning import to_float
from lustre_py.flat.step import Signal
from lustre_py.traces.table import NIL, Table


def _word(text: str) -> str:
    """A blank would end the name, and `$` could start a keyword."""
    return re.sub(r"[^!-~]|\$", "_", text) or "_"


class VcdWriter:
    def __init__(self, out: Any, signals: Sequence[Signal], node: str, batch: bool) -> None:
        if batch:
            raise UsageError("a VCD file holds one trace", help="leave out --traces, or pick one trace of the batch")
        self._writer = VCDWriter(out, timescale="1 ns", date="", version="lsim-vcd 1")
        self._taken: set[tuple[object, str]] = set()
        self._variables = [self._register(signal, node) for signal in signals]
        self._end = 0

    def _register(self, signal: Signal, node: str) -> tuple[Any, Any]:
        """A real cannot be `x` or `z`, so it comes with a wire that is 1 where it has a value."""
        scope = tuple(map(_word, [node or "trace", *filter(None, signal.instance.split("."))]))
        name, sort = _word(signal.name.removeprefix(signal.instance + ".")), signal.type.sort

        def variable(name: str, kind: str, size: int | None) -> Any:
            while (scope, name) in self._taken:
                name += "_"
            self._taken.add((scope, name))
            return self._writer.register_var(scope, name, kind, size)

        if sort == REAL:
            return variable(name, "real", None), variable(f"{name}:defined", "wire", 1)
        if signal.type.members:
            return variable(name, "string", None), None
        return variable(name, *(("wire", 1) if sort == BOOL else ("integer", MACHINE_BITS.get(sort, 64)))), None

    def write(self, table: Table) -> None:
        for step, row in enumerate(zip(*table.columns), table.first_step):
            for signal, (variable, defined), cell in zip(table.signals, self._variables, row):
                mark = "z" if cell is None else "x" if cell is NIL else ""
                if defined:
                    self._writer.change(defined, step, mark or 1)
                    cell = math.nan if mark else to_float(cell)
                elif signal.type.members:
                    cell = {"z": "(absent)", "x": "(nil)"}.get(mark) or signal.type.members[cell]
                elif not mark and signal.type.sort == INT and not -(2**63) <= cell < 2**63:
                    raise RunError(f"`{signal.name}` does not fit the 64 bits of a VCD integer at step {step}")
                self._writer.change(variable, step, cell if defined or signal.type.members else mark or cell)
        self._end = table.first_step + table.steps

    def close(self) -> None:
        self._writer.close(self._end)
