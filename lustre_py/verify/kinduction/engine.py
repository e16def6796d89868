"""The kernel as an engine, under `--engine kind --solver pysmt`. It finds its own depth, and uses no lemma."""

from __future__ import annotations

from itertools import count

from lustre_py.flat.circuit import is_unbounded
from lustre_py.verify.kinduction.induction import KInduction
from lustre_py.verify.kinduction.solving import solve_with
from lustre_py.verify.portfolio.messages import Clear, Link, Proved, Refutable
from lustre_py.verify.smt.solver import Solver

_SECONDS_WITH_QUANTIFIERS = 2.0  # there a solver often cannot end a query that is satisfiable


def run(link: Link) -> None:
    assert link.origin
    step, goals = link.origin.step, dict(enumerate(claim.holds for claim in link.origin.claims))
    with Solver(link.solver_name, link.group) as solver:
        solve = solve_with(solver, _SECONDS_WITH_QUANTIFIERS if is_unbounded(step.circuit) else 0)
        kernel = KInduction(step, solve)
        state = kernel.state(list(goals.values()))

        def failing(numbers: list[int], k: int, held: list[int] | None) -> list[int]:
            """In the base case at step k - 1; or with `held`, in the step case. Halving finds them."""
            wanted = [goals[number] for number in numbers]
            if held is None:
                script = kernel.base_case(wanted, k, since=k - 1)
            else:
                script = kernel.step_case([goals[number] for number in held], wanted, k, state)
            if not numbers or solve(script) is False:
                return []
            half = len(numbers) // 2
            return failing(numbers[:half], k, held) + failing(numbers[half:], k, held) if half else numbers

        remaining = list(goals)
        for k in count(1):
            remaining = [number for number in link.knowledge().undecided if number in remaining]
            if broken := failing(remaining, k, None):
                link.send(Refutable(broken))  # bounded model checking gives the trace
            if not (remaining := [number for number in remaining if number not in broken]):
                return
            link.send(Clear(k, remaining))
            inductive = remaining
            while failed := failing(inductive, k, inductive):
                inductive = [number for number in inductive if number not in failed]
            if inductive:
                kernel.facts += [goals[number] for number in inductive]
                remaining = [number for number in remaining if number not in inductive]
                link.send(Proved(inductive, k))
