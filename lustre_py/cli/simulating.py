"""What `run` and `plot` share: choosing the inputs, and telling the user what a run ran into."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

import click
from msgspec import Struct

from lustre_py.api.node import Node
from lustre_py.cli.options import engine_option, extern_option, seed_option, show_option, stacked
from lustre_py.cli.output import note, report
from lustre_py.errors import Diagnostic, RunError, UsageError, plural
from lustre_py.flat.step import Signal
from lustre_py.sim.kernel import AlarmKind
from lustre_py.sim.simulator import DEFAULT_STEPS
from lustre_py.sim.streaming import Stream, Stretch
from lustre_py.traces.readers import open_sheet

simulation_options = stacked(
    click.option(
        "--steps",
        type=click.IntRange(0, 2**32 - 1),
        metavar="K",
        help=f"Default: all of --input, else {DEFAULT_STEPS}.",
    ),
    click.option("--input", "input_path", metavar="FILE|-", help="A table of inputs. Default: random inputs."),
    click.option("--traces", type=click.IntRange(1), metavar="N", help="How many random traces. Default: one."),
    seed_option,
    click.option("--exact", is_flag=True, help="Compute reals as fractions, not doubles."),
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


class Request(Struct, frozen=True):
    steps: int | None
    input_path: str | None
    traces: int | None
    seed: int
    exact: bool
    engine: str
    show: Sequence[str]

    @contextmanager
    def started(self, node: Node, strict: bool) -> Iterator[Run]:
        if self.input_path and self.traces not in (None, 1):
            raise UsageError("--traces counts random traces, so it cannot go with --input")
        with ExitStack() as stack:
            wanted = [flow.signal for flow in node.step.inputs]
            sheet = stack.enter_context(open_sheet(self.input_path, wanted)) if self.input_path else None
            stream = Stream(node.simulator, sheet, self.show, self.exact, self.engine, self.seed)
            if stream.reader and sheet:
                if drawn := [signal.name for signal in wanted if signal not in stream.reader.signals]:
                    note(f"{', '.join(drawn)}: no column, so drawn at random with seed {self.seed}")
                yield Run(
                    stream.signals,
                    stream.reader.is_batch,
                    sheet.interactive,
                    stream.exact,
                    self._watched(node, stream.read(self.steps), strict),
                )
                for text in sheet.notes:
                    note(text)
                return
            if wanted:
                note(f"no --input, so the inputs are random, with seed {self.seed}")
            traces = None if self.traces == 1 else self.traces
            stretches = stream.drawn(DEFAULT_STEPS if self.steps is None else self.steps, traces)
            yield Run(stream.signals, traces is not None, False, stream.exact, self._watched(node, stretches, strict))

    def _watched(self, node: Node, stretches: Iterator[Stretch], strict: bool) -> Iterator[Stretch]:
        spans = {(AlarmKind.ASSERTION.value, c.name): c.span for c in node.step.assumptions}
        spans |= {(AlarmKind.PROPERTY.value, claim.name): claim.span for claim in node.step.properties}
        steps = 0
        for stretch in stretches:
            yield stretch
            steps = stretch.first_step + stretch.trace.steps
            for found in stretch.trace.violations:
                span = spans.pop((found.kind, found.name), None)
                where = f"step {found.step}" + ("" if stretch.trace.traces is None else f" of trace {found.trace}")
                if span and found.kind == AlarmKind.PROPERTY:
                    report([Diagnostic("note", f"property `{found.name}` is false at {where}", span)])
                elif span:
                    hint = "" if self.input_path else "no random draw met it; give inputs with --input"
                    if strict:
                        raise RunError(f"assertion broken at {where}", span, hint)
                    report([Diagnostic("warning", f"assertion broken at {where}", span, hint)])
        if self.input_path and steps < (1 if self.steps is None else self.steps):
            report([Diagnostic("warning", f"the input ends after {plural(steps, 'step')}")])
