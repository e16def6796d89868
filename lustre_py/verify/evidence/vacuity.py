"""Looks for a step that no run can pass without breaking an assumption: past it, everything is `valid`."""

from __future__ import annotations

import threading
from contextlib import suppress

from lustre_py.verify.portfolio.messages import Knowledge, Link, Task
from lustre_py.verify.problem import Problem
from lustre_py.verify.processes import Stopped
from lustre_py.verify.smt.encoding import at, conjunction
from lustre_py.verify.smt.unrolling import Unrolling
from lustre_py.verify.solver import SolverFailure

DEEPEST = 1024


def dead_end(problem: Problem, solver_name: str, seconds: float) -> tuple[int, int] | None:
    """The step, and the assumption that rules it out; None if there is none as far as time allows to look."""
    link = Link(Task(problem.only([])[0], solver_name, Knowledge(())), lambda _: None)
    alarm = threading.Timer(seconds, link.group.close)
    alarm.start()
    try:
        with suppress(SolverFailure, Stopped), link.solver() as solver:
            return _search(Unrolling(solver, link.encoding, from_start=True))
        return None
    finally:
        alarm.cancel()
        link.group.close()


def _search(path: Unrolling) -> tuple[int, int] | None:
    def allows(first: int, end: int, more: str = "true") -> bool:
        return path.allows(conjunction([*(f"a_{step}" for step in range(first, end)), more]))

    alive = 0  # some run has this many steps
    while alive < DEEPEST:
        while path.steps < max(2 * alive, 2):
            path.extend(assumed=False)
        if not allows(alive, path.steps):
            break
        if len(set(map(tuple, path.states()))) < path.steps:
            return None  # the run has come back to a state, so it can go on for ever
        path.solver.assume(conjunction(f"a_{step}" for step in range(alive, path.steps)))
        alive = path.steps
    else:
        return None
    low, high = alive, path.steps - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if allows(alive, middle + 1) else (low, middle)
    terms = [at(path.encoding.texts[ref], low) for ref in path.encoding.problem.assumptions]
    return low, next(n for n in range(len(terms) - 1) if not allows(alive, low, conjunction(terms[: n + 2])))
