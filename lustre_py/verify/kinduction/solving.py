"""Hands the kernel's scripts to a solver in another process, which can be killed when time runs out."""

from __future__ import annotations

from collections.abc import Callable
from io import StringIO
from typing import Any

from lustre_py.verify.kinduction.induction import Solve
from lustre_py.verify.smt.solver import Solver, Undecided

# Z3 takes quadratic time over a long chain of choices between numbers, unless comparisons are pushed into it.
FOR_CELLS = "(then simplify solve-eqs blast-term-ite smt)"
# After a push, Z3 tries its incremental core first, which is several times as fast on most of these queries.
_INCREMENTAL = "\n(set-option :combined_solver.solver2_timeout 700)\n(push 1)\n"


def solve_with(solver: Solver, seconds: float = 0, tactic: str = "") -> Solve:
    """Each script starts afresh. No `seconds` means no limit on one."""

    def solve(script: str) -> bool | None:
        if solver.name == "z3" and not (seconds or tactic or "(forall " in script or "BitVec" in script):
            script = script.replace("\n", _INCREMENTAL, 1)
        solver.send("(reset)\n", script)
        if tactic and solver.name == "z3":
            return {"sat": True, "unsat": False}.get(solver.ask(f"(check-sat-using {tactic})"))
        try:
            return solver.satisfiable(seconds=seconds)
        except Undecided:
            return None

    return solve


def interpreter(name: str) -> Callable[[str], str]:
    """The other end, for a solver that pysmt drives through its Python bindings. It takes a command at a time."""
    from pysmt.environment import reset_env
    from pysmt.exceptions import SolverReturnedUnknownResultError
    from pysmt.smtlib.parser import SmtLibParser

    script: list[str] = []

    def interpret(command: str) -> str:
        script.append(command)
        if command.startswith("(reset)"):
            script.clear()
        if not command.startswith("(check-sat)"):
            return ""
        environment = reset_env()
        formula: Any = SmtLibParser(environment).get_script(StringIO("".join(script[1:]))).get_last_formula()
        try:
            with environment.factory.Solver(name=name) as solver:
                return "sat" if solver.is_sat(formula) else "unsat"
        except SolverReturnedUnknownResultError:
            return "unknown"

    return interpret
