"""What the benchmarks share: where the models are, and how to time."""

from __future__ import annotations

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np

from lustre_py import Node
from lustre_py.traces.trace import Array

ROOT = Path(__file__).resolve().parents[1]
CORPUS = ROOT.parent / "shared" / "corpus"
# A process starts with its parent's peak of memory, so a small one stands between.
_MEASURE = """
import os, sys
_, status, usage = os.wait4(os.spawnv(os.P_NOWAIT, sys.argv[1], sys.argv[1:]), 0)
print(status, usage.ru_utime + usage.ru_stime, usage.ru_maxrss, file=sys.stderr)
"""


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The least of several timings: on a shared machine, noise only ever adds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def measured(arguments: Sequence[str], output: Path = Path(os.devnull)) -> tuple[float, float, float]:
    """Elapsed seconds, processor seconds and peak megabytes of one `lsim` command."""
    start = time.perf_counter()
    with output.open("wb") as out:
        command = [sys.executable, "-S", "-c", _MEASURE, sys.executable, "-m", "lustre_py", *arguments]
        done = subprocess.run(command, stdout=out, stderr=subprocess.PIPE, text=True)
    status, processor, kilobytes = map(float, done.stderr.splitlines()[-1].split())
    if status:
        raise SystemExit(f"`lsim {' '.join(arguments)}` failed")
    return time.perf_counter() - start, processor, kilobytes / 1024


def random_inputs(node: Node, steps: int, traces: int) -> dict[str, Array]:
    drawn = node.run(steps=steps, traces=traces, seed=1, show=node.inputs)
    return {name: np.ascontiguousarray(column.values) for name, column in drawn.columns.items()}


def print_row(cells: Iterable[object]) -> None:
    print(
        "| " + " | ".join(f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells) + " |", flush=True
    )


def print_header(titles: Sequence[str]) -> None:
    print_row(titles)
    print_row(["---"] * len(titles))
