"""Finds an inductive range for each memory, by widening with thresholds and narrowing, and what follows from it."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Hashable, Iterator
from functools import reduce
from operator import or_

from msgspec import Struct

from lustre_py.objects import terms, traversal
from lustre_py.objects.language import WIDEST, Expr, Op, Operator, Place, Program, Storage, Variable
from lustre_py.objects.ranges import intervals
from lustre_py.objects.ranges.interpreter import Cell, Instances, Interpreter, State
from lustre_py.objects.ranges.intervals import ANY_INT, Range
from lustre_py.objects.types import INT, Basic, Record, innermost, leaves

USUAL_LIMIT = 2**58  # of inputs and memories
_PLAIN_ROUNDS, _THRESHOLD_ROUNDS, _MOST_ROUNDS, _NARROWINGS, _WORK = 2, 24, 48, 2, 300_000
Member = tuple[Variable | str, ...]  # instances, a memory and fields: all the scalars that differ only by an index


class Facts(Struct):
    """Of all instances at once. An expression is known by its identity, and has no entry if it is never evaluated."""

    members: dict[Member, Range] = {}
    results: dict[int, Range] = {}
    operands: dict[int, list[Range]] = {}
    slots: dict[Hashable, Range] = {}  # what is ever written to each `slot_of` that holds an `int`
    short_casts: dict[int, bool] = {}  # for each cast of a real that is not yet short, whether it can be
    raised: set[Variable] = set()  # the flags that may be true
    limits: dict[int, list[int | None]] = {}  # for the operands of what could overflow; none for a checked product
    unlimited: dict[Variable, None] = {}  # the inputs and memories that such an operand may be a copy of


def slot_of(place: Place) -> Hashable:
    """What decides the C type of the scalars there: the variable, or a field of a record type."""
    slot: Hashable = place.variable
    type_ = innermost(place.variable.type)
    for name in (step for step in place.path if isinstance(step, str)):
        assert isinstance(type_, Record)
        slot, type_ = (type_, name), innermost(type_.fields[name])
    return slot


def analysed(program: Program) -> Facts:
    given = _given(program)
    start = Interpreter({}, given)
    start.enter(program.main, program.main.reset, Instances())
    shapes = {key: len(cells) for key, cells in start.state.items()}
    first = _summary(start.state)

    def state(members: dict[Member, Range]) -> State:
        return {key: _cells(key, count, members) for key, count in shapes.items()}

    def stepped(members: dict[Member, Range]) -> tuple[dict[Member, Range], int]:
        run = Interpreter(state(members), given)
        run.enter(program.main, program.main.step, Instances())
        return _summary(run.state), run.work

    members, thresholds, work, rounds = first, _thresholds(program), 0, 0
    while members:
        after, cost = stepped(members)
        grown = {m: new for m, old in members.items() if (new := old | after[m]).low < old.low or new.high > old.high}
        if not grown:
            break
        work, rounds = work + cost, rounds + 1
        if rounds > _MOST_ROUNDS or work > 3 * _WORK:
            grown = {member: ANY_INT if old.high > 1 or member in grown else old for member, old in members.items()}
        elif rounds > _PLAIN_ROUNDS:
            stops = thresholds if rounds < _THRESHOLD_ROUNDS and work < _WORK else [ANY_INT.low, 0, ANY_INT.high]
            grown = {member: _widened(members[member], new, stops) for member, new in grown.items()}
        members = members | {member: Range(new.low, new.high) for member, new in grown.items()}
    for _ in range(_NARROWINGS if rounds > _PLAIN_ROUNDS else 0):
        joined = {member: first[member] | new for member, new in stepped(members)[0].items()}
        members = {m: Range(max(r.low, members[m].low), min(r.high, members[m].high)) for m, r in joined.items()}
    witness = _Witness(state(members), given, Facts(dict(members)))
    witness.enter(program.main, program.main.step, Instances())
    witness.enter(program.main, program.main.reset, Instances())
    for variable, cells in given.items():
        for (path, _), cell in zip(leaves(variable.type), cells):
            witness.wrote(terms.within(terms.place(variable), path), [cell])
    return witness.facts


def _given(program: Program) -> dict[Variable, list[Cell]]:
    """An input in a subrange is checked first. One that may be absent is not, and is then anything."""
    found = {}
    for terminal in (*program.inputs, *program.calibration):
        variable, cells = terminal.variable, []
        is_plain = variable.type == INT and variable.storage is Storage.INPUT and not terminal.signals[0].clock
        for (_, leaf), signal in zip(leaves(variable.type), terminal.signals):
            whole = intervals.anything(leaf)
            low, high = (None, None) if signal.clock else signal.type.bounds
            bounds = whole.clamped(whole.low if low is None else low, whole.high if high is None else high)
            origins = frozenset({variable} if is_plain else ())
            cells.append(Cell(whole if leaf.sort.is_real else bounds, origins=origins))
        found[variable] = cells
    return found


def _scalars(key: tuple[Variable, ...]) -> Iterator[tuple[Member | None, Basic]]:
    """Only integers and flags are followed from step to step."""
    for path, leaf in leaves(key[-1].type):
        is_followed = leaf == INT or key[-1].is_flag
        yield (*key, *(step for step in path if isinstance(step, str))) if is_followed else None, leaf


def _summary(state: State) -> dict[Member, Range]:
    found: dict[Member, Range] = {}
    for key, cells in state.items():
        for offset, (member, _) in enumerate(_scalars(key)):
            if member:
                own = reduce(or_, (cell.range for cell in cells[offset :: key[-1].type.width]))
                found[member] = found.get(member, own) | own
    return {member: Range(own.low, own.high) for member, own in found.items()}


def _cells(key: tuple[Variable, ...], count: int, members: dict[Member, Range]) -> list[Cell]:
    origins = frozenset({key[-1]} if innermost(key[-1].type) == INT else ())
    one = [
        Cell(members[member] if member else intervals.anything(leaf), origins=origins) for member, leaf in _scalars(key)
    ]
    return one * (count // len(one)) if one else []


def _thresholds(program: Program) -> list[int]:
    statements = (statement for machine in program.machines for statement in traversal.walk(machine.step))
    parts = (part for s in statements for operand in traversal.operands(s) for part in traversal.parts(operand))
    constants = {int(value) for part in parts if part.type == INT and (value := terms.known(part)) is not None}
    near = {n + step for constant in constants | {0} for n in (constant, -constant) for step in (-1, 0, 1)}
    return sorted({n for n in near if abs(n) < ANY_INT.high} | {ANY_INT.low, ANY_INT.high})


def _widened(old: Range, new: Range, stops: list[int]) -> Range:
    low = stops[bisect_right(stops, new.low) - 1] if new.low < old.low else old.low
    return Range(low, stops[bisect_left(stops, new.high)] if new.high > old.high else old.high)


class _Witness(Interpreter):
    def __init__(self, state: State, given: dict[Variable, list[Cell]], facts: Facts) -> None:
        super().__init__(state, given)
        self.facts = facts

    def saw(self, expression: Expr, result: Range, operands: list[Cell]) -> None:
        facts, key = self.facts, id(expression)
        facts.results[key] = facts.results.get(key, result) | result
        if operands:
            ranges = [operand.range for operand in operands]
            facts.operands[key] = list(map(or_, facts.operands.get(key, ranges), ranges))
        if isinstance(expression, Op) and terms.casts_a_real(expression) and not expression.label:
            facts.short_casts[key] = facts.operands[key][0].farthest < intervals.SHORT_CAST_LIMIT

    def wrote(self, target: Place, values: list[Cell]) -> None:
        if target.type == INT:
            slot, value = slot_of(target), values[0].range
            self.facts.slots[slot] = self.facts.slots.get(slot, value) | value
            if (member := (*self.instances.path, target.variable)) in self.facts.members:  # also what is never read
                self.facts.members[member] |= value
        elif target.variable.is_flag and any(cell.range.high for cell in values):
            self.facts.raised.add(target.variable)

    def result(self, op: Op, operands: list[Cell]) -> Range:
        """As if the checks were there already, so that one overflow is not taken for many."""
        found, ranges = super().result(op, operands), [operand.range for operand in operands]
        if op.type != INT or self.is_asking or not _may_overflow(op, ranges, found):
            return found
        if op.operator is Operator.TIMES and all(terms.known(operand) is None for operand in op.operands):
            self.facts.limits[id(op)] = []
            return found.clamped(-WIDEST, WIDEST)
        limits = _limits(op, ranges)
        self.facts.limits[id(op)] = [a or b for a, b in zip(self.facts.limits.get(id(op), limits), limits)]
        origins = [origin for operand, limit in zip(operands, limits) if limit for origin in operand.origins]
        self.facts.unlimited |= dict.fromkeys(origins)
        limits = [min(limit, USUAL_LIMIT) if limit and own.origins else limit for own, limit in zip(operands, limits)]
        return intervals.computed(
            op, [own.clamped(-limit, limit) if limit else own for own, limit in zip(ranges, limits)]
        )


def _may_overflow(op: Op, operands: list[Range], result: Range) -> bool:
    if op.operator in terms.DIVISIONS:
        return operands[0].low == ANY_INT.low and operands[1].low < 0
    return result.low < ANY_INT.low or result.high > ANY_INT.high


def _limits(op: Op, operands: list[Range]) -> list[int | None]:
    """What each operand has to be held to. No limit is tighter than the flat C's, so a proof of that covers these."""
    factor = max(int(terms.magnitude(operand)) for operand in op.operands) if op.operator is Operator.TIMES else 1
    widest = min(1 << max(((WIDEST + 1) // factor).bit_length() - 1, 0), WIDEST)
    limits: list[int | None] = []
    for operand, values in zip(op.operands, operands):
        is_source = isinstance(operand, Place) and operand.variable.storage in (Storage.MEMORY, Storage.CALIBRATION)
        limit = min(widest, USUAL_LIMIT) if is_source else widest
        limits.append(limit if values.magnitude > widest and terms.known(operand) is None else None)
    return [limits[0], None] if op.operator in terms.DIVISIONS else limits
