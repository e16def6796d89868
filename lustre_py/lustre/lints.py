"""Warns of programs that Kind 2 refuses and lsim accepts: impure functions, and constants that vary."""

from __future__ import annotations

from collections.abc import Callable

from lustre_py.errors import Diagnostic
from lustre_py.lustre.forms import walk
from lustre_py.lustre.scalar.evaluator import steadiness
from lustre_py.lustre.scalar.form import Outside, ScalarNode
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
