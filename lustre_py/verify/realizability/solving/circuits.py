"""Turns a Z3 term about the state back into a circuit, so that simulation can avoid the losing states."""

from __future__ import annotations

from functools import reduce

import z3

from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import Circuit, Kind, Op, Ref
from lustre_py.flat.sorts import BOOL, INT, REAL
from lustre_py.verify.realizability.solving.arena import Arena, scalar
from lustre_py.verify.realizability.solving.terms import Term, Undecided
from lustre_py.verify.realizability.solving.words import unsigned, word_operation

_CHAINED = {
    z3.Z3_OP_AND: Kind.AND,
    z3.Z3_OP_OR: Kind.OR,
    z3.Z3_OP_EQ: Kind.EQ,
    z3.Z3_OP_LT: Kind.LT,
    z3.Z3_OP_LE: Kind.LE,
    z3.Z3_OP_ADD: Kind.ADD,
    z3.Z3_OP_SUB: Kind.SUB,
    z3.Z3_OP_MUL: Kind.MUL,
    z3.Z3_OP_DIV: Kind.DIV,
    z3.Z3_OP_IDIV: Kind.DIV,
    z3.Z3_OP_MOD: Kind.MOD,
}


def as_circuit(arena: Arena, states: Term) -> Circuit:
    build, registers = Builder(exact=True), arena.game.problem.circuit.registers
    refs = {term.get_id(): build.add(Op(Kind.INPUT, registers[n].sort, (), n)) for n, term in enumerate(arena.state)}
    for word in filter(z3.is_bv, arena.state):
        refs[word.get_id()] = unsigned(build, build.make(Kind.CONVERT, INT, (refs[word.get_id()],)), word.size())
    pending = [states]
    while pending:
        children = pending[-1].children()
        if waiting := [child for child in children if child.get_id() not in refs]:
            pending += waiting
        elif (term := pending.pop()).get_id() not in refs:
            refs[term.get_id()] = _operation(build, term, [refs[child.get_id()] for child in children])
    return build.circuit([refs[states.get_id()]])


def _operation(build: Builder, term: Term, args: list[Ref]) -> Ref:
    kind = term.decl().kind()
    if not args and not z3.is_bv(term):
        sort = BOOL if z3.is_bool(term) else INT if term.is_int() else REAL
        return build.const(sort, scalar(term, sort))
    if (ref := word_operation(build, term, args)) is not None:
        return ref
    if kind in _CHAINED:
        return reduce(lambda left, right: build.op(_CHAINED[kind], left, right), args)
    match kind:
        case z3.Z3_OP_NOT:
            return build.not_(args[0])
        case z3.Z3_OP_ITE:
            return build.ite(*args)
        case z3.Z3_OP_GE | z3.Z3_OP_GT:
            return build.op(Kind.LE if kind == z3.Z3_OP_GE else Kind.LT, args[1], args[0])
        case z3.Z3_OP_UMINUS:
            return build.op(Kind.NEG, args[0])
        case z3.Z3_OP_TO_REAL | z3.Z3_OP_TO_INT:
            return build.make(Kind.CONVERT, INT if term.is_int() else REAL, (args[0],))
    raise Undecided(f"its viable states need the operation `{term.decl().name()}`, which a run cannot compute")
