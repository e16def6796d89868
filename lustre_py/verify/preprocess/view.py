"""A problem that stands for another, and how to carry lemmas between the two."""

from __future__ import annotations

from collections.abc import Iterable

from msgspec import Struct

from lustre_py.flat.circuit import REGISTER, Circuit, Ref
from lustre_py.verify.problem import Problem
from lustre_py.verify.smt.terms import Term, registers_in, renumbered


class View(Struct, frozen=True):
    problem: Problem
    registers: list[int]  # for each of its own, the number in the other problem

    def lowered(self, lemmas: Iterable[Term]) -> tuple[Term, ...]:
        """Those of the other problem's lemmas that speak of registers which are here too."""
        own = {number: position for position, number in enumerate(self.registers)}
        return tuple(renumbered(lemma, own) for lemma in lemmas if registers_in(lemma) <= own.keys())

    def lifted(self, lemmas: Iterable[Term]) -> tuple[Term, ...]:
        other = dict(enumerate(self.registers))
        return tuple(renumbered(lemma, other) for lemma in lemmas)


def register_numbers(whole: Circuit, part: Circuit, moved: dict[Ref, Ref]) -> list[int]:
    """For each register of a part, its number in the whole."""
    pairs = [(part.ops[new], whole.ops[old]) for old, new in moved.items() if whole.ops[old].kind == REGISTER]
    found = {new.number: old.number for new, old in pairs if new.kind == REGISTER}
    return [found[number] for number in range(len(part.registers))]
