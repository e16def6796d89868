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


def side_by_side(commands: Sequence[Sequence[str]], repeats: int) -> list[float]:
    """The best time of each command. They take turns, so that a slow moment of the machine hits all."""
    times: list[list[float]] = [[] for _ in commands]
    for _ in range(repeats):
        for command, taken in zip(commands, times):
            started = perf_counter()
            done = subprocess.run(command, capture_output=True, text=True)
            taken.append(perf_counter() - started)
            if done.returncode not in (0, 30, 40):
                raise SystemExit(done.stderr)
    return [min(taken) for taken in times]


def compare_proofs(other: str) -> None:
    models = sorted(map(str, (CORPUS / "fmcad08").rglob("*.lus")))[::4]
    ways = [other, "prove"], [_OURS, "prove"], [_OURS, "prove", "--confirm", "never"]
    rows = [side_by_side([[*way, model, "--timeout", "10"] for way in ways], 1) for model in models]
    theirs, *ours = zip(*rows)
    for flags, times in zip(("", ", `--confirm never`"), ours):
        for name, measure in (("total", sum), ("median", statistics.median)):
            before, now = measure(theirs), measure(times)
            print_row([f"{name} of {len(models)} fmcad08 models{flags}", before, now, now / before])


def main() -> None:
    commands = (sys.argv[1], _OURS)
    print_header(["job", "other, s", "this, s", "ratio"])
    compare_proofs(sys.argv[1])
    with tempfile.TemporaryDirectory() as folder:
        for shape in (chain_of_equations, chain_of_clocked_nodes):
            model = Path(folder, "model.lus")
            model.write_text(shape(25_000))
            other, this = side_by_side([[command, "check", str(model)] for command in commands], 5)
            print_row([f"check 25,000 lines, {shape.__name__.replace('_', ' ')}", other, this, this / other])


if __name__ == "__main__":
    main()
