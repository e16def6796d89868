"""Analyses the cone of each open property, or the part of it that matters, and sends the invariants that prove some."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import count

from lustre_py.deadlines import OutOfTime
from lustre_py.flat.circuit import REGISTER, Op, Ref
from lustre_py.verify.engines.certify import certify
from lustre_py.verify.engines.localization import WIDEST_ASSUMPTION, around, with_cuts, with_tests_of_inputs_free
from lustre_py.verify.engines.polyhedra.double_description import TooComplex
from lustre_py.verify.engines.polyhedra.fixpoint import Analysis, MayFail, Precision
from lustre_py.verify.engines.polyhedra.lemmas import lemmas_of
from lustre_py.verify.engines.polyhedra.packs import packs
from lustre_py.verify.engines.polyhedra.space import Space, discrete_registers, is_affine
from lustre_py.verify.engines.polyhedra.transitions import Transitions
from lustre_py.verify.portfolio.messages import Link, Proved
from lustre_py.verify.preprocess.view import View
from lustre_py.verify.problem import Problem
from lustre_py.verify.smt.encoding import Encoding
from lustre_py.verify.smt.solver import Irrational, Undecided
from lustre_py.verify.smt.terms import Term, all_of, written
from lustre_py.verify.smt.unrolling import Unrolling, holding

_PRECISIONS = Precision(2, False), Precision(3, True), Precision(12, True)
_FIRST_TURN, _GROWTH = 1.5, 3  # seconds of work
_WORTH_CUTTING, _FEW_DIMENSIONS, _FEW_REGISTERS, _MOST_DIMENSIONS = 3, 6, 16, 12


def run(link: Link) -> None:
    problem = with_cuts(link.problem, lambda ops, ref: not is_affine(ops, ops[ref]))
    prover = _Prover(link, problem)
    attempts = [(number, way) for way in (prover.whole, prover.packed) for number in link.knowledge().undecided]
    for turn in count():
        unfinished = []
        for number, way in attempts:
            prover.start(number, _FIRST_TURN * _GROWTH**turn)
            try:
                with suppress(_Decided):
                    prover.seconds_left()
                    way(number, turn)
            except (OutOfTime, Undecided):
                unfinished.append((number, way))
        if not (attempts := unfinished):
            return


class _Decided(Exception):
    """The property at hand needs no more work."""


class _Prover:
    def __init__(self, link: Link, problem: Problem) -> None:
        self._link, self._problem = link, problem
        self._tried: set[tuple[int, tuple[int, ...], Precision]] = set()
        self._proved: set[int] = set()
        self._number, self._end = 0, 0.0

    def start(self, number: int, seconds: float) -> None:
        self._number, self._end = number, time.process_time() + seconds

    def seconds_left(self) -> float:
        """Of this process's own work, so that what is tried does not depend on the other engines."""
        if self._number in self._proved or self._number not in self._link.knowledge().undecided:
            raise _Decided
        if (left := self._end - time.process_time()) <= 0:
            raise OutOfTime
        return left

    def whole(self, number: int, turn: int) -> None:
        view = around(self._problem, [number])
        if turn < 2 and (_dimensions(view) > _FEW_DIMENSIONS or len(view.registers) > _FEW_REGISTERS):
            raise OutOfTime
        self._analyse(number, view, _PRECISIONS)

    def packed(self, number: int, turn: int) -> None:
        cone = around(self._problem, [number])
        for pack in packs(cone.problem) if _dimensions(cone) >= _WORTH_CUTTING else ():
            cut = partial(_is_register_outside, {cone.registers[own] for own in pack})
            view = around(with_cuts(self._problem, cut), [number])
            if not turn % 2:
                coarse = around(with_tests_of_inputs_free(view.problem), [0], WIDEST_ASSUMPTION)
                view = View(coarse.problem, [view.registers[own] for own in coarse.registers])
            self._analyse(number, view, _PRECISIONS[: 1 + turn // 2])
        if turn < 3:
            raise OutOfTime

    def _analyse(self, number: int, view: View, precisions: tuple[Precision, ...]) -> None:
        size = (*view.registers, len(view.problem.circuit.ops))
        for precision in precisions if _dimensions(view) <= _MOST_DIMENSIONS else ():
            if (attempt := (number, size, precision)) not in self._tried:
                try:
                    self._send(view.lifted(self._invariant(view.problem, precision)))
                except MayFail:
                    pass
                except (TooComplex, Irrational):
                    self._tried.update((number, size, other) for other in _PRECISIONS)
                self._tried.add(attempt)
                self.seconds_left()

    def _invariant(self, problem: Problem, precision: Precision) -> list[Term]:
        space, encoding = Space(problem.circuit), Encoding(problem)
        with self._link.solver(encoding) as solver:
            path = Unrolling(solver, encoding, from_start=False)
            path.extend()
            analysis = Analysis(space, Transitions(space, path, self.seconds_left), problem, precision)
            analysis.run(self.seconds_left)
        return lemmas_of(space, list(analysis.regions.values()))

    def _send(self, lemmas: tuple[Term, ...]) -> None:
        """With each open property that they imply, if there is any."""
        link, known = self._link, self._link.knowledge()
        if proved := list(
            self._implied([*known.facts, *lemmas], [n for n in known.undecided if n not in self._proved])
        ):
            certify(link, lemmas, proved)
            self._proved.update(proved)
            link.send(Proved(proved, 0, lemmas))

    def _implied(self, facts: list[Term], numbers: list[int]) -> Iterator[int]:
        encoding = self._link.linear or self._link.encoding
        with self._link.solver(encoding) as solver:
            path = Unrolling(solver, encoding, from_start=False, is_rough=True)
            path.extend()
            solver.assume(written(all_of(facts), 0))
            while numbers and path.allows(f"(not {holding(numbers, 0)})", max(self.seconds_left(), _FIRST_TURN)):
                failed = path.false_among(numbers, 0)
                numbers = [number for number in numbers if number not in failed]
        yield from numbers


def _dimensions(view: View) -> int:
    return len(view.registers) - len(discrete_registers(view.problem.circuit))


def _is_register_outside(kept: set[int], ops: Sequence[Op], ref: Ref) -> bool:
    return ops[ref].kind == REGISTER and ops[ref].number not in kept
