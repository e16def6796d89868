"""Rattus (Bahr): ticks nest, functions may stand under them, and `box` sees only what is stable."""

from __future__ import annotations

from lustre_py.reactive.calculi.contexts import Fitch, Token, tick
from lustre_py.reactive.terms import Binder, Box, Delay, LetRecursive, Local, Term


class Rattus(Fitch):
    name = "rattus"
    promise = "nothing from an earlier step is kept unless it is stable"
    guard = "put the call under a `delay`"

    def __init__(self) -> None:
        super().__init__()
        self._being_defined: set[Binder] = set()

    def visit(self, term: Term, context: Token | None) -> None:
        match term:
            case Delay(body=body):
                self.visit(body, tick(context))
            case Box(body=body):
                self.visit(body, Token(context, False, "it cannot be used in this `box`, which may outlive the step"))
            case LetRecursive(binder=binder, function=function, body=body):
                self._being_defined.add(binder)
                bars = f"the local recursive function `{binder.name}` cannot use it"
                self.visit(function, Token(context, False, bars))
                self._being_defined.remove(binder)
                self.bound_in[binder] = context
                self.visit(body, context)
            case Local(binder=binder) if binder in self._being_defined:
                pass  # the paper's recursion variable is boxed
            case _:
                super().visit(term, context)
