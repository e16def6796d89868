"""Lowers a node again for a test suite, with points for its modes and decisions, and perhaps with mutants."""

from __future__ import annotations

from functools import cache, partial

from msgspec import Struct
from msgspec.structs import replace

from lustre_py.flat.step import PointKind, StepFunction
from lustre_py.lustre.budget import Budget
from lustre_py.lustre.desugaring.contracts import View
from lustre_py.lustre.lowering.inline import Plan
from lustre_py.lustre.lowering.lower import lower
from lustre_py.lustre.pipeline import Pipeline
from lustre_py.lustre.scalar.decisions import DecisionWriter, Mutants, is_decision
from lustre_py.lustre.scalar.form import ScalarNode
from lustre_py.lustre.scalar.statements import scalarise
from lustre_py.lustre.typed import expressions as typed
from lustre_py.lustre.typed import statements as stated
from lustre_py.lustre.typed import types
from lustre_py.lustre.typed.expressions import Expr, Signature

_NOT_CODE = (stated.Claim, typed.Variable, typed.Constant, Signature, typed.Choice)


def written_decisions(body: list[stated.Statement]) -> set[Expr]:
    """Boolean operations, and the tests of `if` and of transitions. Claims say what must hold, and decide nothing."""
    found, seen, pending = set[Expr](), set[int](), list[object](body)
    while pending:
        part = pending.pop()
        if isinstance(part, list | tuple):
            pending += part
        elif isinstance(part, Struct) and not isinstance(part, _NOT_CODE) and id(part) not in seen:
            seen.add(id(part))
            if isinstance(part, Expr) and is_decision(part):
                found.add(part)
            elif isinstance(part, typed.If) and part.written:
                found.update(test for test, _, _ in part.arms)
            elif isinstance(part, stated.Transition):
                found.add(part.condition)
            unwritten = ("type", "span", "condition" if isinstance(part, typed.Selected | typed.Owing) else "")
            pending += [getattr(part, name) for name in part.__struct_fields__ if name not in unwritten]
    return {expression for expression in found if expression.type == types.BOOL}


def instrumented(pipeline: Pipeline, main: Signature, mutants: Mutants | None) -> StepFunction:
    """`mutants` learns the number of each point's mutant."""
    compiler, budget = pipeline.compiler, Budget()

    @cache
    def scalar(signature: Signature, view: View) -> ScalarNode:
        written, core = compiler.specialiser.node(signature).node, compiler.in_core_form(signature, view)
        modes = [
            stated.Cover(mode.span, PointKind.MODE, mode.name, typed.read(mode.active))
            for mode in written.contract
            if isinstance(mode, stated.Mode)
        ]
        writer = partial(DecisionWriter, written_decisions(written.body), mutants)
        rules = replace(compiler.rules, writer=writer, budget=budget)
        return scalarise(
            replace(core, body=[*core.body, *modes]), view.has_body, rules, compiler.recursions.get(signature)
        )

    def callee(signature: Signature) -> ScalarNode:
        return scalar(signature, compiler.view_of_callee(signature))

    claims, hidden = pipeline.constants.needed(compiler.summaries[main].constants)
    top = scalar(main, View.IMPORTED_MAIN if main.is_imported else View.MAIN)
    return lower(Plan(top, callee, {}, claims, hidden, testing=True)).step
