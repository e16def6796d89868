"""One trace, a step at a time, as plain Python values: for replay, reports and stepping by hand."""

from __future__ import annotations

from collections.abc import Container, Sequence
from typing import Any

from msgspec.structs import replace

from lustre_py.flat.circuit import Kind, Op
from lustre_py.flat.sorts import zero
from lustre_py.flat.step import StepFunction
from lustre_py.sim.engines.interpreter import Interpreter
from lustre_py.sim.externs import Bindings, bound_function, maths_function
from lustre_py.sim.kernel import Kernel
from lustre_py.traces.table import NIL


def with_calls_unknown(step: StepFunction, bindings: Bindings | None = None, but: Container[int] = ()) -> StepFunction:
    """External results become unknowns: all of them, or with `bindings` those that have no code.

    The calls behind the unknowns in `but` stay.
    """

    def is_opaque(op: Op) -> bool:
        return (
            op.kind == Kind.CALL
            and not op.extern.definition
            and op.extern.unknown not in but
            and (bindings is None or not (bound_function(op, bindings) or maths_function(step.circuit, op)))
        )

    ops = [Op(Kind.UNKNOWN, op.sort, (), op.extern.unknown) if is_opaque(op) else op for op in step.circuit.ops]
    return replace(step, circuit=replace(step.circuit, ops=ops))


class ScalarRun:
    def __init__(self, kernel: Kernel, bindings: Bindings | None = None) -> None:
        self.kernel, self.interpreter = kernel, Interpreter(kernel.circuit, kernel.exact, bindings)
        zeros = [zero(signal.type.sort) for signal in kernel.inputs]
        self._defaults = [z if kernel.exact or isinstance(z, int) else 0.0 for z in zeros]
        self.outputs: list[Any] = []

    def filled(self, inputs: Sequence[Any]) -> list[Any]:
        return [default if value is None else value for value, default in zip(inputs, self._defaults)]

    def step(self, inputs: Sequence[Any]) -> list[Any]:
        """A cell for each probe. An input that is None takes an arbitrary value."""
        self.outputs = self.interpreter.step(self.filled(inputs))
        return self.cells()

    def cells(self) -> list[Any]:
        """Of the latest step."""
        return [
            None if self.is_set(p.absent) else NIL if self.is_set(p.nil) else self.outputs[p.value]
            for p in self.kernel.probes
        ]

    def is_set(self, output: int | None) -> bool:
        """Whether a condition held in the latest step."""
        return output is not None and self.outputs[output]
