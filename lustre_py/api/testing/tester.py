"""`Node.test`, for both languages: runs the trials, and turns what they find into a report."""

from __future__ import annotations

import math
import time
from collections import defaultdict
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing

from msgspec.structs import replace

from lustre_py.api.coverage import TestReport
from lustre_py.deadlines import NEVER, Deadline
from lustre_py.durations import step_text
from lustre_py.errors import Diagnostic, UsageError, plural
from lustre_py.sim.random_testing.campaign import Tally
from lustre_py.sim.random_testing.falsification import Falsifier
from lustre_py.verify.results import Result
from lustre_py.verify.verdict import Verdict

Batches = Generator[Iterable[Tally], None, None]
_SECONDS_TO_CONFIRM = 0.6  # the failures that were seen just before a stop


def require_steps(steps: int) -> None:
    if not 1 <= steps < 2**32:
        raise UsageError("a test needs at least one step")


def _ended_early(traces: int) -> list[Diagnostic]:
    message = f"{plural(traces, 'trace')} ended early, because no inputs were found that meet the assertions"
    hint = "--range and --probability can steer the inputs towards them"
    return [Diagnostic("warning", message, help=hint)] if traces else []


class Tester:
    def __init__(self, falsifier: Falsifier) -> None:
        self.falsifier, self.trials = falsifier, falsifier.trials
        self.traces = self.steps = self.stuck = self.solved = 0
        self.happened: set[int] = set()
        self.points_of: dict[int, set[int]] = defaultdict(set)  # by event, in a sweep
        self.patterns: Sequence[str] = ()

    def show(self, patterns: Sequence[str]) -> None:
        """Counterexamples also get the flows that these patterns name."""
        self.trials.show(patterns)
        self.patterns = patterns

    def run(
        self,
        traces: int,
        scheduler: str | None,
        progress: Callable[[int, int], None] | None,
        seconds: float | None = None,
    ) -> TestReport:
        """Ctrl-C or the end of the `seconds` ends the campaign early, with a report of what ran."""
        deadline, is_whole, latest = Deadline(math.inf if seconds is None else seconds), False, Tally()
        ranges = self._ranges(traces, deadline)
        batches: Batches = (self.trials.run(numbers, traces) for numbers in ranges)
        if scheduler:
            batches = self._on_cluster(scheduler, self._ranges(traces, NEVER), traces)
        with deadline.stoppable(), deadline, closing(batches):
            for batch in batches:
                for latest in batch:
                    if progress:
                        progress(self.steps + latest.steps, traces * self.trials.steps)
                finished, latest = latest, Tally(seen=latest.seen)  # its suspects, should confirming them be cut short
                self._take(finished)
                latest = Tally()
                if self._is_done():
                    break
            is_whole = True
        with deadline.stoppable(), Deadline(_SECONDS_TO_CONFIRM, within=NEVER):
            if not is_whole:
                self._take(replace(latest, early_stuck={}))
        return self._report(not is_whole)

    def _ranges(self, traces: int, deadline: Deadline) -> Iterator[range]:
        first = 0
        while first < traces:
            deadline.check()
            numbers = range(first, min(first + self.trials.traces_within(deadline.left, first), traces))
            yield numbers
            first = numbers.stop

    def _on_cluster(self, scheduler: str, ranges: Iterator[range], traces: int) -> Batches:
        raise UsageError("the machine does not run on a cluster", help="leave out `--engine machine`")

    def _take(self, tally: Tally) -> None:
        self.traces += tally.traces
        self.steps += tally.steps
        self.stuck += tally.stuck
        self.happened |= tally.seen.keys()
        for event, points in tally.points.items():
            self.points_of[event] |= points
        self.falsifier.take(tally)

    def _is_done(self) -> bool:
        return not self.falsifier.open

    def _result(self, number: int) -> Result:
        claim, failure = self.trials.claims[number], self.falsifier.failures.get(number)
        result = Result(claim.name, self.trials.name, str(claim.span), Verdict.UNKNOWN.value, kind=claim.kind.value)
        if failure:
            period = self.trials.period
            result.engine, result.seconds, result.table = "test", failure.seconds, replace(failure.table, period=period)
            event = "reached" if claim.kind.is_goal else "fails"
            result.detail = f"{event} at {step_text(failure.table.length - 1, period)}"
            result.detail += f", shrunk from {failure.origin}" if failure.is_shrunk else f" of {failure.origin}"
            result.detail += "; on doubles, as fractions grow too large" if failure.is_on_doubles else ""
            if failure.exact:
                result.verdict = (Verdict.PASSED if claim.kind.is_goal else Verdict.FALSIFIED).value
            else:
                result.rounding, result.detail = True, f"{result.detail}; only floating-point rounding causes this"
        elif number in self.happened:
            result.detail = "a failure was seen, but not confirmed"
        elif claim.kind.is_goal:
            result.detail = "not reached"
        elif len(self.trials.claims) + number in self.happened:
            result.verdict, result.detail = Verdict.PASSED.value, "no failure found"
        else:
            result.detail = "never tested"
        return result

    def _report(self, interrupted: bool) -> TestReport:
        return TestReport(
            [self._result(number) for number in range(len(self.trials.claims))],
            _ended_early(self.stuck) + self.trials.warnings(),
            interrupted,
            self.traces,
            self.traces * self.trials.steps,
            self.steps,
            self.solved,
            time.monotonic() - self.falsifier.started,
            [],
        )
