"""Reads back the modules of generated programs: python -m tests.readback.generated FIRST COUNT."""

import sys
import time
import warnings
from collections import Counter

import lustre_py
from lustre_py.api.readback import verified
from tests.differential.checks.case import Case
from tests.differential.programs.features import Feature


def verdict_of(seed, timeout):
    """With the reasons, unless it is valid."""
    case = Case(seed, always=[Feature.SINGLE_PRECISION] * (seed % 3 == 0))
    try:
        module = case.node.c_module(properties=["*"] if seed % 2 and case.node.properties else [])
    except lustre_py.ProgramError:
        return "no module", ""
    results = verified(module, module.files, timeout)
    return results.verdict, "; ".join(f"{r.name}: {r.summary}" for r in results.values() if r.verdict != "valid")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    first, count = map(int, sys.argv[1:])
    tally = Counter()
    for seed in range(first, first + count):
        start = time.monotonic()
        try:
            verdict, reasons = verdict_of(seed, 20)
        except lustre_py.ProgramError as error:
            verdict, reasons = "refused", str(error)
        tally[verdict] += 1
        if reasons:
            print(f"seed {seed}: {verdict} after {time.monotonic() - start:.0f} s: {reasons}", flush=True)
    print(dict(tally))
