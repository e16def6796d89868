"""Adds cores and cut sets to the verdicts of a goal."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

from msgspec.structs import replace

from lustre_py.api.front_end import Root
from lustre_py.errors import Diagnostic, UsageError
from lustre_py.flat.activation import Switched, in_source_order
from lustre_py.lustre.activation.literals import switched
from lustre_py.lustre.deep_stack import with_deep_stack
from lustre_py.lustre.typed.expressions import Signature
from lustre_py.verify.analyses.cores.cautions import about_antecedents, about_core
from lustre_py.verify.analyses.cores.cut_sets import cut_sets
from lustre_py.verify.analyses.cores.judge import Judge
from lustre_py.verify.analyses.cores.minimising import CoreSearch, minimise
from lustre_py.verify.budget import Deadline
from lustre_py.verify.prove import Settings, select
from lustre_py.verify.results import CutSet, Result, Results
from lustre_py.verify.verdict import Verdict


class Goal(Protocol):
    """What is read of an `api.goal.Goal`."""

    root: Root | None
    names: Sequence[str]
    show: Sequence[str]
    results: Results
    proved_with: dict[str, tuple[Signature, ...]]


def require_support(mains: Sequence[tuple[str, Root | None]], settings: Settings) -> None:
    """Raises what can be known before any time is spent on proofs."""
    what = "a core" if settings.core else "a cut set"
    if settings.faults or settings.numbers != "exact":
        raise UsageError(f"{what} is found with exact numbers and stated properties only", help="run the two apart")
    for name, root in mains:
        if not root:
            raise UsageError(f"{what} is made of Lustre statements, and `{name}` is not a Lustre node")
        if settings.core and "IVC" in root.signature.span.source.text:
            _switched(root, (), (), weak_only=False)


def add_cores(goals: Sequence[Goal], settings: Settings, seconds: float) -> None:
    """The goals share the seconds. With none, a core is all that its property reads."""
    # Cut sets come first: they are usually quick, and cores then get the time that they leave.
    analyses = [weak for weak, wanted in ((True, settings.cut_sets), (False, settings.core)) if wanted]
    tasks = []
    for goal in goals:
        by_contracts: dict[tuple[Signature, ...], list[Result]] = {}
        for result in goal.results.values():
            if not result.is_goal and result.verdict == Verdict.VALID:
                by_contracts.setdefault(goal.proved_with[result.name], []).append(result)
            elif not result.is_goal and result.table and settings.cut_sets:
                result.cut_sets, result.cut_sets_complete = [CutSet([], True, result)], True
        tasks += [(goal, *group, weak_only) for group in by_contracts.items() for weak_only in analyses]
    interrupted = any(goal.results.interrupted for goal in goals)
    deadline = Deadline(max(seconds, settings.grace / 2))
    for position, (goal, replaced, results, weak_only) in enumerate(tasks):
        share = Deadline(0 if interrupted else deadline.left / (len(tasks) - position))
        try:
            judge = _judge(goal, replaced, results, weak_only, settings, share)
            with judge.session():
                found = _add_cut_sets(judge, results, goal.show) if weak_only else _add_cores(judge, results)
        except KeyboardInterrupt:  # outside a search, which stops by itself; the verdicts still stand
            goal.results.interrupted = True
            return
        goal.results.diagnostics += [new for new in found if new not in goal.results.diagnostics]
        interrupted |= judge.interrupted
        goal.results.interrupted |= judge.interrupted


def _switched(root: Root, replaced: Sequence[Signature], names: Sequence[str], weak_only: bool) -> Switched:
    pipeline, main = root.pipeline, root.signature
    found = with_deep_stack(
        lambda: switched(pipeline, pipeline.plan(main, False, replaced), names, weak_only), main.span
    )
    return replace(found, step=replace(found.step, name=root.name))


def _judge(
    goal: Goal,
    replaced: Sequence[Signature],
    results: list[Result],
    weak_only: bool,
    settings: Settings,
    limit: Deadline,
) -> Judge:
    assert goal.root
    board = _switched(goal.root, replaced, goal.names, weak_only)
    step, claims = select(board.step, goal.names)
    by_name = {claim.name: claim for claim in claims}
    judge = Judge(replace(board, step=step), [by_name[result.name] for result in results], settings, limit)
    copies = board.registers_like(goal.root.lowered(replacing=replaced).step if replaced else goal.root.step())
    for hint in {id(result.hint): result.hint for result in results}.values():
        judge.learn(hint, copies)
    return judge


def _add_cores(judge: Judge, results: list[Result]) -> list[Diagnostic]:
    searches = [CoreSearch(judge, number) for number in range(len(results))]
    found = [caution for number in range(len(results)) for caution in about_antecedents(judge, number)]
    minimise(judge, searches)
    candidates = in_source_order(judge.everything)
    for number, (result, search) in enumerate(zip(results, searches)):
        result.core, result.core_minimal, result.core_candidates = search.core, search.is_minimal, candidates
        found += about_core(judge, number, result.core)
    return found


def _add_cut_sets(judge: Judge, results: list[Result], show: Sequence[str]) -> list[Diagnostic]:
    for number, result in enumerate(results):
        seconds = judge.deadline.left / (len(results) - number) / 2
        result.cut_sets, result.cut_sets_complete = cut_sets(judge, number, seconds, show)
    node, hint = judge.switched.step, "a callee's guarantee is assumed if it is imported, or with --compositional"
    message = f"the proof of `{node.name}` does not assume this, so it is in no cut set"
    found = [Diagnostic("note", message, span, hint) for span in judge.switched.idle]
    if not judge.everything and not found:
        hint = "write `weakly assume` or `weakly guarantee` for each clause that may fail"
        found.append(Diagnostic("warning", f"nothing in `{node.name}` is marked as able to fail", node.span, hint))
    return found
