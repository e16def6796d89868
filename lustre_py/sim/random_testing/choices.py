"""Constrained random generation of the inputs that a run leaves open, so that they meet the assertions.

Each step is settled in turn, from the state that the run has really reached: by rejection sampling, and then by a
solver. Nothing looks ahead, because later inputs may not have been typed yet.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Collection, Iterator, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from msgspec.structs import replace

from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import Circuit, Kind, Op, Ref, Scalar
from lustre_py.flat.meaning import double_value
from lustre_py.flat.passes import cone, copy_into, influenced, sliced, with_outputs
from lustre_py.flat.sorts import INT, Sort
from lustre_py.flat.step import StepFunction
from lustre_py.sim.engines.batch import Batch, Runnable
from lustre_py.sim.engines.interpreter import Interpreter
from lustre_py.sim.externs import Bindings
from lustre_py.sim.kernel import AlarmKind, Kernel
from lustre_py.sim.random_testing.random_inputs import Drawing, RandomInputs
from lustre_py.sim.random_testing.rejection_sampling import asserted_ranges
from lustre_py.sim.random_testing.stimulus import Shaping
from lustre_py.traces.trace import Column

# Given a circuit without registers: inputs that make its outputs true. Where they conflict, earlier outputs win.
Solve = Callable[[Circuit], dict[int, Scalar]]
_REDRAWS = 16
_DRAWN_AT_ONCE = 64
_SEED_OFFSET = 0x5EED << 32  # so that a redraw does not repeat the first draw


class Choices:
    """The assertions that depend on some open inputs. The outputs of `circuit` tell which are broken."""

    def __init__(self, step: StepFunction, kernel: Kernel, numbers: Collection[int], bindings: Bindings) -> None:
        self.step, self.signals, self.exact, self.bindings = step, kernel.inputs, kernel.exact, bindings
        self.numbers, ops = set(numbers), kernel.circuit.ops
        sources = {ref for ref, op in enumerate(ops) if op.kind == Kind.INPUT and op.number in self.numbers}
        reached = influenced(kernel.circuit, sources)
        reads = {
            raised: {
                ops[ref].number for ref in cone(kernel.circuit, [raised], through_registers=False) if ref in sources
            }
            for alarm in kernel.alarms
            if alarm.kind == AlarmKind.ASSERTION and (raised := kernel.circuit.outputs[alarm.raised]) in reached
        }
        self.reads = [found for found in reads.values() if found]  # the open inputs of each assertion
        self.circuit = sliced(with_outputs(kernel.circuit, (ref for ref in reads if reads[ref])))[0]

    @cached_property
    def _source(self) -> RandomInputs:
        shaping = Shaping(ranges=asserted_ranges(self.step))
        return RandomInputs(replace(self.step, assumptions=[]), shaping, self.exact, self.bindings)

    def candidates(self, seed: int, trace: int) -> Iterator[tuple[Any, ...]]:
        """Random rows of inputs, without end."""
        drawing = Drawing(self._source, seed + _SEED_OFFSET, range(trace, trace + 1), "python", 0)
        while True:
            yield from zip(*(column.cells(0) for column in drawing.draw(_DRAWN_AT_ONCE)))

    def mended(self, columns: list[Column], seed: int, engine: str, solve: Solve) -> list[Column]:
        """Whole traces, with the open columns changed where they break an assertion."""
        if not self.reads:
            return columns
        steps, traces = columns[0].values.shape
        batch = Batch(Runnable(self.circuit, self.exact, self.bindings), traces, engine, steps)
        broken = np.any([mask.any(axis=0) for mask in batch.advance([c.values for c in columns], steps)], axis=0)
        columns = [replace(c, values=c.values.copy()) if n in self.numbers else c for n, c in enumerate(columns)]
        for trace in np.flatnonzero(broken).tolist():
            own = [column.part(traces=slice(trace, trace + 1)) for column in columns]
            own = Chooser(self, seed, trace, solve).mended(own)
            for number in self.numbers:
                values = columns[number].values
                values = values.astype(np.result_type(values, own[number].values), copy=False)
                values[:, trace] = own[number].values[:, 0]
                columns[number] = replace(columns[number], values=values)
        return columns


class Chooser:
    """Chooses the open inputs of one trace. `interpreter.state` may be read and replaced between steps."""

    def __init__(self, choices: Choices, seed: int, trace: int, solve: Solve) -> None:
        self.choices, self._solve = choices, solve
        self.interpreter = Interpreter(choices.circuit, choices.exact, choices.bindings)
        self.candidates = choices.candidates(seed, trace)

    def mended(self, columns: list[Column]) -> list[Column]:
        """The next stretch of the trace, with the open columns changed where they break an assertion."""
        choices = self.choices
        if not choices.reads:
            return columns
        rows = [self.step(row, choices.numbers) for row in zip(*(c.values[:, 0].tolist() for c in columns))]
        return [
            Column.of_cells(column.signal, [row[n] for row in rows], choices.exact) if n in choices.numbers else column
            for n, column in enumerate(columns)
        ]

    def step(self, drawn: Sequence[Any], open_inputs: set[int]) -> list[Any]:
        """Take a step. Returns the row, with its open inputs changed if that breaks fewer assertions."""
        interpreter = self.interpreter
        state, objects = interpreter.state, _copied(interpreter.calls.objects)

        def broken_by(row: list[Any]) -> list[set[int]]:
            """The open inputs of each assertion that the row breaks and they could mend."""
            interpreter.state, interpreter.calls.objects = state, _copied(objects)
            raised = zip(self.choices.reads, interpreter.step(row))
            return [reads & open_inputs for reads, is_broken in raised if is_broken and reads & open_inputs]

        best = latest = list(drawn)
        broken = broken_by(best)
        for _ in range(_REDRAWS):
            if not broken:
                return best
            suspects, candidate = set[int]().union(*broken), next(self.candidates)
            latest = [candidate[n] if n in suspects else value for n, value in enumerate(best)]
            if len(found := broken_by(latest)) < len(broken):
                best, broken = latest, found
        if not broken:
            return best
        broken_by(best)
        solved = self._solved(open_inputs)
        latest = [solved.get(n, value) for n, value in enumerate(best)]
        if len(broken_by(latest)) < len(broken):
            return latest
        broken_by(best)
        return best

    def _solved(self, open_inputs: set[int]) -> dict[int, Scalar]:
        """Asks the solver for open inputs, on the step just tried partially evaluated at all its other values."""
        choices, values, build = self.choices, self.interpreter.values, Builder(exact=True)
        in_range, unchanged = list[Ref](), list[Ref]()

        def fixed(op: Op, ref: Ref, args: tuple[Ref, ...]) -> Ref | None:
            if op.kind == Kind.INPUT and op.number in open_inputs:
                new, (low, high) = build.add(op), choices.signals[op.number].type.bounds
                if op.sort == INT and low is not None:
                    in_range.append(build.op(Kind.LE, build.const(INT, low), new))
                if op.sort == INT and high is not None:
                    in_range.append(build.op(Kind.LE, new, build.const(INT, high)))
                unchanged.append(build.op(Kind.EQ, new, _constant(build, op.sort, values[ref])))
                return new
            if op.kind == Kind.CALL or all(build.value(arg) is not None for arg in args):
                return _constant(build, op.sort, values[ref])
            return None

        moved = copy_into(build, choices.circuit, fixed)
        met = [build.not_(moved[ref]) for ref in choices.circuit.outputs]
        if all(build.value(ref) is not None for ref in met):  # as for a free constant, after the first step
            return {}
        found = self._solve(sliced(build.circuit([build.and_(*in_range), *met, *unchanged]))[0])
        return {n: v if choices.exact else double_value(v, choices.signals[n].type.sort) for n, v in found.items()}


def _constant(build: Builder, sort: Sort, value: Any) -> Ref:
    """A double is taken at its exact value. One that is not finite has none, so the solver's answer is tried after."""
    if sort.is_real:
        value = Fraction(0) if isinstance(value, float) and not math.isfinite(value) else Fraction(value)
    return build.const(sort, value)


def _copied(objects: dict[int, Any]) -> dict[int, Any]:
    """A snapshot of an external node, to undo refused draws. One that cannot be copied will remember them."""
    try:
        return copy.deepcopy(objects) if objects else {}
    except TypeError:
        return dict(objects)
