"""Orders guarded statements by their dependencies, and fuses those that test one subject into one `if` or `switch`."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator

from msgspec import Struct
from msgspec.structs import replace

from lustre_py.graphs import components
from lustre_py.objects import terms, traversal
from lustre_py.objects.footprints import Affine, Footprint, footprint, is_parallel, overlap
from lustre_py.objects.language import (
    Assign,
    Check,
    If,
    Loop,
    Order,
    Place,
    Statement,
    Step,
    Storage,
    Switch,
    Variable,
)
from lustre_py.objects.types import BOOL

Needs = dict[Statement, list[Statement]]  # what has to run before each


class Cycle(Exception):
    def __init__(self, cycles: list[list[Statement]]) -> None:
        self.cycles = cycles


class _Access(Struct):
    statement: Statement
    footprint: Footprint
    order: Order | None  # None for a read


def scheduled(body: list[Statement], fixed: frozenset[Variable] = frozenset()) -> list[Statement]:
    """`fixed` has the indices of the loops around. Raises `Cycle` if there is no order."""
    needs = _dependencies(body, fixed)
    if cycles := [part for part in components(body, needs.__getitem__) if len(part) > 1 or part[0] in needs[part[0]]]:
        raise Cycle(cycles)
    return _Fusion(needs, fixed).run(sorted(body, key=_can_wait), 0)


def _can_wait(statement: Statement) -> bool:
    """Stores go last. A copy of a memory waits for its other readers, so that it can be updated in place."""
    orders = {order for _, order in _accesses(statement) if order}
    is_update = isinstance(statement, Assign) and statement.order is Order.OVERWRITES
    return orders == {Order.STORES} or is_update or traversal.loads_memory(statement)


def _accesses(statement: Statement) -> Iterator[tuple[Place, Order | None]]:
    for inner in traversal.walk([statement]):
        yield from ((place, None) for place in traversal.reads(inner))
        if isinstance(inner, Assign):
            accumulates = inner is not statement and inner.order is Order.STORES
            is_memory = inner.target.variable.storage is Storage.MEMORY
            yield inner.target, Order.OVERWRITES if accumulates and not is_memory else inner.order
        elif isinstance(inner, Step):
            yield from ((result, Order.DEFINES) for result in inner.results)
            yield from [(inner.instance, Order.STORES)] if inner.instance else []
        elif not isinstance(inner, Check):
            yield from ((target, Order.DEFINES) for target in traversal.targets(inner))


def _are_exclusive(one: Statement, other: Statement) -> bool:
    return any(a.subject == b.subject and a.values.isdisjoint(b.values) for a in one.guard for b in other.guard)


def _first_cell(access: _Access) -> int | None:
    first = access.footprint[0] if access.footprint else None
    return first.start if isinstance(first, Affine) and not first.index else None


def _dependencies(body: list[Statement], fixed: frozenset[Variable]) -> Needs:
    accesses: dict[Variable, list[_Access]] = {}
    for statement in body:
        for place, order in dict.fromkeys(_accesses(statement)):
            accesses.setdefault(place.variable, []).append(_Access(statement, footprint(place), order))
    needs: dict[Statement, set[Statement]] = {statement: set() for statement in body}
    number = {statement: n for n, statement in enumerate(body)}
    for listed in accesses.values():
        writes: dict[int | None, list[_Access]] = {None: []}  # by cell, or an array of n equations would take n * n
        for access in (access for access in listed if access.order):
            writes.setdefault(_first_cell(access), []).append(access)
        for access in listed:
            cell = _first_cell(access)
            near = [w for own in writes.values() for w in own] if cell is None else writes[None] + writes.get(cell, [])
            for write in near:
                ours, theirs = access.statement, write.statement
                if _are_exclusive(ours, theirs) or not overlap(access.footprint, write.footprint, fixed):
                    continue
                if ours is theirs:
                    is_in_order = isinstance(ours, Loop) or access.order or write.order is Order.STORES
                    needs[ours].update([] if is_in_order else [ours])
                elif write.order is Order.STORES:
                    needs[theirs].update([] if access.order is Order.STORES else [ours])
                elif access.order is None or (access.order is Order.OVERWRITES and _is_base(write, ours, number)):
                    needs[ours].add(theirs)
    return {statement: sorted(needed, key=number.__getitem__) for statement, needed in needs.items()}


def _is_base(write: _Access, overwriter: Statement, number: dict[Statement, int]) -> bool:
    return write.order is Order.DEFINES or number[write.statement] < number[overwriter]


def _descends(loop: Loop, fixed: frozenset[Variable]) -> bool:
    """An array that is defined by its own cells has to be filled from the right end."""
    accesses = [access for statement in loop.body for access in _accesses(statement)]
    carried = {place.variable for place, order in accesses if order is Order.STORES}
    writes = [place for place, order in accesses if order and place.variable not in carried]
    directions: set[bool] = set()
    for read in (place for place, order in accesses if not order):
        for write in (place for place in writes if place.variable is read.variable):
            ours, theirs = footprint(read), footprint(write)
            counted = [n for n, step in enumerate(theirs) if isinstance(step, Affine) and step.index is loop.index]
            if not counted or not overlap(ours, theirs, fixed):  # without the index, each round has its own
                continue
            a, b = ours[counted[0]] if counted[0] < len(ours) else None, theirs[counted[0]]
            if not isinstance(a, Affine) or not isinstance(b, Affine) or not is_parallel(a, b):
                raise Cycle([[loop]])
            directions.update([] if a.start == b.start else [(a.start > b.start) == (a.stride > 0)])
    if len(directions) > 1:
        raise Cycle([[loop]])
    return True in directions


class _Fusion:
    def __init__(self, needs: Needs, fixed: frozenset[Variable]) -> None:
        self.needs, self.fixed = needs, fixed

    def run(self, body: list[Statement], depth: int) -> list[Statement]:
        """Their guards agree in the first `depth` tests. All that test one subject next go together, if they can."""
        groups: dict[Hashable, list[Statement]] = {}
        for statement in body:
            groups.setdefault(_subject(statement, depth), []).append(statement)
        group_of = {statement: key for key, members in groups.items() for statement in members}

        def needed(key: Hashable) -> Iterable[Hashable]:
            return dict.fromkeys(group_of[n] for member in groups[key] for n in self.needs[member] if n in group_of)

        found: list[Statement] = []
        number = {statement: n for n, statement in enumerate(body)}
        for keys in components(groups, needed):
            members = sorted((member for key in keys for member in groups[key]), key=number.__getitem__)
            for run in [members] if len(keys) == 1 else self._runs(members, depth):
                found += self._fused(run, depth)
        return found

    def _runs(self, body: list[Statement], depth: int) -> Iterator[list[Statement]]:
        """Where groups need each other: what tests nothing goes first, and then the largest part of a group."""
        left = dict.fromkeys(self._in_order(body))
        while left:
            ready: dict[Hashable, dict[Statement, None]] = {}
            for statement in left:
                run = ready.setdefault(_subject(statement, depth), {})
                if all(needed in run or needed not in left for needed in self.needs[statement]):
                    run[statement] = None
            plain = [run for key, run in ready.items() if run and isinstance(key, Statement)]
            whole = [run for key, run in ready.items() if len(run) == sum(_subject(s, depth) == key for s in left) > 1]
            for run in plain or whole or [max(ready.values(), key=len)]:
                yield list(run)
                left = {statement: None for statement in left if statement not in run}

    def _in_order(self, body: list[Statement]) -> list[Statement]:
        own = set(body)
        return [only for (only,) in components(body, lambda s: [needed for needed in self.needs[s] if needed in own])]

    def _fused(self, run: list[Statement], depth: int) -> list[Statement]:
        if len(run[0].guard) == depth:
            return [self._unguarded(statement) for statement in run]
        subject = run[0].guard[depth].subject
        switches: list[dict[frozenset[int], list[Statement]]] = [{}]
        is_partition = _is_partition({statement.guard[depth].values for statement in run})
        for statement in run if is_partition else self._in_order(run):
            values = statement.guard[depth].values
            if not _is_partition({values, *switches[-1]}):
                switches.append({})
            switches[-1].setdefault(values, []).append(statement)
        found: list[Statement] = []
        for arms in switches:
            bodies = [(values, self.run(arms[values], depth + 1)) for values in sorted(filter(None, arms), key=min)]
            found += _selection(subject, bodies)
        return found

    def _unguarded(self, statement: Statement) -> Statement:
        if not isinstance(statement, Loop):
            return replace(statement, guard=())
        body = scheduled(statement.body, self.fixed | {statement.index})
        return replace(statement, guard=(), body=body, descends=_descends(statement, self.fixed))


def _subject(statement: Statement, depth: int) -> Hashable:
    """A statement that tests nothing more is a group by itself."""
    return statement.guard[depth].subject if len(statement.guard) > depth else statement


def _is_partition(sets: set[frozenset[int]]) -> bool:
    return sum(map(len, sets)) == len(frozenset().union(*sets))


def _selection(subject: Place, arms: list[tuple[frozenset[int], list[Statement]]]) -> list[Statement]:
    if len(arms) == 1 and arms[0][0] == terms.values_of(subject.type):
        return arms[0][1]
    if subject.type != BOOL and len(arms) > 1:
        return [Switch(subject, arms)]
    if not arms:
        return []
    (values, then), *otherwise = reversed(arms)
    return [If(terms.is_one_of(subject, values), then, otherwise[0][1] if otherwise else [])]
