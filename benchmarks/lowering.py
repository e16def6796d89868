"""How lowering grows with a program; and lowered examples beside their Lustre twins, and beside the machine.

Run `python -m benchmarks.lowering`, or add `growth` for the first table alone.
"""

from __future__ import annotations

import sys
import time
from functools import partial

import numpy as np

import lustre_py
from benchmarks.common import print_header, print_row, random_inputs, seconds

STEPS, TRACES, MACHINE_TRACES, REPEATS = 250, 16_384, 64, 5
_SAMPLED_EDGE = "node main(c, b: bool) returns (rise: bool when c); let rise = edge(b when c); tel"
_WHEN = "node main(c: bool; x: int) returns (sampled: int when c); let sampled = x when c; tel"
_CURRENT = "node main(c: bool; x: int when c) returns (held: int); let held = current x; tel"
_FILTER = "node main(x: real) returns (y: real); let y = 0.75 * (0.0 -> pre y) + 0.25 * x; tel"
_TWINS = [  # the file, its node, and the same in Lustre
    ("counter.frp", "main", 'include "counter.lus"'),
    ("filter.frp", "main", _FILTER),
    ("equivalence.frp", "ratt_edge", 'include "edge.lus"'),
    ("equivalence.frp", "ratt_sampled_edge", f'include "edge.lus" {_SAMPLED_EDGE}'),
    ("equivalence.frp", "ratt_counter", 'include "counter.lus"'),
    ("equivalence.frp", "ratt_when", _WHEN),
    ("equivalence.frp", "ratt_current", _CURRENT),
]


def enumerated(count: int) -> str:
    names = [f"S{number}" for number in range(count)]
    arms = "; ".join(f"{name} -> {after}" for name, after in zip(names, [*names[1:], names[0]]))
    return f"""data S = {" | ".join(names)}
after s = case s of {{ {arms} }}
go s (b :: bs) = s :: delay (go (if b then after s else s) (adv bs))
node main (b : Bool)
  output y = go S0 b
"""


def functions(count: int) -> str:
    states = [
        f"s{n} (b :: bs) = {n} :: (if b then delay (s{(n + 1) % count} (adv bs)) else delay (s{n} (adv bs)))\n"
        for n in range(count)
    ]
    return "".join(states) + "node main (b : Bool)\n  output y = s0 b\n"


def modes(count: int) -> str:
    states = "; ".join(f"k{n} u = (ext {n}) until {{ e => k{(n + 1) % count} }}" for n in range(count))
    signal = f"let continue {{ {states} }} in (ext 0) until {{ e => k1 }}"
    return f"calculus rtfrp\nnode main (e : Maybe ())\n  output y = {signal}\n"


def delays(count: int) -> str:
    lines = "".join(f"  let v{number + 1} = delay 0 (ext v{number})\n" for number in range(count))
    return f"calculus rtfrp\nnode main (v0 : Int)\n{lines}  output y = v{count}\n"


def streams(count: int, first: str = "0", type_: str = "Int") -> str:
    lines = "".join(f"  let v{number + 1} = late {first} v{number}\n" for number in range(count))
    late = "late held (x :: xs) = held :: delay (late x (adv xs))"
    return f"{late}\nnode main (v0 : {type_})\n{lines}  output y = v{count}\n"


def events(count: int) -> str:
    return streams(count, "Nothing", "Maybe Int")


FAMILIES = [enumerated, functions, modes, delays, streams, events]


def _seconds_to_lower(text: str) -> float:
    node = lustre_py.loads(text, language="frp").node()
    started = time.perf_counter()
    assert node.flat
    return time.perf_counter() - started


def growth() -> None:
    print_header(["states or delays", "30, ms", "300, ms", "ratio"])
    for family in FAMILIES:
        small, large = (min(_seconds_to_lower(family(count)) for _ in range(3)) for count in (30, 300))
        print_row([family.__name__, round(1000 * small), round(1000 * large), large / small])


def twins() -> None:
    print_header(["example", "operations", "the twin's", "machine, ns a step", "native, ns a step", "speed-up"])
    for file, name, text in _TWINS:
        node, program = lustre_py.load(file).node(name), lustre_py.loads(text)
        twin = program.node(None if "node main" in text else text.split('"')[1].removesuffix(".lus"))
        inputs = given = random_inputs(twin, STEPS, TRACES)
        if name == "ratt_current":
            inputs = {"x": np.ma.MaskedArray(given["x"], ~given["c"])}
        found, expected = node.run(inputs, engine="native"), twin.run(given)
        if not np.ma.allequal(found[node.outputs[0]], expected[twin.outputs[0]]):
            raise SystemExit(f"{name} of {file} and its twin disagree")
        few = {flow: values[:, :MACHINE_TRACES] for flow, values in inputs.items()}
        machine = 1e9 * seconds(partial(node.run, few, engine="machine"), REPEATS) / (STEPS * MACHINE_TRACES)
        native = 1e9 * seconds(partial(node.run, inputs, engine="native"), REPEATS) / (STEPS * TRACES)
        counts = node.cost()[0].operations, twin.cost()[0].operations
        print_row([file if name == "main" else name, *counts, round(machine), native, round(machine / native)])


if __name__ == "__main__":
    growth()
    if "growth" not in sys.argv:
        twins()
