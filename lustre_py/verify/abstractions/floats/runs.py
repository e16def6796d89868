"""Looks for failures by running the model on doubles: near a suggested trace, or at random."""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

from lustre_py.deadlines import Deadline
from lustre_py.errors import RunError
from lustre_py.flat.circuit import CONST, INPUT, Scalar
from lustre_py.flat.ieee import FORMATS
from lustre_py.flat.meaning import rounded
from lustre_py.flat.passes import with_outputs
from lustre_py.flat.sorts import BOOL, Sort
from lustre_py.sim.engines.interpreter import Interpreter
from lustre_py.traces.table import Table
from lustre_py.verify.abstractions.floats.bounds import Bounds, range_of_port
from lustre_py.verify.abstractions.floats.model import Model, Rows
from lustre_py.verify.abstractions.floats.ranges import Range

_NUDGES, _REDRAWS, _REPLAYS_A_CLAIM = 200, 20, 12
_WORK_NEAR_A_TRACE, _WORK_AT_FIRST = 150_000, 400_000  # in operations
_LENGTHS = (1, 2, 1, 3, 2, 5, 8, 1, 2, 3, 16, 4, 64, 6, 200)
_LONG_RUN_EVERY, _LONG_RUN = 47, 2500  # doubling needs 2,100 steps to cross the range of doubles


