"""Looks for a step that no run can pass without breaking an assumption: past it, everything is `valid`."""

from __future__ import annotations

from contextlib import suppress

from msgspec import Struct

from lustre_py.deadlines import Deadline
from lustre_py.verify.portfolio.messages import Knowledge, Link, Task
from lustre_py.verify.problem import Problem
from lustre_py.verify.smt.encoding import at, conjunction
from lustre_py.verify.smt.solver import Irrational, SolverFailure, Undecided
from lustre_py.verify.smt.unrolling import Unrolling
from lustre_py.verify.workers import Stopped

DEEPEST = 1024


class Vacuity(Struct):
    """What the search has shown so far."""

    alive: int = 0  # some run has this many steps
    endless: bool = False  # some run goes on for ever
    dead_end: int | None = None  # no run passes this step
    assumption: int | None = None  # the one to blame, known once `dead_end` is the earliest such step


def search(problem: Problem, solver_name: str, deadline: Deadline) -> Vacuity:
    found = Vacuity()
    if deadline.left:
        link = Link(Task(problem.only([])[0], solver_name, Knowledge(())), lambda _: None)
        with deadline.enforced_by(link.group.close), suppress(SolverFailure, Stopped), link.solver() as solver:
            _search(Unrolling(solver, link.encoding, from_start=True), found, deadline)
    return found


def _search(path: Unrolling, found: Vacuity, deadline: Deadline) -> None:
    def allows(end: int, more: str = "true") -> bool:
        return path.allows(conjunction([*(f"a_{step}" for step in range(found.alive, end)), more]))

    has_arrays = path.encoding.problem.has_arrays
    while True:
        while path.steps < max(2 * found.alive, 2):
            if not deadline.left:
                return
            path.extend(assumed=False)
        if not allows(path.steps):
            break
        assumed, found.alive = range(found.alive, path.steps), path.steps
        with suppress(Irrational):
            found.endless = not has_arrays and len(set(map(tuple, path.states()))) < path.steps  # it can go round again
        path.solver.assume(conjunction(f"a_{step}" for step in assumed))
        if has_arrays:  # a model's arrays cannot be compared, so the solver is asked for a state that repeats
            with suppress(Undecided):
                found.endless = path.allows(f"(not {path.encoding.differ(path.steps - 2, path.steps - 1)})")
        if found.endless or found.alive >= DEEPEST:
            return
    low, found.dead_end = found.alive, path.steps - 1
    while low < found.dead_end:
        middle = (low + found.dead_end) // 2
        if allows(middle + 1):
            low = middle + 1
        else:
            found.dead_end = middle
    terms = [at(path.encoding.texts[ref], low) for ref in path.encoding.problem.assumptions]
    found.assumption = next(n for n in range(len(terms) - 1) if not allows(low, conjunction(terms[: n + 2])))
