"""Advances many traces through one circuit, on the engine and word size that suit them.

Integers start in the narrowest words that hold the circuit's constants. When a trace outgrows them, the same
steps run again from the saved state in wider words; past 64 bits, that trace moves to the python engine.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from itertools import repeat
from typing import TYPE_CHECKING, cast

import numpy as np
from msgspec.structs import replace
from numpy.lib.stride_tricks import as_strided

from lustre_py.deadlines import in_force
from lustre_py.errors import BadCollection, RunError, TooManyCases, UsageError
from lustre_py.flat.circuit import Circuit, Kind, is_unbounded
from lustre_py.flat.meaning import rounded
from lustre_py.flat.odd_words import container, in_native_words
from lustre_py.flat.recursion import called_by
from lustre_py.flat.sorts import FLOAT32, INT, REAL, Sort
from lustre_py.flat.widths import Checks, plan_checks
from lustre_py.sim.engines.buffer_pool import BufferPool
from lustre_py.sim.engines.interpreter import Interpreter
from lustre_py.sim.engines.vector import VectorEngine
from lustre_py.sim.externs import Bindings, bound_function, is_vectorised
from lustre_py.sim.vectorised import VectorCalls
from lustre_py.traces.trace import Array, as_singles, storage

if TYPE_CHECKING:
    from lustre_py.sim.engines.numpy_engine import NumpyEngine

ENGINES = ("auto", "python", "numpy", "native")
_WORTH_VECTORS = 4  # traces


class Runnable:
    """A circuit, with the engines compiled for it so far."""

    def __init__(self, circuit: Circuit, exact: bool = False, bindings: Bindings | None = None) -> None:
        self.is_unbounded = is_unbounded(circuit)
        if not self.is_unbounded and (narrowed := in_native_words(circuit)):
            circuit = narrowed[0]
        self.circuit, self.exact, self.bindings = circuit, exact, bindings or {}
        self.inputs = sorted(op.number for op in circuit.ops if op.kind == Kind.INPUT)
        self.single_inputs = {
            op.number for op in circuit.ops if (op.kind, op.sort) == (Kind.INPUT, FLOAT32) and not exact
        }
        bound = [code for op in circuit.ops if op.kind == Kind.CALL and (code := bound_function(op, self.bindings))]
        self.calls_python = bool(bound)
        self.needs_python = not all(map(is_vectorised, bound)) or (exact and any(op.sort.is_real for op in circuit.ops))
        self.needs_python |= bool(called_by(circuit))
        self.needs_python |= self.is_unbounded or not all(map(container, {op.sort for op in circuit.ops}))
        # The narrowest words that no trace has outgrown yet. External code cannot take a step again in wider ones.
        self.bits = 64 if bound else 8
        # Constants and inputs need no engine to be passed on.
        self.computed = [ref for ref in circuit.outputs if circuit.ops[ref].kind not in (Kind.CONST, Kind.INPUT)]
        self.buffers = BufferPool()
        self._plans: dict[int, Checks | None] = {}
        self._engines: dict[tuple[str, int, int], VectorEngine] = {}

    @cached_property
    def _narrowest(self) -> int:
        sorts = [op.sort for op in self.circuit.ops]
        # Each real takes several registers when the other words are narrow.
        reals, singles = sorts.count(REAL) / len(sorts), sorts.count(FLOAT32) / len(sorts)
        least = 64 if reals > 0.45 else 32 if reals + singles > 0.15 else 16 if reals or singles or INT in sorts else 8
        return max(least, *(sort.bits for sort in set(sorts)))

    def engine(self, name: str, traces: int) -> tuple[VectorEngine | None, int]:
        """An engine and its word size; no engine if even 64 bits cannot hold the constants."""
        for bits in (8, 16, 32, 64):
            if bits < (max(self.bits, self._narrowest) if traces >= 256 // bits else 64):
                continue
            if bits not in self._plans:
                self._plans[bits] = plan_checks(self.circuit, bits)
            if (checks := self._plans[bits]) is not None:
                return self._compiled(name, bits, checks, traces), bits
        return None, 64

    def _compiled(self, name: str, bits: int, checks: Checks, traces: int) -> VectorEngine:
        circuit = replace(self.circuit, outputs=self.computed)
        if name == "numpy":
            from lustre_py.sim.engines.numpy_engine import NumpyEngine

            key = (name, bits, 0)
            return self._engines.get(key) or self._engines.setdefault(
                key, NumpyEngine(circuit, bits, checks, self.bindings)
            )
        from lustre_py.sim.engines.native.engine import NativeEngine, lane_count

        key = (name, bits, lane_count(bits, traces))
        return self._engines.get(key) or self._engines.setdefault(key, NativeEngine(circuit, bits, checks, key[2]))

    @property
    def is_compiled(self) -> bool:
        return any(name == "native" for name, _, _ in self._engines)

    def expected_seconds(self, steps: int, traces: int) -> dict[str, float]:
        """By engine, compilation included."""
        size = len(self.circuit.ops) + 10
        compiling = 3e-4 if self.is_compiled else 0.2 + size * (6e-4 + size * 3e-8)
        return {
            "python": size * steps * traces * 2.5e-7,
            "numpy": size * (4e-5 + steps * (2e-6 + traces * 5e-10)),
            "native": size * steps * traces * 5e-11 + compiling,
        }

    def best_engine(self, steps: int, traces: int) -> str:
        """The engine with the least expected time. Compiling, which gives nothing until it ends, must fit the limit."""
        seconds = self.expected_seconds(steps, traces)
        if self.expected_seconds(0, 0)["native"] > in_force().left / 2:
            del seconds["native"]
        return min(seconds, key=seconds.__getitem__)


class Batch:
    def __init__(
        self, runnable: Runnable, traces: int, engine: str = "auto", expected_steps: int = 0, inexact: bool = False
    ) -> None:
        """`inexact` is for searches that check what they find: a trace that passes 64 bits is left to wrap."""
        if engine not in ENGINES:
            raise UsageError(f"unknown engine `{engine}`", help=f"choose from {', '.join(ENGINES)}")
        if runnable.is_unbounded and engine in ("numpy", "native"):
            message = (
                f"the {engine} engine cannot hold a set, a map, an array of unknown size or an unbounded quantifier"
            )
            raise UsageError(message, help="leave out --engine, and the python engine runs it")
        self.runnable, self.traces, self.engine = runnable, traces, "python" if runnable.needs_python else engine
        self._vector_calls = None
        if runnable.calls_python and self.engine != "python":  # its state cannot move from one engine to another
            self.engine = "python" if engine == "auto" and traces < _WORTH_VECTORS else "numpy"
            self._vector_calls = VectorCalls(traces) if self.engine == "numpy" else None
        self.steps_done, self._expected_steps, self._inexact = 0, expected_steps, inexact
        self._state: list[Array] | None = None  # of the traces that the fast engines still run
        self._scalar: dict[int, Sequence[object]] = {}  # the state of each trace on the python engine
        self._interpreters: dict[int, Interpreter] = {}

    def advance(self, inputs: Sequence[Array], steps: int, last_only: bool = False) -> list[Array]:
        """Run `steps` more steps. An output has one row a step, or with `last_only` just the last step's row.

        An input has shape (steps, traces), or (traces,) if it never changes. An integer that does not fit
        64 bits, and an exact real, comes and goes in an array of objects.
        """
        runnable, circuit = self.runnable, self.runnable.circuit
        given = {n: as_singles(inputs[n]) if n in runnable.single_inputs else inputs[n] for n in runnable.inputs}
        rows = {n: _spread(array, (steps, self.traces)) for n, array in given.items()}
        shape = (1 if last_only else steps, self.traces)
        results = runnable.buffers.arrays(shape, [self._dtype(circuit.ops[ref].sort) for ref in runnable.computed])
        if steps and self.traces:
            self._run(rows, results, steps)
        self.steps_done += steps
        found = dict(zip(runnable.computed, results))
        for ref in set(circuit.outputs) - found.keys():
            op = circuit.ops[ref]
            if op.kind == Kind.INPUT:
                found[ref] = rows[op.number][-1:] if last_only else rows[op.number]
            else:
                value = rounded(op.sort, op.value) if op.sort.is_real and not runnable.exact else op.value
                found[ref] = np.broadcast_to(_packed([value], self._dtype(op.sort)), shape)
        return [found[ref] for ref in circuit.outputs]

    def resample(self, parents: Array) -> None:
        """Let each trace go on from the state of another."""
        self._state = self._state and [row[parents] for row in self._state]
        self._scalar = {
            trace: self._scalar[parent] for trace, parent in enumerate(parents.tolist()) if parent in self._scalar
        }

    def _dtype(self, sort: Sort) -> np.dtype[np.generic]:
        return np.dtype(object) if sort.is_real and self.runnable.exact else storage(sort)

    def _run(self, inputs: dict[int, Array], results: list[Array], steps: int) -> None:
        name = self.engine
        if name == "auto":
            name = self.runnable.best_engine(max(self._expected_steps, self.steps_done + steps), self.traces)
        too_large = any(array.dtype == object for array in inputs.values())
        scalar: Sequence[int] = range(self.traces)
        if name != "python" and not too_large:
            self._return_to_vectors()
            if len(self._scalar) < self.traces:
                scalar = self._run_vectors(name, inputs, results, steps)
        if scalar and self._vector_calls:
            raise RunError("an integer is too large to go on with vectorised code", help="use the python engine")
        for trace in scalar:
            self._run_scalar(trace, inputs, results, steps)

    def _return_to_vectors(self) -> None:
        """Take back the traces whose state fits again, as when `auto` finds the run longer than it guessed."""
        registers = self.runnable.circuit.registers
        if self._state is None:
            initial = [rounded(r.sort, r.initial) if r.sort.is_real else r.initial for r in registers]
            self._state = [np.full(self.traces, value, storage(r.sort)) for r, value in zip(registers, initial)]
        for trace, held in list(self._scalar.items()):
            if all(r.sort != INT or abs(value) < 1 << 31 for r, value in zip(registers, held)):  # type: ignore[arg-type]
                self.runnable.bits = 64
                for row, value in zip(self._state, self._scalar.pop(trace)):
                    row[trace] = value

    def _run_vectors(self, name: str, inputs: dict[int, Array], results: list[Array], steps: int) -> Sequence[int]:
        """Returns the traces left for the python engine."""
        assert self._state is not None
        outputs = [r if len(r) == steps else as_strided(r, (steps, self.traces), (0, r.itemsize)) for r in results]
        while True:
            engine, bits = self.runnable.engine(name, self.traces)
            if engine is None:
                return range(self.traces)
            state = [row.copy() for row in self._state]
            if self._vector_calls:
                cast("NumpyEngine", engine).vector_calls = self._vector_calls
            overflowed = np.flatnonzero(engine.run(state, inputs, outputs, steps, self.traces)).tolist()
            if bits == 64 or not overflowed:
                break
            self.runnable.bits = 2 * bits
        for trace in [] if self._inexact else overflowed:
            self._scalar.setdefault(trace, [row[trace].item() for row in self._state])
        self._state = state
        return sorted(self._scalar)

    def _run_scalar(self, trace: int, inputs: dict[int, Array], results: list[Array], steps: int) -> None:
        runnable = self.runnable
        owner = trace if runnable.calls_python else 0  # only external code keeps state outside the registers
        if owner not in self._interpreters:
            circuit = replace(runnable.circuit, outputs=runnable.computed)
            self._interpreters[owner] = Interpreter(circuit, runnable.exact, runnable.bindings)
        interpreter = self._interpreters[owner]
        if trace not in self._scalar:
            self._scalar[trace] = [row[trace].item() for row in self._state] if self._state else interpreter.initial
        interpreter.state = self._scalar[trace]  # type: ignore[assignment]
        count = max(inputs, default=-1) + 1
        columns = [inputs[n][:, trace].tolist() if n in inputs else repeat(None) for n in range(count)]
        produced: list[list[object]] = []
        try:
            produced.extend(map(interpreter.step, zip(*columns) if columns else repeat((), steps)))
        except (BadCollection, TooManyCases) as error:
            error.step, error.trace = self.steps_done + len(produced), trace
            raise
        self._scalar[trace] = interpreter.state
        for number, column in enumerate(zip(*produced)):
            values = _packed(column[-len(results[number]) :], results[number].dtype)
            results[number] = results[number].astype(values.dtype, copy=False)
            results[number][:, trace] = values


def _spread(array: Array, shape: tuple[int, int]) -> Array:
    return array if array.shape == shape else np.broadcast_to(array, shape)


def _packed(values: Sequence[object], dtype: np.dtype[np.generic]) -> Array:
    try:
        return np.array(values, dtype)
    except OverflowError:
        return np.array(values, object)
