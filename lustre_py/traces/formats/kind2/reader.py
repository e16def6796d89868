"""What Kind 2 writes with `-json`.

It has a stream for each scalar of a record or a tuple, and moves the arrays inside: `a[1].x` is cell 1 of the stream
`a.x`, and `t.%1.%0` is `t_1_0(1)(0)`. It prints no set, no map and no array of datatypes.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import Any

from lustre_py import limits
from lustre_py.errors import InputError
from lustre_py.flat.arrays.layout import Layout, Shape
from lustre_py.flat.sorts import BOOL
from lustre_py.flat.step import Role, Signal
from lustre_py.traces.cells import Unstated
from lustre_py.traces.formats.kind2 import datatypes
from lustre_py.traces.reading.nested import Path, collection_text, field_names, is_made_of, path_of
from lustre_py.traces.sheet import Sheet, Withheld, too_many_cells
from lustre_py.traces.table import constructors_around, lasts

_ANY = "_"  # a value that nothing constrains
_BOOLEANS: dict[str | None, bool] = {"tt": True, "ff": False}


def is_kind2_output(top: Any) -> bool:
    return isinstance(top, list) and bool(top) and all(isinstance(item, dict) and "objectType" in item for item in top)


def read_kind2(file: str, top: list[Any], wanted: Sequence[Signal]) -> Sheet:
    """The first trace that fits the wanted flows."""
    fields = datatypes.fields_in_order(wanted)
    try:
        traces = [
            _Trace(file, item, item[key][0].get("streams", []), fields)
            for item in top
            for key in ("counterExample", "witness", "trace")
            if item.get(key)
        ]
        if not traces:
            raise InputError(f"{file}: Kind 2's output holds no counterexample, witness or execution")
        known = {name for signal in wanted for name in _stream_names(signal)}
        has_inputs = any(signal.role in (Role.INPUT, Role.CONSTANT) for signal in wanted)
        trace = next((trace for trace in traces if not has_inputs or trace.inputs <= known), None)
        if trace is None:
            strangers = ", ".join(sorted(map(_flow_name, traces[0].inputs - known)))
            raise InputError(f"{file}: its trace has inputs that this node lacks: {strangers}", help="try --node")
        remarks = [f"it holds {len(traces)} traces; this is that of `{trace.title}`"] if len(traces) > 1 else []
        columns, withheld = _columns(trace, wanted, remarks)
        columns = trace.columns_apart_from(known) | columns
    except (KeyError, IndexError, TypeError, ValueError, AttributeError, RecursionError):
        raise InputError(f"{file}: this is not a trace as Kind 2 writes one") from None
    rows = ((step, [step, *(column[step] for column in columns.values())]) for step in range(trace.steps))
    header = ["step", *columns]
    return Sheet(
        file, header, rows, ".", row_word="step", exact=True, remarks=remarks, verbatim=True, withheld=withheld
    )


class _Trace:
    def __init__(self, file: str, item: dict[str, Any], streams: list[Any], fields: datatypes.Fields) -> None:
        self.file, self._fields = file, fields
        self.title, self.line = str(item.get("name", "the execution")), str(item.get("line", ""))
        self.inputs = {stream["name"] for stream in streams if stream["class"] == "input"}
        self._streams = {s["name"]: {int(step): value for step, value in s["instantValues"]} for s in streams}
        self._datatypes = {
            s["name"]: {step: datatypes.parsed(text) for step, text in self._streams[s["name"]].items()}
            for s in streams
            if s.get("type") == "adt"
        }
        steps = {step for values in self._streams.values() for step in values}
        self.steps = len(steps) or int(item["k"]) + 1
        if (steps and steps != set(range(self.steps))) or not 0 < self.steps <= limits.SCALARS_IN_A_VALUE:
            raise ValueError

    def cells(self, signal: Signal) -> list[Any]:
        """None where the trace does not say."""
        path, layout = path_of(signal.name), signal.type.layout
        if (depth := self.datatype_around(path)) and not layout:
            values = self._datatypes[_datatype_name(path[:depth])]
            words = [datatypes.part(values.get(step), path, depth, self._fields) for step in range(self.steps)]
            return [_BOOLEANS.get(word, word) for word in words] if signal.type.sort == BOOL else words
        if layout:
            return [self._collection(layout, path, step) for step in range(self.steps)]
        if signal.name in self._streams:  # an array that was taken apart
            path = (signal.name,)
        return [self._at(path, step) for step in range(self.steps)]

    def datatype_around(self, path: Path) -> int:
        """How much of the path leads to a stream of a datatype, or 0."""
        return next((n for n in range(1, len(path) + 1) if _datatype_name(path[:n]) in self._datatypes), 0)

    def _at(self, path: Path, step: int) -> Any:
        value = self._streams.get(_stream_name(path), {}).get(step)
        for index in (part for part in path if isinstance(part, int)):
            if value is None or value == []:
                return None
            if not isinstance(value, list) or index >= len(value):
                raise InputError(
                    f"{self.file}, step {step}: `{_stream_name(path)}` has no cell {index}", help="try --node"
                )
            value = value[index]
        return None if value == _ANY else _scalar(value)

    def _collection(self, layout: Layout, path: Path, step: int) -> str | None:
        """An array whose size is not fixed. A field that the property does not read is left out of it."""
        leaves = list(_leaves(layout, path))

        def size(at: Path) -> int:
            below = (leaf for leaf, _ in leaves if _stream_parts(leaf[: len(at)]) == _stream_parts(at))
            lists = (self._at((*at, *_stream_parts(leaf[len(at) :])), step) for leaf in below)
            return max((len(found) for found in lists if isinstance(found, list)), default=0)

        def scalar(at: Path) -> Any:
            cell = next(cell for leaf, cell in leaves if _stream_parts(leaf) == _stream_parts(at))
            value = self._at(at, step)
            return _any_value(cell.sort == BOOL, cell.names, cell.bounds) if value is None else value

        is_given = any(_stream_name(leaf) in self._streams for leaf, _ in leaves)
        return collection_text(layout, path, scalar, size) if is_given and is_made_of(layout) else None

    def columns_apart_from(self, known: set[str]) -> dict[str, list[Any]]:
        """With no types to go by, the indices come last."""
        columns: dict[str, list[Any]] = {}
        for name, values in self._streams.items():
            for step, value in () if name in known else values.items():
                for title, cell in _scalars(_flow_name(name[: limits.NAME_CHARACTERS]), value):
                    if title not in columns:
                        columns[title] = [None] * self.steps
                        if len(columns) * self.steps > limits.CELLS_IN_MEMORY:
                            raise too_many_cells(self.file)
                    columns[title][step] = cell
        return columns


def _columns(
    trace: _Trace, wanted: Sequence[Signal], remarks: list[str]
) -> tuple[dict[str, list[Any]], Withheld | None]:
    columns, taken, withheld = dict[str, list[Any]](), list[str](), list[str]()
    for signal in wanted:
        cells, type_ = trace.cells(signal), signal.type
        is_needed = signal.role == Role.INPUT or (signal.role == Role.CONSTANT and type_.layout)
        tags = constructors_around(signal)
        is_given = is_needed and lasts(signal) and all(tag in columns for tag, _ in tags)
        steps = range(trace.steps if is_given else 0)
        present = [n for n in steps if all(_as_run(columns[tag][n]) == due for tag, due in tags)]
        if gaps := [step for step in present if cells[step] is None]:
            filler = Unstated()
            is_in_array = "[" in (tags[0][0] if tags else signal.name if signal.name.endswith(".tag") else "")
            if type_.layout or is_in_array or trace.datatype_around(path_of(signal.name)):
                withheld.append(signal.name)
            else:
                filler.stand_in = _any_value(type_.sort == BOOL, type_.members, type_.bounds)
                taken.append(f"{signal.name} = {filler.stand_in}")
            for step in gaps:
                cells[step] = filler
        if is_given or any(cell is not None for cell in cells):
            columns[signal.name] = cells
    if taken:
        remarks.append(
            f"Kind 2 leaves out inputs that the property does not read; a run takes {', '.join(taken)[:200]}"
        )
    return columns, Withheld(withheld, trace.cells, trace.title, trace.line, trace.steps) if withheld else None


def _as_run(cell: Any) -> Any:
    return cell.stand_in if isinstance(cell, Unstated) else cell


def _stream_parts(path: Path) -> tuple[str, ...]:
    return tuple(part for part in path if isinstance(part, str))


def _datatype_name(path: Path) -> str:
    return ".".join(_stream_parts(path)).replace(".%", "_")


def _stream_name(path: Path) -> str:
    return _datatype_name(path) + "".join(f"({part[1:]})" for part in _stream_parts(path) if part.startswith("%"))


def _stream_names(signal: Signal) -> Iterator[str]:
    path, layout = path_of(signal.name), signal.type.layout
    yield signal.name
    yield from map(_stream_name, [leaf for leaf, _ in _leaves(layout, path)] if layout else [path])
    if signal.type.members:  # a tag, or a datatype with no fields
        yield from (_datatype_name(path), _datatype_name(path[:-1]) if path[-1] == "tag" else "")


def _leaves(layout: Layout, path: Path) -> Iterator[tuple[Path, Layout]]:
    """With 0 for each index."""
    if layout.shape is Shape.FIELDS:
        for name, part in zip(field_names(layout), layout.parts):
            yield from _leaves(part, (*path, name))
    elif layout.shape in (Shape.CELLS, Shape.SIZED):
        yield from _leaves(layout.parts[0], (*path, 0))
    else:
        yield path, layout


def _flow_name(stream: str) -> str:
    """The reverse of `_stream_name`, as far as it can be told without types."""
    name, rest = stream.partition("(")[0], ""
    for item in reversed(re.findall(r"\((\d+)\)", stream)):
        if not (found := re.fullmatch(rf"(.+)_{item}(\..*)?", name)):
            return stream
        name, rest = found[1], f".%{item}{found[2] or ''}{rest}"
    return name + rest


def _scalar(value: Any) -> Any:
    return f"{value['num']}/{value['den']}" if isinstance(value, dict) and value.keys() == {"num", "den"} else value


def _scalars(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, list):
        for index, item in enumerate(value):
            yield from _scalars(f"{name}[{index}]", item)
    else:
        yield name, _scalar(value)


def _any_value(is_bool: bool, members: Sequence[str], bounds: tuple[int | None, int | None]) -> str:
    if is_bool or members:
        return members[0] if members else "false"
    low, high = bounds
    return str(min(max(0, low or 0), high) if high is not None else max(0, low or 0))
