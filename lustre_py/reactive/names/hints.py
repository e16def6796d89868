"""Suggests a name for an unknown one, only where a slip of the hand or another language's habit explains it."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator

from lustre_py.includes import library_folder, read_source
from lustre_py.reactive.syntax import tree
from lustre_py.reactive.syntax.parser import calculus_line, parse
from lustre_py.source import Source

_ELSEWHERE = {
    "True": "true",
    "False": "false",
    "None": "Nothing",
    "Some": "Just",
    "null": "isEmpty",
    "len": "length",
    "toString": "show",
    "read": "readInt",
    "ceiling": "ceil",
    "truncate": "trunc",
    "fromIntegral": "real",
    "toFloat": "real",
    "fromMaybe": "withDefault",
    "isPrefixOf": "startsWith",
    "Float": "Real",
    "Double": "Real",
    "Integer": "Int",
    "Text": "String",
    "Stream": "Str",
    "Signal": "Sig",
}
_LONGEST_COMPARED = 60
_INCLUDABLE = ("gui.frp", "picture.frp")


def suggestion(name: str, known: Iterable[str]) -> str:
    names = dict.fromkeys(known)
    found = [other for other in names if other.lower() == name.lower()]
    found += [
        other for other in (_ELSEWHERE.get(name), *(name + of for of in ("List", "Text", "Map"))) if other in names
    ]
    if not found and len(name) <= _LONGEST_COMPARED:
        found = sorted((other for other in names if _is_a_slip(name, other)), key=lambda other: _edits(name, other))[:1]
    return f"did you mean {' or '.join(f'`{other}`' for other in dict.fromkeys(found))}?" if found else ""


def include_for(name: str, calculus: str = "") -> str:
    """Names the file of the library that has it, among those that the calculus can include."""
    for file in _INCLUDABLE:
        source = read_source(os.path.join(library_folder(), file))
        line = calculus_line(source)
        if (line is None or line.text == calculus) and name in _declared(source):
            return f'add `include "{file}"`, which has it'
    return ""


def _declared(source: Source) -> Iterator[str]:
    for declaration in parse(source, with_signals=False):
        if isinstance(declaration, tree.Equation | tree.Data):
            yield declaration.name.text
        if isinstance(declaration, tree.Data):
            yield from (constructor.name for constructor in declaration.constructors)


def _is_a_slip(name: str, other: str) -> bool:
    """Short names are all near one another, so there a letter may be dropped, added or swapped, but not replaced."""
    longest, apart = max(len(name), len(other)), abs(len(name) - len(other))
    if apart > 2 or (longest <= 3 and not (longest == 3 and (apart or sorted(name) == sorted(other)))):
        return False
    return _edits(name, other) <= (1 if longest < 8 else 2)


def _edits(one: str, other: str) -> int:
    """The restricted Damerau-Levenshtein distance."""
    rows = [list(range(len(other) + 1))]
    for i, a in enumerate(one, 1):
        rows.append(row := [i])
        for j, b in enumerate(other, 1):
            best = min(rows[i - 1][j] + 1, row[j - 1] + 1, rows[i - 1][j - 1] + (a != b))
            is_swap = i > 1 and j > 1 and (one[i - 2], a) == (b, other[j - 2])
            row.append(min(best, rows[i - 2][j - 2] + 1) if is_swap else best)
    return rows[-1][-1]
