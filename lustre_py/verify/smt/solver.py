"""An SMT solver in its own process, spoken to in SMT-LIB text. Killing it is the one portable time-out."""

from __future__ import annotations

import os
import site
import sys
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Self

from lustre_py.errors import UsageError
from lustre_py.flat.circuit import Scalar
from lustre_py.flat.sorts import Sort
from lustre_py.verify.smt import sexpr
from lustre_py.verify.workers import ProcessGroup, finish, python_module

SOLVERS = ("z3", "yices", "cvc5", "pysmt")
_NO_TIMEOUT, _WORK_A_SECOND = 2**32 - 1, 8_000_000
SLOWEST = 4  # times its seconds of work, a query ends by the clock
_PROGRAMS = {
    "z3": ["z3", "-in"],
    "yices": ["yices-smt2", "--incremental"],
    "cvc5": ["cvc5", "--incremental", "--lang=smt2"],
}


class SolverFailure(Exception):
    """The solver died, refused its input, or answered `unknown`. Never a verdict."""


class Undecided(SolverFailure):
    """A query has used the time that it was given. The solver is well."""


class Irrational(SolverFailure):
    """The solver is well, but its model gives `term` a value that no trace can hold."""

    def __init__(self, term: str) -> None:
        super().__init__("the solver's model needs an irrational number")
        self.term = term


def _program_folders() -> list[str]:
    """Wheels put their programs beside Python or in `bin`, on PATH or not. On Windows those are two folders."""
    prefixes = [sys.prefix, site.getuserbase()] if site.ENABLE_USER_SITE else [sys.prefix]
    folders = [os.path.dirname(sys.executable), *(os.path.join(prefix, "bin") for prefix in prefixes)]
    return [folder for folder in folders + os.get_exec_path() if os.path.isabs(folder)]


@cache
def command(name: str) -> list[str] | None:
    """How to start a solver, or None if it is not installed. `pysmt-NAME` is any solver that pysmt drives."""
    name = "z3" if name == "pysmt" else name
    family, _, backend = name.partition("-")
    if name in _PROGRAMS:
        program, *options = _PROGRAMS[name]
        for folder in _program_folders():
            path = os.path.join(folder, f"{program}.exe" if sys.platform == "win32" else program)
            if os.path.isfile(path) and os.access(path, os.X_OK):
                return [path, *options]
    from importlib.util import find_spec

    if (name in ("z3", "cvc5") or family == "pysmt") and find_spec(family):
        return python_module("lustre_py.verify.smt.bridge", family, backend)
    return None


def candidates(name: str, logic: str) -> Iterator[str]:
    """The solvers to try, in order: `auto` prefers Yices where it is at home, and falls back on the others."""
    if name != "auto":
        yield "z3" if name.startswith("pysmt") else name  # only the kernel speaks through pysmt
        return
    linear = logic in ("QF_LIA", "QF_LRA", "QF_LIRA", "QF_BV", "QF_UFLIA", "QF_UFLRA", "QF_UFBV")
    yield from filter(command, ["yices"] * linear + ["z3", "cvc5"])


def require(name: str) -> None:
    if name.startswith("pysmt-") and command(name):
        from pysmt.environment import get_env

        if name.removeprefix("pysmt-") not in (driven := get_env().factory.all_solvers()):
            hint = f"it finds the Python bindings of: {', '.join(driven)}"
            raise UsageError(f"pysmt has no solver `{name.removeprefix('pysmt-')}`", help=hint)
    if command("z3" if name == "auto" else name) is None:
        installed = ", ".join(solver for solver in SOLVERS if command(solver))
        extra = f"; add it with the `{name}` extra" if name in ("yices", "cvc5") else ""
        raise UsageError(f"solver `{name}` is not installed", help=f"installed: {installed}{extra}")


def _limits(work: float, milliseconds: float) -> str:
    work, milliseconds = (int(min(limit, _NO_TIMEOUT)) for limit in (work, milliseconds))
    return f"(set-option :rlimit {work})\n(set-option :timeout {milliseconds})\n"


