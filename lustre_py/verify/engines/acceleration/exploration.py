"""Concolic exploration on the leaping interpreter. It reaches what lies behind counters that count other counters.

Each state from which a step took a new combination of branches is kept. From one of them, a few inputs are each held
until something happens, and then that whole pattern is repeated for as long as it leads anywhere new.
"""

from __future__ import annotations

import random
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import count
from typing import Any

from msgspec import Struct

from lustre_py.errors import NumberTooLarge
from lustre_py.flat.circuit import COMPARISONS, INPUT, Scalar
from lustre_py.flat.meaning import size_in_bits
from lustre_py.flat.passes import with_outputs
from lustre_py.flat.sorts import BOOL, Sort, zero
from lustre_py.sim.engines.interpreter import Interpreter
from lustre_py.sim.engines.leaping import LeapingInterpreter
from lustre_py.traces.run_length import Repeated
from lustre_py.verify.engines.acceleration.transformation import LONGEST
from lustre_py.verify.portfolio.messages import Link
from lustre_py.verify.problem import Row
from lustre_py.verify.smt.encoding import at, conjunction
from lustre_py.verify.smt.solver import Irrational, Undecided
from lustre_py.verify.smt.unrolling import Unrolling

Inputs = Sequence[Any]
_STEPS_TO_AN_EVENT, _STEPS_OF_A_PATTERN = 12, 150  # those that are computed; a leap counts as none
_MOST_STARTS, _LARGEST_BITS, _QUERY_SECONDS = 20_000, 400, 0.05


class _Start(Struct):
    state: Sequence[Scalar]
    history: Repeated[Inputs]
    tries: int = 0


class _DeadEnd(Exception):
    """An assumption is broken, or the numbers have grown too large."""


def failures(link: Link, wanted: set[int]) -> Iterator[Repeated[Row] | None]:
    """Yields after each excursion: inputs that break a property, or None. The caller removes from `wanted`."""
    with link.solver() as solver:
        path = Unrolling(solver, link.encoding, from_start=False)
        path.extend()
        explorer = _Explorer(link, path, wanted)
        for excursion in count():
            with suppress(_DeadEnd, NumberTooLarge, Irrational, Undecided):
                explorer.go(excursion)
            yield from (rows.map(lambda row: {n: row[n] for n in link.encoding.inputs}) for rows in explorer.found)
            explorer.found.clear()
            yield None


