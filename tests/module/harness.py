"""Runs modules beside the interpreter on the same inputs, under the sanitizers, many to one compilation."""

import math
import random
import re
import struct
import subprocess
import tempfile
from pathlib import Path

from lustre_py.flat.circuit import CONST
from lustre_py.flat.maths import split_maths_contracts
from lustre_py.flat.meaning import rounded
from lustre_py.flat.sorts import BOOL, INT
from lustre_py.flat.step import Role
from lustre_py.objects.interface import Status
from lustre_py.sim.engines.interpreter import Interpreter
from lustre_py.sim.kernel import AlarmKind, build_kernel

WARNINGS = ["-Wall", "-Wextra", "-pedantic", "-Werror"]
SANITIZERS = ["-fsanitize=undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
_ODD_REALS = [0.0, -0.0, 1e30, -1e30, 1e-40, 0.1, 1e308, math.inf, math.nan]
_PRINT = r"""
#include <math.h>
#include <stdio.h>
#include <string.h>
static void show_real(double x) { unsigned long long n; memcpy(&n, &x, 8); printf(x != x ? " nan" : " %llu", n); }
"""


def drawn(chance, type_, wildness):
    sort, (low, high) = type_.sort, type_.bounds
    if sort == BOOL:
        return chance.random() < 0.5
    is_wild = chance.random() < wildness
    if sort.is_real:
        return rounded(
            sort,
            chance.choice(_ODD_REALS) if is_wild else chance.choice([chance.randint(-3, 6), chance.uniform(-9, 9)]),
        )
    if type_.members or (low is not None and high is not None and high - low < 20):
        return chance.randint(low, high)
    low, high = -(2**63) if low is None else low, 2**63 - 1 if high is None else high
    wild = chance.choice([low, high, chance.choice([-1, 1]) * 2 ** chance.randrange(63) + chance.randint(-1, 1)])
    return min(max(wild if is_wild else chance.randint(-3, 9), low), high)


def _literal(value):
    if isinstance(value, float):
        return (
            value.hex() if math.isfinite(value) else {"inf": "INFINITY", "-inf": "-INFINITY", "nan": "NAN"}[str(value)]
        )
    return f"({int(value) + 1}LL - 1)" if value < 0 else f"{int(value)}ULL"


def _shown(sort, value):
    if sort.is_real:
        return "nan" if value != value else str(struct.unpack("Q", struct.pack("d", value))[0])
    return str(int(value) % 2**64)


class Trial:
    """One module on some runs. `rows`, if given, has one run, by the names of the inputs."""

    def __init__(self, module, seed=0, steps=12, runs=3, rows=None, extra=""):
        self.module, self.extra, chance = module, extra, random.Random(seed)
        self.step = split_maths_contracts(module.step, ())[0]
        signals = [flow.signal for flow in self.step.inputs]
        self.runs = [rows] if rows else []
        for run in range(runs * (not rows)):
            wildness = 0.15 if run == runs - 1 else 0
            kept = {s.name: drawn(chance, s.type, 0) for s in signals if s.role is Role.CONSTANT}
            self.runs.append([{s.name: drawn(chance, s.type, wildness) for s in signals} | kept for _ in range(steps)])

    def code(self, number):
        module, prefix = self.module, self.module.prefix
        header, source = module.files.values()
        lines = [
            f"static void run{number}(void) {{",
            f"{prefix}_state s; {prefix}_inputs in; {prefix}_outputs out; int row_;",
        ]
        lines += [f"{prefix}_calibration c = {prefix}_default_calibration;"] if module.calibration else []
        ports = [("in", port) for port in module.inputs] + [("c", port) for port in module.calibration]
        rows = [row for run in self.runs for row in run]
        for n, (_, port) in enumerate(ports):
            sort = port.signal.type.sort
            c_type = "double" if sort.is_real else "long long" if sort.is_signed else "unsigned long long"
            lines.append(
                f"static const {c_type} v{n}[] = {{{', '.join(_literal(row[port.signal.name]) for row in rows)}}};"
            )
        lines += [
            f"for (row_ = 0; row_ < {len(rows)}; row_++) {{",
            "memset(&in, 0, sizeof in); memset(&out, 90, sizeof out);",
        ]
        lines.append(f"if (row_ % {len(self.runs[0])} == 0) {{ memset(&s, 90, sizeof s); {prefix}_reset(&s); }}")
        lines += [f"{owner}.{port.value} = v{n}[row_];" for n, (owner, port) in enumerate(ports)]
        lines.append(f'printf("%d", {prefix}_step(&s, {"&c, " * bool(module.calibration)}&in, &out));')
        for port in module.outputs:
            flags = (port.absence("out."), "-"), (port.nil and f"out.{port.nil}", "nil")
            marks = "".join(f'if ({flag}) printf(" {mark}"); else ' for flag, mark in flags if flag)
            is_real = port.signal.type.sort.is_real
            lines.append(
                marks
                + (
                    f"show_real(out.{port.value});"
                    if is_real
                    else f'printf(" %llu", (unsigned long long)out.{port.value});'
                )
            )
        lines += [f'printf(" %d", out.{monitor.member});' for monitor in module.monitors]
        text = (
            header + source.replace(f'#include "{prefix}.h"', "") + self.extra + "\n".join([*lines, 'puts(""); } }\n'])
        )
        own = re.findall(r"(?m)^#define (\w+)", header + source)
        own += re.findall(r"(?m)^static [\w ]*?(\w+)(?:[(\[]| =)", source)
        own = {name for name in own if not name.startswith("LSIM_") or "LIMIT" in name}
        return re.sub(
            r"\b\w+", lambda m: f"p{number}_{m[0]}" if m[0] in own or m[0].startswith(f"{prefix}_") else m[0], text
        )

    def expected(self):
        """A line for each step, with whether a value is so large that the module may overflow."""
        claims = {claim.name: claim for claim in self.step.properties}
        watched = [claims[name] for monitor in self.module.monitors for name in monitor.claims]
        kernel = build_kernel(self.step, self.step.outputs, properties=watched)
        integers = [ref for ref, op in enumerate(kernel.circuit.ops) if op.sort == INT]
        constants = [op.value for op in self.step.circuit.ops if op.sort == INT and op.kind == CONST]
        for run in self.runs:
            interpreter = Interpreter(kernel.circuit, exact=False)
            for row in run:
                interpreter.step([row[signal.name] for signal in kernel.inputs])
                values = [interpreter.values[ref] for ref in kernel.circuit.outputs]
                raised = [alarm for alarm in kernel.alarms if values[alarm.raised]]
                kinds, broken = (
                    {alarm.kind for alarm in raised},
                    {a.claim.name for a in raised if a.kind is AlarmKind.PROPERTY},
                )
                status = Status.NIL_CLOCK if AlarmKind.CLOCK in kinds else Status(AlarmKind.ASSERTION in kinds)
                cells = [
                    "-"
                    if p.absent is not None and values[p.absent]
                    else "nil"
                    if p.nil is not None and values[p.nil]
                    else _shown(p.signal.type.sort, values[p.value])
                    for p in kernel.probes
                ]
                cells += [str(int(broken.isdisjoint(monitor.claims))) for monitor in self.module.monitors]
                sizes = [*constants, *(interpreter.values[ref] for ref in integers)] + [
                    v for v in row.values() if v == v
                ]
                is_large = any(abs(size) >= 2**30 for size in sizes)
                yield [str(status.value), *cells], is_large
                if any(abs(interpreter.values[ref]) > 2**200 for ref in integers):
                    interpreter = Interpreter(kernel.circuit, exact=False)  # the module stopped long ago

    def compared(self, lines):
        """The number of steps that agree. A run counts until its clock is nil, or it overflows with good reason."""
        count, length = 0, len(self.runs[0])
        for number, (line, (expected, is_large)) in enumerate(zip(lines, self.expected(), strict=True)):
            if number % length == 0:
                has_stopped = may_overflow = False
            found, may_overflow = line.split(), may_overflow or is_large
            has_stopped |= found[0] == str(Status.OVERFLOW.value) and may_overflow
            has_stopped |= found[0] == expected[0] == str(Status.NIL_CLOCK.value)
            rows = self.runs[number // length][: number % length + 1]
            assert has_stopped or found == expected, f"step {number % length} gives {found}, not {expected}, on {rows}"
            count += not has_stopped
        return count


def outputs_of(trials, flags=("-O0",)):
    """The lines that each prints."""
    main = "".join(f'run{number}(); puts("end"); fflush(stdout);' for number in range(len(trials)))
    source = (
        _PRINT + "".join(trial.code(number) for number, trial in enumerate(trials)) + f"int main(void) {{ {main} }}"
    )
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "all.c").write_text(source)
        built = subprocess.run(
            ["gcc", "-std=c99", "-w", *flags, *SANITIZERS, "all.c", "-lm"], cwd=folder, capture_output=True, text=True
        )
        assert built.returncode == 0, built.stderr[:3000]
        ran = subprocess.run([f"{folder}/a.out"], capture_output=True, text=True)
    assert ran.returncode == 0, f"in trial {ran.stdout.count('end')}: {ran.stderr}"
    return [part.splitlines() for part in ran.stdout.split("end\n")[:-1]]


def agreeing_steps(module, **options):
    trial = Trial(module, **options)
    return trial.compared(outputs_of([trial])[0])


def complaints(module, compilers=("gcc",)):
    """What the compilers say of it, as C99 or as C++."""
    with tempfile.TemporaryDirectory() as folder:
        for name, text in module.files.items():
            Path(folder, name).write_text(text)
        commands = [
            [
                c,
                *(["-xc++"] if "++" in c else ["-std=c99"]),
                *WARNINGS,
                *(["-fsyntax-only"] if c == "clang" else ["-O2", "-c"]),
                f"{module.prefix}.c",
            ]
            for c in compilers
        ]
        return "".join(
            subprocess.run(command, cwd=folder, capture_output=True, text=True).stderr for command in commands
        )
