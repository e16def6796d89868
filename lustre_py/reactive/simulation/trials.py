"""The machine's side of random testing, as `Trials` has it: one trace at a time."""

from __future__ import annotations

from collections.abc import Callable, Generator, Sequence
from fractions import Fraction
from functools import partial
from typing import Any, NamedTuple

from lustre_py.deadlines import checkpoint, in_force
from lustre_py.errors import Diagnostic, LustreError, UsageError, did_you_mean
from lustre_py.flat.meaning import double_value, exact_value
from lustre_py.flat.sorts import BOOL, Sort
from lustre_py.flat.step import ClaimKind, Role, ScalarType, Signal
from lustre_py.reactive.simulation.interface import STEPS_AT_ONCE, Interface
from lustre_py.reactive.simulation.rejection_sampling import RejectionSampler
from lustre_py.reactive.simulation.stimulus import Stimulus
from lustre_py.reactive.simulation.trace_run import Row, TraceRun, as_columns, placed
from lustre_py.reactive.terms import Line, LineKind
from lustre_py.sim.random_testing.campaign import Tally
from lustre_py.sim.random_testing.falsification import plainest
from lustre_py.sim.random_testing.shrink import Rows, shrunk
from lustre_py.sim.random_testing.stimulus import Shaping
from lustre_py.source import Span
from lustre_py.traces.patterns import properties_like
from lustre_py.traces.table import EXACT_MARK, NIL, Table

_STEPS_RERUN = 200_000  # in shrinking one trace


class _Property(NamedTuple):
    name: str
    span: Span
    check: Line | None  # or else it is a Boolean flow
    kind: ClaimKind = ClaimKind.PROPERTY

    def cells(self, trace_run: TraceRun, table: Table) -> list[Any]:
        if self.check:
            return trace_run.claims[self.check]
        return table.columns[[signal.name for signal in table.signals].index(self.name)]


class _Judge:
    """Needs room for deep recursion. A row has a cell for each of `names`."""

    def __init__(self, start: Callable[[], TraceRun], claim: _Property, names: list[str]) -> None:
        self._start, self._claim, self._names = start, claim, names
        self.work_left, self.states = _STEPS_RERUN, list[Sequence[Any]]()

    def failing_prefix(self, rows: Rows) -> Rows | None:
        checkpoint()
        self.work_left -= len(rows)
        trace_run = self._start()
        cells = self._claim.cells(trace_run, trace_run.play([dict(zip(self._names, row)) for row in rows]))
        broken = [found.step for line, found in trace_run.violations.items() if line.kind == LineKind.ASSUME]
        cells = cells[: min(broken, default=len(cells))]
        return rows[: cells.index(False) + 1] if False in cells else None


