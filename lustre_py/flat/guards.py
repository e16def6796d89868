"""Removes the undefined values that no output can see.

`pre x` is `ite(first, unknown, register)`. In `0 -> pre x` it is only ever read where `first` is false, so it is
just the register. One backward sweep finds, for each operation, the guards whose value is known wherever it
is read. The unknowns that survive are those worth a warning, a nil condition and a solver variable.
"""

from __future__ import annotations

from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import AND, CALL, CONST, ITE, NOT, OR, REGISTER, UNKNOWN, Circuit, Kind, Op, Ref
from lustre_py.flat.passes import compose, cone, rebuilt, sliced
from lustre_py.flat.sorts import BOOL

_SELECT = Kind.SELECT
_GUARDS_TRACKED = 2048  # keeps the sweep linear; an untracked guard only costs precision


def drop_unseen_unknowns(circuit: Circuit, build: Builder) -> tuple[Circuit, dict[Ref, Ref]]:
    """The sliced circuit, with the same outputs. An inner value stays right wherever an output reads it."""
    ops = circuit.ops
    live = cone(circuit, circuit.outputs)
    # A set of facts is a bit mask: bit 2i says that guard i is true, bit 2i + 1 that it is false.
    guard_bit: dict[Ref, int] = {}
    for ref in live:
        op = ops[ref]
        guards = op.kind == ITE and (_is_unknown(ops, op.args[1]) or _is_unknown(ops, op.args[2]))
        if guards and len(guard_bit) < _GUARDS_TRACKED:
            guard_bit.setdefault(op.args[0], 1 << 2 * len(guard_bit))
    known = _facts_where_read(circuit, live, _implied_facts(ops, live, guard_bit))

    def take_known_branch(op: Op, ref: Ref, args: tuple[Ref, ...]) -> Ref | None:
        bit = guard_bit.get(op.args[0], 0) if op.kind == ITE else 0
        return args[1] if known[ref] & bit else args[2] if known[ref] & bit << 1 else None

    simpler, moved = rebuilt(build, circuit, take_known_branch)
    result, kept = sliced(simpler)
    return result, compose(moved, kept)


def _is_unknown(ops: list[Op], ref: Ref) -> bool:
    """Or a cell of an array that is."""
    while ops[ref].kind is _SELECT:
        ref = ops[ref].args[0]
    return ops[ref].kind is UNKNOWN


def _implied_facts(ops: list[Op], live: list[Ref], guard_bit: dict[Ref, int]) -> dict[Ref, tuple[int, int]]:
    """For each Boolean, the facts that follow from its being true and from its being false."""
    implied: dict[Ref, tuple[int, int]] = {}
    nothing = (0, 0)
    for ref in live:
        op = ops[ref]
        if_true = if_false = 0
        if op.kind == NOT:
            if_false, if_true = implied.get(op.args[0], nothing)
        elif op.kind in (AND, OR):
            a, b = implied.get(op.args[0], nothing), implied.get(op.args[1], nothing)
            if_true, if_false = (a[0] | b[0], a[1] & b[1]) if op.kind == AND else (a[0] & b[0], a[1] | b[1])
        elif op.kind == ITE and op.sort == BOOL:
            c, a, b = (implied.get(arg, nothing) for arg in op.args)
            if_true, if_false = (c[0] | a[0]) & (c[1] | b[0]), (c[0] | a[1]) & (c[1] | b[1])
        elif op.kind == CONST and op.sort == BOOL:
            if_true, if_false = (0, -1) if op.value else (-1, 0)  # the impossible implies everything
        bit = guard_bit.get(ref, 0)
        if if_true or if_false or bit:
            implied[ref] = (if_true | bit, if_false | bit << 1)
    return implied


def _facts_where_read(circuit: Circuit, live: list[Ref], implied: dict[Ref, tuple[int, int]]) -> dict[Ref, int]:
    ops = circuit.ops
    known = dict.fromkeys(live, -1)
    for ref in [*circuit.outputs, *(circuit.registers[ops[r].number].next for r in live if ops[r].kind == REGISTER)]:
        known[ref] = 0
    for ref in reversed(live):
        op, facts = ops[ref], known[ref]
        if op.kind == ITE:
            condition, then, otherwise = op.args
            if_true, if_false = implied.get(condition, (0, 0))
            known[condition] &= facts
            known[then] &= facts | if_true
            known[otherwise] &= facts | if_false
        elif op.kind in (AND, OR):
            # One operand may shield the other, but not both at once.
            side = 1 if op.kind == OR else 0  # `or` reads its other operand where the shield is false
            shield, other = op.args if implied.get(op.args[0], (0, 0))[side] else op.args[::-1]
            known[shield] &= facts
            known[other] &= facts | implied.get(shield, (0, 0))[side]
        else:
            for arg in op.args:
                known[arg] &= 0 if op.kind == CALL else facts  # external code sees its arguments regardless
    return known
