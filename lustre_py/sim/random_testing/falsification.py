"""Confirms the failures that random testing suspects, in exact arithmetic, and shrinks their traces."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping, Sequence
from itertools import chain, repeat, takewhile
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from lustre_py.errors import NumberTooLarge, RunError, TraceTooLong
from lustre_py.flat.meaning import double_value, exact_value
from lustre_py.flat.sorts import REAL, zero
from lustre_py.flat.step import Claim, Signal, StepFunction
from lustre_py.sim.externs import Bindings
from lustre_py.sim.kernel import build_kernel, matching_flows, require_bindings
from lustre_py.sim.long_runs import first_failure
from lustre_py.sim.random_testing.campaign import Campaign, Tally, judge
from lustre_py.sim.random_testing.shrink import Rows, shortened
from lustre_py.sim.scalar import ScalarRun
from lustre_py.sim.simulator import Simulator
from lustre_py.traces.table import EXACT_MARK, Table, input_rows

_SUSPECTS_TRIED = 64  # per property, when each turns out to be rounding
_MOST_BITS = 1 << 15  # a loop that multiplies its own state doubles them at every step


class Failure(Struct, frozen=True):
    table: Table
    exact: bool  # or else only rounding causes it
    origin: str  # the trace that it was shrunk from
    seconds: float
    is_shrunk: bool = True
    is_on_doubles: bool = False  # exact arithmetic could not follow it, and so it counts as it is


def _converted(step: StepFunction, rows: Rows, exact: bool) -> Rows:
    sorts = [flow.signal.type.sort for flow in step.inputs]
    return [list(map(exact_value if exact else double_value, row, chain(sorts, repeat(REAL)))) for row in rows]


def breaks_on_doubles(step: StepFunction, claim: Claim, rows: Rows, bindings: Bindings) -> bool:
    """Whether the claim is false at some step, up to which the inputs meet the assertions."""
    return shortened(judge(step, claim, False), _converted(step, rows, False), False, (), bindings, work=0) is not None


class Falsifier:
    """`failures` has the best trace so far of each claim that failed, by its number in the plan."""

    def __init__(self, campaign: Campaign, simulator: Simulator) -> None:
        self.campaign, self.plan, self.simulator = campaign, campaign.plan, simulator
        self.failures: dict[int, Failure] = {}
        self.patterns: Sequence[str] = ()  # of the flows that a table gets beside the usual ones
        self.unchecked: list[str] = []
        self.started = time.monotonic()
        self._tried = [0] * len(self.plan.claims)

    @property
    def open(self) -> list[int]:
        return list(filter(self._is_open, range(len(self.plan.claims))))

    def _is_open(self, number: int) -> bool:
        return number not in self.failures or not self.failures[number].exact

    def take(self, tally: Tally) -> None:
        """Raises the error of a trace in which a clock was nil."""
        nil_clock = self.campaign.first_goal - 1
        for trace in tally.seen.get(nil_clock, [])[:1]:
            rows = self.campaign.inputs_of(trace, nil_clock)
            self._table(rows, None, False, f" (trace {trace} of seed {self.plan.seed})")
        for number in range(len(self.plan.claims)):
            for trace in tally.seen.get(number, []):
                if self._is_open(number) and self._tried[number] < _SUSPECTS_TRIED:
                    self._confirm(number, f"trace {trace}", self.campaign.inputs_of(trace, number))

    def check(self, rows: Rows, origin: str, exact: bool) -> set[int]:
        """Confirms the failures on some inputs, up to any NaN or infinity, and returns all the events there."""
        rows = list(takewhile(lambda row: all(math.isfinite(v) for v in row if isinstance(v, float)), rows))
        events = self.campaign.events_in(_converted(self.plan.step, rows, exact), exact)
        for number in sorted(events.intersection(self.open)):
            self._confirm(number, origin, rows)
        return events

    def examine(self, tables: Mapping[str, Table]) -> None:
        """Checks traces, given by their origins, in both kinds of arithmetic."""
        signals = [flow.signal for flow in self.plan.step.inputs]
        for origin, table in tables.items():
            if table.repeats:
                self._examine_long(origin, table)
            for exact in (True, False) if self.open and not table.repeats else ():
                self.check(input_rows(table, signals), origin, exact)

    def adopt(self, number: int, rows: Rows, exact: bool, origin: str) -> None:
        """A scenario that ends in a failure is a counterexample as it stands."""
        if self._is_open(number):
            table = self._table(rows, self.plan.claims[number], exact)
            self.failures[number] = Failure(table, True, origin, time.monotonic() - self.started, is_shrunk=False)

    def _examine_long(self, origin: str, table: Table) -> None:
        for number in self.open:
            try:
                if found := first_failure(self.plan.step, self.plan.claims[number], table, self.plan.bindings):
                    self.failures[number] = Failure(found, True, origin, time.monotonic() - self.started)
            except (TraceTooLong, NumberTooLarge):
                self.unchecked.append(
                    f"`{self.plan.claims[number].name}` is not checked on {origin}, which is too long"
                )

    def _confirm(self, number: int, origin: str, rows: Rows) -> None:
        claim, plan = self.plan.claims[number], self.plan
        self._tried[number] += 1
        swept, outgrew = plan.shaping.swept, False
        aims = [v if f.name in swept else self._plainest(f.signal) for f, v in zip(plan.step.inputs, rows[0])]
        for exact in (True, False):
            if not exact and number in self.failures and not outgrew:
                return
            plainest, *given = _converted(plan.step, [aims, *rows], exact)
            try:
                circuit, bits = judge(plan.step, claim, exact), _MOST_BITS if exact else 0
                short = shortened(circuit, given, exact, plainest, plan.bindings, most_bits=bits)
            except NumberTooLarge:
                outgrew = True
                continue
            if short:
                table, seconds = self._table(short, claim, exact), time.monotonic() - self.started
                self.failures[number] = Failure(table, exact or outgrew, origin, seconds, is_on_doubles=outgrew)
                return

    def _plainest(self, signal: Signal) -> Any:
        low, high = self.plan.shaping.ranges.get(signal.name) or signal.type.bounds
        value: Any = zero(signal.type.sort)
        nearest = low if low is not None and low > 0 else high if high is not None and high < 0 else value
        return type(value)(nearest)

    def _table(self, rows: Rows, claim: Claim | None, exact: bool, where: str = "") -> Table:
        step = self.plan.step
        try:
            table = self.simulator.rerun(rows, exact, claim).table()
        except RunError as error:
            error.diagnostics[0] = error.diagnostics[0]._replace(message=error.diagnostics[0].message + where)
            raise
        table = self._with_shown_flows(table, rows, exact)
        if exact and any(op.sort.is_real for op in step.circuit.ops):
            return replace(table, signals=[*table.signals, EXACT_MARK], columns=[*table.columns, [True] * table.steps])
        return table

    def _with_shown_flows(self, table: Table, rows: Rows, exact: bool) -> Table:
        step, present = self.plan.step, {signal.name for signal in table.signals}
        more = [flow for flow in matching_flows(step, self.patterns) if flow.name not in present]
        if not more:
            return table
        kernel = build_kernel(step, more, exact)
        require_bindings(step, kernel.circuit, self.plan.bindings)
        run = ScalarRun(kernel, self.plan.bindings)
        columns = [list(column) for column in zip(*map(run.step, rows))]
        return replace(table, signals=table.signals + [flow.signal for flow in more], columns=table.columns + columns)
