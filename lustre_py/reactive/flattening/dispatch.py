"""Indexes a long list of clauses by constructor, so that matching a value costs only as much as it has alternatives."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

from lustre_py.reactive import terms, types
from lustre_py.reactive.flattening.values import Choice, Form, Key, Value
from lustre_py.reactive.lowering.signals import JUMP, MODE
from lustre_py.reactive.terms import Clause, Pattern

Position = tuple[int, ...]  # which subject, and then which part of each tuple on the way


def key_of(pattern: terms.Destructure) -> Key | None:
    """That of the one alternative which the pattern can match. None if it takes an RT-FRP mode of any number."""
    number = None
    if pattern.constructor in (MODE, JUMP):
        if not isinstance(pattern.fields[0], terms.Equals):
            return None
        number = pattern.fields[0].value
    return Key(Form.DATA, pattern.constructor, (len(pattern.fields), number))


def _tests(patterns: Sequence[Pattern], above: Position = ()) -> Iterator[tuple[Position, Key]]:
    for number, pattern in enumerate(patterns):
        if isinstance(pattern, terms.Destructure):
            if pattern.constructor.head.is_tuple:
                yield from _tests(pattern.fields, (*above, number))
            elif pattern.constructor.head is not types.SIGNAL and (key := key_of(pattern)):
                yield (*above, number), key


class Dispatch:
    """It looks at the position where the clauses name the most constructors."""

    def __init__(self, clauses: list[Clause]) -> None:
        tables: dict[Position, dict[Key, list[int]]] = defaultdict(lambda: defaultdict(list))
        for number, clause in enumerate(clauses):
            for position, key in _tests(clause.patterns):
                tables[position][key].append(number)
        self._clauses, self._position = clauses, max(tables, key=lambda position: len(tables[position]), default=(0,))
        self._numbers = dict(tables[self._position])
        self._others = set(range(len(clauses))).difference(*self._numbers.values())

    def candidates(self, subjects: Sequence[Value]) -> list[Clause]:
        """The clauses that may match, in order."""
        value = subjects[self._position[0]]
        for number in self._position[1:]:
            ways = list(value.alternatives.values()) if isinstance(value, Choice) else []
            if len(ways) != 1 or len(ways[0].fields) <= number:
                return self._clauses
            value = ways[0].fields[number]
        if not isinstance(value, Choice):
            return self._clauses
        numbers = self._others.union(*(self._numbers.get(key, ()) for key in value.alternatives))
        return [self._clauses[number] for number in sorted(numbers)]
