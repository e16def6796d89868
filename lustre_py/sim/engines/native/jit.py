"""Compiles LLVM IR for this processor."""

from __future__ import annotations

import ctypes
from functools import cache

import llvmlite.binding as llvm

_SIGNATURE = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 4, *[ctypes.c_int64] * 4)


@cache
def _host() -> tuple[str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()


@cache
def vector_bits() -> int:
    return 512 if "+avx512bw" in _host()[1].split(",") else 256


class MachineCode:
    """`run` is the module's function, for as long as this object lives."""

    def __init__(self, ir: str, scalar: bool) -> None:
        cpu, features = _host()
        if scalar:  # LLVM would move conditions to the mask registers, which is slow
            features = features.replace("+avx512", "-avx512")
        machine = llvm.Target.from_default_triple().create_target_machine(cpu, features, opt=2, jit=True)
        module = llvm.parse_assembly(ir)
        module.triple, module.data_layout = machine.triple, str(machine.target_data)
        if scalar:  # vector code is already shared and folded, and the optimiser would undo its masks
            options = llvm.create_pipeline_tuning_options(speed_level=2)
            options.loop_unrolling = False
            passes = llvm.create_pass_builder(machine, options)
            passes.getModulePassManager().run(module, passes)
        self._owner = llvm.create_mcjit_compiler(module, machine)
        self._owner.finalize_object()
        self.run = _SIGNATURE(self._owner.get_function_address("run"))
