"""The functions that linear arithmetic can define exactly."""

from __future__ import annotations

from collections.abc import Callable
from fractions import Fraction

from lustre_py.verify.abstractions.libm.terms import Term


def trunc(x: Term) -> Term:
    return (x < 0).choose(-(-x).floor(), x.floor())


def _round(x: Term) -> Term:
    half = Fraction(1, 2)
    return (x < 0).choose(-(-x + half).floor(), (x + half).floor())


DEFINITIONS: dict[str, Callable[..., Term]] = {
    "fabs": abs,
    "fmin": lambda a, b: (a < b).choose(a, b),
    "fmax": lambda a, b: (a < b).choose(b, a),
    "floor": Term.floor,
    "ceil": lambda x: -(-x).floor(),
    "trunc": trunc,
    "round": _round,
}
