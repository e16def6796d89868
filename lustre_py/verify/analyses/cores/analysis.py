"""Adds cores and cut sets to the verdicts in some ledgers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from lustre_py.errors import Diagnostic
from lustre_py.flat.activation import in_source_order
from lustre_py.verify.agenda import Goal
from lustre_py.verify.analyses.cores.cut_sets import cut_sets
from lustre_py.verify.analyses.cores.judge import Judge
from lustre_py.verify.analyses.cores.minimising import CoreSearch, minimise
from lustre_py.verify.analyses.cores.warnings import about_antecedents, about_core
from lustre_py.verify.budget import Budget
from lustre_py.verify.ledger import Ledger
from lustre_py.verify.results import CutSet, Result
from lustre_py.verify.settings import Settings

_LEAST_SECONDS = 0.3


def add_cores(ledgers: Mapping[Goal, Ledger], settings: Settings, budget: Budget) -> None:
    """With no time, a core is all that its property reads."""
    # Cut sets come first: they are usually quick, and cores then get the time that they leave.
    analyses = [weak for weak, wanted in ((True, settings.cut_sets), (False, settings.core)) if wanted]
    tasks = []
    for goal, ledger in ledgers.items():
        by_contracts: dict[tuple[int, ...], list[str]] = {}
        for name, entry in ledger.entries.items():
            if ledger.claims[name].kind.is_live:
                ledger.note(f"`{name}` is about infinite runs, so it gets no core and no cut sets")
            elif not entry.is_goal and name in ledger.proofs:
                by_contracts.setdefault(ledger.proofs[name].replaced, []).append(name)
            elif not entry.is_goal and entry.table and settings.cut_sets:
                entry.cut_sets, entry.cut_sets_complete = [CutSet([], True, entry)], True
        tasks += [(goal, ledger, *group, weak_only) for group in by_contracts.items() for weak_only in analyses]
    whole = budget.at_least(_LEAST_SECONDS)
    for (goal, ledger, replaced, names, weak_only), share in whole.split(tasks):
        remarks = [Diagnostic("note", f"time ran out before the {'cut sets' if weak_only else 'cores'} were found")]
        with whole.stoppable(), whole.evidence:
            switched = goal.switched(replaced, weak_only)
            judge = Judge(switched, names, settings, share)
            for proof in dict.fromkeys(ledger.proofs[name] for name in names):
                judge.learn(proof, switched.registers_like(proof.origin.step))
            entries = [ledger.entries[judge.claims[number].name] for number in judge.antecedents]
            with judge.session():
                remarks = _add_cut_sets(judge, entries, goal.show) if weak_only else _add_cores(judge, entries)
        ledger.diagnostics += remarks
        ledger.interrupted |= whole.is_cancelled


def _add_cores(judge: Judge, results: list[Result]) -> list[Diagnostic]:
    searches = [CoreSearch(judge, number) for number in range(len(results))]
    found = [warning for number in range(len(results)) for warning in about_antecedents(judge, number)]
    minimise(judge, searches)
    candidates = in_source_order(judge.everything)
    for number, (result, search) in enumerate(zip(results, searches)):
        result.core, result.core_minimal, result.core_candidates = search.core, search.is_minimal, candidates
        found += about_core(judge, number, result.core)
    return found


def _add_cut_sets(judge: Judge, results: list[Result], show: Sequence[str]) -> list[Diagnostic]:
    for (number, result), share in judge.budget.split(list(enumerate(results))):
        result.cut_sets, result.cut_sets_complete = cut_sets(judge, number, share.share(2).seconds, show)
    node, hint = judge.switched.step, "a callee's guarantee is assumed if it is imported, or with --compositional"
    message = f"the proof of `{node.name}` does not assume this, so it is in no cut set"
    found = [Diagnostic("note", message, span, hint) for span in judge.switched.idle]
    if not judge.everything and not found:
        hint = "write `weakly assume` or `weakly guarantee` for each clause that may fail"
        found.append(Diagnostic("warning", f"nothing in `{node.name}` is marked as able to fail", node.span, hint))
    return found
