"""Clocks that may have open parts, and their unification."""

from __future__ import annotations

from msgspec import Struct

from lustre_py.lustre.typed.statements import Clock


class Base:
    """The clock of the node itself."""


class Open:
    """A clock that nothing has fixed yet."""

    bound: Term | None = None


class Test(Struct, frozen=True):
    """That a flow has one of some values. Equal tests hold at the same steps, however they are written."""

    flow: int
    values: frozenset[bool | int]


class On(Struct, frozen=True, eq=False):
    parent: Term
    test: Test
    written: Clock  # without its parent


BASE = Base()
Term = Base | Open | On


def resolved(term: Term) -> Term:
    root = term
    while isinstance(root, Open) and root.bound is not None:
        root = root.bound
    while isinstance(term, Open) and term.bound is not None:
        term.bound, term = root, term.bound
    return root


def chain(term: Term) -> list[On]:
    """The samplings that make a clock, innermost first."""
    links = []
    while isinstance(term := resolved(term), On):
        links.append(term)
        term = term.parent
    return links


def unify(a: Term, b: Term) -> bool:
    while True:
        a, b = resolved(a), resolved(b)
        if a is b:
            return True
        if isinstance(b, Open):
            a, b = b, a
        if isinstance(a, Open):
            if isinstance(b, On) and resolved(chain(b)[-1].parent) is a:
                return False
            a.bound = b
            return True
        if not (isinstance(a, On) and isinstance(b, On) and a.test == b.test):
            return False
        a, b = a.parent, b.parent


def is_above(a: Term, b: Term) -> bool:
    """Whether `b` is known to be a sub-clock of `a`."""
    a = resolved(a)
    for link in [] if isinstance(a, Open) else chain(b):
        above = resolved(link.parent)
        if a is above or (isinstance(a, On) and isinstance(above, On) and a.test == above.test and unify(a, above)):
            return True
    return False


def describe(term: Term) -> str:
    texts = [f"when {link.written.text}" for link in reversed(chain(term))]
    return f"the clock `{' '.join(texts)}`" if texts else "the base clock"
