"""Sweeps and `equiv` on models from outside the project.

python -m benchmarks.tuning sweep LOOP.lus    the battery's loop, beside the same loop written in numpy
python -m benchmarks.tuning equiv FOLDER      every fourth model against a shuffled copy, beside `lsim check`
"""

from __future__ import annotations

import random
import re
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

import lustre_py
from lustre_py.lustre.forms import walk
from lustre_py.lustre.syntax import tree
from lustre_py.lustre.syntax.parser import parse
from lustre_py.source import Source

STEPS, SIDE, DT = 6000, 64, 0.01
REWRITES = {"and": "(not (not ({}) or not ({})))", "or": "(not (not ({}) and not ({})))", "<=": "(not (({}) > ({})))"}
REWRITES |= {">=": "(not (({}) < ({})))", "+": "(({}) - (-({})))", "=": "(not (({}) <> ({})))"}


class Debounce:
    def __init__(self, steps: int, traces: int) -> None:
        self.steps, self.on, self.count = steps, np.zeros(traces, bool), np.zeros(traces, np.int64)

    def __call__(self, x: Any) -> Any:
        self.count = np.where(x != self.on, self.count + 1, 0)
        flips = self.count >= self.steps
        self.on, self.count = self.on ^ flips, np.where(flips, 0, self.count)
        return self.on


def by_hand(kp: Any, ki: Any, inputs: dict[str, Any]) -> Any:
    """The requested current of each trace."""
    n, where = len(kp), np.where
    standby, precharge, drive, charge, faulty = range(5)
    capacity = np.array([9000.0, 8900.0, 9100.0, 8800.0])[:, None]
    soc = np.repeat(np.array([0.85, 0.86, 0.85, 0.87])[:, None], n, 1)
    current, link, polarisation, integral = (np.zeros(n) for _ in range(4))
    state, timer, surge = (np.zeros(n, np.int64) for _ in range(3))
    temperature, lag = np.full(n, inputs["tamb"][0]), 1.0 - np.exp(-DT / 0.08)
    over, under, hot, found = Debounce(10, n), Debounce(10, n), Debounce(50, n), np.empty((STEPS, n))
    for step in range(STEPS):
        key, plug, clear, ambient, load = (inputs[name][step] for name in ("key", "plug", "clear", "tamb", "load"))
        cells = np.interp(soc, [0, 0.1, 0.5, 0.9, 1], [3, 3.45, 3.7, 4.05, 4.2]) + polarisation + 0.0012 * current
        highest, pack = cells.max(0), cells.sum(0)
        surge = where(np.abs(current) > 120, surge + 1, 0)
        fault = over(highest > 4.25) | under(cells.min(0) < 2.8) | hot(temperature > 60) | (surge >= 3)
        now = where(fault, faulty, state)
        limit = np.interp(temperature, [-20, 0, 10, 25, 45, 60], [0, 5, 25, 50, 50, 0])
        error, charging = 4.15 - highest, now == charge
        raw = kp * error + integral
        command = np.minimum(np.maximum(raw, 0), limit)
        found[step] = request = where(charging, command, 0.0)
        integral = where(charging, integral + DT * (ki * error + 10 * (command - raw)), 0.0)
        timer = where(fault, 0, where(now == state, timer, 0) + 1)
        ready, waking, closed = link >= 0.95 * pack, now == precharge, charging | (now == drive)
        after = where(ready & plug, charge, where(ready & key, drive, where(timer >= 300, faulty, precharge)))
        state = where(waking, after if key or plug else standby, now)
        state = where((now == standby) & (key or plug), precharge, state)
        leaves = (
            ((now == drive) & (not key or plug)) | (charging & (not plug)) | ((now == faulty) & (timer >= 500) & clear)
        )
        state = where(leaves, standby, state)
        timer = where(state == now, timer, 0)
        link = where(closed, pack, where(waking, link + DT * (pack - link) / 0.3, link * 0.98))
        temperature = temperature + DT * (current * current * 0.004 - (temperature - ambient) * 0.5) / 60
        soc = soc + current / capacity * DT
        polarisation = polarisation + DT * (current * 0.0008 - polarisation) / 2
        current = current + lag * (where(closed, request - load, 0.0) - current)
    return found


