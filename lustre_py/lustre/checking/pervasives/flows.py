"""Operations on flows of any type."""

from __future__ import annotations

from collections.abc import Callable

from lustre_py.errors import ProgramError
from lustre_py.lustre.checking.operations import operators
from lustre_py.lustre.checking.pervasives.use import Use
from lustre_py.lustre.typed import expressions as typed
from lustre_py.lustre.typed import types
from lustre_py.lustre.typed.expressions import Expr
from lustre_py.lustre.typed.types import BOOL


def _split(use: Use) -> Expr:
    """One flow for each value of the subject, in the order of its type, where `true` comes first."""
    subject, value = use.exactly(2)
    type_, span = subject.type, use.span
    if not isinstance(type_, types.Basic) or not (type_.members or type_ == BOOL):
        raise ProgramError(f"this must be a bool or an enum, not {types.describe(type_)}", subject.span)
    cases = range(len(type_.members)) or (True, False)
    tests = [use.binary(subject, "=", typed.literal(type_, case, span)) for case in cases]
    return use.let(
        [value], lambda named: typed.group([typed.When(value.type, span, named[0], t) for t in tests], span), span
    )


def _reinit(use: Use) -> Expr:
    """The first argument only lends its memory, and its clock."""
    old, new = use.precisions.alike(use.exactly(2))
    operators.require_alike("the arguments of `reinit`", old.type, new.type, use.span)
    return use.choice(typed.literal(BOOL, True, use.span), new, old)


def _on_clock(use: Use) -> Expr:
    """The static argument says how many of the arguments are conditions that lead from the base clock."""
    length = use.static(0) or 0
    path, values = use.arguments[:length], use.arguments[length:]
    for condition in path:
        operators.require(condition.type, BOOL, "a clock", condition.span)
    variables = [typed.helper(value.type, use.span) for value in values]
    for variable in variables:
        use.pin(variable, path)
    body = typed.group([*map(typed.read, variables)], use.span)
    return typed.Let(body.type, use.span, variables, typed.group(values, use.span), body)


def _required(use: Use) -> Expr:
    if use.static(0, BOOL) == 0:
        raise ProgramError("the static arguments of some call break this constraint", use.span)
    return typed.group([], use.span)


def _ignored(use: Use) -> Expr:
    return use.let(use.arguments, lambda _: typed.group([], use.span), use.span)


def _string(use: Use) -> Expr:
    return typed.literal(types.STRING, use.static(0) or 0, use.span)


RULES: dict[str, Callable[[Use], Expr]] = {
    "split": _split,
    "reinit": _reinit,
    "on": _on_clock,
    "where static": _required,
    "no effect": _ignored,
    "string literal": _string,
}
