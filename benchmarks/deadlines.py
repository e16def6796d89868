"""By how much each command overruns `--timeout`, on large models.

    python -m benchmarks.deadlines [MODEL...] [--timeout S] [--only TEXT]

Without models it writes its own. Reading is what `lsim check` takes, and for `emit` what it takes without `--verify`.
The exit code is 1 if a command overruns by more than two seconds, or crashes.
"""

from __future__ import annotations

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.common import print_header, print_row

_ALLOWED = 2.0
_COMMANDS = [
    "prove",
    "prove --numbers c",
    "prove --faults",
    "prove --core --explain",
    "prove --compositional",
    "equiv {model}",
    "realize",
    "test",
    "test --engine native",
    "test --cover",
    "test --suite {scratch}/suite",
    "emit --target c-module -o {scratch}/module --verify",
]


def _each(count: int, text: str, between: str = " ") -> str:
    return between.join(text.format(n=n, after=n + 1, wrapped=(n + 1) % count) for n in range(count))


def own_models() -> Iterator[tuple[str, str]]:
    yield (
        "filter.lus",
        """const n = 1500;
        node top(x: real) returns (y: real); var taps: real^n;
        let assert -1.0 <= x and x <= 1.0; taps = (0.0^n) -> ([x] | pre taps[0..n-2]); y = red<<+; n>>(0.0, taps);
        check y <= 1500.0; tel""",
    )
    yield (
        "table.lus",
        """const n = 1500;
        node top(i, j: subrange [0, 1499] of int; x: int) returns (y: int); var cells, old: int^n;
        let old = (0^n) -> pre cells; cells = old[i := if x > 0 then x else 0]; y = old[j]; check y >= 0; tel""",
    )
    yield (
        "timers.lus",
        f"""node timer(go: bool; most: int) returns (t: int); (*@contract assume most >= 0; guarantee t <= most; *)
        let t = 0 -> if go and pre t < most then pre t + 1 else 0; tel
        node top(go: bool) returns (y: int); var {_each(400, "t{n}", ", ")}: int;
        let y = t0; {_each(400, "t{n} = timer(go, {after}); check t{n} <= {after};")} tel""",
    )
    states = _each(120, "state S{n} do y = {n}; until go and x > {n}.0 then S{wrapped}")
    yield (
        "states.lus",
        f"""node top(go: bool; x: real) returns (y: int);
        let automaton {states} end; check y < 120; check eventually y = 0 after y = 1; tel""",
    )
    yield (
        "requirements.lus",
        f"""node imported top(x: int) returns ({_each(300, "y{n}", ", ")}: int);
        (*@contract {_each(300, "guarantee true -> y{n} > pre y{wrapped} + x and y{n} < y{wrapped} + 1000;")} *)""",
    )
    delays = _each(600, "  let v{after} = delay 0 (ext (v{n} + 1))", "\n")
    yield "delays.frp", f"calculus rtfrp\nnode main (v0 : Int)\n{delays}\n  output y = v600\n  check v600 /= -7\n"


def _timed(arguments: list[str], most: float | None = None) -> tuple[float, subprocess.CompletedProcess[str]]:
    start, command = time.perf_counter(), [sys.executable, "-m", "lustre_py", *arguments]
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=most)
    except subprocess.TimeoutExpired:
        done = subprocess.CompletedProcess(command, -1, "", "")
    return time.perf_counter() - start, done


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", type=Path)
    parser.add_argument("--timeout", type=float, default=2.0)
    parser.add_argument("--only", default="", help="the commands that contain this")
    given, is_kept = parser.parse_args(), True
    print_header(["Model", "Command", "Exit code", "Reading", "Overrun", ""])
    with tempfile.TemporaryDirectory() as folder:
        for name, text in () if given.models else own_models():
            Path(folder, name).write_text(text)
        for model in given.models or sorted(Path(folder).iterdir()):
            checking = _timed(["check", str(model)])[0]
            for line in (line for line in _COMMANDS if given.only in line):
                command, *flags = (w.format(model=model, scratch=tempfile.mkdtemp(dir=folder)) for w in line.split())
                arguments = [command, str(model), *flags]
                reading = _timed(arguments[:-1])[0] if command == "emit" else checking * (1 + (command == "equiv"))
                seconds, done = _timed(
                    [*arguments, "--timeout", str(given.timeout)], reading + given.timeout + 5 * _ALLOWED
                )
                overrun = seconds - reading - given.timeout
                fault = "crashed" if "Traceback" in done.stderr else "late" if overrun > _ALLOWED else ""
                shown = " ".join(word for word in line.split() if "{" not in word and word != "-o")
                print_row([model.name, shown, done.returncode, reading, f"{max(overrun, 0):.1f}", fault])
                is_kept &= not fault
    return 0 if is_kept else 1


if __name__ == "__main__":
    sys.exit(main())
