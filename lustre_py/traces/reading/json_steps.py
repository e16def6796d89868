"""Reads JSON: lsim's own traces, lists of steps, one step a line, pandas' tables and Kind 2's output."""

from __future__ import annotations

import io
import json
import re
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import IO, Any

from lustre_py import limits
from lustre_py.errors import InputError
from lustre_py.flat.step import Role, Signal
from lustre_py.traces.formats.json_format import FORMAT, signals_of
from lustre_py.traces.formats.kind2.reader import is_kind2_output, read_kind2
from lustre_py.traces.reading.frames import frame_steps
from lustre_py.traces.reading.headers import find_columns
from lustre_py.traces.reading.source import bounded_lines
from lustre_py.traces.sheet import LateChannels, Row, Sheet
from lustre_py.traces.table import index_titles, takes_only_events
from lustre_py.traces.text import QUOTED

_UNKNOWN = re.compile(r"@(\d|$)")  # such as `pre@1`, which may be an input too
_LATE_CHANNEL = re.compile(r"#\d+([.\[]|$)")
_ITEM_OF_A_CHANNEL = re.compile(r"(\[\d+\])+$")
# Kind 2 writes tuples in parentheses, and the name of an abstract type without quotes.
_KIND2_SLIPS = re.compile(rf'"name" : (?!(?:true|false|null|NaN|Infinity)\b)([A-Za-z_]\w*+)|{QUOTED}?|[()]')


def _as_json(found: re.Match[str]) -> str:
    return f'"name" : "{found[1]}"' if found[1] else {"(": "[", ")": "]"}.get(found[0], found[0])


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        raise ValueError("an object has the same key twice")
    return found


def _documents(file: str, text: str, above: int = 0) -> list[Any]:
    """One document, or one a line. Numbers stay text, so that they are read exactly."""
    text = _KIND2_SLIPS.sub(_as_json, text)
    # It also breaks lines inside strings, which `strict` would refuse.
    decoder = json.JSONDecoder(
        strict=False, parse_float=str, parse_int=str, parse_constant=str, object_pairs_hook=_without_repeats
    )
    documents, position = [], 0
    try:
        while found := re.compile(r"[^\s\x1a]").search(text, position):
            document, position = decoder.raw_decode(text, found.start())
            documents.append(document)
    except json.JSONDecodeError as fault:
        raise InputError(f"{file}, line {above + fault.lineno}, column {fault.colno}: not JSON: {fault.msg}") from None
    except (ValueError, RecursionError) as fault:
        raise InputError(f"{file}: not a JSON trace: {fault}") from None
    return documents