class Runs:
    def __init__(self, model: Model, bounds: Bounds, replay: Callable[[int, Rows], Table | None]) -> None:
        """`replay` gives the table of a claim's failure on some rows, if the program itself fails on them."""
        self._model, self._replay, self._chance = model, replay, random.Random(0)
        self.fail_past_limits: set[int] = set()  # claims seen to fail where the C has returned LSIM_OVERFLOW
        self.longest = 0  # the most steps in a run that met the assertions
        self._interpreter = Interpreter(with_outputs(model.circuit, []), exact=False)
        self._ranges = [range_of_port(port) for port in model.ports]
        self._sorts = [port.signal.type.sort for port in model.ports]
        self._constants: dict[Sort, list[Any]] = {sort: [0, 1, -1] for sort in self._sorts}
        for ref, op in enumerate(model.circuit.ops):
            if op.kind == INPUT:
                self._ranges[op.number] = bounds.of[ref]
            elif op.kind == CONST and op.sort in self._constants and math.isfinite(rounded(op.sort, op.constant)):
                self._constants[op.sort].append(rounded(op.sort, op.constant) if op.sort.is_real else op.constant)
        self._runs, self._work, self._allowed = 0, 0, _WORK_AT_FIRST
        self._replays = [0] * len(model.owed)
        self._results: dict[tuple[object, ...], Scalar] = {}  # of the imported functions, in this run

    def near(self, number: int, suggested: Sequence[Sequence[Any]], deadline: Deadline) -> Table | None:
        """The claim's failure on the nearest doubles, or on some close by. A cell may be None."""
        rows = [[self._fitted(port, cell or 0) for port, cell in enumerate(row)] for row in suggested]
        self._replays[number], enough = 0, self._work + _WORK_NEAR_A_TRACE
        digits = max((FORMATS[sort].digits for sort in self._sorts if sort.is_real), default=0)
        for attempt in range(_NUDGES if digits else 1):
            tried = self._nudged(rows, 2.0 ** (attempt % (digits // 4 + 1) * 4 - digits)) if attempt else rows
            self._start()
            with suppress(RunError):
                for steps, row in enumerate(tried, 1):
                    if not self._admits(row):
                        break
                    if table := self._failure(number, tried[:steps]):
                        return table
            if self._work > enough or not deadline.left:
                break
        return None

    def at_random(self, numbers: Sequence[int], deadline: Deadline) -> Iterator[tuple[int, Table]]:
        """Each call may do four times the work of the one before."""
        enough, self._allowed = self._work + self._allowed, 4 * self._allowed
        wanted = list(numbers)
        while self._work < enough and deadline.left and wanted:
            self._runs += 1
            length = _LENGTHS[self._runs % len(_LENGTHS)] if self._runs % _LONG_RUN_EVERY else _LONG_RUN
            for rows in self._random_run(length if self._model.circuit.registers else 1, deadline):
                for number in list(wanted):
                    if table := self._failure(number, rows):
                        wanted.remove(number)
                        yield number, table

    def longest_run(self, steps: int, deadline: Deadline) -> None:
        """Tries for one that meets the assertions for so many steps."""
        for _ in range(_REDRAWS):
            if self.longest < steps:
                list(self._random_run(steps, deadline))

    def _random_run(self, length: int, deadline: Deadline) -> Iterator[Rows]:
        """The rows so far, after each step."""
        chance, rows = self._chance, Rows()
        wildness, change = chance.choice((0, 0, 0.2, 0.9)), chance.choice((1, 1, 0.3, 0.02, 0))
        self._start()
        with suppress(RunError):
            while len(rows) < length and deadline.left:
                for attempt in range(_REDRAWS):
                    row = [
                        rows[-1][port]
                        if rows and not attempt and chance.random() >= change
                        else self._drawn(port, wildness)
                        for port in range(len(self._sorts))
                    ]
                    if self._admits(row):
                        break
                else:
                    return
                rows.append(row)
                self.longest = max(self.longest, len(rows))
                yield rows
                if not self._interpreter.values[self._model.running]:
                    return

    def _start(self) -> None:
        self._interpreter.state, self._results = self._interpreter.initial, {}

    def _admits(self, row: list[Scalar]) -> bool:
        """Takes the step, unless it breaks an assertion or gives a function two results for the same arguments."""
        interpreter, state = self._interpreter, self._interpreter.state
        self._work += len(interpreter.values) + 20
        interpreter.step(row)
        values, results = interpreter.values, dict[tuple[object, ...], Scalar]()
        admitted = all(values[ref] for ref in self._model.assumptions)
        for tie in (tie for tie in self._model.ties if values[tie.ticks]):
            key, result = (tie.function, *(repr(values[ref]) for ref in tie.arguments)), values[tie.result]
            admitted &= repr(results.setdefault(key, self._results.get(key, result))) == repr(result)
        if admitted:
            self._results |= results
        else:
            interpreter.state = state
        return admitted

    def _failure(self, number: int, rows: Rows) -> Table | None:
        values = self._interpreter.values
        if values[self._model.owed[number]] and not values[self._model.holds[number]]:
            self.fail_past_limits.add(number)
        if values[self._model.owed[number]] or self._replays[number] >= _REPLAYS_A_CLAIM:
            return None
        self._replays[number] += 1
        self.longest = max(self.longest, len(rows))
        return self._replay(number, rows)

    def _fitted(self, port: int, value: Any) -> Scalar:
        sort, values = self._sorts[port], self._ranges[port]
        if sort == BOOL:
            return bool(value)
        inside = min(max(value, values.low), values.high) if value == value or values.nan else 0
        return rounded(sort, inside) if sort.is_real else int(inside)

    def _nudged(self, rows: Rows, share: float) -> Rows:
        chance = self._chance

        def moved(port: int, value: Any) -> Scalar:
            if not self._sorts[port].is_real or chance.random() < 0.3:
                return value
            scale = abs(value) if value and chance.random() < 0.8 else 1.0
            return self._fitted(port, value + scale * share * chance.uniform(-4, 4))

        return [[moved(port, value) for port, value in enumerate(row)] for row in rows]

    def _drawn(self, port: int, wildness: float) -> Scalar:
        chance, sort, values = self._chance, self._sorts[port], self._ranges[port]
        if sort == BOOL:
            return chance.random() < 0.5
        sign, dice = chance.choice((-1, 1)), chance.random()
        if values.nan and chance.random() < wildness / 4:
            return self._fitted(port, chance.choice((math.nan, math.inf, -math.inf)))
        if chance.random() < wildness:
            size = (
                math.ldexp(chance.random(), chance.randint(FORMATS[sort].finest, FORMATS[sort].beyond))
                if sort.is_real
                else chance.getrandbits(chance.randint(1, 64))
            )
            end = values.low if sign < 0 else values.high
            return self._fitted(port, end if dice < 0.4 and abs(end) != math.inf else sign * size)
        if dice < 0.3:
            constant, side = chance.choice(self._constants[sort]), chance.choice((-1, 0, 0, 1))
            return self._fitted(port, constant + side * (FORMATS[sort].ulp(constant) if sort.is_real else 1))
        span = values if values.size < 1e9 and dice < 0.8 else Range(-10, 10)
        if not sort.is_real:
            return self._fitted(port, chance.randint(span.low, span.high))
        return self._fitted(port, round(chance.uniform(span.low, span.high), chance.choice((1, 3, 17))))
