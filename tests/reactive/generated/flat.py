"""Checks the step functions of generated programs against the machine, on each engine, in C and in proofs:
`python -m tests.reactive.generated.flat FIRST COUNT`."""

import csv
import itertools
import random
import re
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

import lustre_py
from lustre_py.traces.table import cell_texts
from tests.reactive.generated.rizzo import FAMILY
from tests.reactive.generated.theorems import GENERATORS, program_of, random_columns
from tests.support import ENGINES

TRACES, SEARCHED_STEPS = 33, 3
VERDICTS = Counter()  # that were checked
_CHECKS = {
    "rattus": "map (box (\\n -> {0})) {1}",
    "ratt": "unbox (map (box (\\n -> {0}))) {1}",
    "bounded": "map (box (\\n -> {0})) {1} {2}",
    "rtfrp": "(let n = {1} in {0})",
    "rizzo": "map (\\n -> {0}) {1}",
}
_NEW_CHANNEL = f'(chan "{FAMILY}" : Chan Int)'


def disagreement(program, seed, engines=("python",), in_c=False, proving=False):
    """What differs, if anything. Raises `UsageError` if the program stays on the machine."""
    text, chance = _without_new_channels(program.text), random.Random(seed)
    node = lustre_py.loads(text, language="frp").node()
    runs = [random_columns(chance, node.promise.calculus == "rizzo") for _ in range(TRACES if in_c else 3)]
    results = {engine: node.run(_batch(runs), engine=engine, exact=True) for engine in (*engines, "machine")}
    for engine in engines:
        if results[engine] != results["machine"]:
            return f"{engine} differs from the machine"
    table = results["machine"].table()
    return (in_c and _differs_in_c(node, table)) or (proving and _wrong_verdict(text, table, node.promise.calculus))


def _without_new_channels(text):
    """In the node, an input takes their place."""
    definitions, mark, node = text.partition("\nnode ")
    return definitions + mark + node.replace(_NEW_CHANNEL, "x")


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


def _wrong_verdict(text, table, calculus):
    """Claims that an output never has some values, and tries every short trace of a few inputs on the machine."""
    signal, cells = next(((s, c) for s, c in zip(table.signals, table.columns) if s.role == "output"))
    if signal.clock or signal.type.sort != "int":
        return None
    checks = {name: f"n /= ({value})" for name, value in (("seen", cells[-1]), ("far", -77))}
    lines = [f'  check "{name}" {_CHECKS[calculus].format(test, signal.name, name)}' for name, test in checks.items()]
    if calculus == "bounded":
        text = re.sub(
            r"(?m)^node .*", lambda line: line[0] + (", " if "cells" in line[0] else " cells ") + "seen, far", text
        )
    node = lustre_py.loads("\n".join([text, *lines]), language="frp").node()
    absent = [None] * (calculus == "rizzo")
    rows = list(itertools.product([5, *(absent or [0])], [True, *(absent or [False])], [None, 1]))
    runs = [dict(zip(("x", "on", "event"), zip(*trace))) for trace in itertools.product(rows, repeat=SEARCHED_STEPS)]
    failing = {found.name: found.step for found in node.run(_batch(runs), exact=True, check=True).violations}
    for name, result in node.prove(timeout=1).items():
        if result.verdict == "valid" and (name in failing or name == "seen"):
            return f"`{name}` is called valid, but the machine breaks it"
        if result.verdict == "falsified":
            last = result.counterexample.steps - 1
            replayed = node.run(result.counterexample, engine="machine", exact=True, check=True)
            if (name, last) not in [(found.name, found.step) for found in replayed.violations]:
                return f"the counterexample to `{name}` does not replay"
            if result.shortest and failing.get(name, last) < last:
                return f"`{name}` fails sooner than in its shortest counterexample"
        VERDICTS[result.verdict] += 1
    return None


def main(first, count):
    failures = 0
    for calculus in GENERATORS:
        tally = Counter()
        for seed in range(first, first + count):
            program = program_of(calculus, seed)
            try:
                found = disagreement(program, seed, ENGINES, in_c=True, proving=True)
            except lustre_py.UsageError as refusal:
                if "has no flat step function" not in str(refusal):
                    raise
                tally["stay on the machine"] += 1
                continue
            tally["differ" if found else "agree"] += 1
            if found:
                print(f"{calculus}, seed {seed}: {found}\n{program.text}", file=sys.stderr)
        print(calculus, dict(tally), "verdicts so far:", dict(VERDICTS), flush=True)
        failures += tally["differ"]
    return failures > 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])) if len(sys.argv) == 3 else __doc__)