class _Explorer:
    def __init__(self, link: Link, path: Unrolling, wanted: set[int]) -> None:
        self._problem, self._path, self._wanted, self._random = link.problem, path, wanted, random.Random(0)
        problem, ops = link.problem, link.problem.circuit.ops
        circuit = with_outputs(problem.circuit, [*problem.properties, *problem.assumptions])
        self._run = LeapingInterpreter(Interpreter(circuit, exact=True), circuit)
        self._here = _Start(self._run.interpreter.state, Repeated(()))
        self._starts: dict[object, _Start] = {None: self._here}
        sorts = {number: sort for number, (_, sort) in link.encoding.inputs.items()}
        self._flags = [number for number, sort in sorts.items() if sort == BOOL]
        self._rows: list[Inputs] = [[zero(sorts.get(number, BOOL)) for number in range(len(problem.inputs))]]
        self._fruitful: list[Inputs] = []  # rows on which some test first came out some way
        self._frontier = [self._here]  # and the states after them
        self._outcomes: set[tuple[int, object]] = set()
        self._tests: list[tuple[str, set[int]]] = []  # each comparison that reads inputs, with those inputs
        reads: list[set[int]] = []
        for ref, op in enumerate(ops):
            own = {op.number} if op.kind == INPUT and op.sort != BOOL else set()
            reads.append(own.union(*(reads[arg] for arg in op.args if ops[arg].sort != BOOL)))
            if op.kind in COMPARISONS and reads[ref]:
                self._tests.append((at(link.encoding.texts[ref], 0), reads[ref]))
        self._is_constrained = any(ref != 1 for ref in problem.assumptions)  # operation 1 is true
        self.found: list[Repeated[Inputs]] = []

    def go(self, excursion: int) -> None:
        starts = self._random.choices(self._frontier if excursion % 2 else list(self._starts.values()), k=3)
        self._here = min(starts, key=lambda start: start.tries)
        self._here.tries += 1
        # Now and then a long one, for a loop that cannot be leapt over.
        patience = _STEPS_OF_A_PATTERN * ((excursion + 1) & -(excursion + 1))
        pattern, holds = list[Repeated[Inputs]](), list[bool]()
        for _ in range(self._random.choice((1, 1, 2, 2, 3, 4))):
            holds.append(self._random.random() < 0.6)
            pattern.append(self._play(Repeated([self._row()], LONGEST if holds[-1] else 1), _STEPS_TO_AN_EVENT, True))
        if len(pattern) > 1:  # the first time round may have begun in the middle of a wait
            waits = [Repeated([rows[0]], LONGEST if is_held else 1) for rows, is_held in zip(pattern, holds)]
            pattern = [self._play(rows, _STEPS_TO_AN_EVENT, True) for rows in waits]
        parts: Sequence[Any] = pattern if len(pattern) > 1 else [pattern[0][0]]
        self._play(Repeated(parts, max(LONGEST // len(Repeated(parts)), 1)), patience, False)

    def _row(self) -> Inputs:
        row = list(
            self._random.choice(self._fruitful if self._fruitful and self._random.random() < 0.6 else self._rows)
        )
        for number in self._flags:
            row[number] = self._random.random() < 0.5 if self._random.random() < 0.5 else row[number]
        if self._tests and self._random.random() < 0.4:
            return self._solved(row)
        interpreter = self._run.interpreter
        interpreter.state = self._here.state
        is_allowed = not self._is_constrained or all(interpreter.step(row)[len(self._problem.properties) :])
        return row if is_allowed else self._solved(row)

    def _solved(self, row: list[Any]) -> Inputs:
        """Inputs that meet the assumptions here. If they can, they differ from the row only to turn some test."""
        encoding, path = self._path.encoding, self._path

        def fixed(variable: tuple[str, Sort], value: Scalar) -> str:
            return f"(= {at(variable[0], 0)} {encoding.literal(variable[1], value)})"

        state = list(map(fixed, encoding.registers, self._here.state))
        test, read = self._random.choice(self._tests) if self._tests else ("true", set[int]())
        wish = test if self._random.random() < 0.5 else f"(not {test})"
        others = [fixed(variable, row[number]) for number, variable in encoding.inputs.items() if number not in read]
        flags = [fixed(encoding.inputs[number], row[number]) for number in self._flags]
        for wished in ([wish, *others], [wish, *flags], [wish], flags, []):
            if path.allows(conjunction([*state, *wished]), _QUERY_SECONDS):
                for number, value in path.inputs()[0].items():
                    row[number] = value
                self._rows += [row] if row not in self._rows[-20:] else []
                return row
        raise _DeadEnd

    def _play(self, rows: Repeated[Inputs], patience: int, to_an_event: bool) -> Repeated[Inputs]:
        """Returns the part of the rows that was played. An event is a change of branches after a leap."""
        run, start, count = self._run, self._here, len(self._problem.properties)
        run.interpreter.state, before = start.state, 0
        left = patience

        def history(steps: int) -> Repeated[Inputs]:
            return Repeated([*start.history.parts, rows.prefix(steps)]) if steps else start.history

        for state in run.play(rows, []):
            if not all(run.outputs[count:]) or max(map(size_in_bits, state), default=0) > _LARGEST_BITS:
                raise _DeadEnd
            if not all(run.outputs[number] for number in self._wanted):
                self.found.append(history(run.steps))
                raise _DeadEnd
            if run.branches not in self._starts and len(self._starts) < _MOST_STARTS:
                self._starts[run.branches], left = _Start(state, history(run.steps - 1)), patience
                self._starts[run.branches, "after"] = after = _Start(run.interpreter.state, history(run.steps))
                if not self._outcomes.issuperset(enumerate(run.branches)):
                    self._outcomes.update(enumerate(run.branches))
                    self._fruitful.append(rows[run.steps - 1])
                    self._frontier.append(after)
            left, has_leapt, before = left - 1, run.steps > before + 1, run.steps
            if not left or (to_an_event and has_leapt) or run.steps == len(rows):
                self._here = _Start(run.interpreter.state, history(run.steps))
                return rows.prefix(run.steps)
        if not to_an_event:
            raise _DeadEnd
        return self._play(rows.prefix(1), 1, False)  # nothing ever happens
