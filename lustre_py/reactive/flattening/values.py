"""Symbolic values. A scalar is an operation of the circuit; anything else is a guarded union of alternatives.

Evaluation is pure, so a delayed computation or a signal is its code and what that captures. Values are hash-consed,
which keeps what is shared in the program shared in the circuit. Only what may divide by zero has an identity.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from enum import Enum, auto
from functools import partial
from typing import Any, NamedTuple

from msgspec import Struct

from lustre_py import limits
from lustre_py.deadlines import Deadline
from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import Ref
from lustre_py.source import Span

_MERGED_IN_PAIRS = 8  # cases; more would cost their square


class NotFlat(Exception):
    """Why a node stays on the machine."""

    def __init__(self, reason: str, span: Span | None = None) -> None:
        super().__init__(reason)
        self.span = span


class TooMuchWork(NotFlat):
    """Past the limit on steps."""


class TooSlow(NotFlat):
    """With more time, the node might lower."""


class Impossible(Exception):
    """Values of the wrong types meet. Alternatives are merged part by part, so this happens where no run goes."""


class Form(Enum):
    DATA = auto()  # `what` is a constructor; `detail` has the number of fields, and that of an RT-FRP mode
    TEXT = auto()
    SCALAR = auto()  # of the sort `what`, where polymorphic code has other types in other alternatives
    FUNCTION = auto()  # `detail` has the name that it calls itself by, and how many arguments it has got
    SUSPENDED = auto()  # a box; or with a `detail`, a `Next` or a cell of the heap
    FIXED = auto()  # a fixed point, as a box or as its own variable
    INPUT = auto()  # the future of input number `what`
    BUILT_IN = auto()  # what one of Rizzo's primitives gives


class Key(NamedTuple):
    form: Form
    what: Any
    detail: Any = None


class Alternative(NamedTuple):
    guard: Ref
    fields: tuple[Value, ...]


class Choice(Struct, eq=False):
    """Wherever this value is used, exactly one guard is true."""

    alternatives: dict[Key, Alternative]


class Opaque(Struct, eq=False):
    """A value that is not followed, such as a computed text. It can be passed on; what looks into it is opaque too."""

    reason: str
    span: Span | None


Value = Ref | Choice | Opaque


class Path(Struct, eq=False):
    """What an evaluation ran: some branches, and some choices, in each of which the first case with a true guard."""

    branches: list[Any] = []
    choices: list[list[tuple[Ref, Path]]] = []


def choices_in(value: Value, found: dict[Choice, None] | None = None) -> dict[Choice, None]:
    """In post-order."""
    found = {} if found is None else found
    if isinstance(value, Choice) and value not in found:
        for one in value.alternatives.values():
            for field in one.fields:
                choices_in(field, found)
        found[value] = None
    return found


class Budget:
    def __init__(self, seconds: float = math.inf, steps: int | None = None) -> None:
        self._steps = self._left = limits.LOWERING_STEPS if steps is None else steps
        self._deadline = Deadline(seconds)

    def cap(self, steps: int) -> None:
        """Lowers the limit on all the work, done and to come."""
        cut = max(self._steps - steps, 0)
        self._steps, self._left = self._steps - cut, self._left - cut

    def spend(self, steps: int = 1) -> None:
        self._left -= steps
        if self._left < 0:
            raise TooMuchWork(f"finding its states takes more than {self._steps:,} steps")
        if not self._deadline.left:
            raise TooSlow("the time ran out before its states were found")


class Values:
    def __init__(self, budget: Budget) -> None:
        self.build, self.budget = Builder(keep_nil=True), budget
        self._choices: dict[frozenset[tuple[Key, Alternative]], Choice] = {}
        self._merged: dict[tuple[Ref, Value, Value], Value] = {}
        self._merged_cases: dict[tuple[tuple[Ref, Value], ...], Value] = {}
        self._opaque: dict[tuple[str, Span | None], Opaque] = {}
        self.is_lenient = False  # whether what cannot be lowered becomes opaque
        self.path = Path()

    def opaque(self, refusal: NotFlat) -> Opaque:
        """Raises the refusal instead, if it has to end the lowering."""
        if not self.is_lenient or isinstance(refusal, TooMuchWork | TooSlow):
            raise refusal
        return self._opaque.setdefault((str(refusal), refusal.span), Opaque(str(refusal), refusal.span))

    @property
    def has_followed_all(self) -> bool:
        return not self._opaque

    def traced(self, work: Callable[[], Value]) -> tuple[Value, Path]:
        outer, self.path = self.path, Path()
        try:
            return work(), self.path
        finally:
            self.path = outer

    def ran(self, cases: list[tuple[Ref, Path]]) -> None:
        if any(path.branches or path.choices for _, path in cases):
            self.path.choices.append(cases)

    def taken(self, traced: tuple[Value, Path]) -> Value:
        """A result that is shared counts as run wherever it is used."""
        self.ran([(self.build.true, traced[1])])
        return traced[0]

    def choice(self, alternatives: Mapping[Key, Alternative]) -> Choice:
        live = {key: one for key, one in alternatives.items() if one.guard != self.build.false}
        if not live:
            raise Impossible
        if len(live) == 1:
            live = {key: Alternative(self.build.true, one.fields) for key, one in live.items()}
        return self._choices.setdefault(frozenset(live.items()), Choice(live))

    def single(self, key: Key, fields: Iterable[Value] = ()) -> Choice:
        return self.choice({key: Alternative(self.build.true, tuple(fields))})

    def alternatives(self, value: Value) -> dict[Key, Alternative]:
        if isinstance(value, Choice):
            return value.alternatives
        if isinstance(value, Opaque):
            raise NotFlat(value.reason, value.span)
        return {Key(Form.SCALAR, self.build.sort(value)): Alternative(self.build.true, (value,))}

    def merged(self, condition: Ref, then: Value, otherwise: Value) -> Value:
        build = self.build
        if then == otherwise or condition in (build.true, build.false):
            return otherwise if condition == build.false else then
        if isinstance(then, int) and isinstance(otherwise, int) and build.sort(then) == build.sort(otherwise):
            return build.ite(condition, then, otherwise)
        if isinstance(then, Opaque) or isinstance(otherwise, Opaque):
            return then if isinstance(then, Opaque) else otherwise
        if (condition, then, otherwise) not in self._merged:
            self.budget.spend()
            left, right, found = self.alternatives(then), self.alternatives(otherwise), {}
            for key in left | right:
                if key not in right:
                    found[key] = Alternative(build.and_(condition, left[key].guard), left[key].fields)
                elif key not in left:
                    found[key] = Alternative(build.and_(build.not_(condition), right[key].guard), right[key].fields)
                else:
                    guards, pairs = (left[key].guard, right[key].guard), zip(left[key].fields, right[key].fields)
                    guard = guards[0] if guards[0] == guards[1] else build.ite(condition, *guards)
                    found[key] = Alternative(guard, tuple([self.merged(condition, a, b) for a, b in pairs]))
            self._merged[condition, then, otherwise] = self.choice(found)
        return self._merged[condition, then, otherwise]

    def first_of(self, cases: Iterable[tuple[Ref, Callable[[], Value]]]) -> Value:
        """The result of the first case whose guard is true, given that one is."""
        results, paths = [], []
        for guard, result in cases:
            if guard != self.build.false:
                with suppress(Impossible):
                    value, path = self.traced(result)
                    results.append((guard, value))
                    paths.append((guard, path))
            if guard == self.build.true:
                break
        if not results:
            raise Impossible
        self.ran(paths)
        return self.merged_cases(results)

    def merged_cases(self, cases: Sequence[tuple[Ref, Value]]) -> Value:
        """The value of the first case whose guard is true, or else of the last."""
        if len(cases) > _MERGED_IN_PAIRS and all(isinstance(value, Choice) for _, value in cases):
            if (whole := tuple(cases)) not in self._merged_cases:
                self._merged_cases[whole] = self._merged_by_key(cases)
            return self._merged_cases[whole]
        value = cases[-1][1]
        for guard, earlier in reversed(cases[:-1]):
            value = self.merged(guard, earlier, value)
        return value

    def _merged_by_key(self, cases: Sequence[tuple[Ref, Value]]) -> Value:
        if len({value for _, value in cases}) == 1:
            return cases[0][1]
        build, untaken, ways = self.build, self.build.true, defaultdict[Key, list[Alternative]](list)
        for guard, value in [*cases[:-1], (build.true, cases[-1][1])]:
            self.budget.spend()
            for key, one in self.alternatives(value).items():
                ways[key].append(Alternative(build.and_(untaken, guard, one.guard), one.fields))
            untaken = build.and_(untaken, build.not_(guard))
        found = {}
        for key, ones in ways.items():
            guards, columns = [one.guard for one in ones], zip(*(one.fields for one in ones))
            fields = tuple([self.merged_cases(list(zip(guards, column))) for column in columns])
            found[key] = Alternative(build.or_(*guards), fields)
        return self.choice(found)

    def across(self, value: Value, work: Callable[[Key, tuple[Value, ...]], Value]) -> Value:
        return self.first_of(
            (one.guard, partial(work, key, one.fields)) for key, one in self.alternatives(value).items()
        )

    def scalar(self, value: Value, sort: Any) -> Ref:
        found = self.alternatives(value).get(Key(Form.SCALAR, sort))
        if found is None or not isinstance(found.fields[0], int):
            raise Impossible
        return found.fields[0]
