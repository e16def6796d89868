"""The functions on text, and the order of plain data."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from typing import Any

from lustre_py import limits
from lustre_py.flat.meaning import double_value
from lustre_py.flat.sorts import Sort
from lustre_py.reactive.machine.display import text_of
from lustre_py.reactive.machine.values import UNDEFINED, Fault
from lustre_py.reactive.names.datatypes import JUST, LIST, NOTHING
from lustre_py.reactive.types import Constructor

_EMPTY, _LONGER = LIST.constructors
_INTEGER = re.compile(r"[+-]?[0-9]+")
_REAL = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?")
_MOST_DIGITS, _MOST_DECIMALS = 4_000, 100  # Python converts no more digits than that unless it is told to


def text_functions(exact: bool, real: Sort) -> dict[str, Callable[..., Any]]:
    def read_real(text: str) -> Any:
        number = Fraction(text.strip())
        return number if exact else double_value(number, real)

    return {
        "++": lambda a, b: _joined("", (a, b)),
        "textLength": len,
        "startsWith": lambda part, whole: whole.startswith(part),
        "endsWith": lambda part, whole: whole.endswith(part),
        "containsText": lambda part, whole: part in whole,
        "takeText": lambda count, text: text[: count if count > 0 else 0],
        "dropText": lambda count, text: text[count if count > 0 else 0 :],
        "toUpper": str.upper,
        "toLower": str.lower,
        "trim": str.strip,
        "characters": _as_list,
        "splitText": lambda separator, text: _as_list(text.split(separator) if separator else text),
        "joinText": lambda separator, texts: _joined(separator, list(_items(texts))),
        "readInt": lambda text: (JUST, int(text.strip())) if _spells(_INTEGER, text) else (NOTHING,),
        "readReal": lambda text: (JUST, read_real(text)) if _spells(_REAL, text) else (NOTHING,),
        "show": lambda value: text_of(value, real),
        "showFixed": lambda decimals, number: _fixed(decimals, number) or text_of(number, real),
        "compare": _compare,
    }


def _spells(pattern: re.Pattern[str], text: str) -> bool:
    return len(text) <= _MOST_DIGITS and pattern.fullmatch(text.strip()) is not None


def _joined(separator: str, texts: Sequence[str]) -> str:
    if sum(map(len, texts)) + len(separator) * (len(texts) - 1) > limits.TEXT_LENGTH:
        raise Fault(f"a text has grown past {limits.TEXT_LENGTH:,} characters")
    return separator.join(texts)


def _as_list(items: Sequence[Any]) -> Any:
    found: tuple[Any, ...] = (_EMPTY,)
    for item in reversed(items):
        found = (_LONGER, item, found)
    return found


def _items(value: Any) -> Iterator[Any]:
    while value[0] is _LONGER:
        _, item, value = value
        yield item


def _fixed(decimals: Any, number: Any) -> str:
    """Rounds half to even, as C's `%.*f` does. Empty for what is not finite."""
    if (number - number == 0) is not True:
        return ""
    decimals = min(max(decimals, 0), _MOST_DECIMALS)
    scaled = round(Fraction(number) * 10**decimals)
    digits = text_of(abs(scaled), Sort.REAL).rjust(decimals + 1, "0")
    return "-" * (scaled < 0) + (f"{digits[:-decimals]}.{digits[-decimals:]}" if decimals else digits)


def _compare(a: Any, b: Any) -> Any:
    """By the first part that differs; constructors are in the order of their declaration."""
    pending, seen = [(a, b)], set[tuple[int, int]]()
    while pending:
        a, b = pending.pop()
        if a is UNDEFINED or b is UNDEFINED:
            return UNDEFINED
        if type(a) is tuple:
            if (pair := (id(a), id(b))) not in seen:
                seen.add(pair)
                pending += reversed(list(zip(a, b)))
        elif a != b:
            if isinstance(a, Constructor):
                a, b = map(a.head.constructors.index, (a, b))
            return -1 if a < b else 1
    return 0
