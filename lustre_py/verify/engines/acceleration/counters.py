"""Finds the registers that count, and the amounts by which each can move in a step."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from fractions import Fraction
from itertools import islice, product
from typing import Any

from lustre_py.deadlines import checkpoint
from lustre_py.flat.circuit import (
    ADD,
    COMPARISONS,
    CONST,
    CONVERT,
    INPUT,
    ITE,
    MOD,
    MUL,
    NEG,
    REGISTER,
    SUB,
    Circuit,
    Op,
    Ref,
)
from lustre_py.flat.meaning import size_in_bits
from lustre_py.flat.sorts import BOOL

_MOST_AMOUNTS, _ROUNDS = 8, 3
_MOST_BITS = 256  # a chain of products, as of rounding errors, would grow without end
WIDE = 60  # registers; past this, most are the cells of some array
SHORT_WAIT, LONG_WAIT = 8, 40  # steps
Amounts = list[Any]


def _few(amounts: Iterable[Any]) -> list[Any]:
    return list(islice(dict.fromkeys(amounts), _MOST_AMOUNTS))


def _sums(ops: Sequence[Op], op: Op, found: Sequence[Amounts]) -> Amounts:
    """The amounts of a linear operation, given those of its operands."""
    args = [found[arg] for arg in op.args]
    if op.kind == ITE:
        return list(dict.fromkeys(args[1] + args[2]))[: 8 * _MOST_AMOUNTS]
    if op.kind in (ADD, SUB):
        return _few(a + b if op.kind == ADD else a - b for a, b in product(*args))
    if op.kind == MUL:
        factors = [(ops[a].constant, found[b]) for a, b in (op.args, op.args[::-1]) if ops[a].kind == CONST]
        scaled = (factor * amount for factor, amounts in factors[:1] for amount in amounts)
        return [amount for amount in scaled if size_in_bits(Fraction(amount)) <= _MOST_BITS]
    return [-a for a in args[0]] if op.kind == NEG else args[0] if op.kind in (CONVERT, MOD) else []


def _through(circuit: Circuit, leaf: Callable[[Ref, Op], Amounts]) -> list[Amounts]:
    found: list[Amounts] = []
    for ref, op in enumerate(circuit.ops):
        checkpoint()
        found.append([] if op.sort == BOOL else _sums(circuit.ops, op, found) if op.args else leaf(ref, op))
    return found


def _own_increments(circuit: Circuit, values: Sequence[Amounts]) -> list[Amounts]:
    """For each register, what some branch adds to it. `values` has some that each operation can take."""
    offsets: list[list[tuple[int, Any]]] = []
    for op in circuit.ops:
        checkpoint()
        found = [(op.number, 0)] if op.kind == REGISTER and op.sort != BOOL else []
        if op.kind in (ITE, CONVERT, MOD) and op.sort != BOOL:
            found = [pair for arg in (op.args[1:] if op.kind == ITE else op.args[:1]) for pair in offsets[arg]]
        elif op.kind in (ADD, SUB):
            sign, (a, b) = 1 if op.kind == ADD else -1, op.args
            found = [(number, c + sign * value) for number, c in offsets[a] for value in values[b]]
            found += [(number, c + value) for number, c in offsets[b] for value in values[a] if op.kind == ADD]
        offsets.append(list(dict.fromkeys(found))[: 8 * _MOST_AMOUNTS])
    registers = enumerate(circuit.registers)
    return [_few(c for number, c in offsets[register.next] if number == own and c) for own, register in registers]


def _values(circuit: Circuit, held: Sequence[Amounts]) -> list[Amounts]:
    """Some values of each operation, given some of each register."""
    ops, compared = circuit.ops, dict[Ref, Amounts]()
    for op in ops:
        for a, b in (op.args, op.args[::-1]) if op.kind in COMPARISONS else ():
            compared.setdefault(a, []).extend([ops[b].constant] if ops[b].kind == CONST else [])

    def of_leaf(ref: Ref, op: Op) -> Amounts:
        if op.kind == INPUT:
            return _few([*compared.get(ref, ()), 1, -1])
        return [op.constant] if op.kind == CONST else held[op.number]

    return _through(circuit, of_leaf)


def constant_values(circuit: Circuit) -> list[Amounts]:
    """For each numeric register, some values that it can take."""
    values = _values(circuit, [[register.initial] for register in circuit.registers])
    return [list(dict.fromkeys([*values[register.next], register.initial])) for register in circuit.registers]


def increments(circuit: Circuit) -> list[Amounts]:
    """For each register, the amounts besides 0 that are worth a try. A guess: any others only go unaccelerated."""
    registers, found = circuit.registers, _own_increments(circuit, _values(circuit, constant_values(circuit)))
    own = list(found)
    for _ in range(_ROUNDS):  # a register may also follow a counter
        rates = _through(circuit, lambda _, op: [*found[op.number], 0] if op.kind == REGISTER else [0])
        found[:] = [mine or _few(filter(None, rates[register.next])) for mine, register in zip(own, registers)]
    return found


def longest_wait(circuit: Circuit) -> Fraction:
    """Roughly, the most steps that a register which adds a constant would take to reach a constant of the program."""
    ops = circuit.ops
    amounts = _own_increments(circuit, _through(circuit, lambda _, op: [op.constant] if op.kind == CONST else []))
    longest = Fraction(0)
    for sort in {register.sort for register, own in zip(circuit.registers, amounts) if own}:
        largest = max(abs(Fraction(op.constant)) for op in ops if op.kind == CONST and op.sort in (sort, BOOL))
        least = min(abs(c) for register, own in zip(circuit.registers, amounts) if register.sort == sort for c in own)
        longest = max(longest, largest / least)
    return longest
