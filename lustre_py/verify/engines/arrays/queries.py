"""One question to a fresh solver. With quantifiers, solvers do better so, and `unknown` is an ordinary answer."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from lustre_py.verify.portfolio.messages import Link
from lustre_py.verify.smt.encoding import Encoding
from lustre_py.verify.smt.solver import Solver


def path(encoding: Encoding, start: str, steps: int) -> str:
    """Steps that meet the assumptions, from the state that `start` declares."""
    parts = ((encoding.state_after(n - 1) if n else start) + encoding.step(n) for n in range(steps))
    return "".join(f"{part}(assert a_{n})\n" for n, part in enumerate(parts))


@contextmanager
def asked(link: Link, script: str, formula: str, seconds: float) -> Iterator[tuple[str, Solver]]:
    """Gives `sat`, `unsat` or something else, and the solver for its model."""
    limit = f"(set-option :{'tlimit-per' if link.solver_name == 'cvc5' else 'timeout'} {round(1000 * seconds)})\n"
    with Solver(link.solver_name, link.group, limit) as solver:
        solver.send(link.encoding.preamble(), script)
        solver.assume(formula)
        yield solver.ask("(check-sat)", timed=True), solver


def is_impossible(link: Link, script: str, formula: str, seconds: float) -> bool:
    with asked(link, script, formula, seconds) as (answer, _):
        return answer == "unsat"
