"""Concolic exploration on the leaping interpreter. It reaches what lies behind counters that count other counters.

Each state from which a step took a new combination of branches is kept. From one of them, a few inputs are each held
until something happens, and then that whole pattern is repeated for as long as it leads anywhere new.
"""

from __future__ import annotations

import random
import re
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, count, islice
from typing import Any

from msgspec import Struct

from lustre_py.deadlines import Deadline
from lustre_py.errors import NumberTooLarge
from lustre_py.flat.circuit import CONST, INPUT, Ref, Scalar
from lustre_py.flat.meaning import size_in_bits
from lustre_py.flat.passes import with_outputs
from lustre_py.flat.sorts import BOOL, zero
from lustre_py.sim.engines.interpreter import Interpreter
from lustre_py.sim.engines.leaping import LeapingInterpreter
from lustre_py.traces.run_length import Repeated
from lustre_py.verify.engines.acceleration.endgames import endgame
from lustre_py.verify.engines.acceleration.transformation import LONGEST
from lustre_py.verify.portfolio.messages import Link
from lustre_py.verify.problem import Row
from lustre_py.verify.smt.encoding import at
from lustre_py.verify.smt.solver import Irrational, SolverFailure, Undecided
from lustre_py.verify.smt.unrolling import Unrolling
from lustre_py.verify.workers import Stopped

Inputs = Sequence[Any]
_STEPS_TO_AN_EVENT, _STEPS_OF_A_PATTERN = 12, 150  # those that are computed; a leap counts as none
_EXCURSIONS_OF_A_SAMPLE = 200
_ENDGAME_SHARE, _FIRST_ENDGAME, _DEEP = 0.2, 0.05, 30  # of the time; seconds; steps
_MOST_STARTS, _LARGEST_BITS, _QUERY_SECONDS = 20_000, 400, 0.05


class _Start(Struct):
    state: Sequence[Scalar]
    history: Repeated[Inputs]
    tries: int = 0


class _DeadEnd(Exception):
    """An assumption is broken, or the numbers have grown too large."""


def failures(link: Link, wanted: set[int]) -> Iterator[Repeated[Row] | None]:
    """Yields after each excursion: inputs that break a property, or None. The caller removes from `wanted`."""
    played, spent, started = set[int](), 0.0, time.process_time()
    with link.solver() as solver:
        path = Unrolling(solver, link.encoding, from_start=False)
        for explorer in _excursions(link, wanted):
            yield from (rows.map(lambda row: {n: row[n] for n in link.encoding.inputs}) for rows in explorer.found)
            explorer.found.clear()
            now = time.process_time()
            is_due = wanted and spent < _ENDGAME_SHARE * (now - started) - _FIRST_ENDGAME
            deep = (start for start in explorer.promising() if len(start.history) > _DEEP and id(start) not in played)
            if is_due and (start := next(deep, None)):
                played.add(id(start))
                if rows := endgame(path, start.state, wanted):
                    before = start.history.map(lambda row: {n: row[n] for n in link.encoding.inputs})
                    yield Repeated([*before.parts, *rows])
                spent += time.process_time() - now
            yield None


def reached_states(link: Link, deadline: Deadline) -> list[Sequence[Scalar]]:
    """Where branches changed and where excursions ended, so the extremes of counters are among them."""
    states: dict[Sequence[Scalar], None] = {}
    with suppress(SolverFailure, Stopped):
        for explorer in islice(_excursions(link, set()), _EXCURSIONS_OF_A_SAMPLE):
            states |= {tuple(start.state): None for start in explorer.starts if start.history}
            if not deadline.left:
                break
    return list(states)


