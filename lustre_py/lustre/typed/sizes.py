"""The size of an array that is not known: a polynomial in free constants and `const` inputs, so that sizes compare."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import Any

from msgspec import Struct

Product = tuple[Any, ...]  # of constants and variables, in one order


class Size(Struct, frozen=True):
    terms: frozenset[tuple[Product, int]]

    @classmethod
    def of(cls, factor: int, *unknowns: Any) -> Size:
        return cls(frozenset({(tuple(sorted(unknowns, key=id)), factor)} if factor else ()))

    def __add__(self, other: Size) -> Size:
        total = Counter(dict(self.terms))
        total.update(dict(other.terms))
        return Size(frozenset(term for term in total.items() if term[1]))

    def __mul__(self, other: Size) -> Size:
        products = (Size.of(a * b, *ours, *theirs) for ours, a in self.terms for theirs, b in other.terms)
        return sum(products, Size.of(0))

    @property
    def unknowns(self) -> set[Any]:
        return {unknown for product, _ in self.terms for unknown in product}

    @property
    def ordered(self) -> list[tuple[Product, int]]:
        """The same in every run."""
        terms = [(tuple(sorted(product, key=_place)), factor) for product, factor in self.terms]
        return sorted(terms, key=lambda term: (not term[0], term[1] < 0, [*map(_place, term[0])]))

    def substituted(self, sizes: Mapping[Any, Size]) -> Size:
        total = Size.of(0)
        for product, factor in self.terms:
            term = Size.of(factor)
            for unknown in product:
                term *= sizes.get(unknown) or Size.of(1, unknown)
            total += term
        return total

    def __str__(self) -> str:
        terms = [
            "*".join(([] if factor == 1 and product else [str(factor)]) + [unknown.name for unknown in product])
            for product, factor in self.ordered
        ]
        text = " + ".join(terms).replace("+ -1*", "- ").replace("+ -", "- ") or "0"
        return text if text.isidentifier() else f"({text})"


def _place(unknown: Any) -> tuple[str, int]:
    return unknown.name, unknown.span.start
