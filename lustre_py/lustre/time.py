"""The time pass: durations become numbers of steps, and `often (x)` becomes a claim or a call."""

from __future__ import annotations

import re
from fractions import Fraction
from functools import cache

from msgspec.structs import replace

from lustre_py.durations import SECONDS_IN, duration_text
from lustre_py.errors import Diagnostic
from lustre_py.lustre.forms import Form, rewritten, walk
from lustre_py.lustre.syntax import tree
from lustre_py.lustre.syntax.loader import Parsed
from lustre_py.source import Source, Span

_UNIT = re.compile(rf"(?:\d|0[xX][\da-fA-F]+|\.|\*\)|\*/|\n)\s*(?:{'|'.join(SECONDS_IN)})\b")
_WORDS = ("eventually", "settles", "often")


def in_steps(parsed: Parsed) -> Parsed:
    diagnostics = list(parsed.diagnostics)

    @cache
    def may_apply(source: Source) -> bool:
        return any(word in source.text for word in _WORDS) or bool(_UNIT.search(source.text))

    def settled(_: Form, form: Form) -> Form:
        if isinstance(form, tree.Duration):
            return tree.Literal(_steps(form, parsed.period, diagnostics), form.span)
        if not isinstance(form, tree.Claim):
            return form
        if form.as_call and form.liveness in parsed.node_names:
            return replace(form.as_call, weak=form.weak)
        earliest, latest = (getattr(bound, "value", bound) for bound in (form.earliest, form.latest))
        return replace(form, earliest=earliest, latest=latest, as_call=None)

    declarations = [
        rewritten(d, settled) if may_apply(d.span.source) and any(map(_is_unsettled, walk(d))) else d
        for d in parsed.declarations
    ]
    return replace(parsed, declarations=declarations, diagnostics=diagnostics)


def _is_unsettled(form: Form) -> bool:
    return isinstance(form, tree.Duration) or (isinstance(form, tree.Claim) and form.as_call is not None)


def _steps(duration: tree.Duration, period: Fraction | None, diagnostics: list[Diagnostic]) -> int:
    if period is None:
        hint = "write `--%PERIOD 10 ms;` at the top of the file, or pass --period"
        diagnostics.append(Diagnostic("error", "a duration needs a period", duration.span, hint))
        return 1
    steps, rest = divmod(duration.seconds, period)
    if rest:
        message = f"{duration.span.text} is not a whole number of steps at a period of {duration_text(period)}"
        hint = f"the nearest are {duration_text(steps * period)} and {duration_text((steps + 1) * period)}"
        diagnostics.append(Diagnostic("error", message, duration.span, hint))
    return steps + bool(rest)


def period_constant(parsed: Parsed) -> list[tree.Constant]:
    span = Span(parsed.source, 0, 0)
    return [tree.Constant("PERIOD", None, tree.Literal(parsed.period, span), span)] if parsed.period else []


def is_duration(literal: Span) -> bool:
    """Of the span of a literal."""
    return literal.text.endswith(tuple(SECONDS_IN)) and literal.text[0] in "0123456789."
