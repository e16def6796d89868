"""`Node.monitor`: feeds logs to an observer, and sums up what it saw."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from msgspec.structs import replace

from lustre_py.api.protocol import AnyNode
from lustre_py.errors import BadCollection, Diagnostic, InputError
from lustre_py.sim.monitoring.intervals import Log
from lustre_py.sim.monitoring.tally import Tally
from lustre_py.sim.monitoring.verdicts import HELD, UNKNOWN, Interval, MonitorReport
from lustre_py.sim.monitoring.windows import Windows
from lustre_py.traces.flow_reader import FlowReader
from lustre_py.traces.logs import array_log
from lustre_py.traces.pacing import Inputs
from lustre_py.traces.reading.times import seconds_at
from lustre_py.traces.table import EXACT_MARK

_STRETCH, _STRETCH_IN_MEMORY, _BYTES_IN_A_CELL = 1 << 15, 1 << 17, 5
_UNTIMED = "it has no column of times, so each row is taken for one period"


class Monitoring:
    """Each log, and each trace of a batch, is a run of its own. `report` may be called after an error too."""

    on_violation: Callable[[str, Interval], None] | None = None  # called as each begins, if the log is a live pipe
    on_progress: Callable[[int, int], None] | None = None  # given the steps so far, and a guess at all

    def __init__(
        self,
        node: AnyNode,
        names: Sequence[str],
        columns: Mapping[str, str] | None,
        resample: str | None,
        engine: str,
        exact: bool,
        keeps_windows: bool = False,
    ) -> None:
        self._node, self._columns, self._pace = node, columns, node.pace(resample, is_log=True)
        self._observer_for = lambda is_exact: node.observer(names, is_exact, engine, keeps_windows)
        self._exact, observer = exact, self._observer_for(exact)
        self._unneeded, self.tallies = observer.unneeded, list(map(Tally, observer.watched))
        self.windows = Windows() if keeps_windows else None
        self._steps, self._notes, self._warnings, self._arrays = 0, list[str](), list[str](), 0

    def read(self, log: str | os.PathLike[str] | Mapping[str, Any]) -> None:
        node = self._node
        if not isinstance(log, str | os.PathLike):
            self._arrays += 1
            name = f"log {self._arrays}"
            found = array_log(
                log, node.input_signals, self._unneeded, self._columns, self._exact, self._pace, _STRETCH_IN_MEMORY
            )
            self._run(found.pieces, name, found.is_batch, found.steps, self._exact, None)
            self._notes += [f"{name}: {_UNTIMED}"] if node.period and not found.is_timed else []
            self._warnings += [f"{name}: {remark}" for remark in found.remarks]
            return
        with node.open_inputs(log, self._columns) as opened:
            sheet, expected = replace(opened, pace=self._pace), 0
            exact = self._exact or sheet.exact or EXACT_MARK.name in sheet.header
            reader = FlowReader(sheet, node.signals_in(sheet), exact, node.flow_names, optional=self._unneeded)
            with suppress(OSError):  # a pipe has no size
                expected = os.path.getsize(log) // (_BYTES_IN_A_CELL * len(sheet.header) or 1)
            if node.period and not reader.seconds and str(log) != "-":
                sheet.remarks.append(_UNTIMED)
            try:
                self._run(reader.inputs(_STRETCH), sheet.name, reader.is_batch, expected, exact, reader)
            finally:
                self._notes += sheet.notes()
                self._warnings += [f"{sheet.name}: {remark}" for remark in reader.pace_remarks]

    def _run(
        self, pieces: Iterable[Inputs], name: str, is_batch: bool, expected: int, exact: bool, reader: FlowReader | None
    ) -> None:
        before, period, is_live = self._steps, self._node.period, bool(reader and reader.sheet.interactive)
        try:
            for given in pieces:
                if not given.first_step:
                    self._end_of_log()
                    log = Log(f"{name}, trace {given.trace}" if is_batch else name)
                    advance = self._observer_for(exact).start(expected)
                log.kind = reader.seconds.kind if reader and reader.seconds else None
                times, first = given.times, given.first_step
                if times is None and period:
                    times = seconds_at(np.arange(first, first + given.steps), period)
                try:
                    seen = advance(given)
                except BadCollection as bad:
                    where = reader.locate(bad.name, bad.step) if reader else f"{name}, step {bad.step}"
                    raise InputError(f"{where}: for `{bad.name}`, {bad.diagnostics[0].message}") from None
                marks = dict(self._marks(seen.claims, first)) if self.windows else {}
                for tally, claim, trigger in zip(self.tallies, seen.claims, seen.triggers):
                    if tally.add(log, claim, trigger, first, times) and is_live and self.on_violation:
                        self.on_violation(tally.watched.name, tally.false[-1])
                if self.windows:
                    claims = [
                        column for column, tally in zip(seen.claims, self.tallies) if not tally.watched.is_assumed
                    ]
                    self.windows.add(log, [*seen.shown, *claims], first, times, marks)
                self._steps += given.steps
                if self.on_progress:
                    self.on_progress(self._steps, max(before + expected, self._steps))
        finally:
            self._end_of_log()
        if self._steps == before:
            raise InputError(f"{name} has no steps")

    def _marks(self, claims: Sequence[Any], first_step: int) -> Iterator[tuple[str, int]]:
        """Where a property is violated for the first time; failing that, not known; and the start of all."""
        yield from [] if self._steps else [("", 0)]
        for tally, claim in zip(self.tallies, claims):
            if tally.watched.is_assumed or (tally.is_breakable and tally.false):
                continue
            if tally.is_breakable and (is_false := claim.is_surely(False)[:, 0]).any():
                yield tally.watched.name, first_step + int(is_false.argmax())
            elif claim.nil is not None and not tally.unknown and claim.nil.any():
                yield tally.watched.name, first_step + int(claim.nil.argmax())

    def _end_of_log(self) -> None:
        for tally in self.tallies:
            tally.end_of_log()

    def report(self, is_whole: bool = True) -> MonitorReport:
        """Unless the logs were read whole, what held so far is not known."""
        results = [(tally.watched, tally.result(self._steps, self._node.period)) for tally in self.tallies]
        said = [Diagnostic("note", text) for text in self._notes] + [
            Diagnostic("warning", text) for text in self._warnings
        ]
        found, broken = [], []
        for watched, result in results:
            if watched.is_assumed and result.violations:
                broken.append(result)
                first = result.violations[0]
                message = f"this assertion is broken {result.summary}; first at {first} of {first.log}"
                said.append(Diagnostic("warning", message, watched.span, "the properties are checked all the same"))
            elif not watched.is_assumed:
                is_cut = not is_whole and result.verdict == HELD and not watched.kind.is_goal
                found.append(
                    replace(result, verdict=UNKNOWN, summary=f"held so far; {result.summary}") if is_cut else result
                )
                if result.triggers == 0 and not watched.kind.is_goal and self._steps:
                    hint = "these logs say nothing about it"
                    said.append(Diagnostic("warning", f"`{watched.name}` was never triggered", watched.span, hint))
        if not found:
            said.append(Diagnostic("warning", f"`{self._node.name}` has no property to monitor"))
        return MonitorReport(found, broken, self._steps, said)
