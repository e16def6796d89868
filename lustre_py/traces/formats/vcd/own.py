"""Reads back the value change dumps that lsim writes: a step is a nanosecond, whether or not anything changes."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from typing import Any
from urllib.parse import unquote

from msgspec import Struct

from lustre_py import limits
from lustre_py.errors import InputError, plural
from lustre_py.traces.formats.json_format import signals_of
from lustre_py.traces.formats.vcd.syntax import Dump, Variable
from lustre_py.traces.formats.vcd.values import UNKNOWN, EitherSign, as_boolean, cell_of
from lustre_py.traces.formats.vcd.writer import ABSENT_TEXT, EMPTY_TEXT, NIL_TEXT, VERSION
from lustre_py.traces.sheet import Row, Sheet, too_many_cells
from lustre_py.traces.table import NIL

_GAPS = {f"s{NIL_TEXT}": NIL, f"s{ABSENT_TEXT}": None, f"s{EMPTY_TEXT}": ""}


class _IntOrUint64(EitherSign):
    def when_both_fit(self) -> int:
        return self.signed


class _Flow(Struct, frozen=True):
    variable: Variable
    defined: Variable | None
    signed: bool | None = True

    def cell(self, values: dict[str, str]) -> Any:
        value = values[self.variable.code]
        if self.defined and values[self.defined.code] != "b1":
            value = values[self.defined.code]
        if value[0] == "s":
            return _GAPS[value] if value in _GAPS else unquote(value[1:])
        cell = cell_of(value, self.signed)
        if isinstance(cell, EitherSign) and self.variable.width == 64:
            return _IntOrUint64(cell.unsigned, cell.signed)
        return as_boolean(cell) if self.variable.kind == "wire" else cell


def read_own(dump: Dump, version: int, typed: bool) -> Sheet:
    """`typed` says that a program will give the flows their types."""
    if version > VERSION:
        raise InputError(f"{dump.name} was written by a newer lsim (VCD version {version})")
    if dump.timescale != (1, -9):
        raise InputError(f"{dump.name} is marked as lsim's own, but its timescale is not 1 ns")
    return _first_version(dump, typed) if version < 2 else _described(dump, typed)


def _described(dump: Dump, typed: bool) -> Sheet:
    by_path = {variable.path: variable for variable in dump.variables}
    try:
        [about] = [json.loads(text) for keyword, text in dump.records if keyword == "lsim-trace"]
        records = [json.loads(text) for keyword, text in dump.records if keyword == "lsim-flow"]
        flows = [
            _Flow(by_path[record["variable"]], by_path[record["defined"]] if "defined" in record else None)
            for record in records
        ]
        signals = signals_of(dump.name, about | {"flows": records})
        node, steps, exact = str(about["node"]), int(about["steps"]), bool(about["exact"])
        is_whole = sum(2 if flow.defined else 1 for flow in flows) == len(dump.variables)
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError):
        is_whole = False
    if not is_whole:
        raise InputError(
            f"{dump.name}: the comments that describe its flows are missing or damaged",
            help="use the file as lsim wrote it",
        )
    header = ["step", *(signal.name for signal in signals)]
    rows = _rows(dump, flows, steps, typed)
    return Sheet(
        dump.name,
        header,
        rows,
        ".",
        signals=signals,
        node=node,
        row_word="line",
        exact=exact,
        verbatim=True,
        is_described=True,
    )


def _first_version(dump: Dump, typed: bool) -> Sheet:
    """Version 1 has no description, and declares signed and unsigned integers alike."""
    by_path = {variable.path: variable for variable in dump.variables}
    wires = {variable.path: by_path.get(f"{variable.path}:defined") for variable in dump.variables}
    companions = set(wires.values())
    flows = [_Flow(variable, wires[variable.path], None) for variable in dump.variables if variable not in companions]
    header = ["step", *(".".join([*flow.variable.scope[1:], flow.variable.name]) for flow in flows)]
    node = "".join(flows[0].variable.scope[:1]) if flows else ""
    rows = _rows(dump, flows, None, typed)
    return Sheet(dump.name, header, rows if typed else _untyped(dump, header, rows), ".", node=node, row_word="line")


def _untyped(dump: Dump, header: Sequence[str], rows: Iterator[Row]) -> Iterator[Row]:
    for line, cells in rows:
        for title, cell in zip(header, cells):
            if isinstance(cell, EitherSign) and not isinstance(cell, _IntOrUint64):
                raise InputError(
                    f"{dump.name}, line {line}: `{title}` is {cell.unsigned} if unsigned, and {cell.signed} if signed",
                    help="replay it with `lsim run --input`, and save it again",
                )
        yield line, [cell.signed if isinstance(cell, EitherSign) else cell for cell in cells]


def _rows(dump: Dump, flows: Sequence[_Flow], steps: int | None, typed: bool) -> Iterator[Row]:
    values = {variable.code: UNKNOWN for variable in dump.variables}
    line, done, is_closed = dump.line, 0, False
    for moment in dump.moments(values):
        if steps is not None and moment.time > steps:
            raise dump.fault(f"time {moment.time} is past the {plural(steps, 'step')} of this trace")
        if not typed and moment.time * max(len(flows), 1) > limits.CELLS_IN_MEMORY:
            raise too_many_cells(dump.name)
        cells = [flow.cell(values) for flow in flows]
        for step in range(done, moment.time):
            yield line, [step, *cells]
        values.update(moment.values)
        line, done, is_closed = moment.line, moment.time, not moment.values
    # A last time with no change closes the last step. Version 1 gives `x` to the bits of a trace of no steps.
    has_bits = any(value[0] == "b" and value[1] != "x" for value in values.values())
    is_empty = steps is None and not done and not has_bits
    if not (is_closed or is_empty) or steps not in (None, done) or dump.pauses:
        raise dump.fault(f"the file is cut short after {plural(done, 'step')}")
