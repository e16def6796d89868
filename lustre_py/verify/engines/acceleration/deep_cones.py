"""Bounded model checking on the bounded cone of influence of one late step, for delay lines and buffers.

There the value that fails was only passed along, so the formula stays small however far back it goes.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import AND, INPUT, ITE, OR, REGISTER, Op, Ref
from lustre_py.flat.sorts import zero
from lustre_py.traces.run_length import Repeated, encoded
from lustre_py.verify.portfolio.messages import Link
from lustre_py.verify.problem import Problem, Row
from lustre_py.verify.smt.encoding import Encoding
from lustre_py.verify.smt.solver import Irrational, Undecided
from lustre_py.verify.smt.unrolling import Unrolling

_MOST_OPERATIONS, _SECONDS = 150_000, 1.0


class _TooLarge(Exception):
    pass


def failures(link: Link, wanted: set[int]) -> Iterator[Repeated[Row] | None]:
    """Yields after each depth: inputs that break a property, or None. The depth doubles, up to twice the registers."""
    unrolled = _Unrolled(link.problem)
    with suppress(_TooLarge):
        for power in range(4, len(link.problem.circuit.registers).bit_length() + 2):
            for number in sorted(wanted):
                low, high = 1 << power - 1, 1 << power
                found = unrolled.failure(link, number, high) if number in wanted else None
                while found and high - low > 1:  # it most likely fails at each step from some step on
                    earlier = unrolled.failure(link, number, middle := (low + high) // 2)
                    found, low, high = (earlier, low, middle) if earlier else (found, middle, high)
                yield found


class _Unrolled:
    """A circuit without registers, whose inputs are those of every step. It is built only as far as it is read."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._build, self._width = problem, Builder(exact=True), len(problem.inputs)
        self._made: dict[tuple[Ref, int], Ref] = {}

    def failure(self, link: Link, number: int, last: int) -> Repeated[Row] | None:
        problem, build = self._problem, self._build
        broken = build.not_(self._at(problem.properties[number], last))
        assumed = [self._at(ref, step) for step in range(last + 1) for ref in problem.assumptions]
        encoding = Encoding(Problem(build.circuit([]), [], [broken], assumed, []).only([0])[0])
        with link.solver(encoding) as solver, suppress(Undecided, Irrational):
            path = Unrolling(solver, encoding, from_start=True)
            path.extend()
            if path.allows("p0_0", _SECONDS):
                model, zeros = path.inputs()[0], {n: zero(sort) for n, (_, sort) in link.encoding.inputs.items()}
                steps = range(0, (last + 1) * self._width, self._width) if self._width else [0] * (last + 1)
                return encoded([{n: model.get(start + n, other) for n, other in zeros.items()} for start in steps])
        return None

    def _at(self, root: Ref, time: int) -> Ref:
        circuit, build, made = self._problem.circuit, self._build, self._made
        pending = [(root, time)]
        while pending:
            if (key := pending[-1]) in made:
                pending.pop()
                continue
            if len(made) > _MOST_OPERATIONS:
                raise _TooLarge
            op, step = circuit.ops[key[0]], key[1]
            needed = self._needed(op, step)
            if missing := [other for other in needed if other not in made]:
                pending += missing[:1]
            elif op.kind == INPUT:
                made[key] = build.add(Op(INPUT, op.sort, (), step * self._width + op.number))
            elif op.kind == REGISTER and not step:
                made[key] = build.const(op.sort, circuit.registers[op.number].initial)
            elif len(needed) != len(op.args):
                made[key] = made[needed[-1]]
            else:
                made[key] = build.make(op.kind, op.sort, tuple([made[other] for other in needed]), op.value)
        return made[root, time]

    def _needed(self, op: Op, step: int) -> list[tuple[Ref, int]]:
        """Its operands; or just the one that it equals, if that is known by now."""
        if op.kind == REGISTER:
            return [(self._problem.circuit.registers[op.number].next, step - 1)] if step else []
        first = self._made.get((op.args[0], step)) if op.kind in (ITE, AND, OR) else None
        if first is None or (value := self._build.value(first)) is None:
            return [(arg, step) for arg in op.args]
        return [(op.args[2 - value] if op.kind == ITE else op.args[value == (op.kind == AND)], step)]
