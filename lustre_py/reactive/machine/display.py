"""Spells a value as the language would, for the flows that a trace holds as text."""

from __future__ import annotations

import json
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from lustre_py.flat.meaning import printable
from lustre_py.flat.sorts import Sort
from lustre_py.reactive.machine.asynchronous import Channel, Later, Signal
from lustre_py.reactive.machine.values import UNDEFINED, Fault
from lustre_py.reactive.names.datatypes import LIST
from lustre_py.reactive.types import STREAM, Constructor
from lustre_py.traces.table import real_text

_MOST_PARTS = 1_000_000  # a value can share its parts, and so be far larger as text


def text_of(value: Any, real: Sort) -> str:
    return _text(value, real, iter(range(_MOST_PARTS)))


def _text(value: Any, real: Sort, parts: Iterator[int], as_field: bool = False) -> str:
    """Spells a value. It is no closure, since a recursive one is a cycle, and the cycle collector is off."""
    if next(parts, None) is None:
        raise Fault(f"an output has more than {_MOST_PARTS:,} parts, which is too many to show")
    if isinstance(value, Signal):
        return _text(value.value, real, parts, as_field)
    if not isinstance(value, tuple):
        plain = _plain(printable(real, value))
        is_compound = plain.startswith("-") or (isinstance(value, Fraction) and "/" in plain)
        return f"({plain})" if as_field and is_compound else plain
    if not value or not isinstance(value[0], Constructor):
        return f"({', '.join([_text(item, real, parts) for item in value])})"
    constructor, *fields = value
    if constructor.head is STREAM:
        return _text(fields[0], real, parts, as_field)
    if constructor.head is LIST:
        items = []
        while len(value) > 1:
            _, item, value = value
            items.append(_text(item, real, parts))
        return f"[{', '.join(items)}]"
    if constructor.labels:
        named = ", ".join(
            [f"{label} = {_text(field, real, parts)}" for label, field in zip(constructor.labels, fields)]
        )
        return f"({constructor.name} {{ {named} }})" if as_field else f"{constructor.name} {{ {named} }}"
    words = " ".join([constructor.name, *[_text(field, real, parts, True) for field in fields]])
    return f"({words})" if as_field and fields else words


def _plain(value: Any) -> str:
    if value is UNDEFINED:
        return "nil"
    if isinstance(value, bool | str):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, int | float | Fraction):
        try:
            return str(value) if isinstance(value, int) else real_text(value)
        except ValueError:  # the commands lift Python's limit, but a program that imports lsim may not
            raise Fault("an output holds a number with more digits than `sys.get_int_max_str_digits()`") from None
    if isinstance(value, Channel):
        return value.name
    return "<later>" if isinstance(value, list | Later) else "<function>"
