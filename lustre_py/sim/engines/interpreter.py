"""The python engine: one trace, one operation at a time, with exact integers. It is the reference."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Any

from lustre_py import limits
from lustre_py.errors import RunError
from lustre_py.flat.circuit import CALL, CONST, INPUT, INT, MUL, REAL, REGISTER, Circuit, Scalar, Sort
from lustre_py.flat.meaning import meaning, size_in_bits, to_float
from lustre_py.sim.externs import Bindings, ExternalCalls


def _product(a: Any, b: Any) -> Any:
    result = a * b
    if size_in_bits(result) > limits.PRODUCT_BITS:
        raise RunError(f"a number has grown past {limits.PRODUCT_BITS:,} bits")
    return result


class Interpreter:
    """Reals are Fractions if `exact`, else floats. `state` may be read and replaced between steps."""

    def __init__(self, circuit: Circuit, exact: bool, bindings: Bindings | None = None) -> None:
        def stored(sort: Sort, value: Scalar) -> Scalar:
            return to_float(value) if sort == REAL and not exact else value

        self.initial = [stored(register.sort, register.initial) for register in circuit.registers]
        self.state: Sequence[Scalar] = self.initial
        self.values: list[Any] = [stored(op.sort, op.constant) if op.kind == CONST else None for op in circuit.ops]
        self._inputs = [(ref, op.number) for ref, op in enumerate(circuit.ops) if op.kind == INPUT]
        self._registers = [(ref, op.number) for ref, op in enumerate(circuit.ops) if op.kind == REGISTER]
        self._nexts = [register.next for register in circuit.registers]
        self._outputs = circuit.outputs
        self.program: list[tuple[int, Callable[..., Any], Callable[[list[Any]], Any]]] = []
        self.calls = ExternalCalls(circuit, bindings or {}, exact)
        for ref, op in enumerate(circuit.ops):
            if not op.args:
                continue
            if op.kind == CALL:
                function = self.calls.function(op)
            elif op.kind == MUL and (op.sort == INT or (op.sort == REAL and exact)):
                function = _product
            else:
                function = meaning(op.kind, op.sort, exact)
            fetch = itemgetter(*op.args) if len(op.args) > 1 else itemgetter(slice(op.args[0], op.args[0] + 1))
            self.program.append((ref, function, fetch))

    def step(self, inputs: Sequence[Any]) -> list[Any]:
        values, state = self.values, self.state
        for ref, number in self._inputs:
            values[ref] = inputs[number]
        for ref, number in self._registers:
            values[ref] = state[number]
        for ref, function, fetch in self.program:
            values[ref] = function(*fetch(values))
        self.state = [values[ref] for ref in self._nexts]
        return [values[ref] for ref in self._outputs]
