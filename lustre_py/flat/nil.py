"""Derives nil conditions, as ordinary Boolean operations, from a circuit's unknowns."""

from __future__ import annotations

from collections.abc import Mapping

from lustre_py.flat.arrays import nil as tables
from lustre_py.flat.arrays.binding import free_variables
from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import (
    AND,
    CALL,
    CONVERT,
    EQ,
    INPUT,
    ITE,
    OR,
    REGISTER,
    SUB,
    UNKNOWN,
    Circuit,
    Kind,
    Op,
    Ref,
)
from lustre_py.flat.guards import drop_unseen_unknowns
from lustre_py.flat.passes import compose, copy_into, influenced
from lustre_py.flat.sorts import BOOL, INT, REAL, zero


def copy_with_nil(
    build: Builder,
    circuit: Circuit,
    inputs: Mapping[int, Ref],
    given: Mapping[int, Ref] | None = None,
    moved: dict[Ref, Ref] | None = None,
) -> list[tuple[Ref, Ref]]:
    """Copy a circuit into `build`, and return each output's value and nil condition.

    `inputs` gives the operation that feeds each input, and `given` those that stand in for unknowns. Every
    other unknown is nil. Under a nil condition the value is meaningless. `moved` learns where operations went.
    """
    supplied = given or {}
    circuit, seen = drop_unseen_unknowns(circuit, Builder(keep_nil=True, exact=build.exact))
    ops = circuit.ops

    def is_nil(ref: Ref) -> bool:
        return ops[ref].kind == UNKNOWN and ops[ref].number not in supplied

    def may_not_be_finite(op: Op) -> bool:
        return op.kind == CONVERT and op.sort == INT and ops[op.args[0]].sort == REAL and not build.exact

    sources = [ref for ref, op in enumerate(ops) if is_nil(ref) or may_not_be_finite(op)]
    sources += [op.args[0] for op in ops if op.kind == Kind.FIX]  # a nil can go round from cell to cell
    tainted = influenced(circuit, sources)
    nil = [build.false] * len(ops)
    # There a guard also keeps a table from being computed at infinitely many keys.
    under_binders = free_variables(circuit) if any(op.kind == Kind.BOUND for op in ops) else [()] * len(ops)

    def nil_condition(op: Op, values: tuple[Ref, ...]) -> Ref:
        nils = [nil[arg] for arg in op.args]
        if tables.concerns(op) and not (op.kind == CALL and op.extern.unknown in supplied):
            return tables.condition(build, op, values, nils)
        if op.kind == CALL:
            nils = [tables.anywhere(build, nil) for nil in nils]
        if op.kind == UNKNOWN:
            return build.true
        if op.kind == REGISTER:
            return build.register(BOOL, False)
        if op.kind == ITE:
            return build.or_(nils[0], build.ite(values[0], nils[1], nils[2]))
        if op.kind in (AND, OR):
            undecided = [value if op.kind == AND else build.not_(value) for value in values]
            return build.and_(build.or_(*nils), *map(build.or_, nils, undecided))
        if may_not_be_finite(op):
            finite = build.op(EQ, build.op(SUB, values[0], values[0]), build.const(REAL, zero(REAL)))
            return build.or_(nils[0], build.not_(finite))
        return build.false if op.kind == CALL and op.extern.unknown in supplied else build.or_(*nils)

    def value_of(op: Op, ref: Ref, args: tuple[Ref, ...]) -> Ref | None:
        if ref in tainted:
            nil[ref] = nil_condition(op, args)
            if op.kind in (Kind.FORALL, Kind.PACK):
                return tables.value(build, op, args, [nil[arg] for arg in op.args])
        if op.kind == INPUT:
            return inputs[op.number]
        if op.kind == UNKNOWN:
            return build.const(op.sort, zero(op.sort)) if is_nil(ref) else supplied[op.number]
        if op.kind == CALL and op.extern.unknown in supplied:
            return supplied[op.extern.unknown]
        if op.kind == CALL:  # external code never sees a nil
            return build.make(
                CALL, op.sort, (build.and_(args[0], build.not_(tables.anywhere(build, nil[ref]))), *args[1:]), op.value
            )
        if op.kind == ITE and (is_nil(op.args[1]) or is_nil(op.args[2])) and not under_binders[ref]:
            return args[2] if is_nil(op.args[1]) else args[1]
        return None

    value = copy_into(build, circuit, value_of)
    if moved is not None:
        moved |= compose(seen, value)
    for ref in tainted:
        if ops[ref].kind == REGISTER:
            build.connect(nil[ref], nil[circuit.registers[ops[ref].number].next])
    return [(value[ref], nil[ref]) for ref in circuit.outputs]
