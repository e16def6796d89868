"""What `--numbers c` proves, no run on doubles breaks; and what it falsifies fails on doubles."""

import random

from tests.differential.checks.case import Case, Subject, cells_of, rows_of
from tests.differential.modes.proving import prove
from tests.differential.programs import tree
from tests.differential.programs.features import F
from tests.differential.programs.focused.rounding import Rounding
from tests.differential.reference.interpreter import Reference
from tests.differential.reference.properties import first_failures
from tests.differential.reference.search import admitted_prefix, runs_from_pools
from tests.differential.reference.surroundings import MathsLibrary


def _breaks(outcome):
    return any(seen.holds is False for seen in outcome.properties)


def check_doubles(seed, single=False):
    chance = random.Random(seed)
    made = Rounding(chance, single).with_properties()
    subject = Subject(made.program, bound=False, real="float32" if single else "double")
    reference = Reference(made.meaning, MathsLibrary(single), single=single)
    result = prove(subject, "p", numbers="c")["p"]
    if result.verdict == "falsified":
        outcomes = reference.run(rows := rows_of(result.counterexample, made.program.main.inputs))
        is_real = _breaks(outcomes[-1]) and all(outcome.admitted for outcome in outcomes)
        subject.require(is_real, f"p is falsified, but not by {rows}")
    runs = list(runs_from_pools(reference, made.pools, chance, runs=16 if result.verdict == "valid" else 1))
    for rows, outcomes in runs if result.verdict == "valid" else ():
        subject.require(not any(map(_breaks, outcomes)), f"p is proved, but {rows} breaks it")
    rows, outcomes = runs[0]
    for name in subject.node.outputs:
        found = cells_of(subject.node.run(subject.arrays(rows), engine="python"), name)
        subject.require(found == [outcome.outputs[name] for outcome in outcomes], f"{name} = {found} on {rows}")
    return None if result.verdict == "unknown" else result.verdict


def check_general_doubles(seed, always=()):
    case = Case(seed, [F.REALS, F.PROPERTIES, *always], [F.HARD_ARITHMETIC, F.NAMESAKES])
    own = [item.label for item in case.program.main.body if isinstance(item, tree.Claim) and item.kind == "check"]
    results = prove(case, *own, numbers="c")
    proved = {name for name in own if results[name].verdict == "valid"}
    for rows, outcomes in case.runs:
        broken = proved & first_failures(admitted_prefix(outcomes)).keys()
        case.require(not broken, f"{broken} are proved, but {rows} breaks them")
    return "valid" if proved else None


def check_singles(seed):
    return check_doubles(seed, single=True)


def check_general_singles(seed):
    return check_general_doubles(seed, [F.MIXED_PRECISIONS if seed % 2 else F.SINGLE_PRECISION])
