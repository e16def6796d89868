"""Path focusing: a solver lists the affine transitions that leave a cell, and each model gives one of them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from math import lcm
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from lustre_py.flat.circuit import COMPARISONS, CONST, DIV, EQ, INPUT, ITE, LT, MOD, REGISTER, Op, Ref
from lustre_py.flat.passes import deciding, with_outputs
from lustre_py.flat.sorts import BOOL, INT, REAL, machine_range
from lustre_py.sim.engines.interpreter import Interpreter
from lustre_py.verify.engines.polyhedra.congruences import INTEGERS, Congruence, Number, plain
from lustre_py.verify.engines.polyhedra.double_description import Cone, TooComplex, Vector
from lustre_py.verify.engines.polyhedra.space import (
    Column,
    Constraint,
    Form,
    Mode,
    Space,
    arithmetic,
    as_row,
    split_by,
    weighted,
)
from lustre_py.verify.engines.polyhedra.writing import compared, congruent, has_value, inequality
from lustre_py.verify.smt.encoding import at, conjunction
from lustre_py.verify.smt.solver import Solver
from lustre_py.verify.smt.terms import Held, Term, all_of, apply, constant, linear_sum, written
from lustre_py.verify.smt.unrolling import Unrolling

_MOST_FROM_A_CELL = 300


class Transition(Struct, frozen=True):
    """Over the dimensions, and then the inputs and quotients that it reads."""

    guard: tuple[Constraint, ...]
    target: Mode
    rows: tuple[Vector, ...]  # the next value of each homogeneous coordinate
    extra: tuple[Congruence, ...]  # of the further columns


class Transitions:
    def __init__(self, space: Space, path: Unrolling, seconds: Callable[[], float]) -> None:
        """`path` is one step from any state. `seconds` gives the limit of each query."""
        self._space, self._path, self._problem, self._seconds = space, path, path.encoding.problem, seconds
        self._interpreter = Interpreter(with_outputs(space.circuit, []), exact=True)
        self._found: dict[tuple[Mode, Sequence[Constraint]], list[Transition]] = {}
        path.solver.send(path.encoding.state_after(0))

    def leaving(self, mode: Mode, cell: Sequence[Constraint], closure: Cone) -> list[Transition]:
        """Each step from the cell is one of these. `closure` is the cell as a polyhedron."""
        if (mode, cell) not in self._found:
            found = list[Transition]()
            with self._within(mode, cell) as solver:
                while solver.satisfiable(seconds=self._seconds()):
                    if len(found) == _MOST_FROM_A_CELL:
                        raise TooComplex
                    transition, taken = self._transition(cell, closure)
                    found.append(transition)
                    solver.assume(f"(not {taken})")
            self._found[mode, cell] = found
        return self._found[mode, cell]

    def may_fail(self, mode: Mode, constraints: Sequence[Constraint], grid: Sequence[Congruence]) -> bool:
        """Whether a step from these states can break the problem's property."""
        with self._within(mode, constraints) as solver:
            solver.assume(written(all_of(map(congruent, self._space.columns[1:], grid[1:])), 0))
            solver.assume("(not p0_0)")
            return solver.satisfiable(seconds=self._seconds())

    @contextmanager
    def _within(self, mode: Mode, constraints: Sequence[Constraint]) -> Iterator[Solver]:
        solver, columns = self._path.solver, self._space.columns
        terms = [*mode_terms(self._space, mode), *(inequality(constraint, columns) for constraint in constraints)]
        solver.send("(push 1)\n")
        solver.assume(written(all_of(terms), 0))
        yield solver
        solver.send("(pop 1)\n")

    def _transition(self, cell: Sequence[Constraint], closure: Cone) -> tuple[Transition, str]:
        """That of the solver's model, and a formula for the steps that it covers."""
        space, encoding, interpreter = self._space, self._path.encoding, self._interpreter
        names = [*encoding.registers, *encoding.inputs.values()]
        model = self._path.solver.values([(at(name, 0), sort) for name, sort in names])
        interpreter.state = state = model[: len(encoding.registers)]
        interpreter.step(self._problem.inputs_from(dict(zip(encoding.inputs, model[len(state) :]))))
        values, ops = interpreter.values, space.circuit.ops
        nexts = [register.next for register in space.circuit.registers]
        reader = _Reader(space, space.point_of(state), values)
        for ref in deciding(ops, values, [*nexts, *self._problem.assumptions]):
            reader.read(ref, ops[ref])
        target = space.mode_of(interpreter.state)
        transition, columns = reader.finished([reader.forms[nexts[number]] for number in space.numeric], target)
        guard = tuple(test for test in transition.guard if not _is_implied(test, cell, closure))
        taken = [written(inequality(test, columns), 0) for test in guard]
        taken += [written(term, 1) for term in mode_terms(space, target)]
        for row, column in zip(transition.rows[1:], space.columns[1 : 1 + len(space.numeric)]):
            after = Column(apply(written(column.term, 1)), column.sort)
            taken.append(written(compared((*row, -transition.rows[0][0]), "=", [*columns, after]), 0))
        return replace(transition, guard=guard), conjunction(taken)


def _is_implied(test: Constraint, cell: Sequence[Constraint], closure: Cone) -> bool:
    if any(test.row[closure.size :]):
        return False
    least = closure.minimum(row := test.row[: closure.size])
    return least is not None and (least > 0 or (least == 0 and (not test.is_strict or Constraint(row, True) in cell)))


def mode_terms(space: Space, mode: Mode) -> list[Term]:
    registers = space.circuit.registers
    return [has_value(Held(number), registers[number].sort, value) for number, value in zip(space.discrete, mode)]


