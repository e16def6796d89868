"""The greatest fixed point of the viable states, found by removing the losing ones a layer at a time."""

from __future__ import annotations

import z3

from lustre_py.verify.realizability.solving import projection
from lustre_py.verify.realizability.solving.acceleration import Trap, waiting_traps
from lustre_py.verify.realizability.solving.arena import Arena
from lustre_py.verify.realizability.solving.parts import Part, grouped
from lustre_py.verify.realizability.solving.reachable import reachable_bound
from lustre_py.verify.realizability.solving.terms import (
    Term,
    conjuncts,
    holds,
    minimal_core,
    satisfiable,
    solver_of,
    some,
    substituted,
)

_WITNESSES = 20
_EXACT_LAYERS = 16


class Fixpoint:
    """From layer n, the environment can force a dead end within n + 1 steps, and no sooner.

    Past the first few layers, waiting for a timer counts as one step.
    """

    def __init__(self, arena: Arena, chosen: list[int]) -> None:
        self.arena, self.chosen, self.owed = arena, chosen, arena.owed(chosen)
        self.layers: list[list[Trap]] = []
        self.parts: list[Part] = []
        self.reachable: Term | None = None  # only sought once some state loses
        self._terms = conjuncts(self.owed, arena.reads_outputs)
        self._known: dict[frozenset[int], Part] = {}
        self._open = solver_of(arena.assumed)  # the states that are not known to lose, with their legal inputs

    def losing(self, layers: int | None = None) -> Term:
        return some(trap.states for layer in self.layers[:layers] for trap in layer)

    @property
    def has_waits(self) -> bool:
        return any(trap.wait is not None for layer in self.layers for trap in layer)

    def loses_at_first(self) -> bool:
        """Begins a layer, and says whether the first state is in it."""
        arena, known = self.arena, self._known
        if self.has_waits and satisfiable(arena.scratch, arena.initial, self.losing()):
            return True
        for trap in self.layers[-1] if self.layers else ():
            self._terms += conjuncts(z3.Not(arena.after(trap.states)), arena.reads_outputs)
        groups = {frozenset(t.get_id() for t in group): group for group in grouped(self._terms, arena.reads_outputs)}
        self._known = {key: known.get(key) or Part(arena, group) for key, group in groups.items()}
        self.parts = list(self._known.values())
        for part in self.parts:
            if not part.closed and (point := self._unserved(part, arena.initial)) is not None:
                self.layers.append([Trap(arena.initial, z3.And(arena.assumed, part.hopeless_around(point)))])
                return True
        return False

    def shrinks(self) -> bool:
        """Ends the layer, and says whether it has any state."""
        layer: list[Trap] = []
        for part in self.parts:
            while not part.closed and (point := self._unserved(part)) is not None:
                if self.reachable is None:
                    self.reachable = reachable_bound(self.arena, self.owed)
                    self._open.add(self.reachable)
                    continue
                traps = [self._trap(part, point)]
                if len(self.layers) >= _EXACT_LAYERS:
                    losing = z3.Or(self.losing(), *(trap.states for trap in layer + traps))
                    traps += waiting_traps(self.arena, self.owed, losing, traps[0].states, point)
                layer += traps
                self._open.add(*(z3.Not(trap.states) for trap in traps))
            part.closed = True
        self.layers += [layer] if layer else []
        return bool(layer)

    def loses_within(self, layers: int) -> bool | None:
        """None if it does not within so many layers, but may later."""
        while not self.loses_at_first():
            if len(self.layers) + 1 == layers:
                return None
            if not self.shrinks():
                return False
        return True

    def _unserved(self, part: Part, *within: Term) -> z3.ModelRef | None:
        """A state and legal inputs for which no outputs satisfy the part, if there are any."""
        solver = self._open
        solver.push()
        solver.add(*within, *part.unmet)
        try:
            while satisfiable(solver):
                if not part.answer(point := solver.model()):
                    return point
                solver.add(part.unmet[-1])
            return None
        finally:
            solver.pop()

    def _trap(self, part: Part, point: z3.ModelRef) -> Trap:
        arena = self.arena
        move = z3.And(arena.assumed, part.hopeless_around(point))
        inputs = arena.reads_inputs.among(arena.reads_inputs.mask(move))

        def trapped_like(model: z3.ModelRef) -> Term:
            return substituted(move, projection.witness(model, inputs, move, arena.reads_inputs))

        first, states = trapped_like(point), z3.simplify(projection.region(point, inputs, move))
        literals = states.children() if z3.is_and(states) else [states]
        solver = solver_of(z3.Not(first), self.reachable)
        # The projection counts only once every state in it has inputs that spring the trap.
        for _ in range(_WITNESSES if holds(point, states) else 0):
            if not satisfiable(solver, *literals):
                return Trap(z3.And(z3.BoolVal(True), *minimal_core(solver, literals)), move)
            if (model := arena.completed(solver.model(), arena.state, move)) is None:
                break
            solver.add(z3.Not(trapped_like(model)))
        return Trap(z3.simplify(first), move)
