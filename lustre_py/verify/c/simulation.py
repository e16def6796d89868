"""Runs a miter on real numbers of the machine, and draws inputs for it."""

from __future__ import annotations

import math
import random
from collections.abc import Iterable, Iterator, Sequence
from operator import itemgetter
from typing import Any

from lustre_py.flat.circuit import CONST, INPUT, REGISTER, Ref
from lustre_py.flat.meaning import rounded
from lustre_py.flat.passes import cone
from lustre_py.flat.sorts import BOOL, INT, Sort
from lustre_py.flat.step import ScalarType, StepFunction
from lustre_py.verify.c.terms import concrete, function_of

Row = list[Any]
_FAR_BEYOND_64_BITS = 256  # bits; a model's integers can double their digits at each step
_ODD_REALS = (0.0, -0.0, math.inf, -math.inf, math.nan, 1e300, -1e300, 1e-300, 1e19, -1e19)
_LONG = 100
_WILDNESS = (0, 0, 0.02, 0.2)


class Simulation:
    def __init__(self, step: StepFunction, roots: Iterable[Ref]) -> None:
        """It computes the `roots`, and what the claims and assumptions of `step` need."""
        circuit, self._assumed = step.circuit, [claim.holds for claim in step.assumptions]
        refs = cone(circuit, [0, 1, *roots, *self._assumed, *(claim.holds for claim in step.properties)])
        ops, self._types = circuit.ops, [flow.signal.type for flow in step.inputs]
        self._inputs = [(ref, ops[ref].number) for ref in refs if ops[ref].kind is INPUT]
        registers = {ref: circuit.registers[ops[ref].number] for ref in refs if ops[ref].kind is REGISTER}
        self.initial = {ref: concrete(register.sort, register.initial) for ref, register in registers.items()}
        self._nexts = [(ref, register.next) for ref, register in registers.items()]
        self._integers = [ref for ref in registers if ops[ref].sort is INT]
        self._values: list[Any] = [concrete(op.sort, op.constant) if op.kind is CONST else None for op in ops]
        self._program = [
            (
                ref,
                function_of(circuit, op),
                itemgetter(*op.args) if op.args[1:] else itemgetter(slice(op.args[0], op.args[0] + 1)),
            )
            for ref in refs
            if (op := ops[ref]).args
        ]
        self._constants: dict[Sort, list[Any]] = {}
        for ref in (ref for ref in refs if ops[ref].kind is CONST):
            self._constants.setdefault(ops[ref].sort, []).append(self._values[ref])
        self._chance, self.size = random.Random(0), len(refs)

    def run(self, rows: Iterable[Sequence[Any]], state: dict[Ref, Any] | None = None) -> Iterator[list[Any]]:
        """The value of each operation at each step, for as long as the assumptions hold. The list is used again."""
        values, state = self._values, state or self.initial
        for row in rows:
            for ref, number in self._inputs:
                values[ref] = row[number]
            for ref, value in state.items():
                values[ref] = value
            for ref, function, fetch in self._program:
                values[ref] = function(*fetch(values))
            if not all(values[ref] for ref in self._assumed):
                return
            yield values
            state = {ref: values[following] for ref, following in self._nexts}
            if any(state[ref].bit_length() > _FAR_BEYOND_64_BITS for ref in self._integers):
                return

    def drawn(self, steps: int, is_tame: bool = False) -> list[Row]:
        """Each run has its own odds: of each Boolean, of holding an input, and of extreme values."""
        chance = self._chance
        biases = [chance.choice((0.05, 0.5, 0.5, 0.95)) for _ in self._types]
        wildness, inertia, rows = 0 if is_tame else chance.choice(_WILDNESS), chance.choice((0, 0, 0.8)), list[Row]()
        inertia = 1 - chance.choice((2, 8, 30)) / steps if steps > _LONG else inertia  # so that timers run out
        for _ in range(steps):
            fresh = [self._value(type_, bias, chance.random() < wildness) for type_, bias in zip(self._types, biases)]
            rows.append([old if chance.random() < inertia else new for old, new in zip((rows or [fresh])[-1], fresh)])
        return rows

    def with_other_reals(self, rows: Sequence[Row]) -> list[Row]:
        """A solver's trace says which way the logic goes, and little of how reals round."""
        chance = self._chance
        share, odd = chance.choice((0.2, 0.5, 1)), chance.choice(_ODD_REALS) if chance.random() < 0.5 else None

        def varied(type_: ScalarType, value: Any) -> Any:
            if not type_.sort.is_real or chance.random() >= share:
                return value
            return self._value(type_, 0, False) if odd is None else rounded(type_.sort, odd)

        return [list(map(varied, self._types, row)) for row in rows]

    def _value(self, type_: ScalarType, bias: float, is_wild: bool) -> Any:
        chance, sort = self._chance, type_.sort
        if sort is BOOL:
            return chance.random() < bias
        near = chance.choice(self._constants.get(sort, [0])) if chance.random() < 0.4 else 0
        near = near if is_wild or abs(near) < 2**20 else 0
        if sort.is_real:
            offset = chance.choice((0, chance.uniform(-1, 1), chance.uniform(-1, 1), chance.uniform(-100, 100)))
            return rounded(sort, chance.choice(_ODD_REALS) if is_wild else near + offset)
        value = near + (chance.randint(-1, 1) if near else chance.randint(-3, 9))
        if is_wild and not type_.members:
            value += chance.choice((0, -1, 1)) << chance.randrange(63)
        low, high = type_.bounds
        if is_wild and sort is INT and not type_.members and chance.random() < 0.5:
            return value
        if low is not None and high is not None:
            return low + (value - low) % (high - low + 1)
        return low + abs(value) if low is not None else high - abs(value) if high is not None else value
