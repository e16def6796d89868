"""The entry point to simulation: caches the circuits for a step function, and runs them on given or random inputs."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from msgspec.structs import replace

from lustre_py.errors import RunError, UsageError
from lustre_py.flat.assumptions import excusing_nil
from lustre_py.flat.maths import split_maths_contracts
from lustre_py.flat.sorts import INT
from lustre_py.flat.step import Cause, Claim, StepFunction
from lustre_py.sim.engines.batch import Runnable
from lustre_py.sim.externs import Bindings
from lustre_py.sim.flat_stepping import FlatSteps
from lustre_py.sim.kernel import (
    Kernel,
    build_kernel,
    counterexample_flows,
    default_flows,
    matching_flows,
    require_bindings,
)
from lustre_py.sim.random_testing.choices import Choices, Chooser, Solve
from lustre_py.sim.random_testing.random_inputs import Drawing, RandomInputs
from lustre_py.sim.random_testing.stimulus import Shaping
from lustre_py.sim.scalar import with_calls_unknown
from lustre_py.sim.simulation import Simulation
from lustre_py.sim.stepper import Stepper
from lustre_py.traces.arrays import columns_from_arrays
from lustre_py.traces.table import EXACT_MARK
from lustre_py.traces.trace import Column, Trace

DEFAULT_STEPS = 20


class Simulator:
    def __init__(self, step: StepFunction, bindings: Bindings, new_solver: Callable[[], Solve]) -> None:
        """`new_solver` serves the runs whose open inputs are too constrained to draw."""
        self.step, self.bindings, self.new_solver = split_maths_contracts(step, bindings)[0], bindings, new_solver
        self.drawable = step.drawable
        self._kernels: dict[object, tuple[Kernel, Runnable]] = {}
        self._random: dict[tuple[bool, bool], RandomInputs] = {}

    def kernel(
        self, show: Sequence[str], exact: bool, given: Sequence[int] = (), properties: bool = False
    ) -> tuple[Kernel, Runnable]:
        key, step = (tuple(show), exact, tuple(given), properties), self.step
        if key not in self._kernels:
            claims = [claim for claim in step.owed if properties and not claim.is_goal]
            kernel = build_kernel(
                step, matching_flows(step, show) if show else default_flows(step), exact, given, claims, folds=True
            )
            try:
                require_bindings(step, kernel.circuit, self.bindings)
            except RunError:
                if not claims:
                    raise
                return self.kernel(show, exact, given)  # perhaps only a property needs the missing code
            self._kernels[key] = kernel, Runnable(kernel.circuit, exact, self.bindings)
        return self._kernels[key]

    def reading(self, names: Sequence[str]) -> Simulator:
        """The simulator that can replay a table with these columns, which is usually this one.

        A counterexample from release 0.1 may name its unknowns differently. And a counterexample records only the
        external results that it depends on, so the others, if they have no code, are nil.
        """
        step, columns = self.step, set(names)
        if any(unknown.former_prefix for unknown in step.unknowns):
            former = [replace(u, prefix=u.former_prefix) if u.former_prefix else u for u in step.unknowns]
            if columns & ({unknown.name for unknown in former} - {unknown.name for unknown in step.unknowns}):
                step = replace(step, unknowns=former)
        external = [unknown.name for unknown in step.unknowns if unknown.cause == Cause.EXTERN]
        marks = {claim.name for claim in step.properties} if external else set()
        if not columns.issuperset(external) and (columns & marks or any("@" in name for name in columns)):
            opaque = with_calls_unknown(step, self.bindings)
            if opaque.circuit.ops != step.circuit.ops:  # only the calls say which results would be nil
                step = with_calls_unknown(excusing_nil(step)[0], self.bindings)
        return self if step is self.step else Simulator(step, self.bindings, self.new_solver)

    def recorded_unknowns(self, names: Sequence[str]) -> list[int]:
        """The unknowns that a counterexample with these columns gives values for."""
        marked = {name for name in names if "@" in name}
        return [number for number, unknown in enumerate(self.step.unknowns if marked else []) if unknown.name in marked]

    def drawing(self, seed: int, traces: range, engine: str, exact: bool, steps: int, whole: bool = True) -> Drawing:
        """Unless the `whole` of each row will be used, none of it is computed: that is left to a `Chooser`."""
        if (key := (exact, whole)) not in self._random:
            self._random[key] = RandomInputs(self.step, Shaping(), exact, self.bindings, computing=whole)
        return Drawing(self._random[key], seed, traces, engine, steps)

    def stepper(self, show: Sequence[str], exact: bool, history: bool, seed: int) -> Stepper:
        kernel, chooser = self.kernel(show, exact, properties=True)[0], None
        if numbers := [number for number, signal in enumerate(kernel.inputs) if signal.name in self.drawable]:
            chooser = Chooser(Choices(self.step, kernel, numbers, self.bindings), seed, 0, self.new_solver())
        return Stepper(self.step.name, FlatSteps(kernel, self.bindings, chooser), history)

    def rerun(self, rows: list[list[Any]], exact: bool, claim: Claim | None) -> Trace:
        """The trace of a failure, from a row of inputs for each step."""
        kernel = build_kernel(self.step, counterexample_flows(self.step, claim), exact)
        require_bindings(self.step, kernel.circuit, self.bindings)
        columns = [Column.of_cells(signal, [row[n] for row in rows], exact) for n, signal in enumerate(kernel.inputs)]
        simulation = Simulation(self.step.name, kernel, Runnable(kernel.circuit, exact, self.bindings), None, "python")
        trace = simulation.advance(columns, len(rows))
        if simulation.fault:
            raise simulation.fault
        return trace

    def run(
        self,
        inputs: Mapping[str, Any] | None,
        steps: int | None,
        traces: int | None,
        seed: int,
        engine: str,
        exact: bool,
        show: Sequence[str],
        check: bool,
    ) -> Trace:
        check_size(steps, traces)
        given = self.recorded_unknowns(list(inputs or ()))
        exact = exact or EXACT_MARK.name in (inputs or ())
        kernel, runnable = self.kernel(show, exact, given, check)
        columns: list[Column | None] = [None] * len(kernel.inputs)
        if inputs is not None:
            columns, steps, traces = columns_from_arrays(inputs, kernel.inputs, steps, traces, exact, self.drawable)
        steps = DEFAULT_STEPS if steps is None else steps
        missing = [number for number, column in enumerate(columns) if column is None]
        numbers = range(traces or 1)
        drawn = self.drawing(seed, numbers, engine, exact, steps, inputs is None).draw(steps) if missing else []
        filled = [column or drawn[number] for number, column in enumerate(columns)]
        if missing and inputs is not None:
            filled = Choices(self.step, kernel, missing, self.bindings).mended(filled, seed, engine, self.new_solver())
        simulation = Simulation(self.step.name, kernel, runnable, traces, engine, steps)
        trace = simulation.advance(filled, steps)
        if simulation.fault:
            raise simulation.fault
        trace.period = self.step.period
        if not exact:
            trace.columns = {name: in_64_bits(column) for name, column in trace.columns.items()}
        return trace


def check_size(steps: int | None, traces: int | None) -> None:
    if (steps is not None and steps < 0) or (traces is not None and traces < 1):
        raise UsageError("`steps` cannot be negative, and `traces` is at least 1")


def in_64_bits(column: Column) -> Column:
    if column.values.dtype != object or column.signal.type.sort != INT:
        return column
    values = column.values if column.missing is None else np.where(column.missing, 0, column.values)
    too_large = np.argwhere((values >= 1 << 63) | (values < -(1 << 63)))
    if len(too_large):
        step, trace = too_large[0]
        place = f"step {step} of trace {trace}"
        raise RunError(
            f"`{column.signal.name}` does not fit 64 bits at {place}", help="pass exact=True for Python integers"
        )
    return replace(column, values=values.astype(np.int64))
