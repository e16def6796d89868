"""Presents a test suite as text and as JUnit cases."""

from __future__ import annotations

from collections import Counter

from lustre_py.errors import plural
from lustre_py.sim.suites.folder import INDEX
from lustre_py.sim.suites.suite import Status, Suite
from lustre_py.verify.results import Result
from lustre_py.verify.verdict import Verdict

_GOALS_SHOWN = 20


def summary(suite: Suite, folder: str, has_scenarios: bool) -> list[str]:
    covered = suite.having(Status.COVERED)
    totals, met = Counter(goal.kind for goal in suite.goals), Counter(goal.kind for goal in covered)
    lines = [f"suite: {plural(len(suite.tests), 'test')} of {plural(suite.steps, 'step')} in all, in {folder}"]
    lines.append(
        ("  with the scenarios, covers " if has_scenarios else "  covers ")
        + ", ".join(f"{kind} {met[kind]}/{total}" for kind, total in totals.items())
    )
    if examined := [goal.observed for goal in covered if goal.observed is not None]:
        lines.append(f"  {sum(examined)} of the {len(examined)} covered conditions and boundaries show at an output")
    left = suite.having(Status.OPEN) + suite.having(Status.UNCOVERABLE)
    lines += [f"  {g.span}: {g.kind} `{g.label}` {g.status}: {g.reason}" for g in left[:_GOALS_SHOWN]]
    if len(left) > _GOALS_SHOWN:
        lines.append(f"  and {len(left) - _GOALS_SHOWN} more; {INDEX} lists them all")
    if not suite.repeatable:
        lines.append("  this depended on how fast the prover ran, so the same seed may give another suite")
    return lines


def as_cases(suite: Suite) -> list[Result]:
    """An open goal is undecided. The others are settled, and pass."""
    cases = []
    for goal in suite.goals:
        verdict = Verdict.UNKNOWN if goal.status == Status.OPEN else Verdict.PASSED
        name = f"{goal.name} is uncoverable" if goal.status == Status.UNCOVERABLE else goal.name
        cases.append(Result(name, suite.node, str(goal.span), verdict.value, detail=goal.reason))
    return cases
