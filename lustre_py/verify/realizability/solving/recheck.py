"""Checks a viable set in a fresh solver, with no quantifier, and trusting neither projection nor splitting."""

from __future__ import annotations

import z3

from lustre_py.verify.realizability.solving.fixpoint import Fixpoint
from lustre_py.verify.realizability.solving.terms import Undecided, every, satisfiable, substituted


def recheck(solved: Fixpoint) -> None:
    arena, reads = solved.arena, solved.arena.reads_outputs
    viable = z3.Not(solved.losing())
    viable = viable if solved.reachable is None else z3.And(viable, solved.reachable)
    legal, wanted = z3.And(viable, arena.assumed), z3.And(solved.owed, arena.after(viable))
    failures = [z3.And(arena.initial, z3.Not(viable))]
    failures.append(z3.And(legal, every(part.owed for part in solved.parts), z3.Not(wanted)))
    taken, separate = 0, not reads.mask(arena.assumed)
    for part in solved.parts:
        separate &= not taken & reads.mask(part.owed)
        taken |= reads.mask(part.owed)
        unmet = every(z3.Not(substituted(part.owed, witness)) for witness in part.witnesses)
        separate &= not reads.mask(unmet)
        failures.append(z3.And(legal, unmet))
    solver = z3.SimpleSolver()
    for failure in failures:
        solver.push()
        solver.add(failure)
        if not separate or satisfiable(solver):
            raise Undecided("internal error: the viable states failed their second check; please report this")
        solver.pop()
