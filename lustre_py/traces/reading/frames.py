"""The shapes that pandas' `to_json` gives a table, as lists of steps."""

from __future__ import annotations

import re
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from lustre_py.errors import InputError
from lustre_py.flat.step import variable_of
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
    wholes = {variable_of(name) for name in wanted}
    if wholes & top.keys() or not all(isinstance(value, dict) for value in top.values()):
        return None
    return [top[label] for label in _in_order(file, list(top))]


def _in_order(file: str, labels: list[str]) -> list[str]:
    """The row labels in order. A tool may have reordered the keys, so an order that is in doubt is refused."""
    if all(re.fullmatch(r"-?[0-9]{1,30}(\.[0-9]{1,30})?", label) for label in labels):
        rising = sorted(labels, key=Fraction)
    elif all(re.match(r"\d{4}-\d\d-\d\d", label) for label in labels):
        rising = sorted(labels)
    else:
        return labels
    if labels not in (rising, sorted(labels)):  # sorted as text, they run 0, 1, 10, 2
        stray = next(label for label, due in zip(labels, rising) if label != due)
        raise InputError(
            f"{file}: the row labelled `{stray[:40]}` is out of order",
            help='sort the index, or keep this order with to_json(orient="records")',
        )
    return rising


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
    return [{name: column[label] for name, column in columns.items()} for label in _in_order(file, list(labels))]
