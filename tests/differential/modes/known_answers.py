"""Verdicts against truth by construction."""

import random

from tests.differential.checks.case import Disagreement
from tests.differential.modes.proving import prove
from tests.differential.programs.focused import known_answers
from tests.patience import SLOWDOWNS, slower_clock

_KINDS = {"nonzero_divisor": "fault", "no_overflow": "limit", "soon": "property", "late": "property"}


def _stem(name):
    return name.partition("@")[0]


def _judged(question, results):
    for result in results.values():
        if (name := _stem(result.name)) in question.truths:
            if result.verdict == ("falsified" if question.truths[name] else "valid"):
                raise Disagreement(f"{name} is {result.verdict}, with {question.options}\n{question.text}")
            yield name, result.verdict


def _check(question):
    for factor in SLOWDOWNS:
        with slower_clock(factor):
            verdicts = dict(_judged(question, prove(question)))
        if verdicts.keys() != question.truths.keys():
            raise Disagreement(f"only {list(verdicts)} get a verdict\n{question.text}")
        if all(verdicts[name] != "unknown" for name in question.owed):
            return None if set(verdicts.values()) == {"unknown"} else "decided"
    raise Disagreement(f"however long it is given, lsim says {verdicts}\n{question.text}")


def check_assumptions(seed):
    return _check(known_answers.assumption_routes(random.Random(seed)))


def check_type_arguments(seed):
    return _check(known_answers.type_arguments(random.Random(seed)))


def check_maths_contracts(seed):
    return _check(known_answers.maths_contracts(random.Random(seed)))


def check_sets(seed):
    return _check(known_answers.functions_of_sets(random.Random(seed)))


def check_growing_state(seed):
    """Past the steps that can be searched, a property is neither proved nor of another kind."""
    chance = random.Random(seed)
    question = known_answers.growing_state(chance)
    results = prove(question, faults=True, numbers=chance.choice(["exact", "exact", "c"]), timeout=10)
    verdicts = dict(_judged(question, results))
    for result in results.values():
        if result.kind != _KINDS[_stem(result.name).rpartition(".")[2]]:
            raise Disagreement(f"{result.name} has the kind {result.kind}\n{question.text}")
    return "decided" if verdicts["soon"] == "falsified" else None
