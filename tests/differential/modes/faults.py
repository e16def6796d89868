"""What `--faults` proves, no run breaks; and what it falsifies is a fault."""

import random
from fractions import Fraction

from tests.differential.checks.case import Case, Subject, cells_of, rows_of
from tests.differential.checks.proofs import given_rows
from tests.differential.modes.proving import prove
from tests.differential.programs.features import F
from tests.differential.programs.focused.hazards import Hazardous
from tests.differential.reference.interpreter import Reference
from tests.differential.reference.operators import NIL, apply, apply_or_fault
from tests.differential.reference.search import runs_from_pools
from tests.differential.reference.surroundings import Delaying, Recorded

_NOT_ONLY_NILS = [F.MACHINE_INTEGERS, F.EMPTY_FUNCTIONS, F.UNBOUNDED_QUANTIFIERS]


def _has_nil(value):
    parts = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    return value is NIL or any(map(_has_nil, parts))


def _shows_fault(outcome):
    return _has_nil([outcome.outputs, outcome.admitted, [seen.holds for seen in outcome.properties]])


def _require_real(subject, result, marking):
    """The counterexample meets the assertions, and ends in a fault, or where the property does not hold."""
    outcomes = marking.run(rows := rows_of(result.counterexample, subject.program.main.inputs))
    is_shown = _shows_fault(outcomes[-1]) if result.kind == "fault" else outcomes[-1].properties[0].holds is not True
    is_admitted = all(outcome.admitted is not False for outcome in outcomes)
    subject.require(is_shown and is_admitted, f"{result.name} is falsified, but not by {rows}")
    if all(node.body for node in subject.program.nodes):
        replayed = subject.node.run(result.counterexample, exact=marking.real is Fraction, engine="python")
        subject.require(not replayed.violations, f"the counterexample to {result.name} breaks {replayed.violations}")


def _check_hazard(seed, numbers):
    chance, exact = random.Random(seed), numbers == "exact"
    made = Hazardous(chance, on_doubles=not exact)
    subject = Subject(made.program, bound=False)
    results = prove(subject, faults=True, numbers=numbers)
    running, marking = (Reference(made.program, Delaying(), exact, how) for how in (apply, apply_or_fault))
    faults = [result for result in results.values() if result.kind == "fault"]
    # What imported code gave is not known here, and decides whether a property holds.
    judged = faults + [results["p"]] if "p" in results and all(node.body for node in made.program.nodes) else faults
    for result in judged:
        if result.verdict == "falsified":
            _require_real(subject, result, marking)
    is_safe = all(result.verdict == "valid" for result in faults)
    is_proved = "p" in results and results["p"].verdict == "valid"
    for rows, outcomes in runs_from_pools(running, made.pools, chance) if is_safe or is_proved else ():
        is_broken = is_proved and any(outcome.properties[0].holds is False for outcome in outcomes)
        subject.require(not is_broken, f"p is proved, but {rows} breaks it")
        is_missed = is_safe and any(map(_shows_fault, marking.run(rows)))
        subject.require(not is_missed, f"no fault is found, but {rows} has one")
    return "safe" if is_safe else "faulty" if any(result.verdict == "falsified" for result in faults) else None


def check_exact_faults(seed):
    return _check_hazard(seed, "exact")


def check_faults_on_doubles(seed):
    return _check_hazard(seed, "c")


def check_general_faults(seed):
    """On the general generator's programs, whose only faults are nils: a wrapped word could reach a clock."""
    case = Case(seed, never=_NOT_ONLY_NILS)
    faults = [result for result in prove(case, faults=True).values() if result.kind == "fault"]
    falsified = [result for result in faults if result.verdict == "falsified"]
    for result in falsified[:2]:
        columns = {flow: cells_of(result.counterexample, flow) for flow in result.counterexample}
        rows = given_rows(case.program, columns, result.counterexample.steps)
        outcome = Reference(case.program, Recorded(columns), exact=True).run(rows)[-1]
        case.require(_shows_fault(outcome), f"{result.name} is falsified, but not by {rows}")
    if any(result.verdict != "valid" for result in faults):
        return "faulty" if falsified else None
    for rows, _ in case.runs:
        for step, outcome in enumerate(case.reference(exact=True).run(rows)):
            if outcome.admitted is False:
                break
            case.require(not _shows_fault(outcome), f"no fault is found, but {rows[: step + 1]} has one")
    return "safe"
