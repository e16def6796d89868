"""Restates machine integers as integers that wrap, so that a wrap is a branch like any other."""

from __future__ import annotations

from msgspec.structs import replace

from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import ADD, CONST, CONVERT, DIV, INPUT, ITE, LE, LT, MOD, MUL, NEG, REGISTER, SUB, Op, Ref
from lustre_py.flat.sorts import INT, Sort, machine_range
from lustre_py.verify.problem import Problem


def on_integers(problem: Problem) -> Problem:
    """Inputs and registers keep their numbers and their values."""
    circuit, build = problem.circuit, Builder(exact=True)
    ops = circuit.ops
    if not any(op.sort.is_word for op in ops):
        return problem
    state = [build.register(INT if r.sort.is_word else r.sort, r.initial) for r in circuit.registers]
    moved, ranges = list[Ref](), list[Ref]()
    for op in ops:
        args = tuple([moved[arg] for arg in op.args])
        if op.kind == REGISTER:
            moved.append(state[op.number])
        elif not op.sort.is_word:
            is_widened = op.kind == CONVERT and build.sort(args[0]) == op.sort
            moved.append(args[0] if is_widened else build.make(op.kind, op.sort, args, op.value))
        else:
            moved.append(_word_operation(build, op, args))
        if op.kind == INPUT and op.sort.is_word:
            low, high = (build.const(INT, limit) for limit in machine_range(op.sort))
            ranges += [build.op(LE, low, moved[-1]), build.op(LE, moved[-1], high)]
    for ref, register in zip(state, circuit.registers):
        build.connect(ref, moved[register.next])
    applications = [
        replace(a, ticks=moved[a.ticks], arguments=tuple(moved[ref] for ref in a.arguments), result=moved[a.result])
        for a in problem.applications
    ]
    properties, assumptions = ([moved[ref] for ref in refs] for refs in (problem.properties, problem.assumptions))
    return Problem(build.circuit([]), problem.inputs, properties, assumptions + ranges, applications)


def _word_operation(build: Builder, op: Op, args: tuple[Ref, ...]) -> Ref:
    is_unsigned_quotient = op.kind in (DIV, MOD) and not op.sort.is_signed and build.value(args[1])
    if op.kind in (CONST, INPUT, ITE) or is_unsigned_quotient:
        return build.make(op.kind, INT, args, op.value)
    if op.kind == CONVERT:
        return _wrapped(build, args[0], op.sort)
    if op.kind in (ADD, SUB, NEG, MUL):
        return _wrapped(build, build.make(op.kind, INT, args), op.sort, is_near=op.kind != MUL)
    words = tuple([build.make(CONVERT, op.sort, (arg,)) for arg in args])
    return build.make(CONVERT, INT, (build.make(op.kind, op.sort, words),))


def _wrapped(build: Builder, value: Ref, sort: Sort, is_near: bool = False) -> Ref:
    """One that `is_near` wraps at most once."""
    low, high, size = (build.const(INT, number) for number in (*machine_range(sort), 1 << sort.bits))
    if not is_near:
        return build.op(ADD, low, build.op(MOD, build.op(SUB, value, low), size))
    raised = build.ite(build.op(LT, value, low), build.op(ADD, value, size), value)
    return build.ite(build.op(LT, high, value), build.op(SUB, value, size), raised)
