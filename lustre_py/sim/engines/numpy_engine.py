"""The numpy engine: each operation is one call that covers a tile of traces, into a reused buffer."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from lustre_py.deadlines import checkpoint
from lustre_py.flat.circuit import Circuit, Kind, Op
from lustre_py.flat.meaning import rounded
from lustre_py.flat.sorts import BOOL, INT, Sort
from lustre_py.flat.widths import Checks
from lustre_py.sim.externs import Bindings, bound_function, maths_function
from lustre_py.sim.vectorised import VectorCalls
from lustre_py.traces.trace import Array, storage

_TILE_BYTES = 1 << 16  # per buffer: long enough to hide the cost of a call, short enough to stay in cache
_STEPS_BETWEEN_CHECKS = 32


def _divide(kind: Kind, sort: Sort) -> Callable[..., None]:
    def divide(a: Array, b: Array, out: Array) -> None:
        if sort.is_real:
            out[...] = np.where(b == 0, 0.0, a / b)
            return
        remainder = np.remainder(a, np.abs(b)) if sort == INT else np.fmod(a, b)  # numpy gives 0 for a zero divisor
        out[...] = remainder if kind == Kind.MOD else np.floor_divide(a - remainder, b)

    return divide


def _saturate(limit: int) -> Callable[..., None]:
    def saturate(a: Array, out: Array) -> None:
        if a.dtype.kind == "f":
            out[...] = np.clip(np.floor(np.nan_to_num(a, nan=0.0)), -limit, limit)
        else:
            bounds = np.iinfo(a.dtype)
            out[...] = np.clip(a, max(-limit, bounds.min), min(limit, bounds.max))

    return saturate


def _cast(a: Array, out: Array) -> None:
    np.copyto(out, a, "unsafe")


def _maths(function: Any, arity: int) -> Callable[..., None]:
    each = np.frompyfunc(function, arity, 1)

    def call(ticks: Array, *arrays: Array) -> None:
        arrays[-1][...] = np.where(ticks, each(*arrays[:-1]), 0.0)

    return call


# numpy's shifts already give 0, or the sign, for an amount that is negative or past the width.
_UFUNCS: dict[Kind, Callable[..., Any]] = {
    Kind.NOT: np.logical_not,
    Kind.AND: np.logical_and,
    Kind.OR: np.logical_or,
    Kind.EQ: np.equal,
    Kind.LT: np.less,
    Kind.LE: np.less_equal,
    Kind.NEG: np.negative,
    Kind.ADD: np.add,
    Kind.SUB: np.subtract,
    Kind.MUL: np.multiply,
    Kind.BITNOT: np.invert,
    Kind.BITAND: np.bitwise_and,
    Kind.BITOR: np.bitwise_or,
    Kind.BITXOR: np.bitwise_xor,
    Kind.SHL: np.left_shift,
    Kind.SHR: np.right_shift,
}


class _Cell(Struct, frozen=True):
    """An intermediate result, seen as one dtype."""

    number: int
    dtype: str


class NumpyEngine:
    def __init__(self, circuit: Circuit, bits: int, checks: Checks, bindings: Bindings) -> None:
        self.circuit, self.bits, self._bindings = circuit, bits, bindings
        self.vector_calls = VectorCalls(0)  # of the batch that is running
        self._sites: set[int] = set()
        self._calls: list[tuple[Callable[..., Any], tuple[_Cell, ...]]] = []  # the last cell is written
        self._cell_count = 0
        self._constants: dict[int, Array] = {}
        self._masks: dict[tuple[_Cell, str], _Cell] = {}
        self._inputs: dict[int, _Cell] = {}
        self._registers = [self._cell(self._dtype(register.sort)) for register in circuit.registers]
        self._excess: dict[tuple[int, str], _Cell] = {}
        self._cells: list[_Cell] = []
        for ref, op in enumerate(circuit.ops):
            checkpoint()
            cell = self._operation(op)
            if ref in checks:
                self._check(self._inputs[op.number] if op.kind == Kind.INPUT else cell, checks[ref])
            self._cells.append(cell)
        self._outputs = [self._cell(storage(circuit.ops[ref].sort).name) for ref in circuit.outputs]
        self._calls += [(_cast, (self._cells[ref], out)) for ref, out in zip(circuit.outputs, self._outputs)]
        nexts = [self._cells[register.next] for register in circuit.registers]
        held = set(self._registers)
        moves = [
            (self._call(_cast, n.dtype, n) if n in held else n, r) for n, r in zip(nexts, self._registers) if n != r
        ]
        self._calls += [(_cast, move) for move in moves]
        self._assign_buffers()

    def _dtype(self, sort: Sort) -> str:
        return f"int{self.bits}" if sort == INT else storage(sort).name

    def _cell(self, dtype: str) -> _Cell:
        self._cell_count += 1
        return _Cell(self._cell_count, dtype)

    def _constant(self, value: Any, dtype: str) -> _Cell:
        cell = self._cell(dtype)
        self._constants[cell.number] = np.array(value, dtype)
        return cell

    def _call(self, function: Callable[..., Any], dtype: str, *cells: _Cell) -> _Cell:
        result = self._cell(dtype)
        self._calls.append((function, (*cells, result)))
        return result

    def _check(self, cell: _Cell, power: int) -> None:
        excess = self._excess.get((power, cell.dtype)) or self._excess.setdefault(
            (power, cell.dtype), self._cell(cell.dtype)
        )
        shifted = self._call(np.add, cell.dtype, cell, self._constant(1 << power, cell.dtype))
        self._calls.append((np.bitwise_or, (excess, shifted, excess)))

    def _operation(self, op: Op) -> _Cell:
        dtype, args = self._dtype(op.sort), [self._cells[arg] for arg in op.args]
        if op.kind == Kind.CONST:
            return self._constant(rounded(op.sort, op.value) if op.sort.is_real else op.value, dtype)
        if op.kind == Kind.REGISTER:
            return self._registers[op.number]
        if op.kind == Kind.INPUT:
            cell = self._inputs[op.number] = self._cell(storage(op.sort).name)
            return cell if cell.dtype == dtype else self._call(_cast, dtype, cell)
        if op.kind == Kind.ITE:
            return self._select(op, *args)
        if op.kind == Kind.CONVERT:
            fits = op.sort != INT or (self.circuit.ops[op.args[0]].sort.bits or 64) < self.bits
            return self._call(_cast if fits else _saturate(1 << self.bits - 2), dtype, *args)
        if op.kind == Kind.CALL and (code := bound_function(op, self._bindings)):
            is_first = op.extern.site not in self._sites
            self._sites.add(op.extern.site)
            return self._call(lambda *arrays: self.vector_calls.call(op, code, is_first, arrays), dtype, *args)
        if op.kind == Kind.CALL:
            ticks, _, *arguments = args
            return self._call(_maths(maths_function(self.circuit, op), len(arguments)), dtype, ticks, *arguments)
        if op.kind in (Kind.DIV, Kind.MOD):
            divisor = self._constants.get(args[1].number)
            if divisor is None or divisor <= 0 or (op.sort.is_word and op.sort.is_signed):
                return self._call(_divide(op.kind, op.sort), dtype, *args)
            quotient = self._call(np.true_divide if op.sort.is_real else np.floor_divide, dtype, *args)
            if op.kind == Kind.DIV:
                return quotient  # division by a constant is vectorised, unlike the remainder
            return self._call(np.subtract, dtype, args[0], self._call(np.multiply, dtype, quotient, args[1]))
        return self._call(_UFUNCS[op.kind], dtype, *args)

    def _select(self, op: Op, condition: _Cell, then: _Cell, otherwise: _Cell) -> _Cell:
        """`otherwise ^ ((then ^ otherwise) & mask)`: np.where branches, and mispredicts on random conditions."""
        word = then.dtype.replace("float", "int")
        if op.sort != BOOL and (condition, word) not in self._masks:
            self._masks[condition, word] = self._call(np.negative, word, self._call(_cast, word, condition))
        mask = condition if op.sort == BOOL else self._masks[condition, word]
        a, b = replace(then, dtype=word), replace(otherwise, dtype=word)
        known_a, known_b = (self._constants.get(cell.number) for cell in (a, b))
        if known_b is not None and not known_b.view(word):
            return replace(self._call(np.bitwise_and, word, a, mask), dtype=then.dtype)
        if known_a is not None and known_b is not None:
            difference = self._constant(known_a.view(word) ^ known_b.view(word), word)
        else:
            difference = self._call(np.bitwise_xor, word, a, b)
        chosen = self._call(np.bitwise_xor, word, self._call(np.bitwise_and, word, difference, mask), b)
        return replace(chosen, dtype=then.dtype)

    def _assign_buffers(self) -> None:
        """Linear-scan allocation: each intermediate result takes a buffer whose last reader has run."""
        fixed = {c.number for c in [*self._inputs.values(), *self._outputs, *self._registers, *self._excess.values()]}
        fixed |= self._constants.keys()
        last_use = {cell.number: position for position, (_, cells) in enumerate(self._calls) for cell in cells}
        self._buffer: dict[int, int] = {}
        self._buffer_sizes: list[int] = []
        free: dict[int, list[int]] = {size: [] for size in (1, 2, 4, 8)}
        for position, (_, cells) in enumerate(self._calls):
            for number in {cell.number for cell in cells[:-1]} - fixed:
                if last_use[number] == position:
                    free[self._buffer_sizes[self._buffer[number]]].append(self._buffer[number])
            if cells[-1].number not in fixed:
                size = np.dtype(cells[-1].dtype).itemsize
                if not free[size]:
                    free[size].append(len(self._buffer_sizes))
                    self._buffer_sizes.append(size)
                self._buffer[cells[-1].number] = free[size].pop()

    def run(self, state: list[Array], inputs: dict[int, Array], outputs: list[Array], steps: int, traces: int) -> Array:
        overflow = np.zeros(traces, bool)
        tiles = 1 if self._sites else -(-traces * max(self._buffer_sizes, default=1) // _TILE_BYTES)
        with np.errstate(all="ignore"):
            for tile in range(tiles):
                lanes = slice(tile * traces // tiles, (tile + 1) * traces // tiles)
                rows = [(self._inputs[n], array[:, lanes]) for n, array in inputs.items()]
                rows += [(cell, array[:, lanes]) for cell, array in zip(self._outputs, outputs)]
                self._run_tile([row[lanes] for row in state], rows, steps, overflow[lanes])
                if self.bits < 64 and overflow.any():
                    break
        return overflow

    def _run_tile(self, state: list[Array], rows: list[tuple[_Cell, Array]], steps: int, overflow: Array) -> None:
        checkpoint()
        width = len(overflow)
        buffers = [np.empty(width, f"int{8 * size}") for size in self._buffer_sizes]
        memory: dict[int, Array] = {number: buffers[buffer] for number, buffer in self._buffer.items()}
        memory |= {cell.number: row.astype(cell.dtype) for cell, row in zip(self._registers, state)}
        memory |= {cell.number: np.zeros(width, cell.dtype) for cell in self._excess.values()}
        memory |= self._constants
        streamed = {cell.number: array for cell, array in rows}
        program: list[tuple[Callable[..., Any], list[Any]]] = []
        patches: list[tuple[list[Any], int, Array]] = []  # arguments that move on by one row each step
        for function, cells in self._calls:
            arguments: list[Any] = [None if c.number in streamed else memory[c.number].view(c.dtype) for c in cells]
            patches += [
                (arguments, n, streamed[c.number].view(c.dtype)) for n, c in enumerate(cells) if c.number in streamed
            ]
            program.append((function, arguments))
        for step in range(steps):
            checkpoint()
            for arguments, position, array in patches:
                arguments[position] = array[step]
            for function, arguments in program:
                function(*arguments)
            if step % _STEPS_BETWEEN_CHECKS == 0 or step == steps - 1:
                for (power, _), cell in self._excess.items():
                    overflow |= memory[cell.number] >> power + 1 != 0
                if self.bits < 64 and overflow.any():
                    return
        for cell, row in zip(self._registers, state):
            row[...] = memory[cell.number]
