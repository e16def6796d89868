"""Times this lsim beside another: `python -m benchmarks.against_release OTHER_LSIM`.

Install both the same way, so that neither pays for compiling its source.
"""

from __future__ import annotations

import statistics
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from time import perf_counter

from benchmarks.common import CORPUS, print_header, print_row
from benchmarks.front_end import chain_of_clocked_nodes, chain_of_equations

_OURS = str(Path(sys.executable).with_name("lsim"))


def side_by_side(commands: Sequence[str], arguments: Sequence[object], repeats: int) -> list[float]:
    """The best time of each command. They take turns, so that a slow moment of the machine hits both."""
    times: list[list[float]] = [[] for _ in commands]
    for _ in range(repeats):
        for command, taken in zip(commands, times):
            started = perf_counter()
            done = subprocess.run([command, *map(str, arguments)], capture_output=True, text=True)
            taken.append(perf_counter() - started)
            if done.returncode not in (0, 30, 40):
                raise SystemExit(done.stderr)
    return [min(taken) for taken in times]


def main() -> None:
    commands = (sys.argv[1], _OURS)
    print_header(["job", "other, s", "this, s", "ratio"])
    models = sorted((CORPUS / "fmcad08").rglob("*.lus"))
    proofs = [side_by_side(commands, ["prove", model, "--timeout", 10], 1) for model in models]
    other, this = map(statistics.median, zip(*proofs))
    print_row([f"median proof of {len(models)} fmcad08 models", other, this, this / other])
    with tempfile.TemporaryDirectory() as folder:
        for shape in (chain_of_equations, chain_of_clocked_nodes):
            model = Path(folder, "model.lus")
            model.write_text(shape(25_000))
            other, this = side_by_side(commands, ["check", model], 5)
            print_row([f"check 25,000 lines, {shape.__name__.replace('_', ' ')}", other, this, this / other])


if __name__ == "__main__":
    main()
