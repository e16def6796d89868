"""Warns of properties that hold for a reason that their author is unlikely to have meant."""

from __future__ import annotations

from lustre_py.errors import Diagnostic
from lustre_py.flat.activation import Element
from lustre_py.flat.step import ClaimKind
from lustre_py.verify.analyses.cores.judge import Judge

_ANTECEDENT_SECONDS = 2.0


def about_antecedents(judge: Judge, number: int) -> list[Diagnostic]:
    found, name = [], judge.claims[number].name
    for never in judge.antecedents[number]:
        finding = judge.settle(never, judge.everything, min(_ANTECEDENT_SECONDS, judge.budget.share(4).seconds))
        span = judge.claims[never].span
        if finding.sufficient is not None:
            message = f"the left of `=>` in `{name}` is unreachable"
            found.append(Diagnostic("warning", message, span, "it is never true, so the right is never tested"))
        elif not finding.is_broken:
            found.append(Diagnostic("note", f"the left of `=>` in `{name}` is not known to be reachable", span))
    return found


def about_core(judge: Judge, number: int, core: list[Element]) -> list[Diagnostic]:
    """The equation that only names a property does not count. A guarantee does, as it stands for equations."""
    claim, step = judge.claims[number], judge.switched.step
    if claim.kind in (ClaimKind.FAULT, ClaimKind.LIMIT):
        return []
    own = [flow.span for flow in step.flows if flow.name == (claim.stated_as or claim.name)]
    needed = [element for element in core if element.kind in ("equation", "guarantee")]
    if judge.switched.is_restricted:
        message = "" if needed else "needs none of the equations that `--%IVC` lists"
    elif not needed:
        message = "needs no equation"
    else:
        only_own = all(element.span in own for element in needed)
        message = "needs no equation but its own" if only_own else ""
    free = "the listed flows" if judge.switched.is_restricted else "the other flows"
    reason = "it follows from what is assumed" if len(core) > len(needed) else f"it holds whatever {free} are"
    return [Diagnostic("warning", f"`{claim.name}` {message}", claim.span, reason)] if message else []
