"""Model-based projection. Callers check what they conclude from it, so a poor answer costs only time."""

from __future__ import annotations

import z3

from lustre_py.verify.realizability.solving.skolem import linear_witness
from lustre_py.verify.realizability.solving.terms import Reads, Substitution, Term, holds, substituted


def region(model: z3.ModelRef, variables: list[Term], formula: Term) -> Term:
    """An under-approximation of `exists variables. formula` that is true in the model."""
    values = [(variable, model.eval(variable, True)) for variable in variables]
    if any(map(z3.is_arith, variables)):
        formula = model.project_with_witness(variables, formula)[0]  # `project` fixes more variables to their values
    return substituted(formula, values)


def witness(model: z3.ModelRef, variables: list[Term], formula: Term, reads: Reads) -> Substitution:
    """Skolem terms for the variables that satisfy the formula in the model. `reads` tracks those variables."""
    values = [(variable, model.eval(variable, True)) for variable in variables]
    found: Substitution = []
    for is_of_sort in (z3.is_real, z3.is_int):
        if own := [variable for variable in variables if is_of_sort(variable)]:
            found += linear_witness(model, own, substituted(formula, found), reads)
    solved = {variable.get_id() for variable, _ in found}
    others = [(variable, value) for variable, value in values if variable.get_id() not in solved]
    if any(z3.is_int(variable) for variable, _ in others) and holds(model, left := substituted(formula, found)):
        terms = model.project_with_witness([variable for variable, _ in others], left)[1]
        others = [(v, terms[v] if v in terms and terms[v].sort() == v.sort() else value) for v, value in others]
    found += others
    for _ in range(len(variables) + 1):  # one term may read the variable of another
        if not any(reads.mask(term) for _, term in found):
            return found if holds(model, substituted(formula, found)) else values
        found = [(variable, substituted(term, found) if reads.mask(term) else term) for variable, term in found]
    return values