def _excursions(link: Link, wanted: set[int]) -> Iterator[_Explorer]:
    with link.solver(options="(set-option :produce-unsat-cores true)\n") as solver:
        path = Unrolling(solver, link.encoding, from_start=False)
        path.extend()
        explorer = _Explorer(link, path, wanted)
        for excursion in count():
            with suppress(_DeadEnd, NumberTooLarge, Irrational, Undecided):
                explorer.go(excursion)
            yield explorer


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
        reads_a_number: list[bool] = []
        for op in ops:
            is_given = op.kind == INPUT and op.sort != BOOL
            reads_a_number.append(is_given or any(reads_a_number[arg] for arg in op.args if ops[arg].sort != BOOL))
        self._conditions = [ref for ref, op in enumerate(ops) if op.sort == BOOL]
        self._wishes = [(ref, value) for ref in self._conditions if reads_a_number[ref] for value in (False, True)]
        self._choices = [ref for ref in self._conditions if reads_a_number[ref] or ops[ref].kind == INPUT]
        self._limits = [ref for ref in self._choices if any(ops[arg].kind == CONST for arg in ops[ref].args)]
        for ref in self._choices:
            path.solver.send(f"(declare-fun w{ref} () Bool)\n")
            path.solver.assume(f"(= w{ref} {at(link.encoding.texts[ref], 0)})")
        self._seen = Counter[tuple[Ref, bool]]()  # how often each condition has come out each way
        self._met: set[tuple[Ref, bool]] = set()
        self._is_constrained = any(ref != 1 for ref in problem.assumptions)  # operation 1 is true
        self.found: list[Repeated[Inputs]] = []

    @property
    def starts(self) -> list[_Start]:
        return [*self._starts.values(), self._here]

    def promising(self) -> Iterator[_Start]:
        """First the states after some test had a new outcome."""
        return chain(reversed(self._frontier), reversed(self._starts.values()))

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
        if self._wishes and self._random.random() < 0.4:
            return self._solved(row)
        interpreter = self._run.interpreter
        interpreter.state = self._here.state
        is_allowed = not self._is_constrained or all(interpreter.step(row)[len(self._problem.properties) :])
        return row if is_allowed else self._solved(row)

    def _solved(self, row: list[Any]) -> Inputs:
        """Inputs that meet the assumptions here, turn a test its rarest way, and keep most others as they are."""
        encoding, solver, interpreter = self._path.encoding, self._path.solver, self._run.interpreter
        interpreter.state = self._here.state
        interpreter.step(row)
        rarest = sorted(self._wishes, key=lambda wish: self._seen[wish] + self._random.random())[:1]
        self._seen.update(rarest)  # so that one which cannot be met gives way
        wishes = dict([(ref, interpreter.values[ref]) for ref in self._choices] + rarest)
        if self._random.random() < 0.3:  # most limits tell of something unusual, and a controller waits for calm
            wishes |= {ref: self._random.random() < 0.1 for ref in self._limits}
        literals = {ref: f"w{ref}" if value else f"(not w{ref})" for ref, value in wishes.items()}
        solver.send("(push 1)\n")
        for (name, sort), value in zip(encoding.registers, self._here.state):
            solver.assume(f"(= {at(name, 0)} {encoding.literal(sort, value)})")
        try:
            while not solver.satisfiable(*literals.values(), seconds=_QUERY_SECONDS):
                if not (clash := list(map(int, re.findall(r"w(\d+)", solver.ask("(get-unsat-core)"))))):
                    raise _DeadEnd
                del literals[self._random.choice([ref for ref in clash if ref not in dict(rarest)] or clash)]
            for number, found in self._path.inputs()[0].items():
                row[number] = found
        finally:
            solver.send("(pop 1)\n")
        self._rows += [row] if row not in self._rows[-20:] else []
        return row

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
                self._seen.update(outcomes := [(ref, run.interpreter.values[ref]) for ref in self._conditions])
                if not self._met.issuperset(outcomes):
                    self._met.update(outcomes)
                    self._fruitful.append(rows[run.steps - 1])
                    self._frontier.append(after)
            left, has_leapt, before = left - 1, run.steps > before + 1, run.steps
            if not left or (to_an_event and has_leapt) or run.steps == len(rows):
                self._here = _Start(run.interpreter.state, history(run.steps))
                return rows.prefix(run.steps)
        if not to_an_event:
            raise _DeadEnd
        return self._play(rows.prefix(1), 1, False)  # nothing ever happens
