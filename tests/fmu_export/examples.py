"""Checks the FMUs of every root of some files: `python -m tests.fmu_export.examples nodes/*.lus nodes/*.frp`."""

import sys
import tempfile
from collections import Counter
from pathlib import Path

import lustre_py
from tests.fmu_export.importer import TARGETS, assert_runs_as_lsim, exported


def check(main, folder, steps=40):
    """In 40 steps, the Fibonacci numbers still fit the integers of FMI 2."""
    trace = main.run(steps=steps, seed=1, show=[*main.inputs, *main.outputs], check=None)
    for target in TARGETS:
        assert_runs_as_lsim(exported(main, target, folder)[0], main, trace)


def outcome(main):
    try:
        main.c_module()
    except lustre_py.LustreError:
        return "no module"
    with tempfile.TemporaryDirectory() as folder:
        try:
            check(main.flat, Path(folder))
        except Exception as fault:
            return f"FAILED with {fault!r:.300}"
    return "equal"


if __name__ == "__main__":
    counts = Counter()
    for file in sys.argv[1:]:
        try:
            roots = lustre_py.load(file).roots()
        except lustre_py.LustreError:
            print(file, "does not load")
            continue
        for root in roots:
            counts[found := outcome(root)] += 1
            print(file, root.name, found, flush=True)
    print(dict(counts))
    sys.exit(any(found.startswith("FAILED") for found in counts))
