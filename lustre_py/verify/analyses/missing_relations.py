"""Guesses the invariant that a failed induction lacks: true of the states that a search reaches, but not its start."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import combinations, compress, islice

from lustre_py.deadlines import Deadline
from lustre_py.flat.circuit import CONST, ITE, REGISTER, Op, Ref, Scalar
from lustre_py.flat.sorts import BOOL, INT, NUMBERS
from lustre_py.verify.engines.acceleration.exploration import reached_states
from lustre_py.verify.engines.localization import is_first_step
from lustre_py.verify.portfolio.messages import Knowledge, Link, Stuck, Task
from lustre_py.verify.problem import Problem
from lustre_py.verify.smt.encoding import at, conjunction
from lustre_py.verify.smt.solver import SolverFailure, Undecided
from lustre_py.verify.smt.terms import TRUE, Held, Holds, Term, all_of, apply, constant, linear_sum, written
from lustre_py.verify.smt.unrolling import Unrolling
from lustre_py.verify.workers import Stopped

State = Sequence[Scalar]
_NEAREST, _FEWEST_STATES, _MOST_STATES, _MOST_MODES, _MOST_TRIED, _SHOWN = 6, 3, 400, 8, 40, 2


def sampled(problem: Problem, deadline: Deadline) -> list[State]:
    """Reachable states, each after at least one step."""
    if problem.has_arrays or problem.applications:
        return []
    link = Link(Task(problem, "z3", Knowledge(())), lambda _: None)
    with deadline.enforced_by(link.group.close):
        states = reached_states(link, deadline)
    return states[:: 1 + len(states) // _MOST_STATES]


def missing_relations(
    problem: Problem,
    known: Knowledge,
    number: int,
    stuck: Stuck,
    deciding: Sequence[int],
    states: Sequence[State],
    deadline: Deadline,
) -> list[Term]:
    """Guesses that rule the steps out, and are invariants if the property is. `deciding` lists registers.

    A short search sees little of a program with timers, so most guesses are wrong, and Houdini drops them.
    """
    first = [Held(op.number) for op in problem.circuit.ops if is_first_step(problem.circuit, op)]
    if any(stuck.state[flag.register] for flag in first):
        return []
    registers = [number for number in deciding if Held(number) not in first]
    guesses = list(islice(_candidates(problem, registers, stuck.state, states), _MOST_TRIED))
    link = Link(Task(problem, "z3", known), lambda _: None)
    with deadline.enforced_by(link.group.close), suppress(SolverFailure, Stopped, Undecided), link.solver() as solver:
        path = Unrolling(solver, link.encoding, from_start=False)
        path.extend()
        solver.send(link.encoding.state_after(0))
        solver.assume(conjunction(written(fact, 0) for fact in [*known.facts, Holds(number)]))
        at_first = conjunction(
            f"(= {at(name, 0)} {link.encoding.literal(sort, register.initial)})"
            for (name, sort), register in zip(link.encoding.registers, problem.circuit.registers)
        )
        while guesses:
            later = written(all_of([*guesses, *(apply("not", flag) for flag in first)]), 0)
            if not path.allows(f"(and (or {at_first} {later}) (not {written(all_of(guesses), 1)}))"):
                return guesses[:_SHOWN]
            kept = solver.values([(written(guess, 1), BOOL) for guess in guesses])
            guesses = list(compress(guesses, kept))
    return []


def counters_among(problem: Problem, deciding: Sequence[int]) -> list[int]:
    ops, registers = problem.circuit.ops, problem.circuit.registers
    return [n for n in deciding if registers[n].sort in NUMBERS and not _is_chosen(ops, registers[n].next)]


def _is_chosen(ops: Sequence[Op], ref: Ref) -> bool:
    """Whether a number is only ever picked among constants and stored values, as a mode is."""
    pending, seen = [ref], {ref}
    while pending:
        op = ops[pending.pop()]
        if op.kind not in (ITE, CONST, REGISTER):
            return False
        pending += set(op.args[1:]) - seen
        seen.update(op.args[1:])
    return True


def _candidates(problem: Problem, deciding: Sequence[int], start: State, states: Sequence[State]) -> Iterator[Term]:
    """Simplest first. Only a guard that holds in `start` can rule it out."""
    registers = problem.circuit.registers
    numbers = [n for n in deciding if registers[n].sort in NUMBERS][:_NEAREST]
    ops = problem.circuit.ops
    small = {n for n in deciding if all(state[n] in range(_MOST_MODES) for state in states)}
    modes = [n for n in deciding if n in small or _is_chosen(ops, registers[n].next)][:_NEAREST]
    sums: list[Sequence[tuple[int, int]]] = [[(1, n)] for n in numbers]
    for a, b in combinations([n for n in numbers if n not in modes], 2):
        sums += [((1, a), (sign, b)) for sign in (-1, 1) if registers[a].sort == registers[b].sort]
    largest = 2 * max(max(op.constant, -op.constant) for op in ops if op.kind == CONST) + 2

    def equal(register: int) -> Term:
        if registers[register].sort == BOOL:
            return Held(register) if start[register] else apply("not", Held(register))
        return apply("=", Held(register), constant(registers[register].sort, start[register]))

    for guards in [(), *((n,) for n in modes), *combinations(modes, 2)]:
        guard = apply("and", TRUE, *map(equal, guards))
        within = [state for state in states if all(state[n] == start[n] for n in guards)]
        if guards and not within and len(states) >= _FEWEST_STATES:
            yield apply("not", guard)
        spread = [len({sum(sign * state[n] for sign, n in parts) for state in within}) > 1 for parts in sums]
        equations_first = [parts for _, parts in sorted(zip(spread, sums), key=lambda pair: pair[0])]
        for parts in equations_first if len(within) >= _FEWEST_STATES and len(guards) < 2 else ():
            sort = registers[parts[0][1]].sort
            values = [sum(sign * state[n] for sign, n in parts) for state in within]
            there, low, high = sum(sign * start[n] for sign, n in parts), min(values), max(values)
            total = linear_sum(sort, [(sign, Held(n)) for sign, n in parts])
            # An extreme far beyond the program's constants is only where the search stopped.
            if not low <= there <= high and abs(bound := low if there < low else high) <= largest:
                relation = "=" if low == high else ">=" if there < low else "<="
                yield apply("=>", guard, apply(relation, total, constant(sort, bound)))
            elif sort == INT and (modulus := math.gcd(*(int(v - low) for v in values))) and (there - low) % modulus:
                remainder = apply("mod", total, constant(INT, modulus))
                yield apply("=>", guard, apply("=", remainder, constant(INT, low % modulus)))