def sweep(path: str) -> None:
    steps = np.arange(STEPS)
    inputs = {"key": (steps > 50) & (steps < 1000), "plug": steps > 1200, "clear": steps < 0}
    inputs |= {"tamb": np.full(STEPS, 25.0), "load": np.where(steps < 1000, 30.0, 0.0)}
    points = lustre_py.grid(KP=np.linspace(50, 800, SIDE), KI=np.linspace(100, 1600, SIDE))
    lustre_py.load("oven_loop.lus").node().run(engine="native", check=None, constants={"KP": [1, 2]})  # for the imports
    np.ones((STEPS, SIDE**2, 2))  # a virtual machine is slow to give a page for the first time, to either side
    started = time.perf_counter()
    ours = lustre_py.load(path).node("loop").run(inputs, constants=points, show=["i_req"])["i_req"].data
    middle = time.perf_counter()
    theirs = by_hand(np.array(points["KP"]), np.array(points["KI"]), inputs)
    seconds = middle - started, time.perf_counter() - middle
    print(f"{SIDE**2:,} points of {STEPS:,} steps: lsim {seconds[0]:.2f} s, numpy {seconds[1]:.2f} s")
    print(
        f"{seconds[1] / seconds[0]:.1f} times as fast; up to {ours.max():.1f} A, {abs(ours - theirs).max():.1e} apart"
    )


def _nodes(text: str) -> list[tree.Node]:
    return [node for node in parse(Source("", text), []) if isinstance(node, tree.Node) and node.body]


def shuffled(text: str, chance: random.Random) -> str:
    """With one expression rewritten, the equations reordered, and the locals renamed."""
    equations = [e for node in _nodes(text) for e in node.body or () if isinstance(e, tree.Equation)]
    forms = [f for e in equations for f in walk(e) if isinstance(f, tree.Binary) and f.operator in REWRITES]
    for form in chance.sample(forms, len(forms)):
        sides = form.left.span.text, form.right.span.text
        if all(part.count("(") == part.count(")") and "--" not in part for part in (*sides, form.span.text)):
            text = text[: form.span.start] + REWRITES[form.operator].format(*sides) + text[form.span.end :]
            break
    end = len(text)
    for node in reversed(_nodes(text)):
        spans = [equation.span for equation in node.body or () if isinstance(equation, tree.Equation)]
        own = text[node.span.start : end]
        for span, other in reversed(list(zip(spans, chance.sample(spans, len(spans))))):
            own = own[: span.start - node.span.start] + other.text + own[span.end - node.span.start :]
        for number, variable in enumerate(node.variables):
            own = re.sub(rf"(?<![\w~]){re.escape(variable.name)}(?![\w~]|\s*\()", f"renamed_{number}", own)
        text, end = text[: node.span.start] + own + text[end:], node.span.start
    return text


def _timed(*arguments: Any) -> tuple[int, float]:
    started = time.perf_counter()
    done = subprocess.run([sys.executable, "-m", "lustre_py", *map(str, arguments)], capture_output=True)
    return done.returncode, time.perf_counter() - started


def equiv(folder: str) -> None:
    ratios, codes = [], Counter[int]()
    with tempfile.TemporaryDirectory() as scratch:
        for number, path in enumerate(sorted(Path(folder).rglob("*.lus"))[::4]):
            (copy := Path(scratch, path.name)).write_text(shuffled(path.read_text(), random.Random(number)))
            (code, seconds), checks = (
                _timed("equiv", path, copy, "--timeout", 10),
                (_timed("check", f) for f in (path, copy)),
            )
            ratios.append(seconds / sum(own for _, own in checks))
            codes[code] += 1
            if code or seconds > 2:
                print(f"{path.name}: exit code {code} in {seconds:.1f} s", flush=True)
    print(
        f"{codes[0]} of {len(ratios)} shown equal, at a median of {statistics.median(ratios):.2f} times checking both"
    )


if __name__ == "__main__":
    {"sweep": sweep, "equiv": equiv}[sys.argv[1]](sys.argv[2])
