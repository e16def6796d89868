"""Templates: the linear forms to bound, from intervals to octagons."""

from __future__ import annotations

from itertools import combinations

Direction = tuple[int, ...]  # a coefficient for each real
Template = tuple[tuple[Direction, ...], ...]  # the directions of one family share a bound

_MOST_IN_A_BOX, _MOST_ALIKE, _MOST_PAIRED = 24, 6, 4
STAGES = 4
WITH_CHOICES = 1  # the stage that also bounds derived reals


def template(stage: int, size: int, derived: int) -> Template:
    """The template of a stage, cheapest first; empty if the stage does not suit a loop with so many reals.

    Redundant channels are symmetric, so they share one bound, which makes their linear programs tiny.
    """

    def signed(weights: dict[int, int]) -> tuple[Direction, ...]:
        return tuple(tuple(sign * weights.get(n, 0) for n in range(size + derived)) for sign in (1, -1))

    pairs = list(combinations(range(size), 2))
    box = tuple(direction for n in range(size) for direction in signed({n: 1}))
    differences = tuple(direction for a, b in pairs for direction in signed({a: 1, b: -1}))
    sums = tuple(direction for a, b in pairs for direction in signed({a: 1, b: 1}))
    total = signed(dict.fromkeys(range(size), 1))
    if (stage == 0 or derived) and 2 < size <= _MOST_ALIKE:
        shared = [box, differences, total, *(signed({size + n: 1}) for n in range(derived))]
        offsets = [tuple(d for a in range(size) for d in signed({a: 1, size + n: -1})) for n in range(derived)]
        return tuple(shared + offsets)
    if stage == (2 if 2 < size <= _MOST_ALIKE else 0) and size <= _MOST_IN_A_BOX:
        return tuple((direction,) for direction in box)
    if stage == 3 and 1 < size <= _MOST_PAIRED:
        return tuple((direction,) for direction in dict.fromkeys(box + differences + sums + total))
    return ()
