"""Houdini invariants that bound the reachable states. Without them, the fixpoint diverges on a counter."""

from __future__ import annotations

from fractions import Fraction

import z3

from lustre_py.flat.sorts import INT, REAL
from lustre_py.verify.realizability.solving.arena import Arena
from lustre_py.verify.realizability.solving.terms import Term, every, holds, satisfiable, solver_of

_CONSTANTS = 10


def reachable_bound(arena: Arena, owed: Term) -> Term:
    """The initial state, or the largest inductive conjunction of candidate bounds on the registers."""
    bounds = {
        sort: sorted({0, *arena.constants(sort)}, key=lambda value: abs(Fraction(value)))[:_CONSTANTS]
        for sort in (INT, REAL)
    }
    guesses: list[Term] = []
    for register in arena.state:
        if z3.is_bool(register):
            guesses += [register, z3.Not(register)]
        elif z3.is_arith(register):
            for bound in bounds[INT if register.is_int() else REAL]:
                value = register.sort().cast(str(bound))
                guesses += [register >= value, register <= value]
    pairs = [(guess, arena.after(guess)) for guess in guesses]
    solver = solver_of(arena.assumed, owed)
    while True:
        bound = z3.Or(arena.initial, every(guess for guess, _ in pairs))
        solver.push()
        solver.add(bound, z3.Not(every(kept for _, kept in pairs)))
        if not satisfiable(solver):
            return bound
        model = solver.model()
        pairs = [pair for pair in pairs if holds(model, pair[1])]
        solver.pop()
