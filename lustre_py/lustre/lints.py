"""Warns of impure functions, constants that vary, and durations on slower clocks."""

from __future__ import annotations

from collections.abc import Callable

from lustre_py.errors import Diagnostic
from lustre_py.lustre.forms import Form, children, walk
from lustre_py.lustre.scalar.evaluator import steadiness
from lustre_py.lustre.scalar.form import Outside, ScalarNode
from lustre_py.lustre.time import is_duration
from lustre_py.lustre.typed import expressions as typed
from lustre_py.lustre.typed import statements as stated

HasMemory = Callable[[typed.Signature], bool]


def about_function(node: ScalarNode) -> list[Diagnostic]:
    causes = [("`any`", site.span) for site in node.sites if site.source is Outside.CHOICE]
    for call in (call.written for call in node.calls):
        if call.callee.is_imported and not call.callee.is_function:
            causes.append((f"the imported node `{call.callee.name}`", call.span))
    result = f"function `{node.signature.name}` may give different results for equal arguments"
    return [
        Diagnostic("warning", f"with {what}, {result}", span, "declare it as a `node`") for what, span in causes[:1]
    ]


def about_constants(body: list[stated.Statement], has_memory: HasMemory) -> list[Diagnostic]:
    claims = [s for s in body if isinstance(s, stated.Claim) and s.stated is stated.Stated.FREE_CONSTANT_TYPE]
    message = "the type of this constant varies with time, so a run ends where its value stops fitting"
    return [
        Diagnostic("warning", message, claim.span, "let its predicate read only constants")
        for claim in claims
        if _varies(claim.condition, has_memory)
    ]


def _varies(condition: typed.Expr, has_memory: HasMemory) -> bool:
    varies = steadiness(condition) is typed.Steadiness.VARYING
    return varies or any(isinstance(part, typed.Call) and has_memory(part.callee) for part in walk(condition))


def counts_time(root: Form, callee_counts: Callable[[typed.Signature], bool]) -> bool:
    """Whether it reads a duration: itself, through a constant, or in a node that it calls."""
    return any(
        (isinstance(part, typed.Literal) and is_duration(part.span))
        or (
            isinstance(part, typed.ConstantUse)
            and part.constant.value
            and counts_time(part.constant.value, callee_counts)
        )
        or (isinstance(part, typed.Call) and callee_counts(part.callee))
        for part in walk(root)
    )


def about_durations(node: stated.Node, callee_counts: Callable[[typed.Signature], bool]) -> list[Diagnostic]:
    """The state of an automaton is no slower clock: it ticks at each step for as long as it is active."""
    slow: list[tuple[typed.Expr, list[Form]]] = []
    for part in (part for statement in node.contract + node.body for part in walk(statement)):
        if isinstance(part, typed.Activate):
            slow.append((part, [part.operand]))
        elif isinstance(part, typed.Let) and isinstance(part.body, typed.Activate):  # the arguments of the call
            slow.append((part.body, [*_rigid_parts(part.value)]))
        elif isinstance(part, typed.When):
            slow.append((part, [part.operand] if steadiness(part.operand) is typed.Steadiness.RIGID else []))
        elif isinstance(part, typed.Call | typed.Infix) and (node.clocks.calls.get(part) or node.clocks.of(part)):
            fixed = _rigid_parts(part)
            if not isinstance(part, typed.Call):
                slow.append((part, [*fixed]))
            elif node.clocks.calls.get(part):
                slow.append((part, [part] if callee_counts(part.callee) else [*fixed]))
    message = "a duration counts steps of the base clock, but this is on a slower clock"
    hint = "count on the base clock, or write the number of this clock's ticks"
    return [
        Diagnostic("warning", message, part.span, hint)
        for part, counted in slow
        if any(counts_time(form, callee_counts) for form in counted)
    ]


def _rigid_parts(whole: typed.Expr) -> list[typed.Expr]:
    return [c for c in children(whole) if isinstance(c, typed.Expr) and steadiness(c) is typed.Steadiness.RIGID]
