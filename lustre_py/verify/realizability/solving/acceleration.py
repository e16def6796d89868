"""Attractor acceleration: adds at once the states from which the environment only has to wait for a timer."""

from __future__ import annotations

import z3
from msgspec import Struct

from lustre_py.verify.realizability.solving import projection
from lustre_py.verify.realizability.solving.arena import Arena
from lustre_py.verify.realizability.solving.terms import (
    Reads,
    Substitution,
    Term,
    every,
    minimal_core,
    satisfiable,
    solver_of,
    substituted,
)

_MOST_WAITS = 3


class Trap(Struct, frozen=True):
    """From each of `states`, some inputs meet `move`, and then no outputs avoid the earlier traps.

    With `wait`, they may do so for that many steps, for which the move is held.
    """

    states: Term
    move: Term
    wait: Term | None = None


def waiting_traps(arena: Arena, owed: Term, losing: Term, target: Term, point: z3.ModelRef) -> list[Trap]:
    """`point` is a state of the `target`, with inputs that lose from there. It is part of `losing`."""
    held: Substitution = [(port, point.eval(port, True)) for port in arena.inputs]
    if (model := arena.completed(point, arena.state + arena.inputs, owed)) is None:
        return []
    moves = {
        register.get_id(): move
        for register, value in arena.advance
        if z3.is_arith(register) and not z3.is_true(z3.simplify((move := model.eval(value - register, True)) == 0))
    }
    if not moves or (loop := _loop(arena, owed, losing, target, held, model, moves)) is None:
        return []
    turns = z3.Int("turns")

    def after(term: Term, count: Term) -> Term:
        moving = [register for register in arena.state if register.get_id() in moves]
        return substituted(
            term, [(r, r + moves[r.get_id()] * (count if r.is_int() else z3.ToReal(count))) for r in moving]
        )

    # The loop's condition is convex, so it holds all the way if it does at both ends.
    waits = z3.And(turns >= 1, loop, after(loop, turns - 1), after(target, turns))
    solver = solver_of(waits, z3.Not(losing), z3.Not(after(target, z3.IntVal(1))))
    move, found = every(port == value for port, value in held), list[Trap]()
    while len(found) < _MOST_WAITS and satisfiable(solver):
        witness = projection.witness(solver.model(), [turns], waits, Reads([turns]))
        found.append(Trap(z3.simplify(substituted(waits, witness)), move, witness[0][1]))
        solver.add(z3.Not(found[-1].states))
    return found


def _loop(
    arena: Arena, owed: Term, losing: Term, target: Term, held: Substitution, model: z3.ModelRef, moves: dict[int, Term]
) -> Term | None:
    """A convex set of states in which the inputs are legal, and each reply loses or just moves the timers on."""
    reads = Reads(arena.state)
    before = [
        (r, z3.simplify(model.eval(r, True) - moves[r.get_id()]) if r.get_id() in moves else model.eval(r, True))
        for r in arena.state
    ]
    replies = [(port, model.eval(port, True)) for port in arena.outputs]
    whole = [
        substituted(term, held + replies) for term in (arena.assumed, owed, *(value for _, value in arena.advance))
    ]
    candidates = _signs(whole, before, reads)
    candidates += [register == value for register, value in before if register.get_id() not in moves]
    followed = reads.mask(target)
    while True:
        own = {register.get_id() for register in reads.among(followed)}
        shifts = every(
            v == (r + moves[key] if key in moves else r) for r, v in arena.advance if (key := r.get_id()) in own
        )
        strays = z3.And(owed, z3.Not(arena.after(losing)), z3.Not(shifts))
        solver = solver_of(substituted(z3.Or(z3.Not(arena.assumed), strays), held))
        if satisfiable(solver, *candidates):
            return None
        loop = every(minimal_core(solver, candidates))
        if not reads.mask(loop) & ~followed:
            return loop
        followed |= reads.mask(loop)


def _signs(terms: list[Term], state: Substitution, reads: Reads) -> list[Term]:
    """For each comparison in the terms, a linear constraint that gives its outcome in this state."""

    def is_true(term: Term) -> bool:
        return bool(z3.is_true(z3.simplify(substituted(term, state))))

    forms: dict[int, Term | None] = {}

    def linear(term: Term) -> Term | None:
        if (key := term.get_id()) not in forms:
            if z3.is_app_of(term, z3.Z3_OP_ITE):
                forms[key] = linear(term.arg(1 if is_true(term.arg(0)) else 2))
            elif not term.num_args() or not reads.mask(term):
                forms[key] = term
            else:
                args = [linear(arg) for arg in term.children()]
                is_scaled = z3.is_mul(term) and sum(bool(reads.mask(arg)) for arg in term.children()) == 1
                is_linear = is_scaled or z3.is_add(term) or z3.is_sub(term) or z3.is_app_of(term, z3.Z3_OP_UMINUS)
                forms[key] = term.decl()(*args) if is_linear and all(arg is not None for arg in args) else None
        return forms[key]

    found, seen, pending = dict[int, Term](), set[int](), list(terms)
    while pending:
        if (term := pending.pop()).get_id() in seen:
            continue
        seen.add(term.get_id())
        pending += term.children()
        if z3.is_bool(term) and term.num_args() == 2 and z3.is_arith(term.arg(0)):
            low, high = map(linear, term.children())
            if low is not None and high is not None and reads.mask(low) | reads.mask(high):
                tests = [low <= high, low >= high, low < high, low > high]
                found |= {test.get_id(): test for test in tests if is_true(test)}
    return list(found.values())
