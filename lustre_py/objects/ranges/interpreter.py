"""Runs one step of a program on ranges: each instance, each round of a loop, and each branch that can be taken."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cache, reduce
from operator import or_

from msgspec import Struct

from lustre_py.objects import terms, traversal
from lustre_py.objects.language import (
    Assign,
    Check,
    Expr,
    If,
    Literal,
    Loop,
    Machine,
    Named,
    Op,
    Operator,
    Place,
    Reset,
    Statement,
    Step,
    Switch,
    Variable,
    Window,
)
from lustre_py.objects.ranges import intervals
from lustre_py.objects.ranges.intervals import ANY_INT, EITHER, FALSE, TRUE, Range
from lustre_py.objects.scopes import locals_of
from lustre_py.objects.types import BOOL, INT, Array, Basic, Record, leaves, sort_of

_DEFINITIONS_FOLLOWED = 4
_MIRRORED = {Operator.LESS: Operator.GREATER, Operator.AT_MOST: Operator.AT_LEAST}
_MIRRORED |= {other: one for one, other in _MIRRORED.items()}


class Cell(Struct, frozen=True, gc=False):
    range: Range
    definition: Expr | None = None  # of a Boolean, so that testing it says something of what it read
    defined_at: int = 0
    origins: frozenset[Variable] = frozenset()  # of an integer: the inputs and memories that it may be a copy of

    def __or__(self, other: Cell) -> Cell:
        return self if self is other else Cell(self.range | other.range, origins=self.origins | other.origins)


class Instances(Struct, frozen=True):
    """The memories on one path of calls lie side by side. This is number `number` of `count`."""

    path: tuple[Variable, ...] = ()
    number: int = 0
    count: int = 1


State = dict[tuple[Variable, ...], list[Cell]]  # by the path to a memory
_ZERO = Cell(FALSE)


class Interpreter:
    """A subclass can look at each result and each write."""

    def __init__(self, state: State, given: dict[Variable, list[Cell]]) -> None:
        self.state, self.work = state, 0
        self._bound = {variable: (list(cells), 0) for variable, cells in given.items()}
        self._undo: list[tuple[list[Cell], int, Cell]] = []
        self._written: dict[Variable, int] = {}
        self._own = cache(lambda machine: [*machine.inputs, *machine.outputs, *locals_of(machine)])
        self.instances, self._depth, self.is_asking = Instances(), 0, False

    def saw(self, expression: Expr, result: Range, operands: list[Cell]) -> None:
        pass

    def wrote(self, target: Place, values: list[Cell]) -> None:
        pass

    def result(self, op: Op, operands: list[Cell]) -> Range:
        return intervals.computed(op, [operand.range for operand in operands])

    def enter(self, machine: Machine, body: list[Statement], instances: Instances) -> None:
        outer, self.instances = self.instances, instances
        for memory in machine.memories:
            width, key = memory.type.width, (*instances.path, memory)
            if key not in self.state:
                self.state[key] = [_ZERO] * (width * instances.count)
            self._bound[memory], self._written[memory] = (self.state[key], width * instances.number), self.work
        self._run(body)
        self.instances = outer

    def _run(self, body: list[Statement]) -> None:
        for statement in body:
            self.work += 1
            match statement:
                case Assign(target, value, unread=unread):
                    self._write(target, self._cells(value))
                    if unread and unread != terms.FALSE:
                        self._keep_what_is_read(target, value, unread)
                case Step():
                    self._call(statement)
                case Reset(callee, instance):
                    self.enter(callee, callee.reset, self._instance(instance))
                case Check(condition=condition):
                    self.value(condition)
                case If(condition, then, otherwise):
                    self.value(condition)
                    self._either([(condition, True, then), (condition, False, otherwise)])
                case Switch(subject, arms):
                    rest = terms.values_of(subject.type).difference(*(values for values, _ in arms))
                    self.value(subject)
                    self._either([(terms.is_one_of(subject, v), True, arm) for v, arm in (*arms, (rest, []))])
                case Loop(index, inner, descends):
                    for number in reversed(range(index.size)) if descends else range(index.size):
                        self.work += 1
                        self._bound[index], self._written[index] = ([Cell(Range(number, number))], 0), self.work
                        self._run(inner)

    def _keep_what_is_read(self, memory: Place, value: Expr, unread: Expr) -> None:
        """Narrows what has just been stored. No value reads the memory that it is stored in."""
        kept, asking, self.is_asking = list[Cell](), self.is_asking, True
        self._supposing(unread, False, lambda: kept.append(self.value(value)))
        self.is_asking = asking
        for cell in kept:
            self._narrow(memory, cell.range)

    def _instance(self, instance: Place) -> Instances:
        outer, width = self.instances, instance.variable.type.width
        (offset,) = self._offsets(instance)
        return Instances((*outer.path, instance.variable), outer.number * width + offset, outer.count * width)

    def _call(self, call: Step) -> None:
        callee, mark = call.callee, len(self._undo)
        for port, argument in zip(callee.inputs, call.arguments):
            self._write(terms.place(port), self._cells(argument))
        if callee.is_imported:
            for port in (*callee.inputs, *callee.outputs):
                self._write(terms.place(port), [Cell(intervals.anything(leaf)) for _, leaf in leaves(port.type)])
        else:
            self.enter(callee, callee.step, self._instance(call.instance) if call.instance else Instances())
        if self._depth:  # its variables are dead, so no branch needs to restore or join them
            own = {id(self._storage(variable)[0]) for variable in self._own(callee)}
            self._undo[mark:] = [entry for entry in self._undo[mark:] if id(entry[0]) not in own]
        for port, result in zip(callee.outputs, call.results):
            self._write(result, self._read(terms.place(port)))

    # Places

    def _storage(self, variable: Variable) -> tuple[list[Cell], int]:
        if variable not in self._bound:
            self._bound[variable] = [*map(self.value, variable.cells)] or [_ZERO] * variable.type.width, 0
        return self._bound[variable]

    def _offsets(self, place: Place) -> list[int]:
        """Where it may start."""
        type_, offsets = place.variable.type, [0]
        for step in place.path:
            if isinstance(step, str):
                assert isinstance(type_, Record)
                shifts: Iterable[int] = [type_.offset(step)]
                type_ = type_.fields[step]
            elif isinstance(step, Window):
                assert isinstance(type_, Array)
                shifts = [step.start * type_.element.width]
            else:
                assert isinstance(type_, Array)
                cells, type_ = self.value(step).range.clamped(0, type_.size - 1), type_.element
                shifts = range(cells.low * type_.width, (cells.high + 1) * type_.width, type_.width)
            offsets = [offset + shift for offset in offsets for shift in shifts]
        return offsets

    def _read(self, place: Place) -> list[Cell]:
        (cells, base), width = self._storage(place.variable), place.type.width
        choices = [cells[base + offset : base + offset + width] for offset in self._offsets(place)]
        self.work += len(choices) * width // 8
        return choices[0] if len(choices) == 1 else [reduce(or_, column) for column in zip(*choices)]

    def _cells(self, value: Expr) -> list[Cell]:
        if isinstance(value, Place) and not isinstance(value.type, Basic):
            return self._read(value)
        found = self.value(value)
        is_condition = value.type == BOOL and not isinstance(value, Literal)
        return [Cell(found.range, value, self.work) if is_condition else found]

    def _write(self, target: Place, values: list[Cell]) -> None:
        (cells, base), offsets = self._storage(target.variable), self._offsets(target)
        self.work += 1
        self._written[target.variable] = self.work
        for offset in offsets:
            for at, value in enumerate(values * (target.type.width // len(values)), base + offset):
                self._set(cells, at, value if len(offsets) == 1 else value | cells[at])
        self.wrote(target, values)

    def _set(self, cells: list[Cell], at: int, value: Cell) -> None:
        if self._depth:
            self._undo.append((cells, at, cells[at]))
        cells[at] = value

    # Branches

    def _supposing(
        self, condition: Expr, truth: bool, action: Callable[[], object]
    ) -> list[tuple[list[Cell], int, Cell]] | None:
        """Runs an action where the condition has that value, and undoes it. Gives what it wrote, if it could run."""
        mark, asking, self.is_asking = len(self._undo), self.is_asking, True
        self._depth += 1
        is_possible, self.is_asking = self._assume(condition, truth, _DEFINITIONS_FOLLOWED), asking
        if is_possible:
            action()
        changes = [(cells, at, cells[at]) for cells, at, _ in self._undo[mark:]]
        while len(self._undo) > mark:
            cells, at, old = self._undo.pop()
            cells[at] = old
        self._depth -= 1
        return changes if is_possible else None

    def _either(self, arms: list[tuple[Expr, bool, list[Statement]]]) -> None:
        tried = (self._supposing(condition, truth, lambda: self._run(body)) for condition, truth, body in arms)  # noqa: B023
        outcomes = [{(id(cells), at): (cells, new) for cells, at, new in own} for own in tried if own is not None]
        for key, (cells, _) in {key: change for own in outcomes for key, change in own.items()}.items():
            old = cells[key[1]]
            new = [own[key][1] if key in own else old for own in outcomes]
            joined = reduce(or_, new)
            if all(cell.definition is old.definition and cell.defined_at == old.defined_at for cell in new):
                joined = Cell(joined.range, old.definition, old.defined_at, joined.origins)
            self._set(cells, key[1], joined)

    def _assume(self, condition: Expr, truth: bool, depth: int) -> bool:
        """Narrows what the condition reads. Returns whether it can have that value."""
        if isinstance(condition, Op) and condition.operator is Operator.NOT:
            return self._assume(condition.operands[0], not truth, depth)
        if isinstance(condition, Op) and condition.operator in (Operator.AND, Operator.OR):
            a, b = condition.operands
            if truth == (condition.operator is Operator.AND):
                return self._assume(a, truth, depth) and self._assume(b, truth, depth)
            open_ = [side for side in (a, b) if self.value(side).range.truth in (None, truth)]
            return len(open_) > 1 or any(self._assume(side, truth, depth) for side in open_)
        found = self.value(condition)
        if found.range.truth is not None:
            return found.range.truth == truth
        if isinstance(condition, Place):
            self._narrow(condition, TRUE if truth else FALSE)
            if depth and found.definition and self._is_unchanged(found.definition, found.defined_at):
                return self._assume(found.definition, truth, depth - 1)
        elif isinstance(condition, Op) and condition.operator in terms.OPPOSITES:
            return self._assume_comparison(condition, truth)
        return True

    def _is_unchanged(self, expression: Expr, since: int) -> bool:
        return all(self._written.get(place.variable, 0) <= since for place in traversal.places_in([expression]))

    def _assume_comparison(self, comparison: Op, truth: bool) -> bool:
        operator = comparison.operator if truth else terms.OPPOSITES[comparison.operator]
        is_real, may_be_unordered = (
            sort_of(comparison.operands[0].type).is_real,
            truth == (comparison.operator is Operator.UNEQUAL),
        )
        for side, other in (comparison.operands, comparison.operands[::-1]):
            ours, theirs = self.value(side).range, self.value(other).range
            if not (may_be_unordered and theirs.nan):
                left, keeps_nan = intervals.refined(ours, operator, theirs, is_real), may_be_unordered and ours.nan
                if left is None:
                    return keeps_nan
                self._narrow(side, Range(left.low, left.high, left.nonzero, keeps_nan, left.reach))
            operator = _MIRRORED.get(operator, operator)
        return True

    def _narrow(self, subject: Expr, to: Range) -> None:
        if isinstance(subject, Place) and len(offsets := self._offsets(subject)) == 1:
            cells, base = self._storage(subject.variable)
            old = cells[base + offsets[0]]
            self._set(cells, base + offsets[0], Cell(to, old.definition, old.defined_at, old.origins))
        elif isinstance(subject, Op) and subject.type == INT and subject.operator in (Operator.PLUS, Operator.MINUS):
            amount = terms.known(subject.operands[1])
            if amount is not None and to.magnitude < intervals.CAST_LIMIT:
                shift = -amount if subject.operator is Operator.PLUS else amount
                self._narrow(subject.operands[0], Range(to.low + shift, to.high + shift))

    # Expressions

    def value(self, expression: Expr) -> Cell:
        operands: list[Cell] = []
        if isinstance(expression, Place):
            found = self._read(expression)[0]
        elif isinstance(expression, Literal):
            return Cell(intervals.exactly(sort_of(expression.type), expression.value))
        elif isinstance(expression, Named):
            return self.value(expression.value)
        elif not isinstance(expression, Op):
            return Cell(EITHER)
        elif expression.operator in (Operator.IF, Operator.AND, Operator.OR):
            found = self._conditional(expression)
        else:
            operands = [self.value(operand) for operand in expression.operands]
            result = self.result(expression, operands)
            found = Cell(result.clamped(ANY_INT.low, ANY_INT.high) if expression.type == INT else result)
        if not self.is_asking:
            self.saw(expression, found.range, operands)
        return found

    def _conditional(self, op: Op) -> Cell:
        condition, *branches = op.operands
        if op.operator is not Operator.IF:
            branches = [branches[0], terms.FALSE] if op.operator is Operator.AND else [terms.TRUE, branches[0]]
        known, results = self.value(condition).range.truth, list[Cell]()
        for truth, branch in zip((True, False), branches):
            if known == truth or (known is None and (isinstance(branch, Literal) or self.is_asking)):
                results.append(self.value(branch))
            elif known is None:
                self._supposing(condition, truth, lambda: results.append(self.value(branch)))  # noqa: B023
        return reduce(or_, results) if results else _ZERO
