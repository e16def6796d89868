"""Finds the assumptions that only state a law of arithmetic.

Exports of Simulink assert nine of them about each product, to help provers that know no products. Here they would
only drag every product into the cone of every property.
"""

from __future__ import annotations

import heapq
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction

from lustre_py.flat.circuit import CONST, DIV, EQ, MUL, Op, Ref
from lustre_py.flat.sorts import BOOL, REAL
from lustre_py.verify.preprocess.conjuncts import Literal
from lustre_py.verify.smt.encoding import term
from lustre_py.verify.smt.solver import Solver, SolverFailure
from lustre_py.verify.workers import ProcessGroup

_LARGEST, _MOST_SHAPES = 48, 400
_EFFORT = "(set-option :rlimit 30000)\n"


def tautologies(ops: Sequence[Op], assumed: Sequence[Literal], group: ProcessGroup) -> set[Literal]:
    """Those that hold whatever the operands of their last product are. Equal shapes take one query."""
    by_shape: dict[str, list[Literal]] = {}
    values = dict(assumed)
    nonzero = {a for ref, op in enumerate(ops) if op.kind == EQ and values.get(ref) is False for a in _zeroed(ops, op)}
    for literal in assumed:
        if shape := _shape(ops, literal, nonzero):
            by_shape.setdefault(shape, []).append(literal)
    found: set[Literal] = set()
    if by_shape:
        with suppress(SolverFailure), Solver("z3", group, _EFFORT) as solver:
            for shape in sorted(by_shape, key=lambda shape: -len(by_shape[shape]))[:_MOST_SHAPES]:
                solver.send("(push 1)\n", shape)
                if solver.ask("(check-sat-using (then simplify qfnra-nlsat))", timed=True) == "unsat":
                    found.update(by_shape[shape])
                solver.send("(pop 1)\n")
    return found


def _zeroed(ops: Sequence[Op], equation: Op) -> list[Ref]:
    a, b = equation.args
    return [other for zero, other in ((a, b), (b, a)) if ops[zero].kind == CONST and ops[zero].value == 0]


def _last_product(ops: Sequence[Op], root: Ref) -> Op | None:
    seen, pending = {root}, [-root]
    while pending and len(seen) <= _LARGEST:
        op = ops[-heapq.heappop(pending)]
        if op.kind in (MUL, DIV):
            return op if op.sort == REAL else None
        for arg in set(op.args) - seen:
            seen.add(arg)
            heapq.heappush(pending, -arg)
    return None


def _shape(ops: Sequence[Op], literal: Literal, nonzero: set[Ref]) -> str | None:
    """Commands that are satisfiable unless the literal is a law. A constant operand keeps only its rough size."""
    product = _last_product(ops, literal[0])
    if product is None:
        return None
    names: dict[Ref, str] = {}
    constants: dict[object, str] = {}
    lines = []
    for name, ref in zip("xy", dict.fromkeys(product.args)):
        lines.append(f"(declare-fun {name} () Real)\n")
        if ops[ref].kind != CONST:
            names[ref] = name
            if product.kind == DIV and ref == product.args[1] and ref in nonzero:
                lines.append(f"(assert (not (= {name} 0.0)))\n")
        elif (size := abs(Fraction(ops[ref].constant))) not in (0, 1):
            constants |= {size: name, -size: f"(- {name})"}
            lines.append(f"(assert (< 1.0 {name}))\n" if size > 1 else f"(assert (< 0.0 {name} 1.0))\n")
    budget = iter(range(4 * _LARGEST))

    def written(ref: Ref) -> str:
        op = ops[ref]
        if ref in names or (op.kind == CONST and op.sort == REAL and op.value in constants):
            return names.get(ref) or constants[op.value]
        if next(budget, None) is None or op.sort not in (REAL, BOOL) or not (op.args or op.kind == CONST):
            raise LookupError
        return term(op, ops[op.args[0]].sort if op.args else op.sort, [written(arg) for arg in op.args])

    try:
        return "".join(lines) + f"(assert (= {written(literal[0])} {'false' if literal[1] else 'true'}))\n"
    except LookupError:
        return None
