"""No run reaches a goal that `--cover` calls unreachable, or a suite uncoverable. Runs have NaN and infinities."""

import random
import tempfile

from tests.differential.checks.case import Case, Disagreement, Subject, rows_of
from tests.differential.modes.proving import SECONDS
from tests.differential.programs.features import F
from tests.differential.programs.focused.known_answers import second_instance
from tests.differential.programs.focused.rounding import NOT_FINITE, Rounding
from tests.differential.reference.interpreter import Reference
from tests.differential.reference.search import admitted_prefix, runs_from_pools

_FEW_TESTS = {"traces": 1, "steps": 2, "engine": "python", "cover": SECONDS / 2}  # which leaves goals to the prover


def _outcome_wanted(goal, decision):
    """The value of the output that shows the goal to be met, if one does."""
    if goal.kind == "branch":
        return int(goal.label == "then")
    if goal.kind == "condition" and decision.operator not in ("and", "or", "=>"):
        return int(goal.label.endswith("decision true"))
    return None


def _check_goals(seed, goals_of):
    """`goals_of` gives each goal with the trace that is said to meet it, if there is one."""
    chance = random.Random(seed)
    made = Rounding(chance).with_branches()
    subject, reference = Subject(made.program), Reference(made.meaning, None)
    pools = made.pools | {name: made.pools[name] + NOT_FINITE * 2 for name in "xy"}
    reached, lines, checked = {}, subject.text.splitlines(), set()
    for rows, outcomes in runs_from_pools(reference, pools, chance):
        reached |= {shown: rows for outcome in outcomes for shown in outcome.outputs.items()}
    for goal, trace in goals_of(subject.node):
        name = lines[goal.span.line - 1].partition(" ")[0]
        if name not in made.decisions or (wanted := _outcome_wanted(goal, made.decisions[name])) is None:
            continue
        said = f"`{goal.label}` of {name} is {goal.status}, but"
        if goal.status in ("unreachable", "uncoverable"):
            subject.require((name, wanted) not in reached, f"{said} {reached.get((name, wanted))} reaches it")
            checked.add("unreachable")
        elif trace is not None:
            outcomes = reference.run(rows := rows_of(trace, made.program.main.inputs))
            is_met = any(outcome.outputs[name] == wanted for outcome in admitted_prefix(outcomes))
            subject.require(is_met, f"{said} not by {rows}")
            checked.add("reached")
    return max(checked, default=None)


def check_cover(seed):
    def goals_of(node):
        return [(point, point.proof and point.proof.witness) for point in node.test(**_FEW_TESTS).coverage]

    return _check_goals(seed, goals_of)


def check_suite(seed):
    def goals_of(node):
        with tempfile.TemporaryDirectory() as folder:
            suite = node.test(suite=folder, **_FEW_TESTS).suite
            return [(goal, suite.tests.get(goal.test)) for goal in suite.goals]

    return _check_goals(seed, goals_of)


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


def check_instances(seed):
    """Any instance of a node may meet its goals, also one in a cell of an array of unknown size."""
    question = second_instance(random.Random(seed))
    statuses = {point.label: point.status for point in question.node.test(**_FEW_TESTS).coverage}
    for label, status in statuses.items():
        if status != "missed" and (status != "unreachable") != question.truths[label]:
            raise Disagreement(f"`{label}` is {status}\n{question.text}")
    return "unreachable" if "unreachable" in statuses.values() else None if statuses else "uncounted"
