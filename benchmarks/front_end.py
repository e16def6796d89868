"""How `lsim check` scales: generated models of one shape, ten times apart in length."""

from __future__ import annotations

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.common import print_header, print_row, seconds

_CELL = "node cell(c: bool; x: int) returns (y: int); let y = 0 -> if c then pre y + x else x; tel\n"


def chain_of_equations(lines: int) -> str:
    count = lines // 2
    variables = "".join(f"  v{n}: int;\n" for n in range(count))
    equations = "".join(
        f"  v{n} = "
        + (f"cell(c, v{n + 1});\n" if n % 4 else f"if v{n + 1} > {n} then 0 -> pre v{n} else v{n + 1} + 1;\n")
        for n in range(count - 1)
    )
    return (
        f"{_CELL}node top(c: bool; x: int) returns (y: int);\nvar\n"
        f"{variables}let\n{equations}v{count - 1} = x; y = v0;\ntel"
    )


def chain_of_clocked_nodes(lines: int) -> str:
    node = (
        "node n{0}(c: bool; x: int) returns (y: int);\nvar s: int when c;\nlet s = 0 fby (x when c);\n"
        "  y = {1}(c, merge c (true -> s) (false -> {0}));\ntel\n"
    )
    return _CELL + "".join(node.format(n, f"n{n - 1}" if n else "cell") for n in range(lines // 5))


def main() -> None:
    print_header(["shape", "2,500 lines, s", "25,000 lines, s", "ratio"])
    with tempfile.TemporaryDirectory() as folder:
        for shape in (chain_of_equations, chain_of_clocked_nodes):
            times = []
            for lines in (2500, 25_000):
                model = Path(folder, "model.lus")
                model.write_text(shape(lines))
                command = [sys.executable, "-m", "lustre_py", "check", str(model)]
                times.append(seconds(partial(subprocess.run, command, check=True, capture_output=True), 3))
            print_row([shape.__name__.replace("_", " "), *times, times[1] / times[0]])


if __name__ == "__main__":
    main()
