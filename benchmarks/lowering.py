"""Lowered `.frp` examples beside their Lustre twins, and beside the machine: `python -m benchmarks.lowering`."""

from __future__ import annotations

from functools import partial

import lustre_py
from benchmarks.common import print_header, print_row, random_inputs, seconds

STEPS, TRACES, MACHINE_TRACES, REPEATS = 250, 16_384, 64, 5
_TWINS = {
    "counter.frp": "node main(increment, reset: bool) returns (count: int); "
    "let count = if reset then 0 else (0 -> pre count) + (if increment then 1 else 0); tel",
    "filter.frp": "node main(x: real) returns (y: real); let y = 0.75 * (0.0 -> pre y) + 0.25 * x; tel",
}


def main() -> None:
    print_header(["example", "operations", "the twin's", "machine, ns a step", "native, ns a step", "speed-up"])
    for name, text in _TWINS.items():
        node, twin = lustre_py.load(name).node(), lustre_py.loads(text).node()
        inputs = random_inputs(twin, STEPS, TRACES)
        few = {flow: values[:, :MACHINE_TRACES] for flow, values in inputs.items()}
        if node.run(inputs, engine="native") != twin.run(inputs):
            raise SystemExit(f"{name} and its twin disagree")
        machine = 1e9 * seconds(partial(node.run, few, engine="machine"), REPEATS) / (STEPS * MACHINE_TRACES)
        native = 1e9 * seconds(partial(node.run, inputs, engine="native"), REPEATS) / (STEPS * TRACES)
        counts = node.cost()[0].operations, twin.cost()[0].operations
        print_row([name, *counts, round(machine), native, round(machine / native)])


if __name__ == "__main__":
    main()
