"""JSON traces: a list of objects, one a step, as Kind 2's interpreter reads. lsim's own add types and clocks."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from lustre_py.errors import InputError
from lustre_py.flat.meaning import printable
from lustre_py.flat.sorts import INT, Sort
from lustre_py.flat.step import Role, ScalarType, Signal
from lustre_py.traces.table import NIL, Table, nil_text, real_text

FORMAT, VERSION = "lsim-trace", 1


def description(signals: Sequence[Signal], node: str) -> dict[str, Any]:
    return {"format": FORMAT, "version": VERSION, "node": node, "flows": list(map(_describe, signals))}


def signals_of(file: str, about: Any) -> list[Signal]:
    """The reverse of `description`."""
    try:
        if int(about["version"]) > VERSION:
            raise InputError(f"{file} was written by a newer lsim (trace version {about['version']})")
        signals = [
            Signal(
                f["name"],
                ScalarType(Sort.parse(f["type"]), tuple(f.get("members", ()))),
                Role(f["role"]),
                tuple(f.get("clock", ())),
                f.get("instance", ""),
            )
            for f in about["flows"]
        ]
        texts = [text for s in signals for text in (s.name, s.instance, *s.clock, *s.type.members)]
        enums_are_ints = all(s.type.sort == INT for s in signals if s.type.members)
        if enums_are_ints and all(isinstance(text, str) for text in [about["node"], *texts]):
            return signals
    except (KeyError, TypeError, ValueError, AttributeError):
        pass
    raise InputError(f"{file}: the description of its flows is damaged")


def _describe(signal: Signal) -> dict[str, Any]:
    record: dict[str, Any] = {"name": signal.name, "type": signal.type.sort.value, "role": signal.role.value}
    extras = {"members": signal.type.members, "clock": signal.clock, "instance": signal.instance}
    return record | {key: value for key, value in extras.items() if value}


def json_cell(type_: ScalarType, cell: Any) -> Any:
    """What JSON numbers cannot hold exactly is written as text."""
    if cell is NIL and type_.sort == Sort.TEXT:
        return False  # any string would be a value
    if cell is None or cell is NIL:
        return cell and nil_text(type_)
    if type_.members:
        return type_.members[cell]
    cell = printable(type_.sort, cell)
    return (
        real_text(cell) if isinstance(cell, Fraction) or (isinstance(cell, float) and not math.isfinite(cell)) else cell
    )


def json_steps(table: Table) -> list[dict[str, Any]]:
    names = [signal.name for signal in table.signals]
    columns = [
        [json_cell(signal.type, cell) for cell in column] for signal, column in zip(table.signals, table.columns)
    ]
    return [dict(zip(names, row)) for row in (zip(*columns) if columns else [()] * table.steps)]


class JsonWriter:
    def __init__(self, out: Any, signals: Sequence[Signal], node: str, batch: bool) -> None:
        self.out, self.batch = out, batch
        head = json.dumps(description(signals, node))
        out.write(head[:-1] + (',\n"traces": [[' if batch else ',\n"steps": ['))
        self._trace: int | None = None

    def write(self, table: Table) -> None:
        if table.steps:
            self.out.write("\n" if self._trace is None else ",\n" if self._trace == table.trace else "\n], [\n")
            self.out.write(",\n".join(map(json.dumps, json_steps(table))))
            self._trace = table.trace

    def close(self) -> None:
        self.out.write("\n]]}\n" if self.batch else "\n]}\n")
        self.out.flush()
