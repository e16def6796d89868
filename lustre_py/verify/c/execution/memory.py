"""The store of a symbolic execution: cells, the branches that are open, and the obligations met on the way."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from enum import Enum, auto

from msgspec import Struct
from msgspec.structs import replace

from lustre_py.flat.circuit import AND, CONST, EQ, ITE, LE, LT, NOT, OR, Ref
from lustre_py.flat.sorts import BOOL, INT
from lustre_py.source import Span
from lustre_py.verify.c.reading.types import Number
from lustre_py.verify.c.terms import Terms

Interval = tuple[int, int]
_MOST_FACTS = 10_000  # that are read from one condition


class Value(Struct, frozen=True, gc=False):
    """An integer is the number that `ref` denotes in its own sort, which may be bool, int or any word.

    It is between `low` and `high` wherever control reaches it, if all earlier obligations hold.
    """

    type: Number
    ref: Ref
    low: int = 0
    high: int = 0
    defined: Ref = 1  # where it has been initialised


class Obligation(Struct, frozen=True):
    holds: Ref
    fault: str  # what happens otherwise
    span: Span
    argument: Ref | None = None  # of the contract of a helper


class Access(Enum):
    READ = auto()
    WRITE = auto()
    RAISE = auto()  # to a maximum, so that two of these commute


class Branch(Struct):
    condition: Ref
    outer_path: Ref
    first_cell: int  # later ones do not outlive it
    facts: dict[Ref, Interval]
    cells: dict[int, Value | None]  # while it is open, what they held before; and then what it left in them


class Memory:
    def __init__(self, build: Terms, span: Span) -> None:
        self.build, self.path, self.span = build, build.true, span  # `span` is where execution is
        self.cells: list[Value | None] = []
        self.accesses: list[tuple[int, Access]] = []
        self.obligations: list[Obligation] = []
        self.failed: set[Ref] = set()  # the paths that certainly break an obligation
        self.watched, self.touched = range(0), build.false  # some cells, and where the program stores to one
        self._branches: list[Branch] = []

    def oblige(self, holds: Ref, fault: str, argument: Ref | None = None) -> None:
        if holds == self.build.false:
            self.failed.add(self.path)
        if (holds := self.build.implies(self.path, holds)) != self.build.true:
            self.obligations.append(Obligation(holds, fault, self.span, argument))

    @contextmanager
    def proved_elsewhere(self) -> Iterator[None]:
        count = len(self.obligations)
        yield
        del self.obligations[count:]

    def allocate(self, values: Sequence[Value | None]) -> int:
        self.cells += values
        return len(self.cells) - len(values)

    def load(self, cell: int, access: Access = Access.READ) -> Value | None:
        self.accesses.append((cell, access))
        value = self.cells[cell]
        return value and _narrowed(value, self._facts)

    def store(self, cell: int, value: Value | None, access: Access = Access.WRITE) -> None:
        self.accesses.append((cell, access))
        self.touched = self.build.or_(self.touched, self.path) if cell in self.watched else self.touched
        self.put(cell, value)

    def put(self, cell: int, value: Value | None) -> None:
        """A store that is none of the program's."""
        if self._branches and cell < self._branches[-1].first_cell:
            self._branches[-1].cells.setdefault(cell, self.cells[cell])
        self.cells[cell] = value

    @property
    def _facts(self) -> dict[Ref, Interval]:
        return self._branches[-1].facts if self._branches else {}

    def open(self, condition: Ref) -> None:
        self._branches.append(Branch(condition, self.path, len(self.cells), self._given(condition), {}))
        self.path = self.build.and_(self.path, condition)

    def close(self) -> Branch:
        """Undoes the stores of the latest branch, and gives them."""
        branch = self._branches.pop()
        for cell, before in branch.cells.items():
            branch.cells[cell], self.cells[cell] = self.cells[cell], before
        self.path = branch.outer_path
        return branch

    def join(self, branches: Sequence[Branch]) -> None:
        """Merges closed branches, of which exactly one is taken."""
        for cell in dict.fromkeys(cell for branch in branches for cell in branch.cells):
            values = [branch.cells.get(cell, self.cells[cell]) for branch in branches]
            narrowed = [value and _narrowed(value, branch.facts) for value, branch in zip(values, branches)]
            self.put(cell, self.chosen([branch.condition for branch in branches], narrowed))

    def either(self, cases: Sequence[tuple[Ref, Callable[[], object]]]) -> None:
        """Runs each case under its condition. Exactly one of them holds."""
        cases = [case for case in cases if case[0] != self.build.false]
        if len(cases) == 1:
            cases[0][1]()
            return
        branches = []
        for condition, run in cases:
            self.open(condition)
            run()
            branches.append(self.close())
        self.join(branches)

    def chosen(self, conditions: Sequence[Ref], values: Sequence[Value | None]) -> Value | None:
        """The value whose condition holds; the last if none does."""
        found = values[-1]
        for condition, value in zip(conditions[-2::-1], values[-2::-1]):
            found = self._merged(condition, value, found)
        return found

    def _merged(self, condition: Ref, a: Value | None, b: Value | None) -> Value | None:
        build = self.build
        if condition <= build.true:
            return a if condition == build.true else b
        defined = build.ite(condition, a.defined if a else build.false, b.defined if b else build.false)
        if not a or not b:
            return (only := a or b) and replace(only, defined=defined)
        ref = build.ite(condition, *self.aligned(a, b, a.type))
        return Value(a.type, ref, min(a.low, b.low), max(a.high, b.high), defined)

    def aligned(self, a: Value, b: Value, type_: Number) -> tuple[Ref, Ref]:
        """Two values of a type, in one sort that holds both. A constant takes that of the other if it can."""
        build = self.build
        if (sorts := (build.sort(a.ref), build.sort(b.ref)))[0] is sorts[1]:
            return a.ref, b.ref
        for constant, sort in ((a, sorts[1]), (b, sorts[0])):
            if (number := build.value(constant.ref)) is not None:
                same = build.const(BOOL, bool(number)) if sort is BOOL else build.convert(sort, constant.ref)
                if build.value(same) == number:
                    return (same, b.ref) if constant is a else (a.ref, same)
        is_word = any(sort.is_word for sort in sorts) and all(map(self.suits_a_word, (a.ref, b.ref)))
        sort = type_.sort if is_word and type_.sort.is_word else INT
        return build.convert(sort, a.ref), build.convert(sort, b.ref)

    def suits_a_word(self, ref: Ref) -> bool:
        """Solvers are poor at turning an int into one, unless it is a choice among constants."""
        ops = self.build.ops
        waiting, seen = [ref] if ops[ref].sort is INT else [], set[Ref]()
        while waiting:
            if (op := ops[waiting.pop()]).kind not in (CONST, ITE):
                return False
            waiting += set(op.args[1:]) - seen
            seen.update(op.args[1:])
        return True

    def _given(self, condition: Ref) -> dict[Ref, Interval]:
        """The bounds on ints that are known under one more condition."""
        ops, facts, waiting = self.build.ops, dict(self._facts), [(condition, True)]

        def bound(ref: Ref, low: int = -(2**64), high: int = 2**64) -> None:  # no C integer is beyond these
            known = facts.get(ref, (low, high))
            facts[ref] = max(low, known[0]), min(high, known[1])

        for _ in range(_MOST_FACTS):
            if not waiting:
                break
            ref, is_true = waiting.pop()
            op = ops[ref]
            if op.kind is NOT or op.kind is (AND if is_true else OR):
                waiting += [(arg, is_true != (op.kind is NOT)) for arg in op.args]
            elif (op.kind in (LT, LE) or (op.kind is EQ and is_true)) and ops[op.args[0]].sort is INT:
                less, more = op.args if is_true else op.args[::-1]
                gap = int((op.kind is LT) == is_true)
                for a, b in [(less, more), (more, less)] if op.kind is EQ else [(less, more)]:
                    if ops[b].kind is CONST:
                        bound(a, high=int(ops[b].constant) - gap)
                    elif ops[a].kind is CONST:
                        bound(b, low=int(ops[a].constant) + gap)
        return facts


def clipped(value: Value, low: int, high: int) -> Value:
    """With an interval that is never empty: where it would be, control cannot be."""
    return replace(value, low=min(max(value.low, low), high), high=max(min(value.high, high), low))


def _narrowed(value: Value, facts: dict[Ref, Interval]) -> Value:
    low, high = facts.get(value.ref, (1, 0))
    return clipped(value, low, high) if max(low, value.low) <= min(high, value.high) else value
