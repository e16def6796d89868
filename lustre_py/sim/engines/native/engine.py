"""The native engine: compiles the circuit with llvmlite and runs tiles of traces on every core."""

from __future__ import annotations

import os
from concurrent.futures import ThreadPoolExecutor, wait
from enum import Enum, auto
from functools import cache, partial

import numpy as np

from lustre_py.deadlines import in_force
from lustre_py.flat.circuit import Circuit, Kind
from lustre_py.flat.sorts import BOOL, INT
from lustre_py.flat.widths import STEPS_BETWEEN_SLOW_CHECKS, Checks
from lustre_py.machine import core_count
from lustre_py.sim.engines.buffer_pool import aligned
from lustre_py.sim.engines.native.ir import CACHE_LINE
from lustre_py.sim.engines.native.jit import MachineCode, vector_bits
from lustre_py.sim.engines.native.loops import ModuleWriter
from lustre_py.sim.engines.native.profile import profile_of
from lustre_py.sim.engines.native.single import SingleTraceWriter
from lustre_py.traces.trace import Array, storage

_TILE_STATE_BYTES = 1 << 17
_LARGER_THAN_CACHE = 1 << 23
_WORK_PER_CALL = 1 << 27  # operations between two chances to notice an overflow or a deadline
_WORK_WORTH_A_THREAD = 1 << 21


def lane_count(bits: int, traces: int) -> int:
    """Traces per vector; 1 when there are too few to fill one."""
    return next((width // bits for width in (vector_bits(), 256) if traces >= width // bits), 1)


def thread_count() -> int:
    wanted = os.environ.get("LSIM_THREADS", "")
    return int(wanted) if wanted.isdigit() and int(wanted) > 0 else core_count()


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """One pool per process, because threads do not survive a fork."""
    return ThreadPoolExecutor(threads)


class _Layout(Enum):
    """How the arrays lie in memory. Each way has its own code."""

    SINGLE = auto()  # one trace, with its steps side by side
    STREAMING = auto()  # aligned, and too large for the cache
    ANY = auto()


class NativeEngine:
    def __init__(self, circuit: Circuit, bits: int, checks: Checks, lanes: int) -> None:
        self.circuit, self.bits, self.checks, self.lanes = circuit, bits, checks, lanes
        self._inputs = [op.number for op in circuit.ops if op.kind == Kind.INPUT]
        words = [f"int{bits}" if r.sort in (BOOL, INT) else storage(r.sort) for r in circuit.registers]
        self._block = np.dtype([(f"r{n}", word, (lanes,)) for n, word in enumerate(words)])
        self._compiled: dict[tuple[_Layout, frozenset[int]], MachineCode] = {}

    def run(self, state: list[Array], inputs: dict[int, Array], outputs: list[Array], steps: int, traces: int) -> Array:
        lanes, whole = self.lanes, traces // self.lanes
        packed = aligned((-(-traces // lanes),), self._block)
        flags = np.zeros((len(packed), lanes), f"int{self.bits}")
        registers = [packed[name] for name in self._block.names or ()]
        for words, row in zip(registers, state):
            values = -row.view(np.int8) if row.dtype == bool and lanes > 1 else row
            words[:whole] = values[: whole * lanes].reshape(whole, lanes)
            words[whole:] = values[-lanes:]
        arrays = [inputs[n] for n in self._inputs] + outputs
        self._run_blocks(self._code(arrays, state, steps, traces), arrays, packed, flags, steps, traces)
        overflow = np.empty(traces, bool)
        for words, row in zip([flags, *registers], [overflow, *state]):
            row[: whole * lanes].reshape(whole, lanes)[...] = words[:whole]
            row[-lanes:] = words[-1]
        return overflow

    def _code(self, arrays: list[Array], state: list[Array], steps: int, traces: int) -> MachineCode:
        layout = self._layout(arrays, steps, traces)
        uniform = frozenset(n for n, array in zip(self._inputs, arrays) if traces > 1 and not array.strides[1])
        if (layout, uniform) not in self._compiled:
            if layout == _Layout.SINGLE:
                profile = profile_of(self.circuit, state, dict(zip(self._inputs, arrays)), steps)
                ir = SingleTraceWriter(self.circuit, self.checks, profile).module()
            else:
                writer = ModuleWriter(self.circuit, self.bits, self.checks, self.lanes, layout == _Layout.STREAMING)
                writer.uniform = uniform
                ir = writer.module()
            self._compiled[layout, uniform] = in_force().awaited(partial(MachineCode, ir, scalar=self.lanes == 1))
        return self._compiled[layout, uniform]

    def _layout(self, arrays: list[Array], steps: int, traces: int) -> _Layout:
        if self.lanes == 1:
            side_by_side = steps == 1 or all(array.strides[0] == array.itemsize for array in arrays)
            return _Layout.SINGLE if traces == 1 and side_by_side else _Layout.ANY
        wide = [array for array in arrays[len(self._inputs) :] if array.itemsize == 8]
        large = sum(array.strides[0] for array in wide) * steps > _LARGER_THAN_CACHE
        if large and traces % 8 == 0 and all(array.ctypes.data % CACHE_LINE == 0 for array in wide):
            return _Layout.STREAMING
        return _Layout.ANY

    def _run_blocks(
        self, code: MachineCode, arrays: list[Array], packed: Array, flags: Array, steps: int, traces: int
    ) -> None:
        blocks, size = len(packed), len(self.circuit.ops) + 1
        useful = min(blocks, 1 + size * steps * traces // _WORK_WORTH_A_THREAD)
        threads = min(thread_count(), useful) if useful > 1 else 1
        tiles = -(-blocks * max(self._block.itemsize, 64) // _TILE_STATE_BYTES)
        tiles = min(blocks, -(-tiles // threads) * threads)
        strides = np.array([array.strides[0] for array in arrays], np.int64)
        stride_of_call = min(max(1, _WORK_PER_CALL * tiles // (size * traces)), STEPS_BETWEEN_SLOW_CHECKS)
        deadline, stop = in_force(), list[str]()
        waiting = iter(range(tiles))  # shared, so that a thread that starts late takes fewer

        def run_tiles(kept: list[Array]) -> None:
            """Each thread holds the arrays, so that Ctrl-C cannot free them under it."""
            starts = np.array([array.ctypes.data for array in kept], np.int64)
            for tile in waiting:
                first, end = tile * blocks // tiles, (tile + 1) * blocks // tiles
                step = 0
                while step < steps and not stop:
                    deadline.check()
                    count = min(stride_of_call, steps - step, 64 + 4 * step if self.bits < 64 else steps)
                    rows = starts + step * strides
                    pointers = (rows.ctypes.data, strides.ctypes.data, packed.ctypes.data, flags.ctypes.data)
                    code.run(*pointers, count, first, end, traces - self.lanes)
                    step += count
                    if self.bits < 64 and flags[first:end].any():
                        stop.append("overflow")

        helpers = [_pool(thread_count(), os.getpid()).submit(run_tiles, arrays) for _ in range(1, threads)]
        try:
            run_tiles(arrays)
            for helper in helpers:
                helper.result()
        except BaseException:
            stop.append("interrupted")
            wait(helpers)
            raise