class Solver:
    def __init__(self, name: str, group: ProcessGroup, options: str = "") -> None:
        self.name = "z3" if name == "pysmt" else name
        self._process = group.spawn(command(name) or [name])
        self._pending = ["(set-option :produce-models true)\n", options]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        finish(self._process)

    def send(self, *commands: str) -> None:
        self._pending += commands

    def assume(self, formula: str) -> None:
        self.send(f"(assert {formula})\n")

    def ask(self, query: str, timed: bool = False) -> str:
        """Send what is pending and a query, and read one whole answer."""
        stdin, stdout = self._process.stdin, self._process.stdout
        assert stdin and stdout
        lines, depth = list[str](), 0
        try:
            stdin.write(("".join(self._pending) + query + "\n").encode())
            stdin.flush()
            self._pending = []
            while depth or not lines:
                line = stdout.readline().decode(errors="replace")
                if not line:
                    raise OSError
                if (
                    timed
                    and line.startswith("(error")
                    and any(word in line for word in ("canceled", "timeout", "limit"))
                ):
                    return "unknown"
                if line.lstrip().startswith(("(error", "unsupported")):
                    raise SolverFailure(f"{self.name} refused the problem: {line.strip()[:200]}")
                lines += [line] if line.strip() else []
                depth += line.count("(") - line.count(")")
        except (OSError, ValueError):
            raise SolverFailure(f"{self.name} stopped unexpectedly") from None
        return "".join(lines).strip()

    def satisfiable(self, *literals: str, seconds: float = 0) -> bool:
        """Only Z3 can be given `seconds` for one query. They count its work, since it may get little of a core."""
        timed = bool(seconds) and self.name == "z3"
        self._pending += [_limits(_WORK_A_SECOND * seconds + 1, 1000 * SLOWEST * seconds + 1)] if timed else []
        answer = self.ask(f"(check-sat-assuming ({' '.join(literals)}))" if literals else "(check-sat)", timed)
        self._pending += [_limits(0, _NO_TIMEOUT)] if timed else []
        if seconds and answer == "unknown":
            raise Undecided(f"{self.name} answered `unknown`")
        if answer not in ("sat", "unsat"):
            raise SolverFailure(f"{self.name} answered `{answer[:80]}`")
        return answer == "sat"

    def values(self, terms: Sequence[tuple[str, Sort]]) -> list[Scalar]:
        """The model's exact value for each term, given with its sort."""
        if not terms:
            return []
        pairs = sexpr.parse(self.ask(f"(get-value ({' '.join([term for term, _ in terms])}))"))[0]
        try:
            return [self._exact(term, sort, pair[1]) for pair, (term, sort) in zip(pairs, terms, strict=True)]
        except (KeyError, ValueError, TypeError, ZeroDivisionError):
            raise SolverFailure(f"{self.name} gave a model that is not all values") from None

    def _exact(self, term: str, sort: Sort, answer: sexpr.Sexpr) -> Scalar:
        # Yices writes a rational as a quotient, so a decimal is an algebraic number that it has rounded.
        if self.name == "yices" and "." in sexpr.written(answer):
            raise Irrational(term)
        try:
            return sexpr.value(answer, sort)
        except sexpr.NotRational:
            raise Irrational(term) from None


class RestartingSolver(Solver):
    """Starts afresh for each query. Quantifiers and floating point are solved far better so than incrementally."""

    def __init__(self, name: str, group: ProcessGroup, options: str = "") -> None:
        super().__init__(name, group, options)
        self._script, self._pending = self._pending, []

    def send(self, *commands: str) -> None:
        self._script += commands

    def satisfiable(self, *literals: str, seconds: float = 0) -> bool:
        limit = f"(set-option :tlimit-per {round(1000 * seconds)})\n" if self.name == "cvc5" else ""
        self._pending = ["(reset)\n", limit, *self._script, *(f"(assert {literal})\n" for literal in literals)]
        return super().satisfiable(seconds=seconds)
