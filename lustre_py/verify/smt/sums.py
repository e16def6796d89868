"""Linear sums over the rationals, as the coefficient of each numbered term."""

from __future__ import annotations

from fractions import Fraction

Coefficients = dict[int, Fraction]


def combined(*weighted: tuple[Fraction | int, Coefficients]) -> Coefficients:
    """With no coefficient of zero."""
    total: Coefficients = {}
    for weight, terms in weighted:
        for key, coefficient in terms.items() if weight else ():
            total[key] = total.get(key, 0) + weight * coefficient
    return {key: coefficient for key, coefficient in total.items() if coefficient}
