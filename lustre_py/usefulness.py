"""Exhaustiveness and redundancy of patterns, by Maranget's usefulness algorithm. Each language says what its are."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Sequence
from typing import Any, Generic, TypeVar

from lustre_py import limits
from lustre_py.errors import ProgramError
from lustre_py.source import Span

P = TypeVar("P")
_ROWS_COMPARED = 100  # each with all those before it


class Usefulness(ABC, Generic[P]):
    """A row has a pattern for each value, and None matches anything. A key is a constructor or a literal."""

    splitting = ""  # what to do with patterns that are too intricate

    def __init__(self, span: Span) -> None:
        self.span, self._steps = span, 0

    @abstractmethod
    def key(self, pattern: P | None) -> Any:
        """None if it matches anything."""

    @abstractmethod
    def fields(self, pattern: P | None, key: Any) -> Sequence[P | None]:
        """What it asks of the fields of a value that has this key."""

    @abstractmethod
    def an_absent_value(self, keys: Collection[Any]) -> str | None:
        """One of their type that has none of these keys."""

    @abstractmethod
    def spelt(self, key: Any, fields: list[str]) -> str: ...

    def unreached(self, rows: list[list[P | None]]) -> Iterator[int]:
        return (n for n in range(1, min(len(rows), _ROWS_COMPARED)) if self.escapes(rows[:n], rows[n]) is None)

    def escapes(self, rows: list[list[P | None]], wanted: list[P | None]) -> list[str] | None:
        """Some values that match `wanted` and none of the rows, if there are any."""
        self._steps += (len(rows) + 1) * len(wanted)
        if self._steps > limits.TYPE_STEPS:
            raise ProgramError("these patterns are too intricate to check", self.span, self.splitting)
        if not rows:
            return ["_"] * len(wanted)
        if any(all(self.key(pattern) is None for pattern in row) for row in rows):
            return None
        if (key := self.key(wanted[0])) is not None:
            return self._starting_with(key, rows, wanted)
        present: dict[Any, list[list[P | None]]] = {}
        for row in rows:
            present.setdefault(self.key(row[0]), []).append(row)
        general = present.pop(None, [])
        absent = self.an_absent_value(present) if present else "_"
        if absent is None:
            found = (self._starting_with(key, own + general, wanted) for key, own in present.items())
            return next(filter(None, found), None)
        rest = self.escapes([row[1:] for row in general], wanted[1:])
        return None if rest is None else [absent, *rest]

    def _starting_with(self, key: Any, rows: list[list[P | None]], wanted: list[P | None]) -> list[str] | None:
        def opened(row: list[P | None]) -> list[P | None]:
            return [*self.fields(row[0], key), *row[1:]]

        found = self.escapes([opened(row) for row in rows if self.key(row[0]) in (key, None)], opened(wanted))
        arity = len(self.fields(None, key))
        return None if found is None else [self.spelt(key, found[:arity]), *found[arity:]]
