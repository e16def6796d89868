"""The accelerated problem: one of its steps stands for any number of steps on one affine piece, with held inputs.

It has two copies of the step, one at each end of the stretch. If each test comes out the same at both ends, and the
state moves by the same amount, so it does in between. So every run of this problem is one of the original.
"""

from __future__ import annotations

from collections.abc import Sequence

from msgspec.structs import replace

from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import (
    ADD,
    COMPARISONS,
    CONVERT,
    DIV,
    EQ,
    INPUT,
    ITE,
    LE,
    LT,
    MOD,
    MUL,
    NEG,
    REGISTER,
    SUB,
    Kind,
    Op,
    Ref,
)
from lustre_py.flat.passes import cone
from lustre_py.flat.sorts import BOOL, INT, REAL
from lustre_py.flat.step import Role, ScalarType, Signal
from lustre_py.traces.run_length import Repeated
from lustre_py.verify.engines.acceleration.counters import increments
from lustre_py.verify.engines.acceleration.integers import on_integers
from lustre_py.verify.problem import Problem, Row

LONGEST = 10**15  # steps in one leap


def accelerated(problem: Problem) -> Problem:
    """Its last input is the number of steps that each of its own adds. Properties speak of the last of them."""
    problem = on_integers(problem)
    circuit, build = problem.circuit, Builder(exact=True)
    ops, registers = circuit.ops, circuit.registers
    state = [build.register(register.sort, register.initial) for register in registers]
    more = build.add(Op(INPUT, INT, (), len(problem.inputs)))
    first = _step(build, ops, state)
    alike, ends = list[Ref](), list[Ref]()
    for ref, register, amounts in zip(state, registers, increments(circuit)):
        end, moves = ref, [build.op(EQ, first[register.next], ref)]
        for amount in amounts:
            moves.append(build.op(EQ, build.op(SUB, first[register.next], ref), build.const(register.sort, amount)))
            count = more if register.sort == INT else build.make(CONVERT, REAL, (more,))
            end = build.ite(
                moves[-1], build.op(ADD, ref, build.op(MUL, build.const(register.sort, amount), count)), end
            )
        alike.append(build.or_(*moves))
        ends.append(end)
    last = _step(build, ops, ends)
    for ref, end, register in zip(state, ends, registers):
        if register.sort != BOOL:
            moved = build.op(SUB, first[register.next], ref), build.op(SUB, last[register.next], end)
            alike.append(build.op(EQ, *moved))
        build.connect(ref, last[register.next])
    tied = [ref for a in problem.applications for ref in (a.ticks, a.result, *a.arguments)]
    alike += [build.op(EQ, first[ref], last[ref]) for ref in tied]
    for ref in cone(circuit, [*(register.next for register in registers), *problem.assumptions, *tied]):
        if first[ref] != last[ref]:
            alike += _on_one_piece(build, ops, ref, first, last)
    zero = build.const(INT, 0)
    is_leap = build.and_(build.op(LT, zero, more), build.op(LT, more, build.const(INT, LONGEST)), *alike)
    assumptions = [*(first[ref] for ref in problem.assumptions), build.or_(build.op(EQ, more, zero), is_leap)]
    applications = [
        replace(a, ticks=first[a.ticks], arguments=tuple(first[ref] for ref in a.arguments), result=first[a.result])
        for a in problem.applications
    ]
    inputs = [*problem.inputs, Signal("further steps", ScalarType(INT), Role.UNKNOWN)]
    whole = Problem(build.circuit([]), inputs, [last[ref] for ref in problem.properties], assumptions, applications)
    return whole.only(range(len(whole.properties)))[0]


def unfolded(problem: Problem, rows: Sequence[Row]) -> Repeated[Row]:
    """The inputs of the original problem, from those of the accelerated one."""
    count = len(problem.inputs)
    return Repeated(Repeated([{n: v for n, v in row.items() if n < count}], 1 + int(row[count])) for row in rows)


def _step(build: Builder, ops: Sequence[Op], state: Sequence[Ref]) -> list[Ref]:
    moved: list[Ref] = []
    for op in ops:
        args = tuple([moved[arg] for arg in op.args])
        moved.append(state[op.number] if op.kind == REGISTER else build.make(op.kind, op.sort, args, op.value))
    return moved


def _on_one_piece(build: Builder, ops: Sequence[Op], ref: Ref, first: list[Ref], last: list[Ref]) -> list[Ref]:
    """What keeps an operation affine between the two ends, given that its operands are."""
    op = ops[ref]

    def steady(own: Ref) -> Ref:
        return build.op(EQ, first[own], last[own])

    def same(kind: Kind) -> Ref:
        return build.op(EQ, *(build.op(kind, *(end[arg] for arg in op.args)) for end in (first, last)))

    if op.kind in COMPARISONS and ops[op.args[0]].sort != BOOL:
        return [same(LT), same(LE)] if op.kind == EQ else [steady(ref)]
    if op.sort == BOOL or op.kind in (REGISTER, ITE, ADD, SUB, NEG):
        return []
    if op.kind == MUL:
        return [build.or_(*(steady(arg) for arg in op.args))]
    if op.kind in (DIV, MOD) and not op.sort.is_word:
        return [steady(op.args[1]), *([same(DIV)] if op.sort == INT else [])]
    if op.kind == CONVERT and not op.sort.is_word:
        return [steady(ref)] if ops[op.args[0]].sort == REAL else []
    return [steady(arg) for arg in op.args]
