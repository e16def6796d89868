"""Confirms the failures that random testing suspects, in exact arithmetic, and has their traces shrunk."""

from __future__ import annotations

import time
from collections.abc import Generator, Sequence
from fractions import Fraction
from typing import Any, Protocol

from msgspec import Struct

from lustre_py.errors import Diagnostic, NumberTooLarge
from lustre_py.flat.sorts import nearest_to_zero
from lustre_py.flat.step import ClaimKind, Signal
from lustre_py.sim.random_testing.campaign import Tally
from lustre_py.sim.random_testing.shrink import Rows
from lustre_py.sim.random_testing.stimulus import Shaping
from lustre_py.source import Span
from lustre_py.traces.table import Table

_SUSPECTS_TRIED = 64  # per property, when each turns out to be rounding


class Watched(Protocol):
    """What a report needs of a claim."""

    @property
    def name(self) -> str: ...
    @property
    def span(self) -> Span: ...
    @property
    def kind(self) -> ClaimKind: ...


class Trials(Protocol):
    """The random traces of one node, on a step function or on the `.frp` machine. Claims go by their numbers."""

    name: str
    period: Fraction | None
    steps: int  # of a trace

    @property
    def claims(self) -> Sequence[Watched]: ...

    def traces_within(self, seconds: float, done: int) -> int:
        """How many to run at once, with so much time left and so many done."""

    def show(self, patterns: Sequence[str]) -> None:
        """Counterexamples also get the flows that these patterns name. A wrong name is an error at once."""

    def run(self, traces: range, all_traces: int) -> Generator[Tally, None, None]:
        """The tally so far, again and again; the last is final."""

    def raise_faults(self, tally: Tally) -> None:
        """Raises the error of a trace that could not go on."""

    def inputs_of(self, trace: int, until_event: int | None = None) -> Rows:
        """Of a trace in the latest tally."""

    def counterexample(self, number: int, rows: Rows, exact: bool) -> Table | None:
        """A shrunk one, if the claim fails on these rows in this arithmetic. May raise `NumberTooLarge`."""

    def warnings(self) -> list[Diagnostic]: ...


class Failure(Struct, frozen=True):
    table: Table
    exact: bool  # or else only rounding causes it
    origin: str  # the trace that it was shrunk from
    seconds: float
    is_shrunk: bool = True
    is_on_doubles: bool = False  # exact arithmetic could not follow it, and so it counts as it is


def plainest(signal: Signal, shaping: Shaping) -> Any:
    """The value that shrinking moves an input towards."""
    return nearest_to_zero(signal.type.sort, *(shaping.ranges.get(signal.name) or signal.type.bounds))


class Falsifier:
    """`failures` has the best trace so far of each claim that failed, by its number."""

    def __init__(self, trials: Trials) -> None:
        self.trials = trials
        self.failures: dict[int, Failure] = {}
        self.started = time.monotonic()
        self._tried = [0] * len(trials.claims)

    @property
    def open(self) -> list[int]:
        return list(filter(self._is_open, range(len(self._tried))))

    def _is_open(self, number: int) -> bool:
        return number not in self.failures or not self.failures[number].exact

    def take(self, tally: Tally) -> None:
        self.trials.raise_faults(tally)
        for number in range(len(self._tried)):
            for trace in tally.seen.get(number, []):
                if self._is_open(number) and self._tried[number] < _SUSPECTS_TRIED:
                    self._confirm(number, f"trace {trace}", self.trials.inputs_of(trace, number))

    def _confirm(self, number: int, origin: str, rows: Rows) -> None:
        self._tried[number] += 1
        outgrew = False
        for exact in (True, False):
            if not exact and number in self.failures and not outgrew:
                return
            try:
                table = self.trials.counterexample(number, rows, exact)
            except NumberTooLarge:
                outgrew = True
                continue
            if table is not None:
                seconds = time.monotonic() - self.started
                self.failures[number] = Failure(table, exact or outgrew, origin, seconds, is_on_doubles=outgrew)
                return
