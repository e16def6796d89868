"""What the benchmarks share: where the models are, and how to time."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np

from lustre_py import Node
from lustre_py.traces.trace import Array

ROOT = Path(__file__).resolve().parents[1]
CORPUS = ROOT.parent / "shared" / "corpus"


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    """The least of several timings: on a shared machine, noise only ever adds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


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
