"""Finds the registers that are always equal to one another, or to their initial values."""

from __future__ import annotations

from operator import ne

from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import REGISTER, Circuit, Op, Ref
from lustre_py.flat.passes import copy_into, with_outputs
from lustre_py.flat.sorts import BOOL

_MOST_WORK = 200_000  # operations copied; a long delay line would take a round for each of its cells
_TRICKLES = 4  # rounds in a row that part next to nothing show such a line
STEADY = -1


def leaders(circuit: Circuit) -> list[int]:
    """For each register, the first that always equals it or its negation, else `STEADY`.

    It supposes that all are steady, and parts those whose next values then differ, until the supposition proves itself.
    """
    guess = [STEADY] * len(circuit.registers)
    nexts = with_outputs(circuit, [register.next for register in circuit.registers])
    rounds, trickles = max(_MOST_WORK // len(circuit.ops), 4), 0
    for _ in range(rounds):
        build, moved = merged(nexts, guess)
        first: dict[tuple[object, ...], int] = {}
        refined = []
        for number, (leader, register) in enumerate(zip(guess, circuit.registers)):
            initial, after = register.initial, moved[register.next]
            if register.sort == BOOL and initial:
                initial, after = False, build.not_(after)
            is_steady = leader == STEADY and after == build.const(register.sort, initial)
            refined.append(STEADY if is_steady else first.setdefault((leader, register.sort, initial, after), number))
        if refined == guess:
            return guess
        trickles = trickles + 1 if sum(map(ne, guess, refined)) <= 2 else 0
        if trickles == _TRICKLES and refined.count(STEADY) > 2 * rounds:
            break
        guess = refined
    return list(range(len(guess)))


def merged(circuit: Circuit, leader_of: list[int]) -> tuple[Builder, dict[Ref, Ref]]:
    """Every register keeps its number, but only the leaders are read."""
    build = Builder(exact=True)
    refs = [build.register(register.sort, register.initial) for register in circuit.registers]

    def as_its_leader(op: Op, *_: object) -> Ref | None:
        if op.kind != REGISTER:
            return None
        leader, initial = leader_of[op.number], circuit.registers[op.number].initial
        if leader == STEADY:
            return build.const(op.sort, initial)
        return refs[leader] if circuit.registers[leader].initial == initial else build.not_(refs[leader])

    nexts = [register.next for register in circuit.registers]
    moved = copy_into(build, with_outputs(circuit, [*circuit.outputs, *nexts]), as_its_leader)
    for ref, old in zip(refs, nexts):
        build.connect(ref, moved[old])
    return build, moved
