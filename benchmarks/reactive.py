"""The `.frp` machines: `python -m benchmarks.reactive [EXAMPLE...]`.

First beside the python engine on the same programs in Lustre, and then each leak-free example at two lengths.
"""

from __future__ import annotations

import sys
from functools import partial

import lustre_py
from benchmarks.common import ROOT, measured, print_header, print_row, random_inputs, seconds

STEPS, REPEATS = 100_000, 7
_LEAK_FREE = "counter filter pong arrows lustre streams integral thermostat operators signals"
_COUNTER = "node main(increment, reset: bool) returns (count: int); let count = {}; tel"
_FILTER = "node main(x: real) returns (y: real); let y = {}; tel"
_PAIRS = {
    "counter": (
        _COUNTER.format("if reset then 0 else (0 -> pre count) + (if increment then 1 else 0)"),
        """counter n (up :: ups) (zero :: zeros) =
  let next = if zero then 0 else n + (if up then 1 else 0) in next :: delay (counter next (adv ups) (adv zeros))
node main (increment : Bool, reset : Bool)
  output count = counter 0 increment reset""",
    ),
    "counter, by `scan` and `zip`": (
        _COUNTER.format("if reset then 0 else (0 -> pre count) + (if increment then 1 else 0)"),
        """node main (increment : Bool, reset : Bool)
  let counted = box (\\n (up, zero) -> if zero then 0 else n + (if up then 1 else 0))
  output count = scan counted 0 (zip increment reset)""",
    ),
    "filter": (
        _FILTER.format("0.75 * (0.0 -> pre y) + 0.25 * x"),
        """smooth y (x :: xs) = let next = 0.75 * y + 0.25 * x in next :: delay (smooth next (adv xs))
node main (x : Real)
  output y = smooth 0.0 x""",
    ),
    "filter, by `scan`": (
        _FILTER.format("0.75 * (0.0 -> pre y) + 0.25 * x"),
        """node main (x : Real)
  output y = scan (box (\\y x -> 0.75 * y + 0.25 * x)) 0.0 x""",
    ),
}


def beside_the_python_engine() -> None:
    print_header(["program", "python engine, ns a step", "machine, ns a step", "speed of the machine"])
    for name, (lustre_text, reactive_text) in _PAIRS.items():
        lustre, reactive = lustre_py.loads(lustre_text).node(), lustre_py.loads(reactive_text, language="frp").node()
        inputs = random_inputs(lustre, STEPS, 1)
        runs = partial(lustre.run, inputs, engine="python"), partial(reactive.run, inputs, engine="machine")
        if runs[0]() != runs[1]():
            raise SystemExit(f"the two forms of {name} disagree")
        theirs, ours = map(min, zip(*([seconds(run) for run in runs] for _ in range(REPEATS))))
        print_row([name, round(1e9 * theirs / STEPS), round(1e9 * ours / STEPS), theirs / ours])


def growth(examples: list[str]) -> None:
    print_header(["example", f"{STEPS:,} steps, s", "MB", "time at 10 times", "memory at 10 times"])
    for name in examples:
        command = ["run", str(ROOT / "nodes" / f"{name}.frp"), "--engine", "machine", "--format", "csv", "--steps"]
        short, long = (measured([*command, str(steps)]) for steps in (STEPS, 10 * STEPS))
        print_row([name, short[0], short[2], long[0] / short[0], long[2] / short[2]])


if __name__ == "__main__":
    beside_the_python_engine()
    growth(sys.argv[1:] or _LEAK_FREE.split())
