"""Time and peak memory of whole commands when the job grows tenfold."""

from __future__ import annotations

from benchmarks.common import measured, print_header, print_row

JOBS = (
    ("test pong.lus --steps 100 --traces {}", 500_000),
    ("test pong.lus --traces 4096 --steps {}", 10_000),
    ("run counter.lus --format csv --steps {}", 1_000_000),
)


def main() -> None:
    print_header(["command", "N", "s", "MiB", "time at 10 N", "memory at 10 N"])
    for arguments, size in JOBS:
        small, large = (measured(arguments.format(count).split()) for count in (size, 10 * size))
        ratios = large[0] / small[0], large[2] / small[2]
        print_row([f"`lsim {arguments.format('N')}`", f"{size:,}", small[0], small[2], *ratios])


if __name__ == "__main__":
    main()
