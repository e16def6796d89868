"""Mends drawn inputs one at a time, by trying the test points of virtual substitution (Loos and Weispfenning)."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import islice, pairwise

from lustre_py.flat.circuit import ADD, COMPARISONS, CONST, DIV, EQ, LE, LT, NEG, SUB, Kind, Ref
from lustre_py.flat.sorts import BOOL, UINT32
from lustre_py.sim.random_testing.wiring.terms import Terms, members

_MOST_POINTS = 32  # for one input
_MOST_OPERATIONS = 4000  # to try them, or else there are fewer
_REAL_UNIT = Fraction(1, 100)  # as in the draws


class Repair:
    """Each condition falls to one of its inputs, as in bucket elimination: that which the fewest others read.

    `noise` is a word of 16 random bits, which choose among the points that serve.
    """

    def __init__(self, terms: Terms, conditions: Sequence[Ref], noise: Ref) -> None:
        self._terms, self._build, self._noise = terms, terms.build, noise
        self.values: dict[int, Ref] = {}
        self.failures: list[tuple[Ref, list[int]]] = []  # when some conditions stay false, and the inputs to blame
        degrees = Counter(n for c in conditions if not self._is_bound(c) for n in members(terms.reads(c)))
        rank = {number: (-degree, number) for number, degree in degrees.items()}
        buckets: dict[int, list[Ref]] = {number: [] for number in sorted(rank, key=rank.__getitem__)}
        for condition in conditions:
            last_first = sorted(filter(rank.__contains__, members(terms.reads(condition))), key=rank.__getitem__)[::-1]
            if last_first:
                buckets[next((n for n in last_first if self._can_mend(condition, n)), last_first[0])].append(condition)
        for number, bucket in buckets.items():
            if not all(map(self._is_bound, bucket)):
                self._mend(number, self._build.and_(*bucket))

    def _is_bound(self, condition: Ref) -> bool:
        """Whether the draws already keep to it."""
        ops = self._build.ops
        return ops[condition].kind in (LT, LE) and {ops[a].kind for a in ops[condition].args} == {CONST, Kind.INPUT}

    def _can_mend(self, condition: Ref, number: int) -> bool:
        return next(self._points(condition, number), None) is not None

    def _mend(self, number: int, condition: Ref) -> None:
        terms, build = self._terms, self._build
        most = max(2, min(_MOST_POINTS, _MOST_OPERATIONS // (len(terms.reading([condition], 1 << number)) + 1)))
        chosen, found = terms.unknowns[number], build.false
        for position, point in enumerate(islice(dict.fromkeys(self._points(condition, number)), most)):
            (serves,) = terms.substituted([condition], {number: point})
            taken = build.and_(serves, build.or_(build.not_(found), self._coin(number + position)))
            chosen, found = build.ite(taken, point, chosen), build.or_(found, serves)
        value, failed = build.ite(condition, terms.unknowns[number], chosen), build.not_(build.or_(condition, found))
        value, failed = terms.substituted([value, failed], self.values)
        if found != build.false:
            self.values[number] = value
        self.failures.append((failed, list(members(terms.reads(condition)))))

    def _coin(self, position: int) -> Ref:
        bit = self._build.const(UINT32, 1 << position % 16)
        return self._build.op(EQ, self._build.op(Kind.BITAND, self._noise, bit), bit)

    def _points(self, condition: Ref, number: int) -> Iterator[Ref]:
        """Values at and around those where a comparison changes, the most promising first."""
        terms, build, drawn = self._terms, self._build, self._terms.unknowns[number]
        if (sort := build.sort(drawn)) == BOOL:
            yield from (build.true, build.false)
            return
        roots: dict[Ref, Ref] = {}
        unit = terms.number(sort, _REAL_UNIT if sort.is_real else 1)
        for ref in terms.reading([condition], 1 << number):
            op = build.ops[ref]
            compares = op.kind in COMPARISONS and build.sort(op.args[0]) == sort
            if compares and (root := terms.root(ref, number, locally=True)) is not None:
                roots[ref] = root
                yield root
        size = build.ite(build.op(LT, drawn, terms.number(sort, 0)), build.op(NEG, drawn), drawn)
        for ref, root in roots.items():  # across the root from the draw, which the condition has refused
            for distance in () if build.ops[ref].kind == EQ else (unit, build.op(ADD, size, unit)):
                yield build.ite(build.op(LE, drawn, root), build.op(ADD, root, distance), build.op(SUB, root, distance))
        for low, high in pairwise(roots.values()) if sort.is_real else ():
            yield build.op(DIV, build.op(ADD, low, high), terms.number(sort, 2))
        for root in roots.values():
            yield from (build.op(ADD, root, unit), build.op(SUB, root, unit))
