"""The machine with two heaps, of Krishnaswami and of Rattus.

`delay` allocates on the later heap, and `adv` reads the now heap, where each location is computed once at most. After
a step the now heap is emptied whole, whoever may still refer to it, and the later heap takes its place.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NoReturn

from lustre_py import limits
from lustre_py.reactive import types
from lustre_py.reactive.lowering.signals import state_size
from lustre_py.reactive.machine.base import Machine

Location = list[Any]


def _next_input(_location: Location) -> NoReturn:
    raise LookupError("this reads an input that has not come yet")


class Synchronous(Machine):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._later: list[Location] = []  # the next inputs come first
        self._names["allocate"] = self._later.append
        self._tails: list[Location] = []  # of the observed streams
        self._inputs = 0

    def run(self, rows: Iterable[Sequence[Any]]) -> Iterator[list[Any]]:
        later, tails, stream, most = self._later, self._tails, types.STREAM.constructors[0], limits.LIVE_CELLS
        with self._faults_placed():
            for row in rows:
                now = later.copy() if self.steps else self._first_heap(len(row))
                later.clear()
                number = 0
                for value in row:
                    later.append(following := [None, _next_input])
                    now[number][0] = (stream, value, following)
                    number += 1  # noqa: SIM113
                if not self.steps:
                    tails += [[line] for line in self._observed_among(self._names["start"](*[at[0] for at in now]))]
                heads, number = [], 0
                for location in tails:
                    if (found := location[0]) is None:
                        found = location[0] = location[1](location)
                    _, head, tails[number] = found
                    heads.append(head)
                    number += 1  # noqa: SIM113 - `enumerate` is slow to start, and these loops are short
                for location in now:
                    location.clear()
                if len(later) > most:
                    raise self._too_many_cells()
                self.steps += 1
                yield heads

    def _first_heap(self, inputs: int) -> list[Location]:
        self._inputs = inputs
        return [[None] for _ in range(inputs)]

    def _observed_among(self, lines: Any) -> list[Any]:
        return [lines[number] for number in self._observed]

    def live_cells(self) -> int:
        return len(self._later) - self._inputs


class WithPermissions(Synchronous):
    """For `bounded`, whose promise is about the streams alone."""

    def live_cells(self) -> int:
        tails = {self._names[name] for name in self._code.stream_tails}
        return sum(location[1] in tails for location in self._later)


class OneStream(Synchronous):
    """For `rtfrp`, where one stream carries all the lines, and then the state of their signals."""

    def run(self, rows: Iterable[Sequence[Any]]) -> Iterator[list[Any]]:
        observed = self._observed
        for (self._row,) in super().run(rows):
            yield [self._row[number] for number in observed]

    def _observed_among(self, lines: Any) -> list[Any]:
        return [lines]

    def live_cells(self) -> int:
        return state_size(self._row[-1])
