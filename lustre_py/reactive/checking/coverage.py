"""Checks that patterns cover every value, and warns of a clause that none reaches."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from itertools import count
from typing import Any

from lustre_py.errors import Diagnostic, ProgramError
from lustre_py.reactive.terms import Case, Destructure, Equals, Function, Mode, Pattern, Term, descendants
from lustre_py.reactive.types import Constructor
from lustre_py.usefulness import Usefulness

Row = list[Pattern | None]  # None matches anything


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
            for number in search.unreached(rows):
                message = "this clause is never reached: those before it match first"
                yield Diagnostic("warning", message, term.clauses[number].span)


class _Search(Usefulness[Pattern]):
    splitting = "split them over several `case`s"

    def require_complete(self, rows: list[Row], complaint: str, function: str) -> None:
        if (missing := self.escapes(rows, [None] * len(rows[0]))) is not None:
            example = " ".join(filter(None, [function, *missing]))
            raise ProgramError(f"{complaint} `{example}`", self.span, "add a clause for it, or one with `_`")

    def key(self, pattern: Pattern | None) -> Any:
        if isinstance(pattern, Destructure):
            return pattern.constructor
        return pattern.value if isinstance(pattern, Equals) else None

    def fields(self, pattern: Pattern | None, key: Any) -> Sequence[Pattern | None]:
        if isinstance(pattern, Destructure):
            return pattern.fields
        return [None] * len(key.fields) if isinstance(key, Constructor) else []

    def an_absent_value(self, keys: Collection[Any]) -> str | None:
        first = next(iter(keys))
        if isinstance(first, Constructor):
            absent = next((other for other in first.head.constructors if other not in keys), None)
            return self.spelt(absent, ["_"] * len(absent.fields)) if absent else None
        if isinstance(first, bool):
            return None if len(keys) == 2 else self.spelt(not first, [])
        return next(str(number) for number in count() if number not in keys) if isinstance(first, int) else "_"

    def spelt(self, key: Any, fields: list[str]) -> str:
        if not isinstance(key, Constructor):
            return str(key).lower() if isinstance(key, int) else "_"
        if key.head.is_tuple:
            return f"({', '.join(fields)})"
        if key.name == "::":
            return f"({' :: '.join(fields)})"
        return f"({key.name} {' '.join(fields)})" if fields else key.name
