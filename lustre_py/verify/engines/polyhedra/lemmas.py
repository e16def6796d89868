"""Restates the union of the regions as implications with short premises, of which a proof then needs only a few."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial

from lustre_py.verify.engines.polyhedra import congruences
from lustre_py.verify.engines.polyhedra.congruences import Congruence, rounded
from lustre_py.verify.engines.polyhedra.double_description import negated
from lustre_py.verify.engines.polyhedra.fixpoint import Region
from lustre_py.verify.engines.polyhedra.space import Constraint, Space
from lustre_py.verify.engines.polyhedra.transitions import mode_terms
from lustre_py.verify.engines.polyhedra.writing import compared, congruent, inequality
from lustre_py.verify.smt.terms import FALSE, TRUE, Term, all_of, any_of, apply

_MOST_REGIONS = 150  # the work grows with their square
Test = Callable[[Region], bool]


def lemmas_of(space: Space, regions: Sequence[Region]) -> list[Term]:
    """Together they say that the state is in one of the regions."""
    premises = [list(_premises(space, region)) for region in regions]
    facts = [[fact for fact in _facts(space, region) if fact[0] != TRUE] for region in regions]
    if len(regions) > _MOST_REGIONS:
        return [any_of(all_of(term for term, _ in own + more) for own, more in zip(premises, facts))]
    masks: dict[tuple[Term, bool], int] = {}

    def mask(term: Term, test: Test, is_premise: bool) -> int:
        """A bit for each region where a premise can hold, or where a conclusion can fail."""
        if (term, is_premise) not in masks:
            masks[term, is_premise] = sum(test(region) << n for n, region in enumerate(regions))
        return masks[term, is_premise]

    def implication(given: Sequence[tuple[Term, Test]], conclusion: Term, failing: int) -> Term:
        kept = [(term, mask(term, test, True)) for term, test in given]
        for premise in reversed(list(kept)):
            left = failing
            for other in kept:
                left &= -1 if other is premise else other[1]
            kept = kept if left else [other for other in kept if other is not premise]
        return apply("=>", all_of(term for term, _ in kept), conclusion) if kept else conclusion

    found = [
        implication(given, term, mask(term, test, False)) for given, own in zip(premises, facts) for term, test in own
    ]
    # The cells that are never reached: after each prefix of premises, only some outcomes of the next test occur.
    outcomes: dict[tuple[Term, ...], tuple[Sequence[tuple[Term, Test]], dict[Term, Region]]] = {}
    for region, given in zip(regions, premises):
        for depth, (term, _) in enumerate(given):
            outcomes.setdefault(tuple(t for t, _ in given[:depth]), (given[:depth], {}))[1][term] = region
    for prefix, seen in outcomes.values():
        depth = len(prefix)
        if depth < len(space.discrete):
            values = {region.mode[depth] for region in seen.values()}
            if not (len(values) == 2 and isinstance(min(values), bool)):
                failing = sum((region.mode[depth] not in values) << n for n, region in enumerate(regions))
                found.append(implication(prefix, any_of(seen), failing))
        elif len(seen) == 1:
            ((term, region),) = seen.items()
            opposite = region.cell[depth - len(space.discrete)].negated()
            found.append(implication(prefix, term, mask(term, partial(_may_meet, opposite), False)))
    return list(dict.fromkeys(lemma for lemma in found if lemma not in (TRUE, FALSE)))


def _premises(space: Space, region: Region) -> Iterator[tuple[Term, Test]]:
    """What tells its cell from the others, each with a test of where it can hold."""
    for position, term in enumerate(mode_terms(space, region.mode)):
        yield term, partial(_shares_value, position, region)
    for test in region.cell:
        yield inequality(test, space.columns), partial(_may_meet, test)


def _facts(space: Space, region: Region) -> Iterator[tuple[Term, Test]]:
    """Each with a test of where it can fail."""
    for row in region.polyhedron.equations:
        row = row if next(entry for entry in row[1:] if entry) > 0 else negated(row)
        yield compared(row, "=", space.columns), partial(_may_differ, Constraint(row, True))
    for facet in map(Constraint, region.polyhedron.inequalities):
        yield inequality(facet, space.columns), partial(_may_meet, facet.negated())
    for column in range(1, space.size):
        congruence = region.grid[column]
        yield congruent(space.columns[column], congruence), partial(_may_leave, column, congruence)


def _shares_value(position: int, one: Region, other: Region) -> bool:
    return one.mode[position] == other.mode[position]


def _may_meet(constraint: Constraint, region: Region) -> bool:
    if constraint.negated() in region.cell:
        return False
    row, is_strict = rounded(constraint.row, constraint.is_strict, region.grid)
    most = region.polyhedron.cone.minimum(negated(row))
    return most is None or most < 0 or (most == 0 and not is_strict)


def _may_differ(positive: Constraint, region: Region) -> bool:
    return any(region.polyhedron.cone.signs(positive.row))


def _may_leave(column: int, congruence: Congruence, region: Region) -> bool:
    return congruences.joined(congruence, region.grid[column]) != congruence