class _Reader:
    """Executes one path symbolically."""

    def __init__(self, space: Space, point: list[Number], values: Sequence[Any]) -> None:
        self._space, self._point, self._values, self._ops = space, point, values, space.circuit.ops
        self._columns = list(space.columns)
        self.forms: dict[Ref, Form] = {}
        self._guards: list[tuple[Form, bool]] = []
        self._equations: list[Form] = []

    def read(self, ref: Ref, op: Op) -> None:
        forms, value = self.forms, self._values[ref]
        if op.sort == BOOL:
            if op.kind in COMPARISONS and op.args[0] in forms:
                self._compare(op, value)
        elif op.kind == CONST or (op.kind == REGISTER and op.number not in self._space.column_of):
            forms[ref] = weighted((plain(Fraction(value)), {0: 1}))
        elif op.kind == REGISTER:
            forms[ref] = {self._space.column_of[op.number]: 1}
        elif op.kind == INPUT:
            forms[ref] = self._column(Column(apply(f"i{op.number}_0"), op.sort), value)
        elif op.kind == ITE:
            forms[ref] = forms[op.args[1 if self._values[op.args[0]] else 2]]
        elif op.kind in (DIV, MOD) and op.sort == INT:
            dividend, divisor = forms[op.args[0]], self._values[op.args[1]]
            quotient = self._quotient(dividend, divisor)
            forms[ref] = quotient if op.kind == DIV else weighted((1, dividend), (-divisor, quotient))
        else:
            forms[ref] = arithmetic(self._ops, op, [forms[arg] for arg in op.args])
        if op.sort.is_word and op.kind not in (CONST, ITE):
            forms[ref] = weighted((1, forms[ref]), (value - self._value(forms[ref]), {0: 1}))  # as it wraps here
            self._between(forms[ref], *machine_range(op.sort))

    def _value(self, form: Form) -> Number:
        return sum(coefficient * self._point[column] for column, coefficient in form.items())

    def _column(self, column: Column, value: Number) -> Form:
        self._columns.append(column)
        self._point.append(value)
        return {len(self._columns) - 1: 1}

    def _between(self, form: Form, low: int, high: int) -> None:
        self._guards += [(weighted((1, form), (-low, {0: 1})), False), (weighted((-1, form), (high, {0: 1})), False)]

    def _compare(self, op: Op, holds: bool) -> None:
        gap = weighted((1, self.forms[op.args[1]]), (-1, self.forms[op.args[0]]))
        if op.kind == EQ and holds:
            self._guards += [(gap, False), (weighted((-1, gap)), False)]
            self._equations.append(gap)
        elif op.kind == EQ:
            self._guards.append((gap if self._value(gap) > 0 else weighted((-1, gap)), True))
        else:
            self._guards.append((gap, op.kind == LT) if holds else (weighted((-1, gap)), op.kind != LT))

    def _quotient(self, dividend: Form, divisor: int) -> Form:
        whole, rest, k = split_by(dividend, divisor)
        value = (self._value(rest) + k) // divisor
        if not rest:
            return whole
        if column := self._space.quotient(rest, divisor):
            part = weighted((1, {column: 1}), (value - self._point[column], {0: 1}))
        elif all(self._columns[column].sort == INT for column in rest):
            total = linear_sum(INT, [(c, self._columns[column].term) for column, c in rest.items()], k)
            part = self._column(Column(apply("div", total, constant(INT, divisor)), INT), value)
        else:
            part = weighted((value, {0: 1}))
        self._between(weighted((1, rest), (k, {0: 1}), (-divisor, part)), 0, divisor - 1)
        return weighted((1, whole), (1, part))

    def finished(self, nexts: list[Form], target: Mode) -> tuple[Transition, list[Column]]:
        """Also its columns. It leaves out the tests of inputs that have no bearing on the dimensions."""
        after: list[Form] = [{0: 1}, *nexts]
        for dividend, divisor in self._space.quotients:
            after.append(self._quotient(weighted(*((c, after[column]) for column, c in dividend.items())), divisor))
        columns, size = self._columns, self._space.size
        guards = [(form, is_strict) for form, is_strict in self._guards if form.keys() - {0}]
        forms = self._solved([*after, *(form for form, _ in guards)])
        after, guards = forms[:size], [(form, old[1]) for form, old in zip(forms[size:], guards) if form.keys() - {0}]
        used = {*range(1, size), *(column for form in after for column in form)} - {0}
        while linked := [form for form, _ in guards if not used.isdisjoint(form) and form.keys() - used - {0}]:
            used.update(column for form in linked for column in form if column)
        order = {column: position for position, column in enumerate([0, *sorted(used)])}
        renamed = [
            ({order[n]: c for n, c in form.items()}, is_strict)
            for form, is_strict in guards
            if form.keys() <= order.keys()
        ]
        scale = lcm(*(c.denominator for form in after for c in form.values()))
        guard = tuple(dict.fromkeys(Constraint(as_row(form, len(order)), is_strict) for form, is_strict in renamed))
        rows = tuple(tuple([int(form.get(column, 0) * scale) for column in order]) for form in after)
        extra = tuple(None if columns[column].sort == REAL else INTEGERS for column in order if column >= size)
        return Transition(guard, target, rows, extra), [columns[column] for column in order]

    def _solved(self, forms: list[Form]) -> list[Form]:
        """Without the inputs that equations fix."""
        equations, columns = list(self._equations), self._columns
        while equations:
            equation = equations.pop()
            is_whole = all(c.denominator == 1 and columns[column].sort != REAL for column, c in equation.items())
            for column, c in equation.items():
                if column >= self._space.size and (columns[column].sort == REAL or (is_whole and abs(c) == 1)):
                    equations, forms = (
                        [weighted((1, f), (Fraction(-f[column]) / c, equation)) if column in f else f for f in group]
                        for group in (equations, forms)
                    )
                    break
        return forms
