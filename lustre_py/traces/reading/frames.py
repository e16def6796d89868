"""The shapes that pandas' `to_json` gives a table, as lists of steps."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

from lustre_py.errors import InputError
from lustre_py.traces.reading.headers import header_score


def frame_steps(file: str, top: dict[str, Any], wanted: Sequence[str]) -> list[Any] | None:
    """None if the object is one step. `{"a": [1, 2]}` is one if `a` is an array, and two steps if it is a scalar."""
    if {"schema", "data"} == top.keys() and isinstance(top["schema"], dict) and "fields" in top["schema"]:
        return top["data"]
    if not top or not all(isinstance(value, dict | list) for value in top.values()):
        return None
    if top.keys() - {"index"} == {"columns", "data"}:
        return _from_rows(file, top["columns"], top["data"])
    rows_are_numbered = all(key.isdigit() for key in top)
    is_by_column = header_score(list(top), wanted) > 0 if wanted else not rows_are_numbered
    if is_by_column:
        return _from_columns(file, top)
    wholes = {re.split(r"[.\[]", name)[0] for name in wanted}
    if wholes & top.keys() or not all(isinstance(value, dict) for value in top.values()):
        return None
    return [top[label] for label in _in_order(list(top))]


def _in_order(labels: list[str]) -> list[str]:
    """Rows stay as they stand, unless a tool has sorted their numbers as text: 0, 1, 10, 2."""
    if all(re.fullmatch(r"[0-9]{1,30}", label) for label in labels) and labels == sorted(labels):
        return sorted(labels, key=int)
    return labels


def _from_rows(file: str, titles: Any, rows: Any) -> list[Any]:
    names = [str(title) for title in titles]
    if len(set(names)) < len(names):
        raise InputError(f"{file}: two columns have the same name")
    for number, row in enumerate(rows):
        if not isinstance(row, list) or len(row) != len(names):
            raise InputError(f"{file}, step {number}: expected a list of {len(names)} values")
    return [dict(zip(names, row)) for row in rows]


def _from_columns(file: str, top: dict[str, Any]) -> list[Any]:
    columns = {
        name: column if isinstance(column, dict) else {str(row): cell for row, cell in enumerate(column)}
        for name, column in top.items()
    }
    first, labels = next(iter(columns.items()))
    for name, column in columns.items():
        if column.keys() != labels.keys():
            raise InputError(f"{file}: the columns `{first}` and `{name}` do not have the same rows")
    return [{name: column[label] for name, column in columns.items()} for label in _in_order(list(labels))]
