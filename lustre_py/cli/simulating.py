"""What `run` and `plot` share: choosing the inputs, and telling the user what a run ran into."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from fractions import Fraction
from typing import Any

import click
from msgspec import Struct
from msgspec.structs import replace

from lustre_py.api.node import Node
from lustre_py.api.running import add_time, drawn_inputs, recorded_inputs
from lustre_py.api.sweeps import Sweep
from lustre_py.cli.options import (
    assignments,
    engine_option,
    extern_option,
    seed_option,
    show_option,
    stacked,
    sweep_option,
)
from lustre_py.cli.showing.output import note, report
from lustre_py.durations import step_text
from lustre_py.errors import Diagnostic, RunError, UsageError, plural
from lustre_py.flat.step import Signal
from lustre_py.parameters import grid, point_text
from lustre_py.sim.kernel import AlarmKind
from lustre_py.sim.simulator import DEFAULT_STEPS
from lustre_py.sim.streaming import TIME_SIGNAL, Stretch, gathered, with_time
from lustre_py.traces.flow_reader import FlowReader
from lustre_py.traces.patterns import USUAL
from lustre_py.traces.reading.seconds import time_text
from lustre_py.traces.table import LIVE_CELLS
from lustre_py.traces.trace import Trace

column_option = click.option(
    "--column",
    "columns",
    metavar="INPUT=HEADER",
    multiple=True,
    callback=assignments("INPUT=HEADER"),
    help="Read an input, or an expected output, from the column or channel of this name. Repeatable.",
)
resample_option = click.option(
    "--resample", type=click.Choice(["hold"]), help="Take a step each period, with the latest values up to its time."
)
exact_option = click.option("--exact", is_flag=True, help="Compute reals as fractions, not doubles.")
simulation_options = stacked(
    click.option(
        "--steps",
        type=click.IntRange(0, 2**32 - 1),
        metavar="K",
        help=f"Default: all of --input, else {DEFAULT_STEPS}.",
    ),
    click.option("--input", "input_path", metavar="FILE|-", help="A table of inputs. Default: random inputs."),
    column_option,
    resample_option,
    sweep_option,
    click.option("--traces", type=click.IntRange(1), metavar="N", help="How many random traces. Default: one."),
    seed_option,
    exact_option,
    click.option("--stats", is_flag=True, help="For .frp: add the live heap cells at each step."),
    engine_option,
    show_option,
    extern_option,
)


class Run(Struct, frozen=True):
    signals: list[Signal]
    batch: bool
    interactive: bool
    exact: bool
    stretches: Iterator[Stretch]
    period: Fraction | None
    reader: FlowReader | None = None
    sweep: Sweep | None = None

    def whole(self, stretches: Sequence[Stretch]) -> Trace:
        """The stretches of this run as one trace, with the recording's times."""
        trace = gathered(stretches)
        trace.time, trace.period = self.reader.time_axis() if self.reader else stretches[0].trace.time, self.period
        return trace


