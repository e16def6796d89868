"""Splits assertions into clauses, each with one literal in focus and the rest as its excuse."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from msgspec import Struct

from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import AND, EQ, ITE, NOT, OR, REGISTER, Ref
from lustre_py.flat.sorts import BOOL
from lustre_py.sim.random_testing.wiring.terms import Terms

_MOST_VISITS = 100_000  # shared terms can stand under exponentially many excuses
_Literal = tuple[Ref, bool]


class Clause(Struct, frozen=True):
    """`atom` has the value `wanted`, or else `unless` is true."""

    atom: Ref
    wanted: bool
    unless: Ref

    def holds(self, build: Builder) -> Ref:
        return build.or_(self.unless, _term(build, (self.atom, self.wanted)))


def clauses(terms: Terms, whole: Sequence[Clause]) -> list[Clause]:
    """Their parts. An excuse is not split, which could square their number."""
    build, found, seen = terms.build, list[Clause](), set[Clause]()
    equating, pending = _equating(terms, [clause.atom for clause in whole]), list(reversed(whole))
    while pending:
        clause = pending.pop()
        op, wanted, unless = build.ops[clause.atom], clause.wanted, clause.unless
        if clause in seen or clause.holds(build) == build.true:
            continue
        seen.add(clause)
        if op.kind not in (NOT, AND, OR, ITE) or not terms.reads(clause.atom) or len(seen) > _MOST_VISITS:
            found.append(clause)
        elif op.kind == NOT:
            pending.append(Clause(op.args[0], not wanted, unless))
        elif op.kind == ITE:
            test, then, otherwise = op.args
            pending.append(Clause(otherwise, wanted, build.or_(unless, test)))
            pending.append(Clause(then, wanted, build.or_(unless, build.not_(test))))
        elif (op.kind == AND) == wanted:
            pending += [Clause(arg, wanted, unless) for arg in reversed(op.args)]
        else:  # the conclusion of an implication is usually the later term
            other, focus = sorted(op.args, key=lambda a: ((a, wanted) in equating, terms.reads(a) != 0, a))
            pending.append(Clause(focus, wanted, build.or_(unless, _term(build, (other, wanted)))))
    return found


def substituted(terms: Terms, old: Sequence[Clause], values: Mapping[int, Ref]) -> list[Clause]:
    groups: dict[Ref, list[Clause]] = {}
    for clause in old:
        groups.setdefault(clause.unless, []).append(clause)
    return [
        Clause(atom, clause.wanted, excuse)
        for group, excuse in zip(groups.values(), terms.substituted(list(groups), values))
        for clause, atom in zip(group, terms.substituted([clause.atom for clause in group], values, excuse))
    ]


def anticipated(terms: Terms, old: Sequence[Clause]) -> list[Clause]:
    """Those that the past alone decides, as they will stand at the next step: it is now that they can be met."""
    build = terms.build
    past = Terms(build, {op.number: ref for ref, op in enumerate(build.ops) if op.kind == REGISTER})
    decided = [clause for clause in old if not terms.reads(clause.holds(build))]
    return substituted(past, decided, {number: register.next for number, register in enumerate(build.registers)})


def _term(build: Builder, literal: _Literal) -> Ref:
    return literal[0] if literal[1] else build.not_(literal[0])


def _equating(terms: Terms, conditions: list[Ref]) -> set[_Literal]:
    """The literals that ask for an equation, somewhere under their connectives."""
    found = set[_Literal]()
    for ref in terms.reading(conditions, -1):
        op = terms.build.ops[ref]
        if op.kind == EQ:
            found.add((ref, True))
        elif op.kind in (NOT, AND, OR, ITE) and op.sort == BOOL:
            args = op.args[1:] if op.kind == ITE else op.args
            found |= {(ref, sign != (op.kind == NOT)) for arg in args for sign in (True, False) if (arg, sign) in found}
    return found
