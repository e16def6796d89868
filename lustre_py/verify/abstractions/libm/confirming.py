"""Finds, at or near a solver's trace, one that fails both with the true functions and with the C library's."""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import islice
from typing import Any

from msgspec import Struct

from lustre_py.deadlines import Deadline
from lustre_py.errors import RunError
from lustre_py.verify.abstractions.libm.functions.enclosure import Unsure, rounded_down
from lustre_py.verify.abstractions.libm.running import OPEN, EnclosingRun, LibraryRun, MathsRun
from lustre_py.verify.problem import Problem, Row

_WORK = 60_000  # operations to spend on the traces near one


class Failure(Struct, frozen=True):
    rows: list[Row]  # with the results of the C library
    leaves_domain: bool


def confirmed(problem: Problem, number: int, rows: Sequence[Row], deadline: Deadline) -> Failure | None:
    """`problem` is posed without bounds. A failure within every function's domain is preferred."""
    fallback = None
    attempts = max(_WORK // (len(rows) * (len(problem.circuit.ops) + 100)), 4)
    for attempt in islice(_nearby(problem, rows), attempts):
        with suppress(RunError, Unsure):  # a number has outgrown the interpreter, or a table's key is not known
            run = LibraryRun(problem)
            failing = _until_failure(run, number, attempt, deadline)
            if not failing or (fallback and run.left_domain):
                continue
            if len(_until_failure(EnclosingRun(problem), number, failing, deadline)) == len(failing):
                if not run.left_domain:
                    return Failure(failing, False)
                fallback = Failure(failing, True)
    return fallback


def _until_failure(run: MathsRun, number: int, rows: Sequence[Row], deadline: Deadline) -> list[Row]:
    """The rows up to the first sure failure. None, if there is none while the assumptions surely hold."""
    problem, values, done = run.problem, run.values, []
    calls: dict[int, list[tuple[list[Any], Any]]] = {}
    for row in rows:
        deadline.check()
        done.append(run.advance(row))
        if not all(values[ref] is True for ref in problem.assumptions):
            return []
        for call in problem.applications:
            if values[call.ticks] is False or (call.name and not run.left_domain):
                continue
            arguments, result = [values[ref] for ref in call.arguments], values[call.result]
            if call.name and result is not row.get(problem.circuit.ops[call.result].number):
                continue
            earlier = calls.setdefault(call.function, [])
            if any(result != other and not any(map(_differ, arguments, others)) for others, other in earlier):
                return []  # results that were chosen freely must still be those of a function
            earlier.append((arguments, result))
        if values[problem.properties[number]] is False:
            return done
    return []


def _differ(a: Any, b: Any) -> bool:
    with suppress(Unsure):
        return a is not OPEN and b is not OPEN and a != b
    return False


def _nearby(problem: Problem, rows: Sequence[Row]) -> Iterator[list[Row]]:
    """A solver's trace tends to lie on the very edge of the failures, on one side of it or the other."""
    results = {problem.circuit.ops[call.result].value for call in problem.applications}
    cells = sorted({x for row in rows for n, x in row.items() if isinstance(x, Fraction) and n not in results})
    tried: set[tuple[Fraction, ...]] = set()
    for move in _moves():
        if (moved := tuple(map(move, cells))) not in tried:  # equal values stay equal
            tried.add(moved)
            new: dict[Any, Fraction] = dict(zip(cells, moved))
            yield [
                {n: new[x] if isinstance(x, Fraction) and n not in results else x for n, x in row.items()}
                for row in rows
            ]


def _moves() -> Iterator[Callable[[Fraction], Fraction]]:
    def to_digits(digits: int) -> Callable[[Fraction], Fraction]:
        return lambda x: round(x, digits)

    def clamped(size: int) -> Callable[[Fraction], Fraction]:
        return lambda x: max(min(x, Fraction(size)), Fraction(-size))

    def to_square(offset: int) -> Callable[[Fraction], Fraction]:
        """There `sqrt` is exact, as a contract `r * r = x` needs."""
        return lambda x: Fraction((math.isqrt(math.floor(x)) + offset) ** 2) if x > 0 else x

    def scattered(size: Fraction) -> Callable[[Fraction], Fraction]:
        return lambda x: rounded_down(x + size * (abs(x) or 1) * chance.choice((-2, -1, 0, 1, 2)), 8)

    chance = random.Random(0)
    yield to_digits(2)
    yield lambda x: x
    yield from map(to_digits, (0, 1, 4, 8))
    yield abs
    yield from map(clamped, (500, 20))
    yield from map(to_square, (0, 1))
    for _ in range(8):
        yield from (scattered(Fraction(size)) for size in ("0.001", "0.05", "0.4", "10", "0.000001"))
