"""Proves the contracts of recursive functions for all arguments, by well-founded induction on their measures.

The clauses of a cycle are one another's hypotheses. So, as in Houdini, each that is not proved is dropped, and the rest
are proved again without it.
"""

from __future__ import annotations

from collections.abc import Sequence

from msgspec.structs import replace

from lustre_py.deadlines import Deadline
from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import UNKNOWN, Op
from lustre_py.flat.recursion import Definition, called_by, reached_from
from lustre_py.flat.step import Claim, StepFunction
from lustre_py.verify.abstractions.base import Spurious
from lustre_py.verify.abstractions.exact import Exact
from lustre_py.verify.abstractions.recursion.facts import Application, Clause, Facts
from lustre_py.verify.budget import Budget
from lustre_py.verify.driver import drive
from lustre_py.verify.ledger import Ledger
from lustre_py.verify.problem import Row
from lustre_py.verify.settings import Settings

_DEPTHS = (1, 3)


class _ProofsOnly(Exact):
    is_exact = False

    def concretise(self, number: int, rows: Sequence[Row], deadline: Deadline) -> Spurious:
        return Spurious()


def proved_clauses(step: StepFunction, settings: Settings, budget: Budget) -> set[Clause]:
    cycles = list({id(own.cycle): own.cycle for own in reached_from(called_by(step.circuit), True)}.values())
    quiet, proved = replace(settings, explain=False, certificate=False, evidence=False), set[Clause]()
    for cycle, share in budget.split(cycles):
        kept = {(definition, number) for definition in cycle for number in range(len(definition.contract.outputs))}
        while kept != (fewer := {c for own in cycle for c in _inductive(own, kept, proved, quiet, share)}):
            kept = fewer
        proved |= kept
    return proved


def _inductive(
    definition: Definition, hypotheses: set[Clause], proved: set[Clause], settings: Settings, budget: Budget
) -> set[Clause]:
    """The clauses among the hypotheses that hold of one call, if all hold of the calls below it."""
    found = set[Clause]()
    for depth in _DEPTHS:
        if not (numbers := sorted(number for own, number in hypotheses - found if own is definition)):
            break
        empty = Builder().circuit([])
        facts = Facts(StepFunction(definition.name, definition.span, empty, [], [], [], [], [], [], [], [], []))
        build = facts.build
        arguments = [build.add(Op(UNKNOWN, t.sort, (), facts.unknown(t, definition))) for t in definition.arguments]
        facts.note(call := Application(definition, build.true, tuple(arguments)))
        goals = facts.clauses(call)
        facts.unfold(depth, proved, hypotheses)
        claims = [Claim(str(number), goals[number], build.true, definition.span) for number in numbers]
        ledger = Ledger(step := facts.step(), claims)
        drive(
            ledger, [_ProofsOnly(step, claims, settings.bound, ())], settings, budget.share(len(definition.cycle) + 2)
        )
        checked = [name for name in ledger.proofs if ledger.entries[name].confirmed or settings.confirm == "never"]
        found.update((definition, int(name)) for name in checked)
    return found
