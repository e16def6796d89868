"""Which column holds which flow."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from lustre_py.errors import UsageError, did_you_mean

TITLE_ROWS = 50
TIME = "time"
EVENT_COLUMNS = (TIME, "channel", "value")
FORMULA_STARTS = ("=", "+", "-", "@")
_TIME_TITLES = (TIME, "timestamp", "datetime", "time_s", "time_ms", "time_us", "time_ns", "zeit", "temps", "x-axis")
_SYMBOL = r"[pnuµμmcdhkMG]?(?:s|m|g|A|V|W|J|N|K|Pa|Hz|bar|[lL]|Ω|rad|Wh|Ah|Nm|mol)|min|h|°[CF]?|%|dBm?|C|1"
_WORD = (
    r"(?i:(?:milli|micro|nano|kilo)?(?:sec|second|volt|amp|ampere|watt|ohm|meter|metre)s?"
    r"|deg ?[cf]?|degrees?|rpm|mph|kph|psi|ppm|percent|counts?|bool|boolean|bit|int|real|enum|units?)"
)
_DASHES = "-\u2010\u2011\u2012\u2013\u2014\u2015\u2212\uff0d"
_MISSING = ("n/a", "na", "nan", "nil", "null", "none", "blank", "missing", "absent", "error")
_FACTOR = rf"(?:{_SYMBOL}|{_WORD})(?:\^?-?\d|[²³])?"
_UNIT = rf"\[[^\[\]]*\]|\([^()]*\)|(?![\d/]+$){_FACTOR}(?:[/*· ]{_FACTOR}){{0,4}}"
# Digits alone in brackets are the cell of an array; only a spaced `[1]` is a unit.
_BRACKETED_UNIT = r"/?\s?\((?:[^()]|\([^()]*\))*\)$|\[(?!\s*\d+\s*\])[^\[\]]*\]$|\s\[1\]$"


def is_missing(text: str) -> bool:
    return text.strip().lstrip("#+-").lower() in (*_MISSING, "<na>")


def is_unit(text: str) -> bool:
    """Brackets also hold negative numbers in accounts, and marks of a missing value."""
    inside = text.strip("()[] ")
    is_value = inside.lower() in _MISSING or (inside != "1" and re.fullmatch(r"[+-]?[\d.,]+", inside))
    return not is_value and bool(re.fullmatch(_UNIT, text))


def says_no_unit(text: str) -> bool:
    return not text.strip(_DASHES)


def names_units(texts: Sequence[str]) -> bool:
    """Whether a row has a unit, or only dashes and blanks, which say that there is none."""
    return any(map(is_unit, texts)) or (any(texts) and all(map(says_no_unit, texts)))


def _loosely(name: str) -> str:
    return re.sub(r"[\s_-]+", "", name).casefold()


def _without_unit(title: str) -> str:
    name, slash, unit = title.partition("/")
    return name if slash and is_unit(unit.strip()) else re.sub(_BRACKETED_UNIT, "", title)


def find_columns(header: Sequence[str], name: str, others: Collection[str] = ()) -> list[int]:
    """An exact name wins; else case, spacing and units are ignored, in columns that name no other flow."""
    exact = [position for position, title in enumerate(header) if title == name]
    if exact or "@" in name:
        return exact
    free = [(position, title) for position, title in enumerate(header) if title and title not in others]
    folded, loose = name.casefold(), _loosely(name)
    return (
        [position for position, title in free if title.casefold() == folded]
        or [position for position, title in free if _loosely(title) == loose]
        or [position for position, title in free if _loosely(_without_unit(title)) == loose]
    )


def find_time(header: Sequence[str], flows: Collection[str]) -> int | None:
    for title in _TIME_TITLES if "t" in flows else (*_TIME_TITLES, "t"):
        if len(found := find_columns(header, title)) == 1:
            return found[0]
    return None


def header_titles(cells: Sequence[Any]) -> list[str]:
    titles = ["" if cell is None else str(cell).strip() for cell in cells]
    titles[:1] = [title.lstrip("#% \ufeff") for title in titles[:1]]  # numpy and MATLAB comment the header out
    return [title[1:] if title.startswith("'") and title[1:].startswith(FORMULA_STARTS) else title for title in titles]


def header_score(cells: Sequence[Any], wanted: Sequence[str]) -> int:
    """How many of the wanted flows a row names."""
    titles = header_titles(cells)
    present = set(titles)
    return sum(name in present or bool(find_columns(titles, name)) for name in wanted)


def is_event_log(header: Sequence[str], wanted: Sequence[str]) -> bool:
    return all(find_columns(header, word) for word in EVENT_COLUMNS) and header_score(header, wanted) < len(wanted)


def _parts(name: str, flows: Iterable[str]) -> list[str]:
    return [flow for flow in flows if flow == name or flow.startswith((f"{name}[", f"{name}."))]


def columns_of_outputs(columns: Mapping[str, str], outputs: Sequence[str]) -> tuple[dict[str, str], dict[str, str]]:
    """The user's choices that name an output or a part of one, and the others."""
    own = {name: title for name, title in columns.items() if _parts(name, outputs)}
    return own, {name: title for name, title in columns.items() if name not in own}


def titles_of_flows(columns: Mapping[str, str], flows: Sequence[str]) -> dict[str, str]:
    """The user's choice of columns, for each scalar: naming an array or a record names all its parts."""
    titles: dict[str, str] = {}
    for name, title in sorted(columns.items(), key=lambda item: len(item[0])):  # so that a part overrides its whole
        parts = _parts(name, flows)
        if not parts and name != TIME:
            hint = did_you_mean(name, flows) or f"the inputs are: {', '.join(flows)[:200]}"
            raise UsageError(f"a column is given for `{name}`, which is not an input", help=hint)
        titles |= {part: title + part.removeprefix(name) for part in parts or [TIME]}
    return titles
