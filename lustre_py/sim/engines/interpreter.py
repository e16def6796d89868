"""The python engine: one trace, one operation at a time, with exact integers. It is the reference."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from operator import itemgetter, mul
from typing import TYPE_CHECKING, Any

from lustre_py import limits
from lustre_py.deadlines import checkpoint
from lustre_py.errors import NumberTooLarge
from lustre_py.flat.arrays.values import filled
from lustre_py.flat.circuit import BINDERS, CALL, CONST, DIV, INPUT, MUL, ON_TABLES, REGISTER, Circuit, Kind, Op, Scalar
from lustre_py.flat.meaning import meaning, rounded, size_in_bits, to_single
from lustre_py.flat.sorts import FLOAT32, INT, REAL, Sort
from lustre_py.sim.externs import Bindings, ExternalCalls

if TYPE_CHECKING:
    from lustre_py.sim.recursion import RecursiveCalls


def _limited(function: Callable[[Any, Any], Any], a: Any, b: Any) -> Any:
    """Applies a product or quotient, and refuses a huge result: these can double their digits at each step."""
    result = function(a, b)
    if size_in_bits(result) > limits.PRODUCT_BITS:
        raise NumberTooLarge(f"a number has grown past {limits.PRODUCT_BITS:,} bits")
    return result


class Interpreter:
    """Reals are Fractions if `exact`, else floats. An input that is a single is rounded to one.

    `state` may be read and replaced between steps.
    """

    def __init__(
        self, circuit: Circuit, exact: bool, bindings: Bindings | None = None, recursion: RecursiveCalls | None = None
    ) -> None:
        def stored(sort: Sort, value: Scalar) -> Any:
            value = rounded(sort.cell, value) if sort.cell.is_real and not exact else value
            return filled(sort, value) if sort.is_array else value

        self.initial = [stored(register.sort, register.initial) for register in circuit.registers]
        self.state: Sequence[Scalar] = self.initial
        self.values: list[Any] = [stored(op.sort, op.constant) if op.kind == CONST else None for op in circuit.ops]
        self._inputs = [(ref, op.number) for ref, op in enumerate(circuit.ops) if op.kind == INPUT]
        self._singles = [] if exact else [ref for ref, _ in self._inputs if circuit.ops[ref].sort is FLOAT32]
        self._registers = [(ref, op.number) for ref, op in enumerate(circuit.ops) if op.kind == REGISTER]
        self._nexts = [register.next for register in circuit.registers]
        self._outputs = circuit.outputs
        self.program: list[tuple[int, Callable[..., Any], Callable[[list[Any]], Any]]] = []
        self.calls = ExternalCalls(circuit, bindings or {}, exact)
        self._recursion = recursion  # shared with the interpreters of the functions' bodies
        self.is_exact, binders = exact, None
        if any(op.kind in ON_TABLES for op in circuit.ops):
            from lustre_py.sim.engines.arrays.binders import Binders

            binders = Binders(circuit, exact, self._function)
        for ref, op in enumerate(circuit.ops):
            if not op.args or (binders and binders.free[ref]):
                continue
            if binders and (op.kind in BINDERS or op.kind in (Kind.SELECT, Kind.PACK)):
                self.program.append((ref, partial(binders.evaluate, ref), lambda values: (values,)))
                continue
            fetch = itemgetter(*op.args) if len(op.args) > 1 else itemgetter(slice(op.args[0], op.args[0] + 1))
            self.program.append((ref, self._function(op), fetch))

    def _function(self, op: Op) -> Callable[..., Any]:
        if op.kind == CALL and op.extern.definition:
            from lustre_py.sim.recursion import RecursiveCalls

            self._recursion = self._recursion or RecursiveCalls(self.calls.bindings, self.is_exact)
            return self._recursion.function(op)
        if op.kind == CALL:
            return self.calls.function(op)
        if op.kind == MUL and (op.sort == INT or (op.sort.is_real and self.is_exact)):
            return partial(_limited, mul)
        if op.kind == DIV and op.sort.is_real and self.is_exact:
            return partial(_limited, meaning(DIV, REAL, True))
        if op.kind in ON_TABLES:
            from lustre_py.sim.engines.arrays.reading import unpacked
            from lustre_py.sim.engines.arrays.writing import packed

            return partial(packed, op.layout) if op.kind == Kind.PACK else partial(unpacked, op.part, self.is_exact)
        return meaning(op.kind, op.sort, self.is_exact)

    def step(self, inputs: Sequence[Any]) -> list[Any]:
        checkpoint()
        values, state = self.values, self.state
        for ref, number in self._inputs:
            values[ref] = inputs[number]
        for ref in self._singles:
            values[ref] = to_single(values[ref])
        for ref, number in self._registers:
            values[ref] = state[number]
        for ref, function, fetch in self.program:
            values[ref] = function(*fetch(values))
        self.state = [values[ref] for ref in self._nexts]
        return [values[ref] for ref in self._outputs]
