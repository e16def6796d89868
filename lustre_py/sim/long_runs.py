"""Runs a kernel over inputs that repeat, leaping over idle stretches, and gives the run as a table."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate, pairwise
from typing import Any

from lustre_py import limits
from lustre_py.errors import TraceTooLong
from lustre_py.flat.circuit import REGISTER
from lustre_py.flat.passes import cone
from lustre_py.flat.step import Claim, Flow, Signal, StepFunction
from lustre_py.sim.engines.leaping import Block, LeapingInterpreter, between, corner_steps, unfolded
from lustre_py.sim.externs import Bindings
from lustre_py.sim.kernel import Kernel, build_kernel, counterexample_flows
from lustre_py.sim.scalar import ScalarRun
from lustre_py.traces.run_length import Repeated, mapped
from lustre_py.traces.table import EXACT_MARK, NIL, REPEAT_MARK, Table

_SPARE_OPERATIONS, _SPARE_STEPS = 2_000_000, 3000  # that flows which are only shown may cost


def played(
    run: ScalarRun, rows: Sequence[Sequence[Any]], done: list[Block], kept: Sequence[int] = (), most: float = math.inf
) -> Iterator[int]:
    """After each step that is computed, yields how many have been taken. A cell that is None or nil is arbitrary.

    It computes at `most` so many.
    """
    leaper = LeapingInterpreter(run.interpreter, run.kernel.circuit, kept)
    filled = mapped(rows, lambda row: run.filled([None if cell is NIL else cell for cell in row]))
    for count, _ in enumerate(leaper.play(filled if isinstance(filled, Repeated) else Repeated(filled), done)):
        if count >= most:
            raise TraceTooLong(f"it has {len(rows):,} steps, and too few of them can be leapt over")
        run.outputs = leaper.outputs
        yield leaper.steps


def spare_steps(kernel: Kernel) -> int:
    return min(_SPARE_OPERATIONS // len(kernel.circuit.ops), _SPARE_STEPS)


def behind(step: StepFunction, flows: Sequence[Flow], needed: Sequence[Flow]) -> list[Flow]:
    """Those that read no state but what the `needed` ones do. One other, such as a filter, could stop every leap."""
    circuit, checks = step.circuit, [claim.flow for claim in [*step.assumptions, *step.clocks]]
    inside = set(cone(circuit, [ref for flow in [*needed, *checks] for ref in (flow.value, flow.clock)]))
    for ref, op in enumerate(circuit.ops):
        if op.kind != REGISTER and inside.issuperset(op.args):
            inside.add(ref)
    return [flow for flow in flows if flow.value in inside and flow.clock in inside]


def first_failure(step: StepFunction, claim: Claim, table: Table, bindings: Bindings) -> Table | None:
    """The inputs of a run-length encoded table, up to where they break a claim in exact arithmetic."""
    flows = behind(step, counterexample_flows(step, claim), [claim.flow])
    kernel = build_kernel(step, flows, True, (), [claim])
    rows, run = table.rows([signal.name for signal in kernel.inputs]), ScalarRun(kernel, bindings)
    for steps in played(run, rows, [], most=table.steps + spare_steps(kernel)):
        if any(run.is_set(alarm.raised) for alarm in kernel.alarms if alarm.claim is claim):
            whole = LongRun(ScalarRun(kernel, bindings), rows.prefix(steps), lambda: None)
            return whole.table(range(len(flows)), [flow.signal for flow in flows], EXACT_MARK in table.signals)
    return None


class LongRun:
    """`cells` has each probe's cells at the steps that were computed, and at the ends of leaps. No other is new."""

    def __init__(
        self, run: ScalarRun, rows: Sequence[Sequence[Any]], check: Callable[[], None], most: float = math.inf
    ) -> None:
        self._rows, self._blocks, self._probes = rows, list[Block](), run.kernel.probes
        self.computed = 0
        for _ in played(run, rows, self._blocks, run.kernel.circuit.outputs, most):
            self.computed += 1
            check()
        self._starts = [0, *accumulate(block.steps for block in self._blocks)]
        self._outputs = run.kernel.circuit.outputs
        self.cells = [self._cells(number, lambda _, corners: corners) for number in range(len(self._probes))]

    def table(self, numbers: Sequence[int], signals: list[Signal], is_exact: bool) -> Table:
        """Of some probes. One that is too large to hold is run-length encoded, with a row at each corner too."""
        steps, marks = len(self._rows), [EXACT_MARK] if is_exact else []
        corners = [step for block, start in zip(self._blocks, self._starts) for step in corner_steps(block, start)]
        if len(corners) == steps or (steps <= limits.UNFOLDED_STEPS and steps * len(numbers) <= limits.UNFOLDED_CELLS):
            columns = [self._cells(number, unfolded) for number in numbers]
            landmarks = tuple(corners) if 2 * len(corners) < steps else ()
            return Table([*signals, *marks], columns + [[True] * steps for _ in marks], steps, landmarks=landmarks)
        kept = sorted({*corners, *self._input_changes()})
        wanted: dict[int, list[int]] = {}
        for step in kept:
            position = bisect_right(self._starts, step) - 1
            wanted.setdefault(id(self._blocks[position]), []).append(step - self._starts[position])
        columns = [
            self._cells(number, lambda block, values: [between(block, values, step) for step in wanted[id(block)]])
            for number in numbers
        ]
        repeats = [later - step for step, later in pairwise([*kept, steps])]
        landmarks = tuple(bisect_right(kept, step) - 1 for step in corners)
        columns += [[True] * len(kept) for _ in marks]
        return Table([*signals, *marks, REPEAT_MARK], [*columns, repeats], len(kept), landmarks=landmarks)

    def _input_changes(self) -> Iterator[int]:
        assert isinstance(self._rows, Repeated)
        step, before = 0, None
        for count, (row, times) in enumerate(self._rows.runs()):
            if count == limits.UNFOLDED_STEPS:
                raise TraceTooLong(f"its inputs change more than {count:,} times")
            if row != before:
                yield step
            step, before = step + times, row

    def _cells(self, number: int, spread: Callable[[Block, list[Any]], list[Any]]) -> list[Any]:
        def column(output: int) -> list[Any]:
            ref = self._outputs[output]
            return [value for block in self._blocks for value in spread(block, [c[ref] for c in block.corners])]

        probe = self._probes[number]
        cells = column(probe.value)
        for output, mark in ((probe.nil, NIL), (probe.absent, None)):
            if output is not None:
                cells = [mark if is_set else cell for cell, is_set in zip(cells, column(output))]
        return cells
