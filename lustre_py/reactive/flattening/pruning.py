"""Drops the alternatives of a state that no step can take, such as a list longer than the program allows."""

from __future__ import annotations

from collections.abc import Iterable

import z3

from lustre_py.flat.circuit import Kind, Op, Ref
from lustre_py.flat.passes import cone
from lustre_py.flat.sorts import BOOL, INT
from lustre_py.reactive.flattening.values import Alternative, Choice, Value, Values, choices_in

_EFFORT = 2_000_000  # in the solver's own units, so that the result is the same on every machine
_OPERATORS = {Kind.NOT: "not", Kind.AND: "and", Kind.OR: "or", Kind.ITE: "ite", Kind.EQ: "=", Kind.LT: "<"}
_OPERATORS |= {Kind.LE: "<=", Kind.ADD: "+", Kind.SUB: "-", Kind.NEG: "-"}


def pruned(state: Value, values: Values) -> Value:
    build, parts = values.build, choices_in(state)
    reached, taken = dict.fromkeys(parts, build.false) | {state: build.true}, {}
    for part in reversed(parts):
        for key, one in part.alternatives.items():
            taken[part, key] = build.and_(reached[part], one.guard)
            reached |= {f: build.or_(reached[f], taken[part, key]) for f in one.fields if isinstance(f, Choice)}
    possible = _possible(values, set(taken.values()))
    kept: dict[Value, Value] = {}
    for part in parts:
        values.budget.spend()
        alternatives = {
            key: Alternative(one.guard, tuple([kept.get(field, field) for field in one.fields]))
            for key, one in part.alternatives.items()
            if taken[part, key] in possible
        }
        kept[part] = values.choice(alternatives) if alternatives else part
    return kept.get(state, state)


def _possible(values: Values, conditions: set[Ref]) -> set[Ref]:
    """The conditions that may be true: all but those that Z3 shows false for any registers and inputs."""
    context = z3.Context()
    solver, doubtful = z3.SimpleSolver(ctx=context), {ref: z3.Bool(f"v{ref}", context) for ref in conditions}
    solver.set("rlimit", _EFFORT)
    solver.from_string("".join(_definitions(values, conditions)))
    while doubtful:
        values.budget.spend(len(doubtful))
        solver.add(z3.Or(*doubtful.values(), context))
        if (answer := solver.check()) != z3.sat:
            return conditions - set(doubtful) if answer == z3.unsat else conditions
        model = solver.model()
        doubtful = {ref: name for ref, name in doubtful.items() if not z3.is_true(model.eval(name, True))}
    return conditions


def _definitions(values: Values, roots: Iterable[Ref]) -> Iterable[str]:
    """SMT-LIB for the roots' cone. Only Booleans and linear integers are defined; the rest is left free."""
    ops = values.build.ops
    for ref in cone(values.build.circuit([]), roots, through_registers=False):
        op = ops[ref]
        if op.sort in (BOOL, INT):
            yield f"(declare-const v{ref} {op.sort.capitalize()})"
            if all(ops[arg].sort in (BOOL, INT) for arg in op.args) and (term := _term(op, ops)):
                yield f"(assert (= v{ref} {term}))"


def _term(op: Op, ops: list[Op]) -> str | None:
    if op.kind == Kind.MUL and (factor := next((arg for arg in op.args if ops[arg].kind == Kind.CONST), None)):
        constant = _term(ops[factor], ops)
        return constant and f"(* {constant} v{next(arg for arg in op.args if arg != factor)})"
    if op.kind == Kind.CONST and -(2**64) < op.constant < 2**64:
        return str(op.constant).lower() if op.constant >= 0 else f"(- {-op.constant})"
    return f"({_OPERATORS[op.kind]} {' '.join(f'v{arg}' for arg in op.args)})" if op.kind in _OPERATORS else None
