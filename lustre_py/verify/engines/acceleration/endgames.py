"""Semi-formal search: bounded model checking from the states that exploration has reached behind timers."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from contextlib import suppress

from lustre_py.flat.circuit import Scalar
from lustre_py.verify.problem import Row
from lustre_py.verify.smt.encoding import at, conjunction
from lustre_py.verify.smt.solver import Irrational, Undecided
from lustre_py.verify.smt.unrolling import Unrolling, holding

_STEPS, _SECONDS = 12, 0.3


def endgame(path: Unrolling, state: Sequence[Scalar], wanted: Collection[int]) -> list[Row]:
    """A few steps from a state, in which some property fails; or none. `path` is kept for the next call."""
    encoding, solver = path.encoding, path.solver
    while path.steps < _STEPS:
        path.extend()
    solver.send("(push 1)\n")
    try:
        held = zip(encoding.registers, state)
        solver.assume(conjunction(f"(= {at(name, 0)} {encoding.literal(sort, value)})" for (name, sort), value in held))
        solver.assume(f"(not {holding(sorted(wanted), *range(_STEPS))})")
        with suppress(Undecided, Irrational):
            return path.inputs() if solver.satisfiable(seconds=_SECONDS) else []
        return []
    finally:
        solver.send("(pop 1)\n")
