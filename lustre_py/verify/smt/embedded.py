"""Z3 inside a worker's own process.

On busy cores each exchange over a pipe waits twice for the scheduler, which costs more than a small query does. Only a
worker may use this: nothing but ending the process stops a query, and Z3's options are global.
"""

from __future__ import annotations

import ctypes
import glob
import os
from functools import cache
from importlib.util import find_spec

from lustre_py.verify.smt.solver import Solver, SolverFailure


@cache
def library() -> ctypes.CDLL | None:
    """Loaded directly, because Z3's Python package takes a tenth of a second to import."""
    spec = find_spec("z3")
    folder = glob.escape(os.path.dirname(spec.origin)) if spec and spec.origin else None
    for path in sorted(glob.glob(os.path.join(folder, "lib", "libz3.*"))) if folder else ():
        try:
            z3 = ctypes.CDLL(path)
        except OSError:
            continue
        z3.Z3_mk_context.restype, z3.Z3_eval_smtlib2_string.restype = ctypes.c_void_p, ctypes.c_char_p
        return z3
    return None


class EmbeddedZ3(Solver):
    def __init__(self, z3: ctypes.CDLL, options: str) -> None:
        self.name, self._z3, self._context = "z3", z3, ctypes.c_void_p(z3.Z3_mk_context(None))
        z3.Z3_set_error_handler(self._context, None)
        self._pending = ["(set-option :produce-models true)\n", options]

    def close(self) -> None:
        self._z3.Z3_del_context(self._context)

    def ask(self, query: str, timed: bool = False) -> str:
        commands, self._pending = "".join(self._pending) + query, []
        answer: str = self._z3.Z3_eval_smtlib2_string(self._context, commands.encode()).decode(errors="replace").strip()
        if answer.startswith(("(error", "unsupported")):
            raise SolverFailure(f"z3 refused the problem: {answer[:200]}")
        return answer

    def satisfiable(self, *literals: str, seconds: float = 0) -> bool:
        try:
            return super().satisfiable(*literals, seconds=seconds)
        finally:
            self.ask("")  # lifts the limit at once, or it would bind the other solvers of this process
