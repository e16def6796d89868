"""The native engine: compiles the circuit with llvmlite and runs tiles of traces on every core."""

from __future__ import annotations

import ctypes
import os
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import llvmlite.binding as llvm
import numpy as np

from lustre_py.flat.circuit import BOOL, INT, Circuit, Kind
from lustre_py.flat.widths import Checks
from lustre_py.machine import core_count
from lustre_py.sim.engines.llvm_loops import ModuleWriter
from lustre_py.sim.engines.recycling import aligned
from lustre_py.traces.trace import Array, storage

_SIGNATURE = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 4, *[ctypes.c_int64] * 4)
_TILE_STATE_BYTES = 1 << 17
_LARGER_THAN_CACHE = 1 << 23
_WORK_PER_CALL = 1 << 27  # operations between two chances to notice an overflow or Ctrl-C
_WORK_WORTH_A_THREAD = 1 << 21


@cache
def _host() -> tuple[str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()


def lane_count(bits: int, traces: int) -> int:
    """Traces per vector; 1 when there are too few to fill one."""
    lanes = 256 // bits
    return lanes if traces >= lanes else 1


def thread_count() -> int:
    wanted = os.environ.get("LSIM_THREADS", "")
    return int(wanted) if wanted.isdigit() and int(wanted) > 0 else core_count()


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """One pool per process, because threads do not survive a fork."""
    return ThreadPoolExecutor(threads)


class NativeEngine:
    def __init__(self, circuit: Circuit, bits: int, checks: Checks, lanes: int) -> None:
        self.circuit, self.bits, self.checks, self.lanes = circuit, bits, checks, lanes
        self._inputs = [op.number for op in circuit.ops if op.kind == Kind.INPUT]
        words = [f"int{bits}" if r.sort in (BOOL, INT) else storage(r.sort) for r in circuit.registers]
        self._block = np.dtype([(f"r{n}", word, (lanes,)) for n, word in enumerate(words)])
        self._compiled: dict[bool, Any] = {}

    def _function(self, streaming: bool) -> Any:
        if streaming not in self._compiled:
            cpu, features = _host()
            machine = llvm.Target.from_default_triple().create_target_machine(cpu, features, opt=2, jit=True)
            module = llvm.parse_assembly(
                ModuleWriter(self.circuit, self.bits, self.checks, self.lanes, streaming).module()
            )
            module.triple, module.data_layout = machine.triple, str(machine.target_data)
            if self.lanes == 1:  # vector code is already shared and folded, and the optimiser would undo its masks
                passes = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=2))
                passes.getModulePassManager().run(module, passes)
            compiled = llvm.create_mcjit_compiler(module, machine)
            compiled.finalize_object()
            self._compiled[streaming] = compiled
        return _SIGNATURE(self._compiled[streaming].get_function_address("run"))

    def run(self, state: list[Array], inputs: dict[int, Array], outputs: list[Array], steps: int, traces: int) -> Array:
        lanes, blocks = self.lanes, -(-traces // self.lanes)
        trace_of = np.minimum(np.arange(blocks) * lanes, traces - lanes)[:, None] + np.arange(lanes)
        packed = aligned((blocks,), self._block)
        for n, row in enumerate(state):
            spread = row[trace_of] if traces % lanes else row.reshape(blocks, lanes)
            packed[f"r{n}"] = -spread.view(np.int8) if row.dtype == bool and lanes > 1 else spread
        flags = np.zeros((blocks, lanes), f"int{self.bits}")
        self._run_blocks([inputs[n] for n in self._inputs] + outputs, packed, flags, steps, traces)
        overflow = np.empty(traces, bool)
        for row, words in [(overflow, flags), *((row, packed[f"r{n}"]) for n, row in enumerate(state))]:
            whole = traces // lanes
            row[: whole * lanes].reshape(whole, lanes)[...] = words[:whole]
            row[traces - lanes :] = words[-1]
        return overflow

    def _run_blocks(self, arrays: list[Array], packed: Array, flags: Array, steps: int, traces: int) -> None:
        blocks, size = len(packed), len(self.circuit.ops) + 1
        threads = min(thread_count(), blocks, 1 + size * steps * traces // _WORK_WORTH_A_THREAD)
        tiles = -(-blocks * max(self._block.itemsize, 64) // _TILE_STATE_BYTES)
        tiles = min(blocks, -(-tiles // threads) * threads)
        starts = np.array([array.ctypes.data for array in arrays], np.int64)
        strides = np.array([array.strides[0] for array in arrays], np.int64)
        stride_of_call = max(1, _WORK_PER_CALL * tiles // (size * traces))
        stop: list[str] = []
        wide = [array for array in arrays[len(self._inputs) :] if array.itemsize == 8]
        can_stream = self.lanes > 1 and traces % 8 == 0 and all(array.ctypes.data % 64 == 0 for array in wide)
        function = self._function(can_stream and sum(array.strides[0] for array in wide) * steps > _LARGER_THAN_CACHE)

        def run_tiles(thread: int) -> None:
            for tile in range(thread, tiles, threads):
                first, end = tile * blocks // tiles, (tile + 1) * blocks // tiles
                step = 0
                while step < steps and not stop:
                    count = min(stride_of_call, steps - step, 64 + 4 * step if self.bits < 64 else steps)
                    rows = starts + step * strides
                    pointers = (rows.ctypes.data, strides.ctypes.data, packed.ctypes.data, flags.ctypes.data)
                    function(*pointers, count, first, end, traces - self.lanes)
                    step += count
                    if self.bits < 64 and flags[first:end].any():
                        stop.append("overflow")

        helpers = [_pool(thread_count(), os.getpid()).submit(run_tiles, thread) for thread in range(1, threads)]
        try:
            run_tiles(0)
        except BaseException:
            stop.append("interrupted")
            raise
        finally:
            for helper in helpers:
                helper.result()
