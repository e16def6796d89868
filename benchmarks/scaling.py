"""Time and peak memory of whole commands when the job grows tenfold."""

from __future__ import annotations

import os
import subprocess
import sys
import time

from benchmarks.common import print_header, print_row

JOBS = (
    ("test pong.lus --steps 100 --traces {}", 500_000),
    ("test pong.lus --traces 4096 --steps {}", 10_000),
    ("run counter.lus --format csv --steps {}", 1_000_000),
)


def measure(arguments: str) -> tuple[float, float]:
    start, quiet = time.perf_counter(), subprocess.DEVNULL
    process = subprocess.Popen([sys.executable, "-m", "lustre_py", *arguments.split()], stdout=quiet, stderr=quiet)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"`lsim {arguments}` failed")
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def main() -> None:
    print_header(["command", "N", "s", "MiB", "time at 10 N", "memory at 10 N"])
    for arguments, size in JOBS:
        small, large = measure(arguments.format(size)), measure(arguments.format(10 * size))
        print_row([f"`lsim {arguments.format('N')}`", f"{size:,}", *small, large[0] / small[0], large[1] / small[1]])


if __name__ == "__main__":
    main()
