"""Z3's operations on words, as a circuit over their unsigned values. Z3's words have any width, and no sign."""

from __future__ import annotations

from functools import reduce

import z3

from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import Kind, Ref
from lustre_py.flat.sorts import INT
from lustre_py.verify.realizability.solving.terms import Term

_WRAPPING = {z3.Z3_OP_BADD: Kind.ADD, z3.Z3_OP_BSUB: Kind.SUB, z3.Z3_OP_BMUL: Kind.MUL}
_UNSIGNED = {z3.Z3_OP_ULEQ: Kind.LE, z3.Z3_OP_ULT: Kind.LT}
_SIGNED = {z3.Z3_OP_SLEQ: Kind.LE, z3.Z3_OP_SLT: Kind.LT}


def unsigned(build: Builder, value: Ref, bits: int) -> Ref:
    return build.op(Kind.MOD, value, build.const(INT, 1 << bits))


def word_operation(build: Builder, term: Term, args: list[Ref]) -> Ref | None:
    kind = term.decl().kind()
    if kind == z3.Z3_OP_BNUM:
        return build.const(INT, term.as_long())
    if kind in _WRAPPING:
        return unsigned(build, reduce(lambda left, right: build.op(_WRAPPING[kind], left, right), args), term.size())
    if kind in _UNSIGNED:
        return build.op(_UNSIGNED[kind], *args)
    if kind in _SIGNED:  # adding half of the range turns the signed order into the unsigned one
        half = build.const(INT, 1 << ((bits := term.arg(0).size()) - 1))
        return build.op(_SIGNED[kind], *(unsigned(build, build.op(Kind.ADD, arg, half), bits) for arg in args))
    if kind == z3.Z3_OP_BNOT:
        return build.op(Kind.SUB, build.const(INT, (1 << term.size()) - 1), args[0])
    if kind == z3.Z3_OP_EXTRACT:
        return unsigned(build, build.op(Kind.DIV, args[0], build.const(INT, 1 << term.params()[1])), term.size())
    if kind == z3.Z3_OP_CONCAT:
        total = args[0]
        for child, arg in zip(term.children()[1:], args[1:]):
            total = build.op(Kind.ADD, build.op(Kind.MUL, total, build.const(INT, 1 << child.size())), arg)
        return total
    return None
