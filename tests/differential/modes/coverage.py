"""No run reaches a goal that `--cover` calls unreachable, or a suite uncoverable. Runs have NaN and infinities."""

import random
import tempfile

from tests.differential.checks.case import Case, Subject
from tests.differential.modes.limits import SECONDS
from tests.differential.programs.features import F
from tests.differential.programs.focused.rounding import NOT_FINITE, Rounding
from tests.differential.reference.interpreter import Reference
from tests.differential.reference.search import runs_from_pools


def _outcome_wanted(goal, decision):
    """The value of the output that shows the goal to be met, if one does."""
    if goal.kind == "branch":
        return int(goal.label == "then")
    if goal.kind == "condition" and decision.operator not in ("and", "or", "=>"):
        return int(goal.label.endswith("decision true"))
    return None


def _check_goals(seed, goals_of):
    chance = random.Random(seed)
    made = Rounding(chance).with_branches()
    subject = Subject(made.program)
    goals, lines = goals_of(subject.node), subject.text.splitlines()
    pools = made.pools | {name: made.pools[name] + NOT_FINITE * 2 for name in "xy"}
    reached = {}
    for rows, outcomes in runs_from_pools(Reference(made.meaning, None), pools, chance):
        reached |= {shown: rows for outcome in outcomes for shown in outcome.outputs.items()}
    judged = False
    for goal in goals:
        name = lines[goal.span.line - 1].partition(" ")[0]
        if goal.status in ("unreachable", "uncoverable") and name in made.decisions:
            wanted = _outcome_wanted(goal, made.decisions[name])
            rows, judged = reached.get((name, wanted)), judged or wanted is not None
            subject.require(not rows, f"`{goal.label}` of {name} is {goal.status}, but {rows} reaches it")
    return "unreachable" if judged else "covered" if all(goal.status == "covered" for goal in goals) else None


_FEW_TESTS = {"traces": 1, "steps": 2, "engine": "python", "cover": SECONDS}  # which leaves goals to the prover


def check_cover(seed):
    return _check_goals(seed, lambda node: node.test(**_FEW_TESTS).coverage)


def check_suite(seed):
    with tempfile.TemporaryDirectory() as folder:
        return _check_goals(seed, lambda node: node.test(suite=folder, **_FEW_TESTS).suite.goals)


def check_general_cover(seed):
    """Clocks, states and transitions too. Here the runs are lsim's own, which other checks hold to the reference."""
    node = (case := Case(seed, never=[F.HARD_ARITHMETIC, F.IMPORTED_NODES, F.IMPORTED_FUNCTIONS])).node
    judged = node.test(**_FEW_TESTS).coverage
    if not any(point.status == "unreachable" for point in judged):
        return None
    for point, tested in zip(judged, node.test(traces=64, steps=12, engine="numpy").coverage, strict=True):
        is_wrong = (point.status, tested.status) == ("unreachable", "covered")
        case.require(not is_wrong, f"`{point.label}` at {point.span} is unreachable, but a random test covers it")
    return "unreachable"
