"""Values that a user gives to constants, as source text, and grids of them."""

from __future__ import annotations

import itertools
import math
import numbers
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import timedelta
from fractions import Fraction
from typing import Any

from lustre_py.durations import duration_in, duration_text
from lustre_py.errors import UsageError, did_you_mean

Constants = Mapping[str, str | None]  # by name; None leaves a constant free, for a value in each trace
MOST_POINTS = 1_000_000


class NoSuchConstant(UsageError):
    def __init__(self, name: str, known: Iterable[str]) -> None:
        self.name, names = name, list(known)
        hint = did_you_mean(name, names) or f"its constants are: {', '.join(names)[:200] or 'none'}"
        super().__init__(f"the program has no constant `{name}`", help="pass --period" if name == "PERIOD" else hint)


def is_several(value: Any) -> bool:
    return getattr(value, "ndim", 0) > 0 or (isinstance(value, Sequence) and not isinstance(value, str))


def source_text(value: Any) -> str:
    """Text stays as it is, so it can be a duration, a member of an enum or any constant expression."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, numbers.Integral):
        return str(value)
    if isinstance(value, Fraction):
        return f"{value.numerator}.0/{value.denominator}.0"
    if isinstance(value, float) and math.isfinite(value):
        return re.sub(r"^(-?\d+)e", r"\1.0e", repr(value))
    if isinstance(value, timedelta):
        return duration_text(Fraction(value // timedelta(microseconds=1), 10**6))
    if is_several(value):
        return f"[{', '.join(map(source_text, value))}]"
    raise UsageError(f"a constant cannot have the value {value!r}")


def values_in(text: str) -> list[str]:
    """`V,V,...`, or `LOW:HIGH:COUNT` for evenly spaced numbers or durations, both ends included."""
    if found := re.fullmatch(r"([^:,]+):([^:,]+):\s*(\d{1,9})\s*", text, re.ASCII):
        return _spaced(found[1], found[2], int(found[3]))
    values, depth = [""], 0
    for character in text:
        depth += (character in "([{") - (character in ")]}")
        if character == "," and not depth:
            values.append("")
        else:
            values[-1] += character
    if not all(map(str.strip, values)) or re.search("(?<!:):(?!:)", text):
        raise UsageError(f"write V,V,... or LOW:HIGH:COUNT, not `{text}`")
    return [value.strip() for value in values]


def _spaced(low: str, high: str, count: int) -> list[str]:
    if not 2 <= count <= MOST_POINTS:
        raise UsageError(f"COUNT is from 2 to {MOST_POINTS:,}, not {count:,}")
    first, last = duration_in(low), duration_in(high)
    is_time = first is not None and last is not None
    if first is None or last is None:
        if not all(re.fullmatch(r"\s*[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d\d?)?\s*", end) for end in (low, high)):
            raise UsageError(f"the ends of a range are two numbers or two durations, not `{low}` and `{high}`")
        first, last = Fraction(low), Fraction(high)
    values = [first + (last - first) * position / (count - 1) for position in range(count)]
    if is_time:
        return list(map(duration_text, values))
    return [source_text(int(value) if value.denominator == 1 else float(value)) for value in values]


def grid(axes: Mapping[str, Any] | None = None, /, **more: Any) -> dict[str, list[Any]]:
    """Every combination of some values, as one value of each constant for each trace. The last varies fastest."""
    lists = {
        name: list(values) if is_several(values) else [values] for name, values in {**(axes or {}), **more}.items()
    }
    if not 0 < (size := math.prod(map(len, lists.values()))) <= MOST_POINTS:
        raise UsageError(f"a grid has from 1 to {MOST_POINTS:,} points, not {size:,}")
    return {name: list(values) for name, values in zip(lists, zip(*itertools.product(*lists.values())))}


def point_text(point: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {value_text(value)}" for name, value in point.items())


def value_text(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else source_text(value)
