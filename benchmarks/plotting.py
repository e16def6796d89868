"""Drawing a million steps beside drawing ten thousand."""

from __future__ import annotations

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import lustre_py
from benchmarks.common import print_header, print_row, seconds


def main() -> None:
    print_header(["", "10,000 steps, s", "1,000,000 steps, s", "ratio"])
    node, sizes = lustre_py.load("multirate.lus").node(), (10_000, 1_000_000)
    with tempfile.TemporaryDirectory() as folder:
        picture = Path(folder, "trace.png")
        times = [seconds(partial(node.run(steps=steps).plot, picture), 3) for steps in sizes]
        print_row(["`trace.plot`", *times, times[1] / times[0]])
        command = [sys.executable, "-m", "lustre_py", "plot", "multirate.lus", "-o", str(picture), "--steps"]
        times = [
            seconds(partial(subprocess.run, [*command, str(n)], check=True, capture_output=True), 3) for n in sizes
        ]
        print_row(["`lsim plot`, simulation included", *times, times[1] / times[0]])


if __name__ == "__main__":
    main()
