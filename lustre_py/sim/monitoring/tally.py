"""Sums up what one claim did over the logs."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from lustre_py.durations import steps_text
from lustre_py.errors import plural
from lustre_py.flat.step import ClaimKind
from lustre_py.sim.monitoring.intervals import Intervals, Log
from lustre_py.sim.monitoring.observer import Watched
from lustre_py.sim.monitoring.verdicts import HELD, UNKNOWN, VIOLATED, Interval, Monitored
from lustre_py.traces.trace import Array, Column


class Tally:
    """Where a claim is false it is violated; or it waits, if it is of liveness; or it is reached, if it is a goal."""

    def __init__(self, watched: Watched) -> None:
        self.watched = watched
        self.triggers: int | None = None
        self.false, self.unknown = Intervals(only_latest=watched.kind.is_live), Intervals()
        self.pending: list[Interval] = []
        self._waits = False
        self.is_breakable = not watched.kind.is_live and not watched.kind.is_goal

    def add(self, log: Log, claim: Column, trigger: Column | None, first_step: int, times: Array | None) -> int:
        """Returns how many violations begin here."""
        is_false = claim.is_surely(False)[:, 0]
        begun, self._waits = self.false.add(log, is_false, first_step, times), bool(is_false[-1])
        if claim.nil is not None:
            self.unknown.add(log, claim.nil[:, 0], first_step, times)
        if trigger:
            self.triggers = (self.triggers or 0) + int(np.count_nonzero(trigger.is_surely(True)[:, 0]))
        return begun * self.is_breakable

    def end_of_log(self) -> None:
        if self._waits and self.watched.kind.is_live:
            self.pending.append(self.false[-1])
        self._waits = False

    def result(self, steps: int, period: Fraction | None) -> Monitored:
        watched, kind = self.watched, self.watched.kind
        violations: Sequence[Interval] = self.false if self.is_breakable else []
        said: list[str] = []
        verdict = VIOLATED if violations else UNKNOWN if self.unknown or self.pending or not steps else HELD
        if kind.is_goal:
            verdict = HELD if self.false else UNKNOWN
            said.append(f"first reached at {self.false[0]}" if self.false else "not reached")
        if violations:
            said.append(f"{plural(len(violations), 'time')}, for {steps_text(self.false.steps, period)} in all")
        if self.pending:
            said.append("pending at the end")
        if self.unknown:
            said.append(f"not known for {steps_text(self.unknown.steps, period)}")
        longest = self.false.longest if kind.is_live and kind is not ClaimKind.SETTLES else None
        if longest is not None:
            said.append(f"longest wait {steps_text(longest, period)}")
        if self.triggers is not None and not kind.is_goal:
            said.append(f"triggered at {plural(self.triggers, 'step')}" if self.triggers else "never triggered")
        summary = "; ".join(said) or ("at the end" if kind.is_live else f"at each of {plural(steps, 'step')}")
        summary = summary if steps else "no step was read"
        found = violations, self.unknown, self.pending, longest
        return Monitored(watched.name, verdict, summary, kind.value, str(watched.span), self.triggers, *found)
