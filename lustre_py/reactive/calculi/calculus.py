"""What a calculus adds to the shared language."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple, Protocol

from lustre_py.errors import Diagnostic
from lustre_py.reactive.terms import Binder, Term
from lustre_py.reactive.types import Head, Need

TO_SINGLE = "lustre'float32"  # the nearest single, for the `float32` of included Lustre
SHARED_PRIMITIVES = {
    **dict.fromkeys(["+", "-", "*", "/", "min", "max"], "Num a => a -> a -> a"),
    **dict.fromkeys(["<", "<=", ">", ">="], "Num a => a -> a -> Bool"),
    **dict.fromkeys(["==", "/="], "Eq a => a -> a -> Bool"),
    **dict.fromkeys(["div", "mod"], "Int -> Int -> Int"),
    **dict.fromkeys(["&&", "||"], "Bool -> Bool -> Bool"),
    **dict.fromkeys(["(-)", "abs"], "Num a => a -> a"),
    "not": "Bool -> Bool",
    "real": "Int -> Real",
    "floor": "Real -> Int",
    TO_SINGLE: "Num a => a -> Real",
    "fst": "(a, b) -> a",
    "snd": "(a, b) -> b",
}


class Resolve(Protocol):
    def __call__(self, term: Term, *binding: Binder) -> Term:
        """Resolve the names in a term, with some more variables in scope."""


class Form(NamedTuple):
    """A word or operator with rules of its own. `build` gets the span of its use, a `Resolve`, and its operands."""

    usage: str
    arity: int
    build: Callable[..., Term]


def prefix(usage: str, kind: Callable[..., Term]) -> Form:
    return Form(usage, 1, lambda span, resolve, operand: kind(span, resolve(operand)))


class Calculus:
    """One instance checks one program."""

    name: str
    promise: str
    heads: tuple[Head, ...] = ()
    stream: Head | None = None  # what a node's lines are, unless they are signals
    primitives: Mapping[str, str] = {}  # with their signatures
    forms: Mapping[str, Form] = {}
    guard = ""  # how a recursive call is made safe
    ticks_guard_recursion = True

    def __init__(self) -> None:
        self.must_be_stable: dict[Term, Need] = {}  # for inference to enforce
        self.warnings: list[Diagnostic] = []

    def check_definition(self, body: Term) -> None:
        """The rules that need no types."""

    def check_node(self, inputs: list[Binder], body: Term) -> None:
        self.check_definition(body)

    def check_typed(self, body: Term) -> None:
        """The rules that need the types of variables, for a definition or a node."""
