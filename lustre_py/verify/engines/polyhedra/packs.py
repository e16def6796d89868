"""Variable packing: small sets of registers, each of which may be enough to prove a property of a large program.

A requirement on time has a counter of its own, which only observes the program. It is tried first with the program's
counters that run when it does.
"""

from __future__ import annotations

import random
from collections.abc import Iterable, Iterator, Sequence
from itertools import combinations, permutations
from operator import and_

from lustre_py.flat.circuit import COMPARISONS, INPUT, REGISTER, Circuit, Ref
from lustre_py.flat.passes import cone, influenced, with_outputs
from lustre_py.flat.sorts import BOOL, zero
from lustre_py.sim.engines.interpreter import Interpreter
from lustre_py.verify.engines.acceleration.counters import constant_values, increments
from lustre_py.verify.engines.localization import is_first_step, with_cuts
from lustre_py.verify.engines.polyhedra.space import discrete_registers
from lustre_py.verify.problem import Problem, Row

_MOST_REGISTERS, _MOST_OBSERVERS, _MOST_PARTNERS = 300, 3, 4
_SAMPLES = 300


def packs(problem: Problem) -> Iterator[frozenset[int]]:
    """For the one property of a problem, the likeliest first."""
    circuit = problem.circuit
    registers = circuit.registers
    if len(registers) > _MOST_REGISTERS:
        return
    reads, reads_now = ([_read_by(circuit, [r.next], later) for r in registers] for later in (True, False))
    discrete, tested = set(discrete_registers(circuit)), _read_by(circuit, problem.properties, False)
    counters = [number for number in range(len(registers)) if number not in discrete]
    observers = [n for n in counters if not any(n in reads[other] for other in counters if other != n)]
    observers = observers if len(observers) <= _MOST_OBSERVERS else []
    others = [number for number in counters if number not in observers]
    ranked = _ranked(problem, others, observers or [number for number in counters if number in tested], discrete)
    for chosen in _subsets(ranked):
        kept = {*observers, *chosen}
        dropped = set(counters) - kept
        for flag in (number for number in discrete if registers[number].sort == BOOL):
            readers = {number for number in counters if flag in reads_now[number]}
            has_only_flags = all(registers[number].sort == BOOL for number in reads[flag] & discrete)
            is_a_result = reads[flag] - discrete and reads[flag].isdisjoint(kept) and has_only_flags
            is_a_helper = reads[flag] & readers and not any(n in chosen or n in reads[flag] for n in readers & kept)
            dropped.update([flag] if is_a_result or is_a_helper else [])  # of counters that are left out
        yield frozenset(kept.union(tested, *(reads_now[number] for number in kept)) - dropped)
        yield frozenset(range(len(registers))) - dropped


def _read_by(circuit: Circuit, roots: Iterable[Ref], through_registers: bool) -> set[int]:
    ops = (circuit.ops[ref] for ref in cone(circuit, roots, through_registers))
    return {op.number for op in ops if op.kind == REGISTER}


def _subsets(ranked: Sequence[int]) -> Iterator[tuple[int, ...]]:
    """Every subset of the first few before any with a later one."""
    for position, last in enumerate(ranked):
        for size in range(min(position + 1, _MOST_PARTNERS if position < _MOST_PARTNERS else 2)):
            yield from ((*others, last) for others in combinations(ranked[:position], size))
        yield from [] if position else [()]


def _ranked(problem: Problem, counters: list[int], anchors: list[int], discrete: set[int]) -> list[int]:
    """By how well their running predicts an anchor's, or the reverse, over random modes and tests of the inputs."""
    circuit, chance = problem.circuit, random.Random(0)
    stateful = influenced(circuit, [ref for ref, op in enumerate(circuit.ops) if op.kind == REGISTER])
    coarse = with_cuts(problem, lambda ops, ref: ops[ref].kind in COMPARISONS and ref not in stateful)
    sorts = {op.number: op.sort for op in coarse.circuit.ops if op.kind == INPUT}
    interpreter, amounts = Interpreter(with_outputs(coarse.circuit, []), exact=True), increments(circuit)
    values = constant_values(circuit)
    for number, (register, own) in enumerate(zip(circuit.registers, amounts)):
        if register.sort == BOOL:
            values[number] = [False, False, False, True]  # most flags are false most of the time
        elif own and number not in discrete:
            values[number] = [abs(own[0]), abs(own[0]), 2 * abs(own[0])]
    for op in circuit.ops:
        if is_first_step(circuit, op):
            values[op.number] = [False]
    runs = list[list[bool]]()
    for _ in range(_SAMPLES):
        interpreter.state = state = list(map(chance.choice, values))
        row: Row = {n: chance.random() < 0.35 if sort == BOOL else zero(sort) for n, sort in sorts.items()}
        interpreter.step(coarse.inputs_from(row))
        runs.append([after - before in own for before, after, own in zip(state, interpreter.state, amounts)])
    columns = list(zip(*runs))

    def lift(cause: Sequence[bool], effect: Sequence[bool]) -> float:
        both = sum(map(and_, cause, effect))
        return both / (sum(cause) + 1) - (sum(effect) - both) / (_SAMPLES - sum(cause) + 1)

    def score(counter: int) -> float:
        pairs = (pair for anchor in anchors for pair in permutations((columns[counter], columns[anchor])))
        return max((lift(*pair) for pair in pairs), default=0)

    return sorted(counters, key=score, reverse=True)
