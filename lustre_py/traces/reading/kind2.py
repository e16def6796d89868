"""What Kind 2 writes with `-json`, and the CSV with one row a variable that its interpreter reads."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import Any

from lustre_py.errors import InputError
from lustre_py.flat.sorts import BOOL
from lustre_py.flat.step import Role, Signal
from lustre_py.traces.reading.skipped_rows import BLANK, Skipped
from lustre_py.traces.sheet import Sheet

_VALUE = re.compile(r"true|false|[+-]?\d[\d./]*(e[+-]?\d+)?", re.IGNORECASE)


def _split(line: str) -> list[str]:
    return [cell.strip() for cell in line.rstrip(", \t\n\x1a").split(",")]


def is_variable_row(line: str, wanted: Sequence[Signal]) -> bool:
    """Whether a line is an input's name, and then nothing but values."""
    name, *cells = _split(line)
    named = {signal.name: signal for signal in wanted}
    if name not in named or not cells:
        return False
    return all(cell not in named and (_VALUE.fullmatch(cell) or cell in named[name].type.members) for cell in cells)


def read_variable_rows(file: str, lines: Iterable[str], wanted: Sequence[Signal]) -> Sheet:
    skipped, names = Skipped(), {signal.name.casefold() for signal in wanted}
    header, columns = ["step"], list[list[str]]()
    for number, line in enumerate(lines, 1):
        name, *cells = _split(line)
        if not name and not cells:
            skipped.add(BLANK, number)
        elif name.casefold() not in names:
            skipped.add("of other variables", number, name=name[:40])
        elif columns and len(cells) != len(columns[0]):
            raise InputError(
                f"{file}, row {number}: `{name}` has {len(cells)} values, but `{header[1]}` has {len(columns[0])}",
                help="give every variable one value for each step",
            )
        else:
            header.append(name)
            columns.append(cells)
    rows = ((step, [step, *cells]) for step, cells in enumerate(zip(*columns)))
    return Sheet(file, header, rows, ".", row_word="step", skipped=skipped)


def is_kind2_output(top: Any) -> bool:
    return isinstance(top, list) and bool(top) and all(isinstance(item, dict) and "objectType" in item for item in top)


def kind2_steps(file: str, top: list[Any], wanted: Sequence[Signal]) -> tuple[list[dict[str, Any]], list[str]]:
    """The steps of the first trace that fits the wanted flows, and what the user should know about them."""
    try:
        traces = [
            (item.get("name", "the execution"), item[key][0]["streams"])
            for item in top
            for key in ("counterExample", "witness", "trace")
            if item.get(key)
        ]
        if not traces:
            raise InputError(f"{file}: Kind 2's output holds no counterexample, witness or execution")
        wholes = {signal.name.partition("[")[0] for signal in wanted}
        fitting = [trace for trace in traces if not wanted or _inputs(trace[1]) <= wholes]
        if not fitting:
            strangers = ", ".join(sorted(_inputs(traces[0][1]) - wholes))
            raise InputError(f"{file}: its trace has inputs that this node lacks: {strangers}", help="try --node")
        title, streams = fitting[0]
        by_step: dict[int, dict[str, Any]] = {}
        for stream in streams:
            for step, value in stream["instantValues"]:
                by_step.setdefault(int(step), {})[_name(stream)] = _value(value)
        steps = [by_step[step] for step in range(len(by_step))]
    except (KeyError, IndexError, TypeError, ValueError, AttributeError, RecursionError):
        raise InputError(f"{file}: this is not a trace as Kind 2 writes one") from None
    remarks = [f"it holds {len(traces)} traces; this is that of `{title}`"] if len(traces) > 1 else []
    given = {_name(stream) for stream in streams}
    inputs = [signal for signal in wanted if signal.role == Role.INPUT and not signal.clock]
    if left_out := [signal for signal in inputs if not {signal.name, signal.name.partition("[")[0]} & given]:
        filler = {signal.name: _any_value(signal) for signal in left_out}
        steps = [step | filler for step in steps]
        taken = ", ".join(f"{name} = {value}" for name, value in filler.items())
        remarks.append(f"Kind 2 leaves out inputs that the property does not read; taking {taken[:200]}")
    return steps, remarks


def _name(stream: dict[str, Any]) -> str:
    """Kind 2 calls the first item of a tuple `t_0(0)`."""
    return re.sub(r"_(\d+)\(\1\)", r".%\1", stream["name"])


def _inputs(streams: list[Any]) -> set[str]:
    return {_name(stream) for stream in streams if stream["class"] == "input"}


def _value(value: Any) -> Any:
    if isinstance(value, list):
        return [_value(item) for item in value]
    if isinstance(value, dict) and value.keys() == {"num", "den"}:
        return f"{value['num']}/{value['den']}"
    return value


def _any_value(signal: Signal) -> str:
    type_ = signal.type
    if type_.sort == BOOL or type_.members:
        return type_.members[0] if type_.members else "false"
    low, high = type_.bounds
    return str(min(max(0, low or 0), high) if high is not None else max(0, low or 0))
