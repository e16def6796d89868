"""A control for each input, by its type."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence

from msgspec import Struct

from lustre_py.flat.sorts import BOOL, Sort
from lustre_py.flat.step import Signal
from lustre_py.traces.table import is_event

_KEYS = {"left": "ArrowLeft", "right": "ArrowRight", "up": "ArrowUp", "down": "ArrowDown", "space": " "}
_KEYS |= {"enter": "Enter", "escape": "Escape"}


class Field(Struct, frozen=True):
    name: str
    type: str  # unit, bool, enum, int, real or text
    initial: str | None  # None leaves it to chance
    members: tuple[str, ...]
    low: str | None  # as text, since a double cannot hold every integer
    high: str | None


class Control(Struct, frozen=True, rename="camel"):
    """The parts of an event come together, so they share a control."""

    name: str
    is_event: bool
    fields: list[Field]
    key: str | None  # as a browser names it


def controls_of(signals: Sequence[Signal], units: Collection[Signal], drawable: Collection[str]) -> list[Control]:
    groups: dict[str, list[Signal]] = {}
    for signal in signals:
        groups.setdefault(signal.clock[0].removesuffix("?") if is_event(signal) else signal.name, []).append(signal)
    return [
        Control(name, is_event(parts[0]), [_field(s, s in units, s.name in drawable) for s in parts], _key(name, parts))
        for name, parts in groups.items()
    ]


def _field(signal: Signal, is_unit: bool, is_drawable: bool) -> Field:
    sort, members = signal.type.sort, signal.type.members
    low, high = (None, None) if members else signal.type.bounds
    if sort == BOOL:
        kind, initial = ("unit", "true") if is_unit else ("bool", "false")
    elif members:
        kind, initial = "enum", members[0]
    elif sort == Sort.TEXT:
        kind, initial = "text", ""
    elif sort.is_real:
        kind, initial = "real", "0.0"
    else:
        kind, initial = "int", str(max(low or 0, 0) + min(high or 0, 0))  # the nearest to 0
    bounds = [None if bound is None else str(bound) for bound in (low, high)]
    return Field(signal.name, kind, None if is_drawable else initial, members, bounds[0], bounds[1])


def _key(name: str, parts: Sequence[Signal]) -> str | None:
    if [part.type.sort for part in parts] != [BOOL]:
        return None
    return name[-1].lower() if re.fullmatch("key[A-Z0-9]", name) else _KEYS.get(name)
