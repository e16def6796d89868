"""Runs a problem on the exact interpreter, to confirm a solver's trace or to find a longer one by chance."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from fractions import Fraction
from random import Random

from lustre_py.deadlines import Deadline
from lustre_py.errors import NumberTooLarge
from lustre_py.flat.circuit import INPUT, Scalar
from lustre_py.flat.sorts import BOOL
from lustre_py.sim.engines.interpreter import Interpreter
from lustre_py.verify.problem import Problem, Row

_OPERATIONS, _TRACES, _LONGEST = 60_000, 6, 300
_SPREADS = (1, 4, 1000)


class Runner:
    def __init__(self, problem: Problem, deadline: Deadline) -> None:
        self._problem, self._deadline = problem, deadline
        self._interpreter = Interpreter(problem.circuit, exact=True)
        self._inputs = [op.number for op in problem.circuit.ops if op.kind == INPUT]

    def breaks(self, number: int, rows: Iterable[Row]) -> bool:
        """Whether a property fails while every assumption has held."""
        problem, interpreter = self._problem, self._interpreter
        interpreter.state = interpreter.initial
        for row in rows:
            self._deadline.check()
            try:
                interpreter.step(problem.inputs_from(row))
            except NumberTooLarge:
                return False
            if not all(interpreter.values[ref] for ref in problem.assumptions):
                return False
            if not interpreter.values[problem.properties[number]]:
                return True
        return False

    def breaks_by_chance(self, number: int, settings: Row) -> bool:
        if self._problem.applications:  # random results are not those of a function
            return False
        steps = min(_OPERATIONS // _TRACES // len(self._problem.circuit.ops), _LONGEST)
        return any(self.breaks(number, self._drawn(Random(seed), steps, settings)) for seed in range(_TRACES))

    def _drawn(self, random: Random, steps: int, settings: Row) -> Iterator[Row]:
        spread, change = random.choice(_SPREADS), random.choice((0.02, 0.3, 1.0))

        def value(number: int) -> Scalar:
            type_ = self._problem.inputs[number].type
            if type_.sort == BOOL:
                return random.random() < 1 / 2
            (low, high), drawn = type_.bounds, random.randint(-spread, spread)
            drawn = drawn if low is None else max(drawn, low)
            drawn = drawn if high is None else min(drawn, high)
            return Fraction(drawn) if type_.sort.is_real else drawn

        row: Row = {}
        for _ in range(steps):
            row = {n: row[n] if row and random.random() > change else value(n) for n in self._inputs} | settings
            yield row
