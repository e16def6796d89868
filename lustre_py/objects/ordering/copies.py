"""Copy propagation and coalescing, on statements that are not yet scheduled. It removes only made-up variables."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable

from lustre_py.objects import terms, traversal
from lustre_py.objects.language import (
    Assign,
    Check,
    Expr,
    Guard,
    Literal,
    Loop,
    Named,
    Order,
    Place,
    Statement,
    Step,
    Storage,
    Variable,
)
from lustre_py.objects.types import Basic


def simplified(body: list[Statement], outputs: Iterable[Variable]) -> list[Statement]:
    body = _needed(body, set(outputs))
    for remove in (_coalesced, _aliased, _propagated, _coalesced):
        while (shorter := remove(body)) is not None:
            body = shorter
    return body


def has_effect(statement: Statement) -> bool:
    """Beyond its targets."""
    if isinstance(statement, Step):
        return any(map(has_effect, traversal.walk(statement.callee.step)))
    return isinstance(statement, Check)


def _needed(body: list[Statement], live: set[Variable]) -> list[Statement]:
    """So that what nothing needs neither counts as a use nor closes a cycle."""
    uses = _Uses(body)
    pending = [s for s in uses.loops if has_effect(s)] + [s for v in live for s in uses.writers.get(v, ())]
    kept: set[Statement] = set()
    while pending:
        if (statement := pending.pop()) not in kept:
            kept.add(statement)
            pending += uses.loops[statement]
            instance = [statement.instance] if isinstance(statement, Step) and statement.instance else []
            for variable in {place.variable for place in (*traversal.reads(statement), *instance)} - live:
                live.add(variable)
                pending += uses.writers.get(variable, ())
    return _without(body, uses.loops.keys() - kept)


def _without(body: list[Statement], dropped: set[Statement]) -> list[Statement]:
    left = [traversal.with_blocks(s, lambda block: _without(block, dropped)) for s in body if s not in dropped]
    return [s for s in left if not isinstance(s, Loop) or s.body]


class _Uses:
    def __init__(self, body: list[Statement]) -> None:
        self.writers: dict[Variable, list[Statement]] = {}
        self.loops: dict[Statement, tuple[Loop, ...]] = {}  # those around each
        self.readers: dict[Variable, list[Statement]] = {}
        self.tested: set[Variable] = set()
        self._note(body, ())

    def _note(self, body: list[Statement], loops: tuple[Loop, ...]) -> None:
        for statement in body:
            self.loops[statement] = loops
            self.tested.update(place.variable for place in traversal.places_in(t.subject for t in statement.guard))
            for place in traversal.reads(statement):
                self.readers.setdefault(place.variable, []).append(statement)
            for place in traversal.targets(statement):
                self.writers.setdefault(place.variable, []).append(statement)
            if isinstance(statement, Loop):
                self._note(statement.body, (*loops, statement))

    def is_under(self, statement: Statement, other: Statement) -> bool:
        """Whether it runs only where the other does."""
        loops, outer = self.loops[statement], self.loops[other]
        guard: Guard = terms.narrowed((), *(test for around in (*loops, statement) for test in around.guard))
        return loops[: len(outer)] == outer and terms.narrowed(guard, *other.guard) == guard

    def is_changed_later(self, variable: Variable) -> bool:
        return any(isinstance(s, Assign) and s.order is not Order.DEFINES for s in self.writers.get(variable, ()))


def _is_made_up(value: Expr) -> bool:
    """And whole."""
    if not isinstance(value, Place):
        return False
    return not value.path and value.variable.storage is Storage.LOCAL and value.variable.span is None


def _coalesced(body: list[Statement]) -> list[Statement] | None:
    """Computes `t` in the place of `x` where `x = t`."""
    uses, homes, dropped = _Uses(body), dict[Variable, Place](), set[Statement]()
    receivers: set[Variable] = set()
    for copy in uses.loops:
        if not isinstance(copy, Assign) or copy.order is not Order.DEFINES or copy.chosen_by:
            continue
        target, source = copy.target, copy.value
        if not _is_made_up(source) or source.type != target.type or target.variable.storage is Storage.MEMORY:
            continue
        assert isinstance(source, Place)
        variable, writers = source.variable, uses.writers.get(source.variable, [])
        if variable in homes or variable in receivers or target.variable in homes or variable is target.variable:
            continue
        if uses.is_changed_later(target.variable) and len(uses.readers[variable]) > 1:
            continue
        rounds = {loop for writer in writers for loop in uses.loops[writer][len(uses.loops[copy]) :]}
        if uses.is_changed_later(variable) and any(
            not rounds.isdisjoint(uses.loops[reader]) for reader in uses.readers.get(target.variable, ())
        ):
            continue  # that would read the running total for the final one
        others = [*writers, *uses.readers[variable]] if uses.loops[copy] else writers
        if writers and all(uses.is_under(other, copy) for other in others):
            homes[variable] = target
            receivers.add(target.variable)
            dropped.add(copy)

    return traversal.renamed(_without(body, dropped), homes) if homes else None


def _aliased(body: list[Statement]) -> list[Statement] | None:
    """A local that only names a record or an array of the state is not worth a copy, even if the user declared it."""
    uses, homes, dropped = _Uses(body), dict[Variable, Place](), set[Statement]()
    for load in filter(traversal.loads_memory, uses.loops):
        variable, readers = load.target.variable, uses.readers.get(load.target.variable, [])
        is_stored = any(isinstance(reader, Assign) and reader.order is Order.STORES for reader in readers)
        if uses.writers[variable] == [load] and not (is_stored or load.chosen_by or variable in uses.tested):
            assert isinstance(load.value, Place)
            homes[variable] = load.value
            dropped.add(load)
    return traversal.renamed(_without(body, dropped), homes) if homes else None


def _propagated(body: list[Statement]) -> list[Statement] | None:
    """Replaces a scalar by its one definition, if that is plain or is read once."""
    uses, values, dropped = _Uses(body), dict[Variable, Expr](), set[Statement]()
    needed: set[Variable] = set()  # by the values
    sizes = Counter({s: sum(map(terms.size_of, traversal.operands(s))) - len(s.guard) for s in uses.loops})
    for variable, (definition, *more) in uses.writers.items():
        if more or not isinstance(definition, Assign) or definition.chosen_by or variable in needed:
            continue
        value, readers = definition.value, uses.readers.get(variable, [])
        read = {place.variable for place in traversal.places_in([value])}
        if not _is_made_up(definition.target) or not isinstance(value.type, Basic) or value.type != variable.type:
            continue
        if variable in read or not read.isdisjoint(values):
            continue
        is_stored = any(map(uses.is_changed_later, read))  # then a store that reads it might have to precede itself
        if is_stored and any(isinstance(s, Assign) and s.order is not Order.DEFINES for s in readers):
            continue
        if variable in uses.tested:
            fits = isinstance(value, Place) and not is_stored and not traversal.positions(value)
        elif isinstance(value, Literal | Named | Place):
            fits = True
        else:
            fits = len(readers) == 1 and uses.loops[readers[0]] == uses.loops[definition]
            fits = fits and sizes[readers[0]] + terms.size_of(value) <= terms.LARGEST
        if fits and not (is_stored and any(uses.loops[s] != uses.loops[definition] for s in readers)):
            values[variable] = value
            needed |= read
            dropped.add(definition)
            sizes.update(dict.fromkeys(readers, terms.size_of(value) - 1))

    def replaced(_: Expr, part: Expr) -> Expr:
        return values.get(part.variable, part) if isinstance(part, Place) else part

    return traversal.everywhere(_without(body, dropped), replaced) if values else None