class Request(Struct, frozen=True):
    steps: int | None
    input_path: str | None
    traces: int | None
    seed: int
    exact: bool
    engine: str
    show: Sequence[str]
    columns: dict[str, str]
    stats: bool
    resample: str | None
    sweep: dict[str, list[str]]

    def showing(self, groups: Sequence[Sequence[str]]) -> Request:
        """With these flows beside those of --show, or beside the usual ones."""
        more = [name for group in groups for name in group]
        return replace(self, show=[*(self.show or [USUAL]), *more]) if more else self

    @contextmanager
    def started(self, node: Node, strict: bool, timed: bool = False) -> Iterator[Run]:
        if self.columns and not self.input_path:
            raise UsageError("--column names a column of --input, which is missing")
        if self.resample and not self.input_path:
            raise UsageError("--resample is for the rows of --input, which is missing")
        show, shows_time = node.apart_from_time(self.show)
        pace = node.pace(self.resample, needs_times=shows_time)
        if self.input_path and self.traces not in (None, 1):
            raise UsageError("--traces counts random traces, so it cannot go with --input")
        if self.sweep:
            yield self._swept(node, strict, show, shows_time)
            return
        with ExitStack() as stack:
            wanted = node.input_signals
            sheet = stack.enter_context(node.open_inputs(self.input_path, self.columns)) if self.input_path else None
            sheet = sheet and replace(sheet, pace=pace)
            stream = node.stream(sheet, show, self.exact, self.engine, self.seed, timed, self.stats)
            reader, traces = stream.reader, None if self.traces == 1 else self.traces
            if reader and (drawn := [signal.name for signal in wanted if signal not in reader.signals]):
                note(f"{', '.join(drawn)}: no column, so drawn at random with seed {self.seed}")
            if wanted and not reader:
                note(f"no --input, so the inputs are random, with seed {self.seed}")
            length = DEFAULT_STEPS if self.steps is None else self.steps
            stretches, signals = stream.read(self.steps) if reader else stream.drawn(length, traces), stream.signals
            if shows_time:
                stretches, signals = with_time(stretches, reader, node.period), [TIME_SIGNAL, *signals]
            is_batch, is_interactive = (
                reader.is_batch if reader else traces is not None,
                bool(sheet and sheet.interactive),
            )
            watched = self._watched(node, stretches, strict, reader)
            yield Run(signals, is_batch, is_interactive, stream.exact, watched, node.period, reader)
            for text in sheet.notes() if sheet else ():
                note(text)

    def _swept(self, node: Node, strict: bool, show: Sequence[str], shows_time: bool) -> Run:
        sweep = Sweep(node, grid(self.sweep), self.exact)
        inputs = drawn_inputs(self.steps, self.traces, self.seed, self.exact)
        if self.input_path:
            reading = {"columns": self.columns, "steps": self.steps, "seed": self.seed, "resample": self.resample}
            inputs = recorded_inputs(self.input_path, self.exact, **reading)
        elif node.inputs:
            note(f"no --input, so the inputs are random, with seed {self.seed}, and the same for all values")

        def stretches() -> Iterator[Stretch]:
            options: dict[str, Any] = {"seed": self.seed, "engine": self.engine, "check": True, "stats": self.stats}
            for first, trace in sweep.on_each(inputs, show, **options):
                for text in [] if first else trace.notes:
                    note(text)
                if shows_time:
                    add_time(trace)
                yield Stretch(trace, 0, first, [])

        signals = [*([TIME_SIGNAL] if shows_time else []), *sweep.signals(show, self.stats)]
        return Run(
            signals, True, False, self.exact, self._watched(node, stretches(), strict, None), node.period, None, sweep
        )

    def _watched(
        self, node: Node, stretches: Iterator[Stretch], strict: bool, reader: FlowReader | None
    ) -> Iterator[Stretch]:
        spans, steps = node.claim_spans, 0
        peak, peak_step, pending = -1, 0, list[str]()
        for stretch in stretches:
            yield stretch
            steps, pending = stretch.first_step + stretch.trace.steps, stretch.trace.pending
            if self.stats and stretch.trace.steps:
                live = stretch.trace.columns[LIVE_CELLS.name].values[:, 0]
                if live.max() > peak:
                    peak, peak_step = int(live.max()), stretch.first_step + int(live.argmax())
            for found in stretch.trace.violations:
                span = spans.pop((found.kind, found.name), None)
                where = step_text(found.step, node.period)
                if reader and reader.seconds and (latest := reader.latest) and latest.times is not None:
                    moment = time_text(latest.times[found.step - latest.first_step], reader.seconds.kind)
                    where = f"step {found.step} ({moment})"
                where += "" if stretch.trace.traces is None else f" of trace {found.trace}"
                if self.sweep:
                    values = stretch.trace.pick(found.trace - stretch.first_trace).parameters
                    where += f" ({point_text({name: values[name].tolist()[0] for name in self.sweep})})"
                if span and found.kind == AlarmKind.PROPERTY:
                    report([Diagnostic("note", f"property `{found.name}` is false at {where}", span)])
                elif span:
                    hint = "" if self.input_path else "no random draw met it; give inputs with --input"
                    if strict:
                        raise RunError(f"assertion broken at {where}", span, hint)
                    report([Diagnostic("warning", f"assertion broken at {where}", span, hint)])
        for name in pending:
            note(f"`{name}` is pending at the last step")
        if peak >= 0:
            note(f"the peak is {plural(peak, 'live cell')}, first at step {peak_step}")
        if self.input_path and steps < (1 if self.steps is None else self.steps):
            report([Diagnostic("warning", f"the input ends after {plural(steps, 'step')}")])
