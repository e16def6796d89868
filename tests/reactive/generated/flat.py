"""Checks the step functions of generated programs against the machine, on each engine, in C and in proofs:
`python -m tests.reactive.generated.flat FIRST COUNT [CALCULUS...]`."""

import csv
import itertools
import random
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path
from unittest import mock

import numpy as np

import lustre_py
from lustre_py import limits
from lustre_py.traces.table import cell_texts
from tests.reactive.generated.exhaustive import wrong_verdict
from tests.reactive.generated.theorems import GENERATORS, program_of, random_columns
from tests.support import ENGINES

TRACES = 33
_SEARCHED_SHARE = 5  # one program in this many


def lowered_programs(calculus, first, tally):
    """Each with its seed and its node. `tally` counts those that are passed over."""
    for seed in itertools.count(first):
        text = program_of(calculus, seed, lowerable=True).text
        node = lustre_py.loads(text, language="frp").node()
        with mock.patch.object(limits, "LOWERING_STEPS", 30_000):  # so that the growing ones are refused quickly
            lowers = bool(node.cost())
        if lowers:
            yield seed, text, node
        else:
            tally["stay on the machine"] += 1


def disagreement(node, seed, engines=("python",), in_c=False):
    """What differs, if anything."""
    chance = random.Random(seed)
    inputs = _batch([random_columns(chance, node.promise.calculus == "rizzo") for _ in range(TRACES if in_c else 3)])
    expected = node.run(inputs, engine="machine", exact=True)
    for engine in engines:
        if node.run(inputs, engine=engine, exact=True) != expected:
            return f"{engine} differs from the machine"
    return in_c and _differs_in_c(node, expected.table())


def _batch(runs):
    def masked(columns):
        values = np.array([[cell or 0 for cell in column] for column in columns]).T
        return np.ma.MaskedArray(values, np.array([[cell is None for cell in column] for column in columns]).T)

    return {name: masked([run[name] for run in runs]) for name in runs[0]}


def _differs_in_c(node, table):
    texts = {signal.name: cell_texts(signal.type, column) for signal, column in zip(table.signals, table.columns)}
    given = {
        name: texts.get(name) or [str(bool(cell)).lower() for cell in texts[name[:-1]]] for name in node.flat.inputs
    }
    recording = "".join(",".join(row) + "\n" for row in [list(given), *zip(*given.values())])
    with tempfile.TemporaryDirectory() as folder:
        program = Path(folder, "node")
        subprocess.run(["gcc", "-xc", "-", "-o", program, "-lm"], input=node.emit(driver=True), text=True, check=True)
        done = subprocess.run([program], input=recording, capture_output=True, text=True)
    rows = list(csv.DictReader(done.stdout.splitlines()))
    stopped_by_overflow = "overflow" in done.stderr
    if len(rows) != table.steps and not stopped_by_overflow:
        return f"the C stops: {done.stderr}"
    return any([row[name] for row in rows] != texts[name][: len(rows)] for name in node.outputs) and "the C differs"


def main(first, count, *calculi):
    failures = 0
    for calculus in calculi or GENERATORS:
        tally = Counter()
        for seed, text, node in itertools.islice(lowered_programs(calculus, int(first), tally), int(count)):
            found = disagreement(node, seed, ENGINES, in_c=True)
            if not found and seed % _SEARCHED_SHARE == 0:
                found = wrong_verdict(text, calculus, tally)
            tally["differ" if found else "agree"] += 1
            if found:
                print(f"{calculus}, seed {seed}: {found}\n{text}", file=sys.stderr, flush=True)
        print(calculus, dict(tally), flush=True)
        failures += tally["differ"]
    return failures > 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if len(sys.argv) > 2 else __doc__)
