"""Explains a lost game: a play into the dead end, and the guarantees that conflict."""

from __future__ import annotations

from collections.abc import Iterator

import z3

from lustre_py.verify.realizability.messages import Lost
from lustre_py.verify.realizability.solving.fixpoint import Fixpoint
from lustre_py.verify.realizability.solving.terms import (
    Undecided,
    holds,
    minimal_core,
    pinned,
    satisfiable,
    solver_of,
    some,
)


def explanations(whole: Fixpoint) -> Iterator[Lost]:
    """Dead ends with ever smaller conflicts, by deleting guarantees. The last conflict is minimal for its depth."""
    arena, steps = whole.arena, len(whole.layers)
    found, at_the_end = _play(whole, whole)
    yield found
    if not arena.game.explain:
        return
    least, needed = whole, set[int]()
    # Those that clash at the last step often need no help from the others.
    suspects = [number for number in whole.chosen if number not in at_the_end]
    pending = [[number] for number in at_the_end] + [suspects]
    while pending:
        dropped = pending.pop()
        if not dropped:
            continue
        fewer = Fixpoint(arena, [number for number in least.chosen if number not in dropped])
        if fewer.chosen and fewer.loses_within(steps):
            least = fewer
            yield (found := _play(whole, least)[0])
        elif len(dropped) > 1:
            pending += [dropped[: len(dropped) // 2], dropped[len(dropped) // 2 :]]
        else:
            needed.update(dropped)
    yield Lost(found.rows, sorted(needed), found.broken, True)


def _play(whole: Fixpoint, attacked: Fixpoint) -> tuple[Lost, list[int]]:
    """The environment attacks some guarantees, and the component keeps them all for as long as it can."""
    arena, rows = whole.arena, []
    here, solver = [arena.initial], solver_of(arena.assumed, *arena.domains)

    def model_of(*facts: z3.BoolRef) -> z3.ModelRef:
        if not satisfiable(solver, *facts):
            raise Undecided("internal error: the dead end cannot be reached; please report this")
        return solver.model()

    for left in reversed(range(len(whole.layers))):
        attack = some(z3.And(trap.states, trap.move) for trap in attacked.layers[left])
        given = pinned(model_of(*here, attack), arena.state + arena.inputs)
        if left:
            model = model_of(*given, whole.owed, z3.Not(arena.after(whole.losing(left - 1))))
            rows.append(arena.row(model))
            here = [register == model.eval(value, True) for register, value in arena.advance]
    solver.add(*given)
    wanted = [arena.guarantees[number] for number in attacked.chosen]
    if satisfiable(solver, *wanted):
        raise Undecided("internal error: the dead end has a way out; please report this")
    core = {term.get_id() for term in minimal_core(solver, wanted)}
    clash = [number for number in attacked.chosen if arena.guarantees[number].get_id() in core]
    model = model_of()
    for number in sorted(whole.chosen, key=clash.__contains__):  # the last outputs break as little as they can
        if holds(model, guarantee := arena.guarantees[number]):
            solver.add(guarantee)
        elif satisfiable(solver, guarantee):
            model = solver.model()
            solver.add(guarantee)
    broken = next(number for number in attacked.chosen if not holds(model, arena.guarantees[number]))
    return Lost([*rows, arena.row(model)], attacked.chosen, broken, False), clash
