"""Path focusing: from one concrete transition, the guards and affine updates of the path that it takes."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from msgspec import Struct

from lustre_py.flat.circuit import ADD, COMPARISONS, CONST, DIV, EQ, ITE, MUL, NEG, SUB, Ref
from lustre_py.flat.passes import deciding
from lustre_py.flat.sorts import BOOL, REAL
from lustre_py.verify.problem import Problem
from lustre_py.verify.smt.sums import combined

ONE = -1
Form = dict[Ref, Fraction]  # coefficients of inputs and registers, and of `ONE`


class Piece(Struct, frozen=True):
    """Strict inequalities are closed, and integers are taken for reals. That can only widen a bound."""

    guards: list[Form]  # none is positive
    state: list[Form]
    after: list[Form]


def piece_at(problem: Problem, values: Sequence[Any]) -> Piece:
    """`values` has the value of each operation. Only the conditions that decide the step become guards."""
    circuit = problem.circuit
    ops, held = circuit.ops, circuit.outputs[: len(circuit.registers)]
    forms: dict[Ref, Form] = {}
    guards: list[Form] = []
    for ref in deciding(ops, values, [*held, *problem.assumptions, *(register.next for register in circuit.registers)]):
        op = ops[ref]
        if op.kind in COMPARISONS and op.args[0] in forms:
            low, high = op.args if values[op.args[0]] <= values[op.args[1]] else op.args[::-1]
            if op.kind != EQ:
                low, high = op.args if values[ref] else op.args[::-1]
            guards.append(combined((1, forms[low]), (-1, forms[high])))
            if op.kind == EQ and values[ref]:
                guards.append(combined((-1, guards[-1])))
        elif op.sort == BOOL:
            continue
        elif not op.args:
            forms[ref] = {ONE: Fraction(op.constant)} if op.kind == CONST else {ref: Fraction(1)}
        elif op.kind == ITE:
            forms[ref] = forms[op.args[1 if values[op.args[0]] else 2]]
        elif op.kind in (MUL, DIV):
            varying, constant = op.args if ops[op.args[1]].kind == CONST else op.args[::-1]
            factor = Fraction(values[constant])
            forms[ref] = combined((factor if op.kind == MUL else 1 / factor, forms[varying]))
        else:
            signs = {ADD: (1, 1), SUB: (1, -1), NEG: (-1,)}.get(op.kind, (1,))
            forms[ref] = combined(*((sign, forms[arg]) for arg, sign in zip(op.args, signs)))
    reals = [(ref, register.next) for ref, register in zip(held, circuit.registers) if register.sort == REAL]
    guards = [guard for guard in guards if guard.keys() - {ONE}]
    return Piece(guards, [forms[ref] for ref, _ in reals], [forms[after] for _, after in reals])
