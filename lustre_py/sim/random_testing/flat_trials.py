"""Random testing of a step function: its trials, and the failures on traces from elsewhere."""

from __future__ import annotations

import math
import time
from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import chain, repeat, takewhile

from msgspec.structs import replace

from lustre_py.errors import Diagnostic, NumberTooLarge, RunError, TraceTooLong
from lustre_py.flat.meaning import double_value, exact_value, size_in_bits
from lustre_py.flat.sorts import REAL
from lustre_py.flat.step import Claim, StepFunction
from lustre_py.sim.externs import Bindings
from lustre_py.sim.kernel import build_kernel, matching_flows, require_bindings
from lustre_py.sim.long_runs import first_failure
from lustre_py.sim.random_testing.campaign import Campaign, Plan, Tally, judge
from lustre_py.sim.random_testing.falsification import Failure, Falsifier, plainest
from lustre_py.sim.random_testing.shrink import Rows, shortened
from lustre_py.sim.scalar import ScalarRun
from lustre_py.sim.simulator import Simulator
from lustre_py.traces.table import EXACT_MARK, Table, input_rows

_MOST_BITS = 1 << 15  # a loop that multiplies its own state doubles them at every step


def _converted(step: StepFunction, rows: Rows, exact: bool) -> Rows:
    sorts = [flow.signal.type.sort for flow in step.inputs]
    return [list(map(exact_value if exact else double_value, row, chain(sorts, repeat(REAL)))) for row in rows]


def breaks_on_doubles(step: StepFunction, claim: Claim, rows: Rows, bindings: Bindings) -> bool:
    """Whether the claim is false at some step, up to which the inputs meet the assertions."""
    return shortened(judge(step, claim, False), _converted(step, rows, False), False, (), bindings, work=0) is not None


class FlatTrials(Campaign):
    def __init__(self, plan: Plan, simulator: Simulator) -> None:
        super().__init__(plan)
        self.simulator, self.name, self.period = simulator, plan.step.name, plan.step.period
        self.claims, self.steps = plan.claims, plan.steps
        self._patterns: Sequence[str] = ()

    def show(self, patterns: Sequence[str]) -> None:
        matching_flows(self.plan.step, patterns)
        self._patterns = patterns

    def warnings(self) -> list[Diagnostic]:
        return []

    def raise_faults(self, tally: Tally) -> None:
        """Here that is a clock which was nil."""
        nil_clock = self.first_goal - 1
        for trace in tally.seen.get(nil_clock, [])[:1]:
            self.table(self.inputs_of(trace, nil_clock), None, False, f" (trace {trace} of seed {self.plan.seed})")

    def counterexample(self, number: int, rows: Rows, exact: bool) -> Table | None:
        claim, plan = self.claims[number], self.plan
        swept = plan.shaping.swept
        aims = [v if f.name in swept else plainest(f.signal, plan.shaping) for f, v in zip(plan.step.inputs, rows[0])]
        aims, *given = _converted(plan.step, [aims, *rows], exact)
        circuit, bits = judge(plan.step, claim, exact), _MOST_BITS if exact else 0
        short = shortened(circuit, given, exact, aims, plan.bindings, most_bits=bits)
        if not short and exact and plan.step.assumptions and (given := self._exactly_wired(given)):
            short = shortened(circuit, given, exact, aims, plan.bindings, most_bits=bits)
        return self.table(short, claim, exact) if short else None

    def _exactly_wired(self, rows: Rows) -> Rows:
        """An input that an assertion defines was rounded, and so breaks it in exact arithmetic."""
        from lustre_py.sim.random_testing.wiring.circuit import recomputed

        found: Rows = []
        for row in recomputed(self.plan.step, self.plan.shaping, rows, self.plan.bindings):
            if any(isinstance(value, Fraction) and size_in_bits(value) > _MOST_BITS for value in row):
                raise NumberTooLarge(f"a number has grown past {_MOST_BITS:,} bits")
            found.append(row)
        return found

    def table(self, rows: Rows, claim: Claim | None, exact: bool, where: str = "") -> Table:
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
        more = [flow for flow in matching_flows(step, self._patterns) if flow.name not in present]
        if not more:
            return table
        kernel = build_kernel(step, more, exact)
        require_bindings(step, kernel.circuit, self.plan.bindings)
        run = ScalarRun(kernel, self.plan.bindings)
        columns = [list(column) for column in zip(*map(run.step, rows))]
        return replace(table, signals=table.signals + [flow.signal for flow in more], columns=table.columns + columns)


class FlatFalsifier(Falsifier):
    """It also takes traces that a solver or a user made."""

    def __init__(self, trials: FlatTrials) -> None:
        super().__init__(trials)
        self.campaign, self.plan = trials, trials.plan
        self.unchecked: list[str] = []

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
            table = self.campaign.table(rows, self.plan.claims[number], exact)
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
