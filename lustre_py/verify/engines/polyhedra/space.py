"""What the analysis tracks: the registers that make up a mode, and the numeric dimensions of the polyhedra."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import product
from math import lcm

from msgspec import Struct

from lustre_py.flat.circuit import (
    ADD,
    AND,
    COMPARISONS,
    CONST,
    CONVERT,
    DIV,
    EQ,
    INPUT,
    ITE,
    LT,
    MOD,
    MUL,
    NEG,
    NOT,
    OR,
    REGISTER,
    SUB,
    Circuit,
    Op,
    Ref,
    Scalar,
)
from lustre_py.flat.meaning import meaning
from lustre_py.flat.sorts import BOOL, INT, REAL, Sort
from lustre_py.verify.engines.polyhedra.congruences import Number, plain
from lustre_py.verify.engines.polyhedra.double_description import Vector, negated, reduced
from lustre_py.verify.smt.terms import Held, Term, apply, constant, linear_sum

Form = dict[int, Number]  # coefficients by column; column 0 is the constant 1
Mode = tuple[Scalar, ...]
_MOST_FORMS, _MOST_QUOTIENTS, _SMALL_DIVISOR = 24, 4, 4


class Constraint(Struct, frozen=True):
    """`row > 0` or `row >= 0`."""

    row: Vector
    is_strict: bool = False

    def negated(self) -> Constraint:
        return Constraint(negated(self.row), not self.is_strict)


class Column(Struct, frozen=True):
    term: Term
    sort: Sort


def weighted(*parts: tuple[Number, Form]) -> Form:
    total: Form = {}
    for weight, form in parts:
        for column, coefficient in form.items():
            total[column] = total.get(column, 0) + weight * coefficient
    return {column: plain(coefficient) for column, coefficient in total.items() if coefficient}


def as_row(form: Form, size: int) -> Vector:
    scale = lcm(*(coefficient.denominator for coefficient in form.values()))
    return reduced([int(form.get(column, 0) * scale) for column in range(size)])


def is_affine(ops: Sequence[Op], op: Op) -> bool:
    """Or is so piecewise, as a choice, a remainder or a sum that wraps is."""
    if op.kind == MUL:
        return any(ops[arg].kind == CONST for arg in op.args)
    if op.kind in (DIV, MOD):
        divisor = ops[op.args[1]]
        return divisor.kind == CONST and not op.sort.is_word and divisor.constant > 0
    if op.kind == CONVERT:
        return ops[op.args[0]].sort != REAL
    return op.sort == BOOL or op.kind in (CONST, INPUT, REGISTER, ITE, NEG, ADD, SUB)


def arithmetic(ops: Sequence[Op], op: Op, args: Sequence[Form]) -> Form:
    """Of an affine operation that is no choice and no integer division, before it wraps."""
    if op.kind == DIV:
        return weighted((1 / Fraction(ops[op.args[1]].constant), args[0]))
    if op.kind == MUL:
        factor, other = args if ops[op.args[0]].kind == CONST else args[::-1]
        return weighted((factor.get(0, 0), other))
    return weighted(*zip({ADD: (1, 1), SUB: (1, -1), NEG: (-1,)}.get(op.kind, (1,)), args))


def split_by(form: Form, divisor: int) -> tuple[Form, Form, int]:
    """As `divisor * whole + rest + k`, where `rest` has no constant and `0 <= k < divisor`."""
    quotient, k = divmod(int(form.get(0, 0)), divisor)
    rest = {column: c for column, c in form.items() if column and c % divisor}
    whole: Form = {column: c // divisor for column, c in form.items() if column and column not in rest}
    return weighted((1, whole), (quotient, {0: 1})), rest, k


class Space:
    """The dimensions are the registers that count, and then quotients of them that the program computes."""

    def __init__(self, circuit: Circuit) -> None:
        self.circuit, self.discrete = circuit, discrete_registers(circuit)
        self.numeric = [n for n in range(len(circuit.registers)) if n not in self.discrete]
        self.columns = [
            Column(constant(INT, 1), INT),
            *(Column(Held(n), circuit.registers[n].sort) for n in self.numeric),
        ]
        self.column_of = {number: column for column, number in enumerate(self.numeric, 1)}
        self.quotients: list[tuple[Form, int]] = []
        self._is_complete = False
        self._cases({})
        self._is_complete = True

    @property
    def size(self) -> int:
        return len(self.columns)

    def mode_of(self, state: Sequence[Scalar]) -> Mode:
        return tuple([state[number] for number in self.discrete])

    def point_of(self, state: Sequence[Scalar]) -> list[Number]:
        point: list[Number] = [1, *(plain(Fraction(state[number])) for number in self.numeric)]
        for form, divisor in self.quotients:
            point.append(sum(c * point[column] for column, c in form.items()) // divisor)
        return point

    def quotient(self, rest: Form, divisor: int) -> int | None:
        """Its column."""
        if (rest, divisor) not in self.quotients:
            columns = [self.columns[column] for column in rest if column < self.size]
            is_plain = len(columns) == len(rest) and all(column.sort == INT for column in columns)
            if self._is_complete or not is_plain or len(self.quotients) == _MOST_QUOTIENTS:
                return None
            self.quotients.append((rest, divisor))
            dividend = linear_sum(INT, [(c, column.term) for c, column in zip(rest.values(), columns)])
            self.columns.append(Column(apply("div", dividend, constant(INT, divisor)), INT))
        return 1 + len(self.numeric) + self.quotients.index((rest, divisor))

    def remainders(self) -> Iterator[tuple[Form, int]]:
        for column, (form, divisor) in enumerate(self.quotients, 1 + len(self.numeric)):
            yield weighted((1, form), (-divisor, {column: 1})), divisor

    def predicates(self, mode: Mode, roots: Sequence[Ref]) -> list[Constraint]:
        """The tests of the state on which the roots can branch in a mode."""
        ops, cases = self.circuit.ops, self._cases(dict(zip(self.discrete, mode)))
        found: list[tuple[Form, bool]] = []
        for rest, divisor in self.remainders():
            found += [
                (weighted((1, rest), (-k, {0: 1})), False) for k in range(1, divisor * (divisor <= _SMALL_DIVISOR))
            ]
        needed = set(roots)
        for ref in reversed(range(len(ops))):
            op = ops[ref]
            if ref not in needed or (op.sort == BOOL and cases[ref]):
                continue
            is_chosen = op.kind == ITE and cases[op.args[0]]
            needed.update([op.args[1 if cases[op.args[0]][0] else 2]] if is_chosen else op.args)
            if op.kind in COMPARISONS and ops[op.args[0]].sort != BOOL:
                for low, high in product(cases[op.args[0]], cases[op.args[1]]):
                    gap = weighted((1, high), (-1, low))
                    found += [(gap, is_strict) for is_strict in ((False, True) if op.kind == EQ else (op.kind == LT,))]
            elif op.kind in (DIV, MOD) and op.sort == INT:
                found += [(carry, False) for form in cases[op.args[0]] for carry in self._carries(op, form)]
        constraints = (self._canonical(form, is_strict) for form, is_strict in found if form.keys() - {0})
        return list(dict.fromkeys(constraints))

    def _carries(self, op: Op, form: Form) -> list[Form]:
        """What is not negative where the constant in a dividend carries over into the quotient."""
        divisor = int(self.circuit.ops[op.args[1]].constant)
        _, rest, k = split_by(form, divisor)
        column = self.quotient(rest, divisor) if rest and k else None
        return [weighted((1, rest), (-divisor, {column: 1}), (k - divisor, {0: 1}))] if column else []

    def _canonical(self, form: Form, is_strict: bool) -> Constraint:
        """The same for a test and its negation."""
        test = Constraint(as_row(form, self.size), is_strict)
        test = test if next(entry for entry in test.row[1:] if entry) > 0 else test.negated()
        if any(entry and column.sort == REAL for entry, column in zip(test.row, self.columns)):
            return test
        direction = reduced(test.row[1:])
        scale = max(test.row[1:]) // max(direction)
        return Constraint(((test.row[0] - test.is_strict) // scale, *direction))

    def _cases(self, fixed: dict[int, Scalar]) -> list[list[Form]]:
        """For each operation, the forms over the state that some branch gives it. A known Boolean has one too."""
        ops, cases = self.circuit.ops, list[list[Form]]()
        known: dict[Ref, Scalar] = {}
        for ref, op in enumerate(ops):
            if (value := _partly_evaluated(op, known, fixed)) is not None:
                known[ref] = value
                found = [weighted((plain(Fraction(value)), {0: 1}))]
            elif op.sort == BOOL or op.kind == INPUT:
                found = []
            elif op.kind == REGISTER:
                found = [{self.column_of[op.number]: 1}] if op.number in self.column_of else []
            elif op.kind == ITE:
                branches = [op.args[1 if known[op.args[0]] else 2]] if op.args[0] in known else op.args[1:]
                found = [form for branch in branches for form in cases[branch]]
            elif op.kind in (DIV, MOD) and op.sort == INT:
                found = [result for form in cases[op.args[0]] for result in self._divided(op, form)]
            else:
                found = [arithmetic(ops, op, args) for args in product(*(cases[arg] for arg in op.args))]
            cases.append(list({frozenset(form.items()): form for form in found}.values())[:_MOST_FORMS])
        return cases

    def _divided(self, op: Op, form: Form) -> list[Form]:
        divisor = int(self.circuit.ops[op.args[1]].constant)
        whole, rest, k = split_by(form, divisor)
        quotients = [] if rest else [whole]
        if rest and (column := self.quotient(rest, divisor)):
            quotients = [weighted((1, whole), (1, {column: 1, 0: carry})) for carry in range(1 + bool(k))]
        return quotients if op.kind == DIV else [weighted((1, form), (-divisor, q)) for q in quotients]


def _partly_evaluated(op: Op, known: dict[Ref, Scalar], fixed: dict[int, Scalar]) -> Scalar | None:
    if not op.args:
        return op.constant if op.kind == CONST else fixed.get(op.number) if op.kind == REGISTER else None
    args = [known.get(arg) for arg in op.args]
    if op.kind == ITE and args[0] is not None:
        return args[1 if args[0] else 2]
    if op.kind in (AND, OR) and any(arg is (op.kind == OR) for arg in args):
        return op.kind == OR
    return None if any(arg is None for arg in args) else meaning(op.kind, op.sort)(*args)


def discrete_registers(circuit: Circuit) -> list[int]:
    """The Booleans, and the numbers that only ever take a constant or the value of another such register."""
    ops = circuit.ops
    discrete = set(range(len(circuit.registers)))
    while True:
        is_finite: list[bool] = []
        for op in ops:
            is_choice = op.kind == ITE and is_finite[op.args[1]] and is_finite[op.args[2]]
            is_held = op.kind == REGISTER and op.number in discrete
            is_finite.append(op.sort == BOOL or op.kind in (CONST, NOT) or is_choice or is_held)
        kept = {number for number in discrete if is_finite[circuit.registers[number].next]}
        if kept == discrete:
            return sorted(kept)
        discrete = kept
