"""Evaluates quantifiers and array comprehensions by interval splitting, until the body is constant on each interval."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

from msgspec import Struct

from lustre_py import limits
from lustre_py.errors import TooManyCases
from lustre_py.flat.arrays.binding import free_variables
from lustre_py.flat.arrays.values import Table, filled
from lustre_py.flat.circuit import COMPARISONS, Circuit, Kind, Op, Ref, Written
from lustre_py.flat.meaning import rounded
from lustre_py.flat.sorts import BOOL, INT, machine_range
from lustre_py.sim.engines.arrays import intervals
from lustre_py.sim.engines.arrays.intervals import Interval, Linear, Split, Stuck
from lustre_py.source import Span


def _undecided(span: Span | None) -> TooManyCases:
    hint = "bound its variables with guards, such as `0 <= i and i < n`, or use `lsim prove`"
    return TooManyCases("a quantifier or an array has too many cases to try", span, hint)


class _Frame(Struct):
    closed: list[Any]  # this step's value of each operation that has no free variable
    known: dict[Ref, Any]  # of the others, under the present bindings
    bound: dict[Ref, Any]

    def binding(self, variable: Ref, value: Any) -> _Frame:
        bound = {**self.bound, variable: value}
        return _Frame(self.closed, dict(bound), bound)


class Rule(Struct, frozen=True, eq=False):
    """An array that is not piecewise constant, kept as a closure."""

    at: Callable[[Any], Any]


class Binders:
    def __init__(self, circuit: Circuit, exact: bool, function_of: Callable[[Op], Callable[..., Any]]) -> None:
        self._ops, self._exact = circuit.ops, exact
        self.free = free_variables(circuit)
        self._functions = {
            ref: function_of(op)
            for ref, op in enumerate(circuit.ops)
            if (self.free[ref] or op.kind == Kind.PACK) and op.args and op.kind not in _OWN_RULES
        }
        self._cases_left = 0
        self._outermost: Span | None = None  # of the binders that the present evaluation has entered

    def evaluate(self, ref: Ref, closed: list[Any]) -> Any:
        self._cases_left, self._outermost = limits.CASES_IN_A_STEP, None
        try:
            return self._computed(ref, _Frame(closed, {}, {}))
        except (Stuck, RecursionError):
            raise _undecided(self._outermost) from None

    def _enter(self, binder: Op) -> None:
        if self._outermost is None and isinstance(variable := self._ops[binder.args[0]].value, Written):
            self._outermost = variable.span

    def _value(self, ref: Ref, frame: _Frame) -> Any:
        if not self.free[ref]:
            return frame.closed[ref]
        if ref not in frame.known:
            frame.known[ref] = self._computed(ref, frame)
        return frame.known[ref]

    def _computed(self, ref: Ref, frame: _Frame) -> Any:
        op = self._ops[ref]
        if rule := _OWN_RULES.get(op.kind):
            return rule(self, op, frame)
        args = [self._value(arg, frame) for arg in op.args]
        if not any(isinstance(arg, Linear) for arg in args):
            return self._functions[ref](*args)
        if op.kind in COMPARISONS:
            return intervals.compared(self._functions[ref], *args)
        if op.sort == INT or (op.sort.is_real and self._exact):
            match op.kind, args:
                case Kind.ADD | Kind.SUB, [a, b]:
                    return intervals.combined(a, 1 if op.kind == Kind.ADD else -1, b)
                case Kind.NEG, [a]:
                    return intervals.combined(0, -1, a)
                case Kind.MUL, [a, b] if not (isinstance(a, Linear) and isinstance(b, Linear)):
                    return intervals.combined(0, *((b, a) if isinstance(a, Linear) else (a, b)))
                case Kind.CONVERT, [a] if not self._ops[op.args[0]].sort.is_real:
                    return a
        raise intervals.stuck_on(*args)

    def _ite(self, op: Op, frame: _Frame) -> Any:
        return self._value(op.args[1] if self._value(op.args[0], frame) else op.args[2], frame)

    def _junction(self, op: Op, frame: _Frame) -> bool:
        """`and` or `or` in Kleene's logic: either operand may decide it, even if the other is `Stuck`."""
        settling, stuck = op.kind == Kind.OR, None
        for arg in op.args:
            try:
                if self._value(arg, frame) == settling:
                    return settling
            except Stuck as found:
                stuck = stuck or found
        if stuck:
            raise stuck
        return not settling

    def _select(self, op: Op, frame: _Frame) -> Any:
        table, key = (self._value(arg, frame) for arg in op.args)
        is_interval = isinstance(key, Linear) and isinstance(table, Table)
        return intervals.looked_up(table, key) if is_interval else table.at(key)

    def _cases(self, op: Op, frame: _Frame) -> Iterator[tuple[Any, Any]]:
        """Points and intervals in order, each with the value of the body there, or a `Stuck`."""
        (variable, body), depth = op.args, len(frame.bound)
        self._enter(op)
        sort = self._ops[variable].sort
        low, high = machine_range(sort) if sort.is_word else (-math.inf, math.inf)
        pending: list[Any] = [True, False] if sort == BOOL else [Interval(low - 1, high + 1, not sort.is_real, depth)]
        while pending:
            case = pending.pop()
            is_interval = isinstance(case, Interval)
            if is_interval and case.count < 2:
                pending += range(case.low + 1, case.high)
                continue
            self._cases_left -= 1
            if self._cases_left < 0:
                raise _undecided(self._outermost)
            try:
                found = self._value(body, frame.binding(variable, Linear(case, 1, 0) if is_interval else case))
                if isinstance(found, Linear):
                    raise intervals.stuck_on(found)
                if is_interval and _has_rule(found):  # it may read the interval, which a stored array outlives
                    raise Stuck(case)
            except Split as split:
                if split.variable is not case:
                    raise
                for above, below in pairwise([case.high, *reversed(split.points), case.low]):
                    pending += [Interval(below, above, case.whole, depth), below]
                pending.pop()
                continue
            except Stuck as stuck:
                if isinstance(case, Interval) and stuck.variable is case and case.count <= limits.CASES_IN_A_STRETCH:
                    pending += range(case.high - 1, case.low, -1)
                    continue
                found = stuck
            yield case, found

    def _for_all(self, op: Op, frame: _Frame) -> bool:
        stuck = None
        for case, found in self._cases(op, frame):
            if isinstance(found, Stuck) and isinstance(case, Interval) and found.variable is case:
                found = False if self._has_counterexample(op, frame, case) else Stuck(None)
            if isinstance(found, Stuck):
                stuck = stuck if stuck and stuck.variable else found
            elif not found:
                return False
        if stuck:
            raise stuck
        return True

    def _has_counterexample(self, op: Op, frame: _Frame, interval: Interval) -> bool:
        samples = interval.samples()
        if not interval.whole and not self._exact:
            sort = self._ops[op.args[0]].sort
            samples = [
                near for near in (rounded(sort, sample) for sample in samples) if interval.low < near < interval.high
            ]
        for sample in samples:
            try:
                if not self._value(op.args[1], frame.binding(op.args[0], sample)):
                    return True
            except Stuck:
                continue
        return False

    def _lambda(self, op: Op, frame: _Frame) -> Table | Rule:
        points, cells, gaps = list[Any](), list[Any](), list[Any]()
        for case, found in self._cases(op, frame):
            if isinstance(found, Stuck):
                return self._rule(op, _Frame(list(frame.closed), {}, frame.bound))
            if isinstance(case, Interval):
                gaps.append(found)
                continue
            if len(gaps) == len(points):  # no key lies between the last point and this
                gaps.append(gaps[-1] if gaps else found)
            points.append(case)
            cells.append(found)
        if len(gaps) == len(points):
            gaps.append(gaps[-1])
        needed = [n for n, cell in enumerate(cells) if not _same(gaps[n], cell) or not _same(cell, gaps[n + 1])]
        kept_gaps = (*(gaps[n] for n in needed), gaps[-1])
        return Table(tuple(points[n] for n in needed), tuple(cells[n] for n in needed), kept_gaps)

    def _rule(self, op: Op, frame: _Frame) -> Rule:
        def at(key: Any) -> Any:
            self._enter(op)
            return self._value(op.args[1], frame.binding(op.args[0], key))

        return Rule(at)

    def _fix(self, op: Op, frame: _Frame) -> Any:
        """Fixed-point iteration. Each cell reads only earlier ones, so each round settles at least one more."""
        found = filled(op.sort, 0)
        while not _same(found, following := self._value(op.args[1], frame.binding(op.args[0], found))):
            if _has_rule(following):
                raise _undecided(self._outermost)
            found = following
        return found


def _has_rule(cell: Any) -> bool:
    return isinstance(cell, Rule) or (isinstance(cell, Table) and any(map(_has_rule, cell.cells + cell.gaps)))


def _same(a: Any, b: Any) -> bool:
    """Unlike `==`, this tells 0.0 from -0.0, and takes a NaN for itself."""
    if isinstance(a, Table) and isinstance(b, Table):
        return a is b or (a.points == b.points and all(map(_same, a.cells + a.gaps, b.cells + b.gaps)))
    return repr(a) == repr(b) if isinstance(a, float) or isinstance(b, float) else bool(a == b)


_OWN_RULES: dict[Kind, Callable[[Binders, Op, _Frame], Any]] = {
    Kind.ITE: Binders._ite,
    Kind.AND: Binders._junction,
    Kind.OR: Binders._junction,
    Kind.SELECT: Binders._select,
    Kind.FORALL: Binders._for_all,
    Kind.LAMBDA: Binders._lambda,
    Kind.FIX: Binders._fix,
}
