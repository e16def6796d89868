"""Constant folding in IEEE arithmetic, to tell when it parts from the exact value."""

from __future__ import annotations

from fractions import Fraction

from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import Ref, Scalar
from lustre_py.flat.meaning import rounded
from lustre_py.flat.sorts import Sort


def nearest(sort: Sort, value: Scalar) -> Scalar:
    """Rounds a real, and raises `OverflowError` where that gives an infinity."""
    return Fraction(rounded(sort, value)) if isinstance(value, Fraction) else value


class RoundingBuilder(Builder):
    """Rounds each literal and each exact result, as IEEE arithmetic does."""

    def __init__(self, keep_nil: bool, exact: bool) -> None:
        super().__init__(keep_nil, exact)
        self.one_precision = False

    def const(self, sort: Sort, value: Scalar) -> Ref:
        return super().const(sort, nearest(sort, value))
