"""Variable elimination: finds the inputs that clauses define, in an order in which they can be computed."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from graphlib import TopologicalSorter

from lustre_py.flat.circuit import EQ, Ref
from lustre_py.flat.sorts import BOOL
from lustre_py.sim.random_testing.wiring.clauses import Clause
from lustre_py.sim.random_testing.wiring.terms import Inputs, Terms, members

_INPUTS_TRIED = 8  # of one equation


class Definitions:
    """One round. `shaped` are the inputs whose draws the user or a type has shaped: they are the last to be defined."""

    def __init__(self, terms: Terms, shaped: Collection[int]) -> None:
        self._terms, self._shaped = terms, shaped
        self._cases: dict[int, list[tuple[Ref, Ref]]] = {}  # an excuse, and the value where there is none
        self._needs: dict[int, Inputs] = {}
        self._defined: Inputs = 0

    def take(self, clauses: Sequence[Clause], guarded: bool) -> list[Clause]:
        """Returns the clauses that define nothing. With `guarded`, one that has an excuse may."""
        terms, used = self._terms, set[Clause]()
        usable = [clause for clause in clauses if guarded or clause.unless == terms.build.false]
        # An equation that offers one input goes before `a = b`, which offers two.
        for clause in sorted(usable, key=lambda clause: len(self._alone(clause))):
            for number, value in self._solutions(clause):
                needs = terms.reads(value) | terms.reads(clause.unless)
                if self._is_new_case(number, clause.unless) and not self._leads_to(needs, number):
                    self._cases.setdefault(number, []).append((clause.unless, value))
                    self._needs[number] = self._needs.get(number, 0) | needs
                    self._defined |= 1 << number
                    used.add(clause)
                    break
        return [clause for clause in clauses if clause not in used]

    def values(self) -> dict[int, Ref]:
        """Of the defined inputs, in terms of the others. Where no case applies, an input stands for itself."""
        terms, found = self._terms, dict[int, Ref]()
        graph = {number: list(members(needs & self._defined)) for number, needs in self._needs.items()}
        for number in TopologicalSorter(graph).static_order():
            value = terms.unknowns[number]
            for unless, defined in self._cases[number]:
                (excuse,) = terms.substituted([unless], found)
                value = terms.build.ite(excuse, value, *terms.substituted([defined], found, excuse))
            found[number] = value
        return found

    def _alone(self, clause: Clause) -> list[Ref]:
        """The inputs that make up a side of its equation."""
        op = self._terms.build.ops[clause.atom]
        return [side for side in op.args if side in self._terms.number_of] if op.kind == EQ else []

    def _solutions(self, clause: Clause) -> Iterator[tuple[int, Ref]]:
        terms, build = self._terms, self._terms.build
        op = build.ops[clause.atom]
        if clause.atom in terms.number_of and clause.unless == build.false:
            yield terms.number_of[clause.atom], build.const(BOOL, clause.wanted)
        if op.kind != EQ:
            return
        alone = [terms.number_of[side] for side in self._alone(clause)]
        alone.sort(key=lambda number: (number in self._cases, number in self._shaped, -number))
        if build.sort(op.args[0]) == BOOL:
            for number in alone:
                other = op.args[op.args[0] == terms.unknowns[number]]
                yield number, other if clause.wanted else build.not_(other)
        elif clause.wanted:
            # Solving for an input inside a side may round, so it waits for a round in which none stands alone.
            for number in alone or sorted(members(terms.reads(clause.atom)), reverse=True)[:_INPUTS_TRIED]:
                if (root := terms.root(clause.atom, number)) is not None:
                    yield number, root

    def _is_new_case(self, number: int, unless: Ref) -> bool:
        """Whether it plainly never applies together with one that the input has."""
        known = self._terms.implied_by_not(unless).items()
        others = (self._terms.implied_by_not(other) for other, _ in self._cases.get(number, ()))
        return all(any(other.get(ref, value) != value for ref, value in known) for other in others)

    def _leads_to(self, needs: Inputs, number: int) -> bool:
        seen = 0
        while fresh := needs & self._defined & ~seen:
            seen |= fresh
            for defined in members(fresh):
                needs |= self._needs[defined]
        return bool(needs >> number & 1)
