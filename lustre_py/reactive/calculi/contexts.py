"""Fitch-style contexts: a variable is known by the tokens that stood open where it was bound."""

from __future__ import annotations

from collections.abc import Mapping

from msgspec import Struct

from lustre_py.errors import ProgramError
from lustre_py.reactive import types
from lustre_py.reactive.calculi.calculus import Calculus, Form, Resolve, prefix
from lustre_py.reactive.terms import (
    Advance,
    Apply,
    Binder,
    Box,
    Delay,
    Local,
    Progress,
    Term,
    Unbox,
    bound_by,
    children,
)
from lustre_py.reactive.types import Need
from lustre_py.source import Span


class Token(Struct, eq=False):
    """A context, by its last token. None is the context with no token."""

    outer: Token | None
    is_tick: bool
    bars: str  # what it forbids to a variable from outside it that is not stable: "it cannot ..."


def _apply_later(span: Span, resolve: Resolve, function: Term, argument: Term) -> Term:
    later = Advance(argument.span, resolve(argument))
    return Delay(span, Apply(span, Advance(function.span, resolve(function)), [later]))


def _apply_later_to_stable(span: Span, resolve: Resolve, function: Term, argument: Term) -> Term:
    kept = Progress(argument.span, resolve(argument))
    return Delay(span, Apply(span, Advance(function.span, resolve(function)), [kept]))


class Fitch(Calculus):
    heads: tuple[types.Head, ...] = (types.STREAM, types.LATER, types.BOX)
    stream = types.STREAM
    primitives = {"head": "Str a -> a", "tail": "Str a -> Later (Str a)"}
    forms: Mapping[str, Form] = {
        "delay": prefix("delay e", Delay),
        "adv": prefix("adv e", Advance),
        "box": prefix("box e", Box),
        "unbox": prefix("unbox e", Unbox),
        "<*>": Form("f <*> x", 2, _apply_later),
        "<#>": Form("f <#> x", 2, _apply_later_to_stable),
    }

    def __init__(self) -> None:
        super().__init__()
        self.bound_in: dict[Binder, Token | None] = {}

    def check_definition(self, body: Term) -> None:
        self.visit(body, None)

    def visit(self, term: Term, context: Token | None) -> None:
        """Each calculus overrides this with its rules, and ends here for the forms that it leaves alone."""
        self.bound_in |= dict.fromkeys(bound_by(term), context)
        match term:
            case Local():
                self._variable(term, context)
            case Advance(operand=operand):
                self.visit(operand, self._before_the_tick(term, context, "`adv`"))
            case Progress(operand=operand):
                self.keep(operand, "it cannot be kept for the next step")
                self.visit(operand, self._before_the_tick(term, context, "`progress`"))
            case _:
                for child in children(term):
                    self.visit(child, context)

    def keep(self, term: Term, consequence: str, help: str = "") -> None:
        text = term.span.text
        self.must_be_stable[term] = Need(term.span, f"`{text}`" if len(text) < 40 else "this", consequence, help)

    def _variable(self, use: Local, context: Token | None) -> None:
        home, token = self.bound_in.get(use.binder), context
        while token is not home:
            if token is None:
                raise self.out_of_reach(use, home)
            token = token.outer
        if context and context is not home:
            self.keep(use, context.bars)

    def out_of_reach(self, use: Local, home: Token | None) -> ProgramError:
        name = use.binder.name
        return ProgramError(
            f"`{name}` is bound under the `delay`, but the operand of `adv` is evaluated a step before that",
            use.span,
            f"advance only what exists outside the `delay`; to advance `{name}`, add another `delay` around the `adv`",
            [(f"`{name}` is bound here", use.binder.span)],
        )

    def _before_the_tick(self, term: Term, context: Token | None, word: str) -> Token | None:
        if context and context.is_tick:
            return context.outer
        hidden = context and context.outer
        raise ProgramError(
            f"{word} needs a tick, or it would read the future: no `delay` stands over it",
            term.span,
            "a `box` or a local recursive function sees no tick from outside it"
            if hidden
            else "use it under a `delay`, as in `x :: delay (f (adv xs))`",
        )


def tick(context: Token | None, what: str = "this `delay`") -> Token:
    return Token(context, True, f"it cannot be kept past {what}")
