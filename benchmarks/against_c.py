"""`node.run` beside the emitted C at `gcc -O3 -march=native`, on the same inputs, with the outputs compared.

C gets its best case: one trace after another over contiguous structs, the step inlined, and no overflow checks.
Neither side is timed on fresh memory: C is handed its output buffer, and lsim reuses that of the dropped result.
"""

from __future__ import annotations

import ctypes
import os
import subprocess
import tempfile
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import numpy as np

import lustre_py
from benchmarks.bandwidth import Mover
from benchmarks.common import CORPUS, print_header, print_row, random_inputs, seconds
from lustre_py.emit.c import CProgram
from lustre_py.flat.sorts import BOOL
from lustre_py.objects.interface import Port
from lustre_py.traces.trace import Array, storage

MODELS = (
    CORPUS / "fmcad08/Bool/simulation/production_cell.lus",
    CORPUS / "fmcad08/Int/memory1/DRAGON_4.lus",
    CORPUS / "fmcad08/Int/large/microwave08.lus",
    CORPUS / "fmcad08/Real_Int/large/cruise_controller_18.lus",
    "counter.lus",
    "multirate.lus",
    "thermostat.lus",
    "pong.lus",
)
STEPS, TRACES, LONG_TRACE, REPEATS = 250, 16_384, 1_000_000, 7
_HARNESS = """
__attribute__((flatten)) void run(const {0}_inputs *restrict in, {0}_outputs *restrict out, long traces, long steps) {{
  for (long trace = 0; trace < traces; trace++) {{
    {0}_state state;
    {0}_reset(&state);
    for (long step = 0; step < steps; step++) {0}_step(&state, in++, out++);
  }}
}}
"""


def _struct(ports: list[Port]) -> np.dtype[np.void]:
    fields = [
        (name, storage(BOOL if n else p.signal.type.sort)) for p in ports for n, name in enumerate(p.fields) if name
    ]
    return np.dtype(fields, align=True)


class CompiledC:
    def __init__(self, node: lustre_py.Node, library: Path) -> None:
        self.program = program = CProgram(node.step)
        source = (program.text() + _HARNESS.format(program.prefix)).encode()
        command = ["gcc", "-std=c99", "-O3", "-march=native", "-DLSIM_UNCHECKED", "-shared", "-fPIC"]
        command += ["-fno-semantic-interposition", "-xc", "-", "-o", str(library)]
        self.compile_seconds = seconds(partial(subprocess.run, command, input=source, check=True))
        self._function = ctypes.CDLL(str(library)).run
        self._function.argtypes = [ctypes.c_void_p, ctypes.c_void_p, ctypes.c_long, ctypes.c_long]

    def packed(self, inputs: dict[str, Array]) -> Array:
        structs = np.empty(next(iter(inputs.values())).shape[::-1], _struct(self.program.inputs))
        for port in self.program.inputs:
            structs[port.value] = inputs[port.signal.name].T
        return structs

    def run(self, structs: Array, outputs: Array | None = None) -> Array:
        outputs = np.empty(structs.shape, _struct(self.program.outputs)) if outputs is None else outputs
        self._function(structs.ctypes.data, outputs.ctypes.data, *structs.shape)
        return outputs

    def check(self, outputs: Array, trace: lustre_py.Trace) -> None:
        for port in self.program.outputs:
            column = trace.columns[port.signal.name]
            missing = np.zeros(column.values.shape, bool)
            for flag in filter(None, port.fields[1:]):
                missing |= outputs[flag].T
            if (missing != np.ma.getmaskarray(trace[port.signal.name])).any() or (
                (column.values != outputs[port.value].T) & ~missing
            ).any():
                raise SystemExit(f"C and lsim disagree on {port.signal.name}")


def _speed_ups(
    node: lustre_py.Node, c: CompiledC, steps: int, traces: int, settings: list[tuple[str, str]]
) -> list[float]:
    """C's nanoseconds per trace-step, the first run's extra seconds, and C's time over lsim's for each setting."""
    inputs = random_inputs(node, steps, traces)
    structs, ratios, c_times, first = c.packed(inputs), [], [], list[float]()
    for engine, threads in settings:
        os.environ["LSIM_THREADS"] = threads
        run = partial(node.run, inputs, engine=engine, show=node.outputs)
        cold = seconds(run)
        c.check(outputs := c.run(structs), run())
        ours, theirs = zip(*((seconds(run), seconds(partial(c.run, structs, outputs))) for _ in range(REPEATS)))
        ratios.append(min(theirs) / min(ours))
        c_times.append(min(theirs))
        first.append(cold - min(ours))
    return [1e9 * min(c_times) / (steps * traces), first[0], *ratios]


def main() -> None:
    titles = [
        "model",
        "C, ns a step",
        "gcc, s",
        "native compile, s",
        "native",
        "native, 1 thread",
        "numpy",
        "one long trace",
        "memory's limit",
    ]
    print_header(titles)
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        os.environ["OMP_WAIT_POLICY"] = "passive"  # or the mover's idle threads would spin beside the next run
        mover = Mover(Path(folder, "mover.so"))
        for model in map(Path, MODELS):  # type: ignore[arg-type]
            node = lustre_py.load(model).node()
            c = CompiledC(node, Path(folder, f"{model.stem}.so"))
            c_time, compiling, *batch = _speed_ups(
                node, c, STEPS, TRACES, [("native", ""), ("native", "1"), ("numpy", "")]
            )
            rows.append([*batch, _speed_ups(node, c, LONG_TRACE, 1, [("native", "")])[-1]])
            inputs = random_inputs(node, STEPS, TRACES)
            moving = mover.seconds(list(inputs.values()), node.run(inputs, show=node.outputs), REPEATS)
            rows[-1].append(c_time * 1e-9 * STEPS * TRACES / moving)
            print_row([model.stem, c_time, c.compile_seconds, compiling, *rows[-1]])
    print_row(["geometric mean", "", "", "", *map(geometric_mean, zip(*rows))])


if __name__ == "__main__":
    main()
