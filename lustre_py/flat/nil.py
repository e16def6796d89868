"""Derives nil conditions, as ordinary Boolean operations, from a circuit's unknowns."""

from __future__ import annotations

from collections.abc import Mapping

from lustre_py.flat.arrays.binding import for_all, free_variables
from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import CALL, CONVERT, EQ, INPUT, ITE, SUB, UNKNOWN, Circuit, Kind, Op, Ref
from lustre_py.flat.guards import drop_unseen_unknowns
from lustre_py.flat.passes import compose, copy_into, influenced
from lustre_py.flat.sorts import INT, zero
from lustre_py.flat.taint import Taint


def casts_a_real(circuit: Circuit, ref: Ref) -> bool:
    """To an integer, which on doubles is nil for an infinity or a NaN."""
    op = circuit.ops[ref]
    return op.kind == CONVERT and op.sort == INT and circuit.ops[op.args[0]].sort.is_real


def ticks(build: Builder, clock: tuple[Ref, Ref]) -> Ref:
    """A flow is absent where its clock is nil, as the fields of a datatype are where its tag is."""
    return build.and_(clock[0], build.not_(clock[1]))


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
    circuit, seen = drop_unseen_unknowns(circuit, Builder(True, build.exact, build.on_doubles))
    ops = circuit.ops

    def is_nil(ref: Ref) -> bool:
        return ops[ref].kind == UNKNOWN and ops[ref].number not in supplied

    casts = set() if build.exact else {ref for ref in range(len(ops)) if casts_a_real(circuit, ref)}
    sources = [*casts, *filter(is_nil, range(len(ops)))]
    sources += [op.args[0] for op in ops if op.kind == Kind.FIX]  # a nil can go round from cell to cell
    tainted, nil = influenced(circuit, sources), Taint(build, circuit)
    # There a guard also keeps an array from being computed at infinitely many keys.
    under_binders = free_variables(circuit) if any(op.kind == Kind.BOUND for op in ops) else [()] * len(ops)

    def is_not_finite(value: Ref) -> Ref:
        sort = build.sort(value)
        return build.not_(build.op(EQ, build.op(SUB, value, value), build.const(sort, zero(sort))))

    def value_of(op: Op, ref: Ref, args: tuple[Ref, ...]) -> Ref | None:
        if op.kind == CALL and op.extern.unknown in supplied and not op.extern.definition:
            return supplied[op.extern.unknown]
        if ref in tainted:
            nil.visit(ref, args, is_not_finite(args[0]) if ref in casts else None)
            if op.kind == Kind.FORALL:
                return for_all(build, [args[0]], build.or_(args[1], nil[op.args[1]]))
            if op.kind == Kind.PACK:  # its text says which cells are nil
                return build.make(op.kind, op.sort, (*args, *map(nil.cells, op.args[op.layout.size_count :])), op.value)
        if op.kind == INPUT:
            return inputs[op.number]
        if op.kind == UNKNOWN:
            return build.const(op.sort, zero(op.sort)) if is_nil(ref) else supplied[op.number]
        if op.kind == CALL:  # external code never sees a nil
            ticks = build.and_(args[0], build.not_(nil.anywhere(nil[ref])))
            return build.make(CALL, op.sort, (ticks, *args[1:]), op.value)
        if op.kind == ITE and (is_nil(op.args[1]) or is_nil(op.args[2])) and not under_binders[ref]:
            return args[2] if is_nil(op.args[1]) else args[1]
        return None

    value = copy_into(build, circuit, value_of)
    if moved is not None:
        moved |= compose(seen, value)
    nil.close()
    return [(value[ref], nil[ref]) for ref in circuit.outputs]
