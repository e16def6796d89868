"""What a monitor found, as the API and the command line present it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from msgspec import Struct

from lustre_py.errors import Diagnostic

HELD, VIOLATED, UNKNOWN = "held", "violated", "unknown"


class Interval(NamedTuple):
    """Some steps in a row. A time is in seconds; or text, if the log has dates or clock times; or None."""

    first_step: int
    last_step: int
    first_time: float | str | None
    last_time: float | str | None
    log: str

    def __str__(self) -> str:
        times = [f"{time:.15g} s" if isinstance(time, float) else time for time in (self.first_time, self.last_time)]
        if self.first_step == self.last_step:
            return f"step {self.first_step:,}" + (f" ({times[0]})" if times[0] else "")
        return f"steps {self.first_step:,} to {self.last_step:,}" + (" ({} to {})".format(*times) if times[0] else "")


class Monitored(Struct, frozen=True):
    name: str
    verdict: str  # "held", "violated" or "unknown"
    summary: str
    kind: str
    location: str
    triggers: int | None  # the steps at which the left of its `=>`, or what follows its `after`, was true
    violations: Sequence[Interval]
    unknown: Sequence[Interval]  # where it read a gap, an empty cell, a NaN or a nil
    pending: Sequence[Interval]  # of liveness: the wait that was open at the end of each log
    longest_wait: int | None = None  # of liveness, in steps


class MonitorReport(Mapping[str, Monitored]):
    """By property name. `assertions` has those that the logs broke."""

    def __init__(
        self, found: Sequence[Monitored], assertions: Sequence[Monitored], steps: int, diagnostics: list[Diagnostic]
    ) -> None:
        self._found = {each.name: each for each in found}
        self.assertions, self.steps, self.diagnostics = list(assertions), steps, diagnostics

    def __getitem__(self, name: str) -> Monitored:
        return self._found[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._found)

    def __len__(self) -> int:
        return len(self._found)

    @property
    def verdict(self) -> str:
        """The worst."""
        verdicts = {each.verdict for each in self.values()}
        return next((worst for worst in (VIOLATED, UNKNOWN) if worst in verdicts), HELD)

    def require(self) -> None:
        """Raises AssertionError unless there are properties, and each held."""
        if not len(self) or self.verdict != HELD:
            raise AssertionError(repr(self))

    def __repr__(self) -> str:
        return "\n".join(f"{each.name}: {each.verdict} ({each.summary})" for each in self.values()) or "no properties"
