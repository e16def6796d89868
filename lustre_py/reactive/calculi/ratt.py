"""Simply RaTT (Bahr, Graulund and Møgelberg), Figure 4.

A context is initial (no token), now (a `#`), or later (a `#` and one tick).
"""

from __future__ import annotations

from lustre_py.errors import ProgramError
from lustre_py.graphs import components
from lustre_py.reactive.calculi.calculus import prefix
from lustre_py.reactive.calculi.contexts import Fitch, Token, tick
from lustre_py.reactive.terms import (
    Advance,
    Binder,
    Box,
    Definition,
    Delay,
    Fix,
    Function,
    Global,
    Local,
    Progress,
    Promote,
    Term,
    Unbox,
    definitions_used,
    descendants,
)

_MODAL = (Delay, Advance, Box, Unbox, Fix, Progress, Promote)
_INITIAL_ONLY = "as initial data it cannot be used after a `#`, in a `box` or in a node's lines"


class SimplyRatt(Fitch):
    name = "ratt"
    promise = "nothing from an earlier step is kept unless it is stable, and no recursion is unfolded under a delay"
    forms = {**Fitch.forms, "progress": prefix("progress e", Progress), "promote": prefix("promote e", Promote)}
    guard = "define it as a fixed point with `#`"
    ticks_guard_recursion = False

    def __init__(self) -> None:
        super().__init__()
        self._timeless: dict[Definition, bool] = {}

    def check_node(self, inputs: list[Binder], body: Term) -> None:
        now = Token(None, False, _INITIAL_ONLY)
        self.bound_in |= dict.fromkeys(inputs, now)
        self.visit(body, now)

    def visit(self, term: Term, context: Token | None) -> None:
        later = context is not None and context.is_tick
        match term:
            case Function(written=True) if later:
                message = "no function can be made under a `delay`, since it could be called a step too late"
                raise ProgramError(message, term.span, "make it in a `box` outside, and `unbox` it at the next step")
            case Delay() if later:
                hint = "hand the rest to the recursion variable, with the phase as an argument"
                raise ProgramError("a `delay` cannot stand under another: there is one tick at most", term.span, hint)
            case Delay() if not context:
                hint = "put it after a `#`, or in a `box`"
                raise ProgramError("`delay` cannot stand in an initial expression", term.span, hint)
            case Delay(body=body):
                self.visit(body, tick(context))
            case Box() | Fix() if context:
                what = "a `box`" if isinstance(term, Box) else "a fixed point"
                hint = "define it at the top level, or write it in the operand of `unbox` or `promote`"
                raise ProgramError(f"{what} is initial, so it cannot be made after a `#` or in a node", term.span, hint)
            case Box() | Fix():
                super().visit(term, Token(None, False, _INITIAL_ONLY))
            case Unbox() if later:
                message = "`unbox` cannot stand under a `delay`: it could unfold one more recursion at every step"
                raise ProgramError(message, term.span, "unbox before the `delay`, and carry the state as an argument")
            case Unbox() | Promote() if not context:
                word = "unbox" if isinstance(term, Unbox) else "promote"
                hint = "put it after a `#`, or in a `box`"
                raise ProgramError(f"`{word}` cannot stand in an initial expression", term.span, hint)
            case Unbox(operand=operand):
                self.visit(operand, None)
            case Promote(operand=operand):
                self.keep(operand, "it cannot be promoted")
                self.visit(operand, None)
            case Global(definition=definition) if context and not self._is_timeless(definition):
                self.keep(term, _INITIAL_ONLY, _way_to_use(definition))
            case _:
                super().visit(term, context)

    def _is_timeless(self, definition: Definition) -> bool:
        """Whether it and all that it uses are free of modalities. Then it holds no location and unfolds no `#`."""

        def unsettled(user: Definition) -> list[Definition]:
            return [used for used in definitions_used(user) if used not in self._timeless]

        for group in components([definition], unsettled) if definition not in self._timeless else ():
            modal = any(isinstance(term, _MODAL) for member in group for term in descendants(member.body))
            used = [self._timeless.get(other, True) for member in group for other in definitions_used(member)]
            self._timeless |= dict.fromkeys(group, all(used) and not modal)
        return self._timeless[definition]

    def out_of_reach(self, use: Local, home: Token | None) -> ProgramError:
        if home and home.is_tick:
            return super().out_of_reach(use, home)
        name = use.binder.name
        return ProgramError(
            f"`{name}` is not initial, but the operand of `unbox` or `promote` sees only initial data",
            use.span,
            f"pass it to the unboxed function, as in `unbox f {name}`",
            [(f"`{name}` is bound here", use.binder.span)],
        )


def _way_to_use(definition: Definition) -> str:
    name, body = definition.name, definition.body
    if isinstance(body, Function) and isinstance(body.clauses[0].body, Box | Fix):
        return f"give it its initial arguments inside an `unbox`: `unbox ({name} ...)`"
    return f"define it as `{name} = box (...)`, and write `unbox {name}` here"