def _cells(file: str, step: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    pending = list(reversed(step.items()))
    while pending:
        name, value = pending.pop()
        if len(name) > limits.NAME_CHARACTERS and isinstance(value, dict | list):  # each part would repeat it
            raise InputError(f"{file}: a nested value has a name of more than {limits.NAME_CHARACTERS:,} characters")
        if isinstance(value, dict):
            pending += [(f"{name}.{key}", item) for key, item in reversed(value.items())]
        elif isinstance(value, list):
            pending += reversed([(f"{name}[{number}]", item) for number, item in enumerate(value)])
        else:
            yield name, value


def _tuple_items(wanted: Sequence[str]) -> dict[str, str]:
    """The items of a tuple come as an array, or under the keys "0", "1", ..."""
    return {re.sub(r"\.%(\d+)", form, name): name for name in wanted for form in (r"[\1]", r".\1")}


class _Columns:
    """Gives each key its column. Steps may spell a flow's key in different ways, as headers may."""

    def __init__(self, file: str, wanted: Sequence[str]) -> None:
        self._file, self._wanted = file, wanted
        self._titles = _tuple_items(wanted) | {name: name for name in wanted}

    def cells(self, step: dict[str, Any], place: str) -> dict[str, Any]:
        found, flat = {}, list(_cells(self._file, step))
        keys = {key for key, _ in flat}
        for key, value in flat:
            title = self._title(key)
            if title != key and title in keys:  # the exact name wins
                continue
            if title in found and title in self._wanted:
                raise InputError(f"{self._file}, {place}: it is not clear which key is `{title}`")
            found[title] = value
        return found

    def _title(self, key: str) -> str:
        if key not in self._titles:
            names = [name for name in self._wanted if find_columns([key], name)]
            self._titles[key] = names[0] if len(names) == 1 else key
        return self._titles[key]


def read_json(file: str, text: IO[str], wanted: Sequence[Signal], piped: bool) -> Sheet:
    names = [signal.name for signal in wanted if signal.role != Role.CHOICE]
    start, lines = "", bounded_lines(file, text)
    while piped and not start.strip() and (line := next(lines, "")):
        start += line
    if _is_one_step(file, start, names):
        return _line_by_line(file, chain(io.StringIO(start), lines), wanted)
    documents = _documents(file, start + text.read())
    top: Any = documents[0] if len(documents) == 1 else documents
    if is_kind2_output(top):
        return read_kind2(file, top, wanted)
    ours = isinstance(top, dict) and top.get("format") == FORMAT
    signals, batch = signals_of(file, top) if ours else [], ours and "traces" in top
    if ours:
        traces = top["traces"] if batch else [top.get("steps")]
    elif isinstance(top, dict):
        framed = frame_steps(file, top, names)
        traces = [[top] if framed is None else framed]
    else:
        traces = [top]
    if not isinstance(traces, list) or not all(
        isinstance(t, list) and all(isinstance(s, dict) for s in t) for t in traces
    ):
        raise InputError(f"{file}: expected a list with one object for each step", help="values need their names")
    steps = [
        (trace, number, dict(_cells(file, step)))
        for trace, listed in enumerate(traces)
        for number, step in enumerate(listed)
    ]
    keys = list(dict.fromkeys([signal.name for signal in signals] + [key for _, _, step in steps for key in step]))
    keys, tuple_items = keys or names, _tuple_items(names)
    if len(keys) * len(steps) > max(limits.CELLS_IN_MEMORY, 10 * sum(len(step) for _, _, step in steps)):
        raise InputError(
            f"{file}: its steps have {len(keys):,} different keys, and so more than {limits.CELLS_IN_MEMORY:,} cells"
        )
    header = [*index_titles(batch), *(tuple_items.get(key, key) for key in keys)]
    rows = ((number, [number, *([trace] if batch else []), *map(step.get, keys)]) for trace, number, step in steps)
    return Sheet(
        file, header, rows, ".", signals=signals, node=top["node"] if ours else "", row_word="step", verbatim=True
    )


def _is_one_step(file: str, line: str, wanted: Sequence[str]) -> bool:
    try:
        documents = _documents(file, line)
    except InputError:  # the start of a longer document
        return False
    if not documents or not isinstance(documents[0], dict) or documents[0].get("format") == FORMAT:
        return False
    return frame_steps(file, documents[0], wanted) is None


def _line_by_line(file: str, lines: Iterator[str], wanted: Sequence[Signal]) -> Sheet:
    """The first step fixes the columns, but it need not name an input that is absent then."""
    names = [signal.name for signal in wanted]
    columns = _Columns(file, names)

    def steps() -> Iterator[tuple[int, dict[str, Any]]]:
        for number, line in enumerate(lines, 1):
            for step in _documents(file, line.rstrip("\n"), number - 1):
                if not isinstance(step, dict):
                    raise InputError(f"{file}, line {number}: expected one object for each step")
                yield number, columns.cells(step, f"line {number}")

    later = steps()
    first = next(later)
    clocked = [signal.name for signal in wanted if signal.clock and signal.role in (Role.INPUT, Role.OUTPUT)]
    keys = dict.fromkeys([*first[1], *clocked])
    has_channels, late = takes_only_events(wanted), LateChannels()

    def rows() -> Iterator[Row]:
        for number, step in chain([first], later):
            late.cells = {}
            for key in (key for key in step if key not in keys):
                is_channel = has_channels and _LATE_CHANNEL.search(key)
                if is_channel and late.takes:
                    late.cells[_ITEM_OF_A_CHANNEL.sub(_as_tuple_items, key)] = step[key]
                elif is_channel or key in names or _UNKNOWN.search(key):
                    raise InputError(
                        f"{file}, line {number}: `{key}` is not in the first line",
                        help="give it there, if only as null",
                    )
            yield number, [number, *map(step.get, keys)]

    return Sheet(file, ["step", *keys], rows(), ".", interactive=True, row_word="line", verbatim=True, late=late)


def _as_tuple_items(indices: re.Match[str]) -> str:
    return "".join(f".%{number}" for number in re.findall(r"\d+", indices[0]))
