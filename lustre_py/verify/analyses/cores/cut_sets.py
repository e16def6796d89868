"""Lists the minimal sets of elements without which a property fails.

A cut set that is not yet known leaves some element of each known one in force. So the list is complete once the
property holds with each minimal hitting set of the known ones, and a failure with one of those shrinks to a new one.
"""

from __future__ import annotations

from collections.abc import Sequence

from lustre_py.flat.activation import in_source_order
from lustre_py.verify.analyses.cores.judge import Finding, Judge, Kept
from lustre_py.verify.results import CutSet

_TRACE_SECONDS = 0.3
_MOST_HITTING_SETS = 2000


def cut_sets(judge: Judge, number: int, seconds: float, show: Sequence[str]) -> tuple[list[CutSet], bool]:
    """With whether those are all. No single question may take more than `seconds`."""
    candidates = judge.in_reach(number)
    sufficient: list[Kept] = [candidates]

    def ask(kept: Kept) -> Finding:
        if known := [subset for subset in sufficient if subset <= kept]:
            return Finding(known[0])
        finding = judge.settle(number, kept, min(seconds, judge.budget.left)) if judge.has_time else Finding()
        sufficient.extend([] if finding.sufficient is None else [finding.sufficient])
        return finding

    found, is_complete = list[CutSet](), True
    hitting: list[Kept] = [frozenset()]
    asked: set[Kept] = set()
    while (kept := next((kept for kept in hitting if kept not in asked), None)) is not None:
        asked.add(kept)
        if not (finding := ask(kept)).is_broken:
            is_complete &= finding.sufficient is not None
            continue
        is_minimal = True
        for element in in_source_order(candidates - kept):
            if (finding := ask(kept | {element})).is_broken:
                kept |= {element}
            else:
                is_minimal &= finding.sufficient is not None
        cut = candidates - kept
        result, _ = judge.prove(number, judge.everything - cut, max(judge.budget.left, _TRACE_SECONDS), show)
        if result and result.table:
            found.append(CutSet(in_source_order(cut), is_minimal, result))
        is_complete &= is_minimal and bool(result and result.table)
        if len(hitting) * len(cut) > _MOST_HITTING_SETS:
            is_complete = False
            break
        hitting = _also_hitting(hitting, cut)
    return sorted(found, key=lambda cut: (len(cut.elements), [e.span.start for e in cut.elements])), is_complete


def _also_hitting(hitting: list[Kept], cut: Kept) -> list[Kept]:
    already = [kept for kept in hitting if kept & cut]
    grown = [kept | {element} for kept in hitting if not kept & cut for element in in_source_order(cut)]
    return already + [kept for kept in grown if not any(smaller <= kept for smaller in already)]
