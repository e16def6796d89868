"""Kind 2 prints a datatype's value as one text, such as `Got((int8 -3), tt)`, with `_` for a record or a tuple."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from msgspec import Struct

from lustre_py.flat.step import Signal
from lustre_py.traces.reading.nested import Path, path_of
from lustre_py.traces.table import constructors_around

_TOKEN = re.compile(r"\(u?int\d+\s+(-?\d+)\)|([][(),]|[^][(),\s]+)")
_COLOUR = re.compile(r"\x1b\[[\d;]*m")
Fields = dict[Path, list[str | int]]  # for the path to each constructor, its fields in order


class Constructed(Struct, frozen=True):
    """A word, or a constructor with its arguments."""

    word: str
    arguments: Sequence[Any] = ()


def parsed(text: str) -> Any:
    tokens = [number or other for number, other in reversed(_TOKEN.findall(_COLOUR.sub("", text)))]

    def items(closer: str) -> list[Any]:
        found = []
        while tokens[-1] != closer:
            found.append(value())
            if tokens[-1] == ",":
                tokens.pop()
        tokens.pop()
        return found

    def value() -> Any:
        if (word := tokens.pop()) == "[":
            return items("]")
        return Constructed(word, items(")") if tokens[-1:] == ["("] and tokens.pop() else ())

    return value()


def fields_in_order(signals: Sequence[Signal]) -> Fields:
    fields = defaultdict[Path, dict[str | int, None]](dict)
    for signal in signals:
        path = path_of(signal.name)
        for depth in range(1, len(path)) if constructors_around(signal) else ():
            fields[path[:depth]][path[depth]] = None
    return {path: list(names) for path, names in fields.items()}


def part(value: Any, path: Path, depth: int, fields: Fields) -> str | None:
    """The scalar at `path`, of the value at its first `depth` parts. None if it is absent, or not printed."""
    while depth < len(path) and path[depth:] != ("tag",):
        if isinstance(index := path[depth], int):
            value, depth = value[index] if isinstance(value, list) and index < len(value) else None, depth + 1
            continue
        names = fields.get(path[: depth + 1], [])
        if not isinstance(value, Constructed) or value.word != index or len(names) != len(value.arguments) or not names:
            return None
        value, depth = value.arguments[names.index(path[depth + 1])], depth + 2
    return value.word if isinstance(value, Constructed) and value.word not in ("_", "...") else None