class MachineTrials:
    def __init__(
        self,
        interface: Interface,
        names: Sequence[str],
        shaping: Shaping,
        seed: int,
        steps: int,
        period: Fraction | None,
    ) -> None:
        self._interface, self._shaping, self._seed = interface, shaping, seed
        self.name, self.steps, self.period = interface.name, steps, period
        checks = {line.binder.name: line for line in interface.lines(LineKind.CHECK)}
        flags = {signal.name: signal for signal in interface.all_flows if signal.type.sort == BOOL}
        names = list(
            dict.fromkeys([own for name in names for own in properties_like(name, checks) or [name]] or checks)
        )
        for name in names:
            if name not in checks and name not in flags:
                hint = did_you_mean(name, [*checks, *flags])
                raise UsageError(f"`{interface.name}` has no check or Boolean flow `{name}`", help=hint)
        whole = interface.executable.node.span
        self.claims = [
            _Property(name, checks[name].span if name in checks else whole, checks.get(name)) for name in names
        ]
        self._watched = [flags[name] for name in names if name not in checks]
        self._more: list[Signal] = []
        self._nil: dict[_Property, None] = {}  # those that had no verdict at some step
        self._refuted: set[int] = set()  # in exact arithmetic
        # Of the latest trace:
        self._rows: list[Row] = []
        self._columns: list[Signal] = []  # of what `inputs_of` gave
        self._failing: dict[int, int] = {}  # the steps up to each claim's failure
        self._fault: LustreError | None = None

    def traces_within(self, seconds: float, done: int) -> int:
        return 1

    def show(self, patterns: Sequence[str]) -> None:
        self._more = self._interface.shown(patterns) if patterns else []

    def warnings(self) -> list[Diagnostic]:
        why, hint = "was nil at some steps, which do not count as failures", "test the divisor first"
        return [Diagnostic("warning", f"`{claim.name}` {why}", claim.span, hint) for claim in self._nil]

    def run(self, traces: range, all_traces: int) -> Generator[Tally, None, None]:
        (trace,), interface = traces, self._interface
        stimulus = Stimulus(self._shaping, interface.constants, self._seed, trace, False)
        sampler = interface.deeply(lambda: RejectionSampler(interface, stimulus, self._watched, False, True))
        self._rows, self._failing, self._fault, tested = sampler.rows, {}, None, set[int]()
        while True:
            checkpoint()
            is_whole = interface.deeply(partial(self._run_stretch, sampler, tested))
            is_wanted = len(self._refuted | self._failing.keys()) < len(self.claims)
            is_stuck = not sampler.trace_run.meets_assumptions
            if sampler.trace_run.fault and is_wanted and not is_stuck:
                self._fault = placed(sampler.trace_run.fault, f"trace {trace} of seed {self._seed}")
            events = [*self._failing, *(len(self.claims) + number for number in tested)]
            done = len(sampler.rows) - (not is_whole)
            yield Tally(1, done, int(is_stuck and is_wanted), {event: [trace] for event in events})
            if not is_whole or not is_wanted or done == self.steps:
                return

    def _run_stretch(self, sampler: RejectionSampler, tested: set[int]) -> bool:
        """False if its last step could not be taken."""
        for _ in range(min(STEPS_AT_ONCE, self.steps - len(sampler.rows))):
            if not in_force().left:  # the steps so far are still reported
                break
            table = sampler.step()[1]
            if sampler.trace_run.fault or not sampler.trace_run.meets_assumptions:
                return False
            for number, claim in enumerate(self.claims):
                (cell,) = claim.cells(sampler.trace_run, table)
                if cell is False:
                    self._failing.setdefault(number, len(sampler.rows))
                elif cell is True:
                    tested.add(number)
                elif cell is NIL:
                    self._nil[claim] = None
        return True

    def raise_faults(self, tally: Tally) -> None:
        if self._fault:
            raise self._fault

    def _signals(self, rows: Sequence[Row]) -> list[Signal]:
        """The inputs, and the run-time channels that fire."""
        fired = [flow for flow, cells in as_columns(rows).items() if any(cell is not None for cell in cells)]
        return [*self._interface.inputs, *self._interface.channels_among(fired)]

    def inputs_of(self, trace: int, until_event: int | None = None) -> Rows:
        rows = self._rows[: None if until_event is None else self._failing[until_event]]
        self._columns = self._signals(rows)
        return [[row.get(signal.name) for signal in self._columns] for row in rows]

    def counterexample(self, number: int, rows: Rows, exact: bool) -> Table | None:
        table = self._interface.deeply(partial(self._shrunk, self.claims[number], rows, exact))
        if exact and table is not None:
            self._refuted.add(number)
        return table

    def _shrunk(self, claim: _Property, rows: Rows, exact: bool) -> Table | None:
        signals = self._columns
        names = [signal.name for signal in signals]

        def judge(exact: bool) -> _Judge:
            return _Judge(partial(TraceRun, self._interface, self._watched, exact), claim, names)

        aims = ["" if signal.type.sort == Sort.TEXT else plainest(signal, self._shaping) for signal in signals]
        aims, *rows = _converted([aims, *rows], exact)
        if (failing := judge(exact).failing_prefix(rows)) is None:
            return None
        rows = shrunk(judge(exact), failing, aims, {column for column, signal in enumerate(signals) if signal.clock})
        if exact and judge(False).failing_prefix(doubles := _converted(rows, False)) == doubles:
            rows, exact = doubles, False
        return self._table(claim, [dict(zip(names, row)) for row in rows], exact)

    def _table(self, claim: _Property, rows: list[Row], exact: bool) -> Table:
        ports = self._interface.shown((), self._signals(rows)[len(self._interface.inputs) :])
        flows = [*ports, *(signal for signal in self._watched if signal.name == claim.name), *self._more]
        trace_run = TraceRun(self._interface, list(dict.fromkeys(flows)), exact)
        table = trace_run.play(rows)
        more = {EXACT_MARK: [True] * table.steps} if exact else {}
        if all(signal.name != claim.name for signal in flows):
            more[Signal(claim.name, ScalarType(BOOL), Role.PROPERTY)] = claim.cells(trace_run, table)
        return Table([*table.signals, *more], [*table.columns, *more.values()], table.steps)


def _converted(rows: Rows, exact: bool) -> Rows:
    return [list(map(exact_value if exact else double_value, row)) for row in rows]
