"""Rizzo (Bahr), Figure 3. Its rules are all in the types of its primitives: it needs no context of ticks."""

from __future__ import annotations

from lustre_py.reactive import types
from lustre_py.reactive.calculi.calculus import Calculus, Form, Resolve, prefix
from lustre_py.reactive.names.datatypes import SYNC
from lustre_py.reactive.terms import Next, Primitive, Term
from lustre_py.source import Span


def _map_later(span: Span, resolve: Resolve, function: Term, later: Term) -> Term:
    return Primitive(span, "<@>", [Next(function.span, resolve(function)), resolve(later)])


class Rizzo(Calculus):
    name = "rizzo"
    promise = "a signal holds only its current value, and is freed as soon as nothing refers to it"
    heads = (types.SIGNAL, types.LATER, types.NEXT, types.CHANNEL, SYNC)
    stream = types.SIGNAL
    primitives = {
        "head": "Sig a -> a",
        "tail": "Sig a -> Later (Sig a)",
        "<*>": "Next (a -> b) -> Next a -> Next b",
        "<@>": "Next (a -> b) -> Later a -> Later b",
        "never": "Later a",
        "chan": "String -> Chan a",
        "rizzo'every": "Chan () -> Int -> Chan ()",  # for the prelude's `timer`
        "wait": "Chan a -> Later a",
        "watch": "Sig (Maybe a) -> Later a",
        "sync": "Later a -> Later b -> Later (Sync a b)",
    }
    forms = {"delay": prefix("delay e", Next), "|>": Form("f |> d", 2, _map_later)}
    guard = "put the call left of `|>`, or under a `delay`"
