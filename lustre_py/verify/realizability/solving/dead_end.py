"""Explains a lost game: a play into the dead end, and the guarantees that conflict."""

from __future__ import annotations

from collections.abc import Iterator

import z3
from msgspec.structs import replace

from lustre_py.flat.passes import with_outputs
from lustre_py.sim.engines.interpreter import Interpreter
from lustre_py.sim.engines.leaping import LeapingInterpreter
from lustre_py.traces.run_length import Repeated
from lustre_py.verify.problem import Row
from lustre_py.verify.realizability.messages import Lost
from lustre_py.verify.realizability.solving.arena import Arena, scalar
from lustre_py.verify.realizability.solving.fixpoint import Fixpoint
from lustre_py.verify.realizability.solving.terms import (
    Undecided,
    holds,
    minimal_core,
    pinned,
    satisfiable,
    solver_of,
)


def explanations(whole: Fixpoint) -> Iterator[Lost]:
    """Dead ends with ever smaller conflicts, by deleting guarantees. The last conflict is minimal for its depth."""
    arena, layers = whole.arena, len(whole.layers) * (2 if whole.has_waits else 1)
    played = _play(whole, whole)
    assert played
    found, at_the_end = played
    yield found
    if not arena.game.explain:
        return
    least, needed, is_minimal = whole, set[int](), True
    # Those that clash at the last step often need no help from the others.
    suspects = [number for number in whole.chosen if number not in at_the_end]
    pending = [[number] for number in at_the_end] + [suspects]
    while pending:
        dropped = pending.pop()
        if not dropped:
            continue
        fewer = Fixpoint(arena, [number for number in least.chosen if number not in dropped])
        loses = bool(fewer.chosen) and fewer.loses_within(layers)
        if loses and (played := _play(whole, fewer)) and len(played[0].rows) <= len(found.rows):
            least, found = fewer, played[0]
            yield found
        elif len(dropped) > 1:
            pending += [dropped[: len(dropped) // 2], dropped[len(dropped) // 2 :]]
        else:
            needed.update(dropped)
            is_minimal &= loses is False or (not loses and not whole.has_waits)
    yield replace(found, conflict=sorted(needed), minimal=is_minimal)


def _play(whole: Fixpoint, attacked: Fixpoint) -> tuple[Lost, list[int]] | None:
    """The environment attacks some guarantees, and the component keeps them all. None if another has to break first."""
    arena, rows = whole.arena, list[Row | Repeated[Row]]()
    here, solver = [arena.initial], solver_of(arena.assumed, *arena.domains)

    def model_of(*facts: z3.BoolRef) -> z3.ModelRef:
        if not satisfiable(solver, *facts):
            raise Undecided("internal error: the dead end cannot be reached; please report this")
        return solver.model()

    to_wait = 0
    while True:
        state = model_of(*here)
        traps = ((left, trap) for left, layer in enumerate(attacked.layers) for trap in layer)
        if entered := next((pair for pair in traps if holds(state, pair[1].states)), None):
            left, trap = entered
            to_wait = 0 if trap.wait is None else state.eval(trap.wait, True).as_long()
        elif not to_wait:  # in the middle of a wait, the state need not be in a trap
            raise Undecided("internal error: the play has left the traps; please report this")
        given = pinned(model_of(*here, trap.move), arena.state + arena.inputs)
        if not satisfiable(solver, *given, attacked.owed):
            break
        safest = z3.Not(arena.after(whole.losing(max(left - 1, 0))))
        wishes = next((w for w in ([whole.owed, safest], [whole.owed]) if satisfiable(solver, *given, *w)), None)
        if wishes is None:
            return None
        model = model_of(*given, *wishes)
        if to_wait:
            held, here = _held(arena, model, to_wait)
            rows.append(held)
            to_wait -= len(held)
        else:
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
    steps = Repeated([*rows, arena.row(model)])
    lasts = len(whole.layers) - 1
    return Lost(steps if len(steps) > lasts + 1 else list(steps), attacked.chosen, broken, False, lasts), clash


def _held(arena: Arena, model: z3.ModelRef, most: int) -> tuple[Repeated[Row], list[z3.BoolRef]]:
    """The model's inputs and outputs, for as long as they break nothing new; and the state after that."""
    problem, row = arena.game.problem, arena.row(model)
    circuit = with_outputs(problem.circuit, [*problem.properties, *problem.assumptions])
    run = LeapingInterpreter(Interpreter(circuit, exact=True), circuit)
    sorts = [register.sort for register in circuit.registers]
    run.interpreter.state = [scalar(model.eval(term, True), sort) for term, sort in zip(arena.state, sorts)]
    first, steps = None, 1 if problem.applications else most
    for state in run.play(Repeated([problem.inputs_from(row)], steps), []):
        if run.outputs != (first := first or run.outputs):
            run.interpreter.state, steps = state, run.steps - 1
            break
    values = (str(value) if z3.is_arith(term) else value for term, value in zip(arena.state, run.interpreter.state))
    return Repeated([row], steps), [term == term.sort().cast(value) for term, value in zip(arena.state, values)]
