"""Exhaustiveness and redundancy of patterns, by Maranget's usefulness algorithm."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count
from typing import Any

from lustre_py import limits
from lustre_py.errors import Diagnostic, ProgramError
from lustre_py.reactive.terms import Case, Destructure, Equals, Function, Mode, Pattern, Term, descendants
from lustre_py.reactive.types import Constructor
from lustre_py.source import Span

Row = list[Pattern | None]  # None matches anything
_CLAUSES_COMPARED = 100  # each with all those before it


def check_patterns(body: Term) -> Iterator[Diagnostic]:
    for term in descendants(body):
        if isinstance(term, Mode):
            _Search(term.span).require_complete([[term.parameter]], "this pattern does not match", "")
        elif isinstance(term, Case) and term.stated:
            complaint = "where the guards fail, no pattern matches"
            _Search(term.span).require_complete([list(row) for row in term.stated], complaint, "")
        elif isinstance(term, Case | Function):
            rows: list[Row] = [list(clause.patterns) for clause in term.clauses]
            search, name = _Search(term.span), term.name if isinstance(term, Function) else ""
            search.require_complete(rows, f"no clause of `{name}` matches" if name else "no pattern matches", name)
            for number in range(1, min(len(rows), _CLAUSES_COMPARED)):
                if search.escapes(rows[:number], rows[number]) is None:
                    message = "this clause is never reached: those before it match first"
                    yield Diagnostic("warning", message, term.clauses[number].span)


class _Search:
    def __init__(self, span: Span) -> None:
        self._span, self._steps = span, 0

    def require_complete(self, rows: list[Row], complaint: str, function: str) -> None:
        if (missing := self.escapes(rows, [None] * len(rows[0]))) is not None:
            example = " ".join(filter(None, [function, *missing]))
            raise ProgramError(f"{complaint} `{example}`", self._span, "add a clause for it, or one with `_`")

    def escapes(self, rows: list[Row], wanted: Row) -> list[str] | None:
        """Some values that match `wanted` and none of the rows, if there are any."""
        self._steps += (len(rows) + 1) * len(wanted)
        if self._steps > limits.TYPE_STEPS:
            raise ProgramError(
                "these patterns are too intricate to check", self._span, "split them over several `case`s"
            )
        if not rows:
            return ["_"] * len(wanted)
        if any(all(_key(pattern) is None for pattern in row) for row in rows):
            return None
        if (key := _key(wanted[0])) is not None:
            return self._starting_with(key, rows, wanted)
        present: dict[Any, list[Row]] = {}
        for row in rows:
            present.setdefault(_key(row[0]), []).append(row)
        general = present.pop(None, [])
        absent = _an_absent_value(present)
        if absent is None:
            found = (self._starting_with(key, own + general, wanted) for key, own in present.items())
            return next(filter(None, found), None)
        rest = self.escapes([row[1:] for row in general], wanted[1:])
        return None if rest is None else [absent, *rest]

    def _starting_with(self, key: Any, rows: list[Row], wanted: Row) -> list[str] | None:
        arity = len(key.fields) if isinstance(key, Constructor) else 0

        def opened(row: Row) -> Row:
            return [*(row[0].fields if isinstance(row[0], Destructure) else [None] * arity), *row[1:]]

        found = self.escapes([opened(row) for row in rows if _key(row[0]) in (key, None)], opened(wanted))
        return None if found is None else [_spelt(key, found[:arity]), *found[arity:]]


def _key(pattern: Pattern | None) -> Any:
    if isinstance(pattern, Destructure):
        return pattern.constructor
    return pattern.value if isinstance(pattern, Equals) else None


def _an_absent_value(present: dict[Any, list[Row]]) -> str | None:
    first = next(iter(present), None)
    if isinstance(first, Constructor):
        absent = [_spelt(other, ["_"] * len(other.fields)) for other in first.head.constructors if other not in present]
        return absent[0] if absent else None
    if isinstance(first, bool):
        return None if len(present) == 2 else _spelt(not first, [])
    return next(str(number) for number in count() if number not in present) if isinstance(first, int) else "_"


def _spelt(key: Any, fields: list[str]) -> str:
    if not isinstance(key, Constructor):
        return str(key).lower() if isinstance(key, int) else "_"
    if key.head.is_tuple:
        return f"({', '.join(fields)})"
    if key.name == "::":
        return f"({' :: '.join(fields)})"
    return f"({key.name} {' '.join(fields)})" if fields else key.name
