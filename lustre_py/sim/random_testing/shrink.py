"""Delta debugging: shrinks a failing trace by dropping steps and simplifying inputs."""

from __future__ import annotations

from collections.abc import Container, Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import Any, Protocol

from lustre_py.deadlines import Deadline, OutOfTime, in_force
from lustre_py.errors import NumberTooLarge, RunError
from lustre_py.flat.circuit import Circuit
from lustre_py.flat.meaning import size_in_bits
from lustre_py.sim.engines.interpreter import Interpreter
from lustre_py.sim.externs import Bindings

Rows = list[list[Any]]
_BITS_IN_AN_OPERATION = 1000


class Judge(Protocol):
    """Runs traces of one node for one property."""

    work_left: int  # counted and not timed, so that the result is the same everywhere
    states: list[Sequence[Any]]  # before each step of the latest failing trace, if states can be compared

    def failing_prefix(self, rows: Rows) -> Rows | None:
        """The rows up to the first failure, if the assumptions hold that far."""


class _CircuitJudge:
    """The circuit's first output is false where the property fails; the others are the assumptions."""

    def __init__(self, circuit: Circuit, exact: bool, bindings: Bindings | None, work: int, most_bits: int) -> None:
        self._start = lambda: Interpreter(circuit, exact, bindings)
        self._interpreter, self._fresh_each_time = self._start(), bool(bindings)
        self.work_left, self._most_bits = work, most_bits
        self.outgrew = False
        self.states: list[Sequence[Any]] = []

    def failing_prefix(self, rows: Rows) -> Rows | None:
        interpreter = self._start() if self._fresh_each_time else self._interpreter
        interpreter.state, states = interpreter.initial, list[Sequence[Any]]()
        for number, row in enumerate(rows):
            states.append(interpreter.state)
            self.work_left -= len(interpreter.program) + 10
            try:
                holds, *assumed = interpreter.step(row)
            except RunError as fault:
                self.outgrew = isinstance(fault, NumberTooLarge)
                return None
            if self._most_bits:
                bits = max((size_in_bits(v) for v in interpreter.state if type(v) is Fraction), default=0)
                self.work_left -= len(interpreter.program) * (bits // _BITS_IN_AN_OPERATION)
                if bits > self._most_bits and holds:
                    self.outgrew = True
                    return None
            if not all(assumed):
                return None
            if not holds:
                self.states = states
                return rows[: number + 1]
        return None


def shortened(
    circuit: Circuit,
    rows: Rows,
    exact: bool = True,
    plainest: Sequence[Any] = (),
    bindings: Bindings | None = None,
    work: int = 1_000_000,
    most_bits: int = 0,
) -> Rows | None:
    """A smaller failing trace, or None if `rows` do not fail. Inputs move towards their values in `plainest`.

    `work` is in operations. With `most_bits`, it raises NumberTooLarge if the state passes them before a verdict.
    """
    judge = _CircuitJudge(circuit, exact, bindings, work, most_bits)
    best = judge.failing_prefix(rows)
    if most_bits and judge.outgrew:
        raise NumberTooLarge(f"a number has grown past {most_bits:,} bits")
    return None if best is None else shrunk(judge, best, plainest)


def shrunk(judge: Judge, best: Rows, plainest: Sequence[Any], optional: Container[int] = ()) -> Rows:
    """`best` is what the judge last gave. The cells of the `optional` columns may become None."""
    with suppress(OutOfTime), Deadline(in_force().left / 2):  # a long counterexample is better than none
        if judge.states and len(direct := _without_loops(best, judge.states)) < len(best):
            best = judge.failing_prefix(direct) or best
        while judge.work_left > 0:
            before = best
            size = len(best) // 2
            while size and judge.work_left > 0:
                start = 0
                while start + size < len(best) and judge.work_left > 0:
                    shorter = judge.failing_prefix(best[:start] + best[start + size :])
                    best, start = (shorter, start) if shorter else (best, start + size)
                size //= 2
            for column, plain in enumerate(plainest):
                best = _plainer(judge, best, column, None) if column in optional else best
                best = _plainer(judge, best, column, plain)
            if best == before:
                break
    return best


def _without_loops(rows: Rows, states: list[Sequence[Any]]) -> Rows:
    latest = {tuple(state): step for step, state in enumerate(states)}
    kept, step = [], 0
    while step < len(rows):
        step = latest.get(tuple(states[step]), step)
        kept.append(rows[step])
        step += 1
    return kept


def _plainer(judge: Judge, rows: Rows, column: int, plain: Any) -> Rows:
    def with_value(steps: range, value: Any) -> Rows:
        return [
            [*row[:column], value, *row[column + 1 :]] if n in steps and row[column] is not None else row
            for n, row in enumerate(rows)
        ]

    if judge.work_left > 0 and (everywhere := judge.failing_prefix(with_value(range(len(rows)), plain))):
        return everywhere
    step = 0
    while step < len(rows) and judge.work_left > 0:
        attempts = (
            judge.failing_prefix(with_value(range(step, step + 1), v)) for v in _towards(plain, rows[step][column])
        )
        better = next(filter(None, attempts), None)
        rows, step = (better, step) if better else (rows, step + 1)
    return rows


def _towards(plain: Any, value: Any) -> Iterator[Any]:
    """Values nearer to `plain`, the largest change first."""
    if value is None or value == plain or value != value:
        return
    yield plain
    if plain is None or isinstance(value, bool | str) or abs(value) > 1e300:
        return
    distance = int(value - plain)
    if plain + distance != value:
        yield plain + distance
    while distance := abs(distance) // 2 * (1 if distance > 0 else -1):
        if value - distance != value:
            yield value - distance
