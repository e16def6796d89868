"""Splits one step's guarantees into parts with disjoint outputs, and solves each forall-exists query by CEGAR."""

from __future__ import annotations

from functools import cached_property

import z3

from lustre_py.verify.realizability.solving import projection
from lustre_py.verify.realizability.solving.arena import Arena
from lustre_py.verify.realizability.solving.terms import (
    Reads,
    Substitution,
    Term,
    every,
    holds,
    minimal_core,
    satisfiable,
    solver_of,
    substituted,
)

_PROJECTIONS = 8  # Z3's can go on for ever, a value at a time; there are only so many witnesses


def grouped(terms: list[Term], reads: Reads) -> list[list[Term]]:
    groups: dict[int, list[Term]] = {}
    for term in terms:
        mask, members = reads.mask(term), list[Term]()
        for other in [other for other in groups if other & mask or other == mask]:
            mask |= other
            members += groups.pop(other)
        groups[mask] = [*members, term]
    return list(groups.values())


class Part:
    def __init__(self, arena: Arena, terms: list[Term]) -> None:
        self.arena, self.reads, self.owed = arena, arena.reads_outputs, every(terms)
        self.outputs = self.reads.among(self.reads.mask(self.owed))
        self.witnesses: list[Substitution] = []  # ways to compute the outputs from the state and the inputs
        self.unmet: list[Term] = []  # where each of them fails
        self.closed = False  # some witness serves in each state that is not known to lose

    @cached_property
    def _given(self) -> list[Term]:
        return self.arena.reads_given.among(self.arena.reads_given.mask(self.owed))

    @cached_property
    def _solver(self) -> z3.Solver:
        return solver_of(self.owed)

    @cached_property
    def _anatomy(self) -> tuple[list[Term], list[tuple[Term, Term]]]:
        """The largest conditions that read no output, and the terms that outputs are compared with."""
        conditions, equated, seen, pending = [], [], set(), [self.owed]
        while pending:
            if (key := (term := pending.pop()).get_id()) in seen:
                continue
            seen.add(key)
            if not self.reads.mask(term):
                conditions += [term] if z3.is_bool(term) else []
                continue
            pending += (children := term.children())
            if z3.is_eq(term):
                for output, value in (children, children[::-1]):
                    own = self.reads.mask(output)
                    if own and not output.num_args() and not own & self.reads.mask(value):
                        equated.append((output, value))
        # A compound term is likely to serve more inputs than a constant.
        return conditions, sorted(equated, key=lambda pair: not pair[1].num_args())

    def answer(self, point: z3.ModelRef) -> bool:
        """Whether some outputs satisfy `owed` at the state and inputs of `point`. If so, adds a Skolem witness."""
        model = self.arena.completed(point, self._given, self.owed)
        if model is not None:
            self._learn(model)
        return model is not None

    def _learn(self, model: z3.ModelRef) -> None:
        witness: Substitution = []
        solved = 0
        for output in self.outputs:
            model.eval(output, True)  # gives a value to one that the model leaves open
        for output, value in self._anatomy[1]:
            own = self.reads.mask(output)
            if not own & solved and model.eval(output, True).eq(model.eval(value, True)):
                value = substituted(value, witness) if self.reads.mask(value) & solved else value
                if not own & (read := self.reads.mask(value)):
                    pair = [(output, value)]
                    witness = [(o, substituted(t, pair) if self.reads.mask(t) & own else t) for o, t in witness] + pair
                    solved |= own & ~read
        left = self.reads.among(self.reads.mask(self.owed) & ~solved)
        rest = projection.witness(model, left, substituted(self.owed, witness), self.reads)
        witness = [(output, substituted(term, rest)) for output, term in witness] + rest
        self.witnesses.append(witness)
        self.unmet.append(z3.Not(substituted(self.owed, witness)))

    def hopeless_around(self, point: z3.ModelRef) -> Term:
        """Generalises `point` to a cube of states and inputs for which no outputs satisfy `owed`."""
        facts = [term if holds(point, term) else z3.Not(term) for term in self._anatomy[0]]
        patience = len(facts) + _PROJECTIONS
        while satisfiable(self._solver, *facts):
            model = self._solver.model()
            served = projection.region(model, self.outputs, self.owed)
            if len(facts) > patience or holds(point, served) or not holds(model, served):
                served = substituted(self.owed, projection.witness(model, self.outputs, self.owed, self.reads))
            literals = served.children() if z3.is_and(served) else [served]
            facts.append(z3.Not(next(literal for literal in literals if not holds(point, literal))))
        return every(minimal_core(self._solver, facts))
