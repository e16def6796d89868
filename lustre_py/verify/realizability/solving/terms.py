"""Helpers over Z3 terms: satisfiability, substitution, minimal cores, supports and conjuncts."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import z3

Term = Any  # Z3 has no annotations
Substitution = list[tuple[Term, Term]]
_SPLIT_DEPTH = 60


class Undecided(Exception):
    pass


def satisfiable(solver: z3.Solver, *assumed: Term) -> bool:
    array = (z3.Ast * len(assumed))(*(term.ast for term in assumed))
    answer = z3.Z3_solver_check_assumptions(solver.ctx.ref(), solver.solver, len(assumed), array)
    if answer == z3.Z3_L_UNDEF:
        raise Undecided(f"Z3 gave up: {solver.reason_unknown()}")
    return bool(answer == z3.Z3_L_TRUE)


def solver_of(*facts: Term) -> z3.Solver:
    solver = z3.SimpleSolver(ctx=facts[0].ctx)
    solver.add(*facts)
    return solver


def every(terms: Iterable[Term]) -> Term:
    listed = list(terms)
    return z3.And(listed) if len(listed) > 1 else listed[0] if listed else z3.BoolVal(True)


def some(terms: Iterable[Term]) -> Term:
    return z3.Or([z3.BoolVal(False), *terms])


def holds(model: z3.ModelRef, term: Term) -> bool:
    return bool(z3.Z3_get_bool_value(term.ctx.ref(), model.eval(term, True).ast) == z3.Z3_L_TRUE)


def substituted(term: Term, pairs: Substitution) -> Term:
    """`z3.substitute` without its checks in Python, which take longer than the work."""
    old, new = ((z3.Ast * len(pairs))(*(pair[side].ast for pair in pairs)) for side in (0, 1))
    return type(term)(z3.Z3_substitute(term.ctx.ref(), term.ast, len(pairs), old, new), term.ctx)


def pinned(model: z3.ModelRef, variables: Iterable[Term]) -> list[Term]:
    return [variable == model.eval(variable, True) for variable in variables]


def minimal_core(solver: z3.Solver, assumed: Sequence[Term], fixed: Sequence[Term] = ()) -> list[Term]:
    """Deletion-based minimisation of the unsat core of the solver's latest check. It drops later terms first."""
    core = {term.get_id() for term in solver.unsat_core()}
    pending, needed = [term for term in assumed if term.get_id() in core], list[Term]()
    while pending:
        term = pending.pop()
        if satisfiable(solver, *fixed, *needed, *pending):
            needed.append(term)
        else:
            core = {kept.get_id() for kept in solver.unsat_core()}
            pending = [other for other in pending if other.get_id() in core]
    return needed


class Reads:
    """Which of some variables each term reads, as a mask with a bit for each."""

    def __init__(self, variables: Sequence[Term]) -> None:
        self.variables = variables
        self._masks = {variable.get_id(): 1 << bit for bit, variable in enumerate(variables)}
        self._roots: list[Term] = []  # Z3 reuses the id of a term that nothing holds

    def mask(self, term: Term) -> int:
        masks, context, root = self._masks, term.ctx.ref(), term.get_id()
        if root not in masks:
            self._roots.append(term)
        pending: list[tuple[int, Any, list[int] | None]] = [(root, term.ast, None)]
        while pending:
            key, ast, children = pending.pop()
            if children is not None:
                masks[key] = 0
                for child in children:
                    masks[key] |= masks[child]
            elif key not in masks:
                args = [z3.Z3_get_app_arg(context, ast, n) for n in range(z3.Z3_get_app_num_args(context, ast))]
                keys = [z3.Z3_get_ast_id(context, arg) for arg in args]
                pending.append((key, ast, keys))
                pending += [(child, arg, None) for child, arg in zip(keys, args) if child not in masks]
        return masks[root]

    def among(self, mask: int) -> list[Term]:
        return [variable for bit, variable in enumerate(self.variables) if mask >> bit & 1]


def conjuncts(term: Term, reads: Reads, positive: bool = True, depth: int = 0) -> list[Term]:
    """Terms whose conjunction is `term`. A guard that reads none of the variables is copied to each."""
    kind, whole = term.decl().kind(), [term if positive else z3.Not(term)]
    if depth > _SPLIT_DEPTH or not reads.mask(term):
        return whole
    if kind == z3.Z3_OP_NOT:
        return conjuncts(term.arg(0), reads, not positive, depth + 1)
    if kind == (z3.Z3_OP_AND if positive else z3.Z3_OP_OR):
        found = (part for child in term.children() for part in conjuncts(child, reads, positive, depth + 1))
        return list({part.get_id(): part for part in found}.values())
    if kind in (z3.Z3_OP_AND, z3.Z3_OP_OR):
        reading = [child for child in term.children() if reads.mask(child)]
        if len(reading) == 1 and len(parts := conjuncts(reading[0], reads, positive, depth + 1)) > 1:
            guards = [child if positive else z3.Not(child) for child in term.children() if not reads.mask(child)]
            return [z3.Or(*guards, part) for part in parts]
    if kind == z3.Z3_OP_ITE and not reads.mask(test := term.arg(0)):
        arms = (z3.Not(test), term.arg(1)), (test, term.arg(2))
        return [z3.Or(guard, part) for guard, arm in arms for part in conjuncts(arm, reads, positive, depth + 8)]
    return whole
