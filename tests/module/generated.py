"""Compares the modules of generated programs with the interpreter: python -m tests.module.generated FIRST COUNT."""

import sys
import warnings
from collections import Counter

import lustre_py
from tests.differential.checks.case import Case
from tests.differential.programs.features import Feature
from tests.module.harness import Trial, outputs_of

_AT_ONCE = 25
_IMPORTS = (Feature.IMPORTED_FUNCTIONS, Feature.IMPORTED_NODES, Feature.RESTARTED_IMPORTS, Feature.TWIN_IMPORTS)


def module_of(seed, real):
    """None if the program has no C, or needs external code."""
    case = Case(seed, always=[Feature.SINGLE_PRECISION] * (real == "float32"), never=_IMPORTS)
    try:
        module = case.node.c_module(properties=["*"] if seed % 2 and case.node.properties else [])
    except lustre_py.ProgramError as error:
        case.require("which C" in str(error), str(error))
        return case, None
    return case, None if module.imports else module


def check(seeds, real):
    tally, cases, trials = Counter(), [], []
    for seed in seeds:
        case, module = module_of(seed, real)
        tally["no module" if module is None else "programs"] += 1
        if module:
            tally.update(
                f"flat: {w.message.partition('has ')[2]}" for w in module.warnings if "one function" in w.message
            )
            cases.append(case)
            trials.append(Trial(module, seed))
    for case, trial, lines in zip(cases, trials, outputs_of(trials)):
        try:
            tally["steps"] += trial.compared(lines)
        except AssertionError as error:
            case.require(False, f"seed {case.seed} on {real}: {error}")
    return tally


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    first, count = map(int, sys.argv[1:3])
    for precision in ("double", "float32"):
        starts = range(first, first + count, _AT_ONCE)
        print(
            precision,
            dict(sum((check(range(n, min(n + _AT_ONCE, first + count)), precision) for n in starts), Counter())),
        )
