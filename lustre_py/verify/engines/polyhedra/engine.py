"""Runs the analysis on the cones of the open properties, from cheap to dear, and sends what it proves."""

from __future__ import annotations

from contextlib import suppress

from lustre_py.verify.budget import OutOfTime
from lustre_py.verify.engines.certify import is_proof
from lustre_py.verify.engines.localization import around, with_cuts
from lustre_py.verify.engines.polyhedra.double_description import TooComplex
from lustre_py.verify.engines.polyhedra.fixpoint import Analysis, Precision, Region
from lustre_py.verify.engines.polyhedra.space import Constraint, Space, is_affine
from lustre_py.verify.engines.polyhedra.transitions import Transitions, mode_terms
from lustre_py.verify.engines.polyhedra.writing import compared, congruent, inequality
from lustre_py.verify.portfolio.messages import Link, Proved
from lustre_py.verify.portfolio.translation import AbstractLink
from lustre_py.verify.smt.terms import TRUE, Term, all_of, any_of, written
from lustre_py.verify.smt.unrolling import Unrolling, holding

_PRECISIONS = Precision(2, False), Precision(3, True), Precision(12, True)


def run(link: Link) -> None:
    problem = with_cuts(link.problem, lambda ops, ref: not is_affine(ops, ops[ref]))
    for precision in _PRECISIONS:
        numbers = link.knowledge().undecided
        with suppress(TooComplex, OutOfTime):
            analyse(AbstractLink(link, around(problem, numbers), numbers), precision)


def analyse(link: Link, precision: Precision) -> None:
    problem = link.problem
    link.encoding.logic = "ALL"
    space = Space(problem.circuit)
    with link.solver() as solver:
        path = Unrolling(solver, link.encoding, from_start=False)
        path.extend()
        steps = [*(register.next for register in problem.circuit.registers), *problem.assumptions]
        analysis = Analysis(space, Transitions(space, path), steps, problem.properties, precision)
        import sys
        import time

        t = time.time()
        analysis.run(lambda: None)
    invariant = any_of(_region(space, region) for region in analysis.regions.values())
    print(precision, "dims", space.size - 1, "cells", len(analysis.regions), "t", time.time() - t, file=sys.stderr)
    link.analysis = analysis
    import os

    if os.environ.get("SHOW"):
        for r in analysis.regions.values():
            print("  ", r.growths, written(_region(space, r), ""))
    with link.solver() as solver:
        path = Unrolling(solver, link.encoding, from_start=False)
        path.extend()
        solver.assume(written(invariant, 0))
        proved = [n for n in link.knowledge().undecided if not path.allows(f"(not {holding([n], 0)})")]
    if proved:
        assert is_proof(link, [invariant], proved, ())
        link.send(Proved(proved, 0, (invariant,)))


def _region(space: Space, region: Region) -> Term:
    columns, polyhedron = space.columns, region.polyhedron
    terms = mode_terms(space, region.mode) + [compared(row, "=", columns) for row in polyhedron.equations]
    terms += [inequality(Constraint(row), columns) for row in polyhedron.inequalities]
    terms += [
        inequality(test, columns) for test in region.cell if test.is_strict and not polyhedron.cone.minimum(test.row)
    ]
    terms += map(congruent, columns[1:], region.grid[1:])
    return all_of(term for term in terms if term != TRUE)
