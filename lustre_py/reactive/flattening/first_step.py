"""Merges the first step's circuit into that of the later steps, by finding initial values that make them agree."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import MutableMapping
from itertools import islice, product

from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import Kind, Ref, Scalar
from lustre_py.flat.passes import cone
from lustre_py.flat.sorts import BOOL, INT, Sort, zero

_TRIES_FOR_A_VALUE, _COPIES_FOR_AN_OPERATION = 48, 50


def can_start_a_register(value: Scalar) -> bool:
    """A larger one stays a constant, since the state of the fast engines and of the C has 64 bits."""
    return -(2**30) < value < 2**30


class FirstStep:
    """Works in two passes: ask for every value with `either`, call `choose_state`, and ask again."""

    def __init__(self, build: Builder) -> None:
        self._build = build
        self.now = build.register(BOOL, True)
        build.connect(self.now, build.false)
        self._matters: dict[tuple[Ref, Ref], Ref] = {}
        self._alike: set[tuple[Ref, Ref]] = set()

    def either(self, at_first: Ref, later: Ref, matters: Ref) -> Ref:
        """`at_first -> later`, or just `later` if that is known to do. The first value counts only where `matters`."""
        build, pair = self._build, (at_first, later)
        if at_first == later or pair in self._alike:
            return later
        self._matters[pair] = build.or_(self._matters.get(pair, build.false), matters)
        return build.ite(self.now, at_first, later)

    def choose_state(self) -> None:
        """Gives first values to the registers. It is a guess and a check, and what it misses only costs operations."""
        search, pairs = _Search(self._build), sorted(self._matters, key=lambda pair: pair[1])
        for pair in pairs * 2:  # one with too many registers to guess has fewer the second time
            if pair not in self._alike and search.makes_alike(*pair, self._matters[pair]):
                self._alike.add(pair)


class _Search:
    def __init__(self, build: Builder) -> None:
        self._build, self._ops = build, build.ops
        may_be_nil = any(op.kind == Kind.UNKNOWN or (op.kind, op.sort) == (Kind.CONVERT, INT) for op in build.ops)
        self._folding = Builder(keep_nil=may_be_nil)
        self._settled: dict[Ref, Ref] = {}  # each operation at the first step, once its registers have values
        self._copies_left = _COPIES_FOR_AN_OPERATION * len(build.ops)

    def makes_alike(self, at_first: Ref, later: Ref, matters: Ref) -> bool:
        if self._copies_left < 0:
            return False
        self._copy(self._unsettled(at_first, matters), self._settled)  # these read no register
        rest, folding = self._unsettled(later), self._folding
        registers = [ref for ref in rest if self._ops[ref].kind == Kind.REGISTER]
        sorts = [self._ops[ref].sort for ref in registers]
        guesses = {sort: self._guesses(sort, at_first, rest) for sort in set(sorts)}
        for values in islice(product(*(guesses[sort] for sort in sorts)), _TRIES_FOR_A_VALUE):
            trial = {ref: folding.const(sort, value) for ref, sort, value in zip(registers, sorts, values)}
            self._copy(rest, ChainMap(trial, self._settled))
            wanted, found = self._settled[at_first], trial.get(later, self._settled.get(later))
            assert found is not None
            if self._only_if(self._settled[matters], wanted) == self._only_if(self._settled[matters], found):
                self._settled |= trial
                for ref, value in zip(registers, values):
                    self._build.start_at(ref, value)
                return True
        return False

    def _only_if(self, condition: Ref, value: Ref) -> Ref:
        sort = self._folding.sort(value)
        return self._folding.ite(condition, value, self._folding.const(sort, zero(sort)))

    def _unsettled(self, *roots: Ref) -> list[Ref]:
        found, pending = set[Ref](), list(roots)
        while pending:
            if (ref := pending.pop()) not in found and ref not in self._settled:
                found.add(ref)
                pending += self._ops[ref].args
        return sorted(found)

    def _copy(self, refs: list[Ref], moved: MutableMapping[Ref, Ref]) -> None:
        self._copies_left -= len(refs)
        for ref in (ref for ref in refs if ref not in moved):
            op = self._ops[ref]
            moved[ref] = self._folding.make(op.kind, op.sort, tuple([moved[arg] for arg in op.args]), op.value)

    def _guesses(self, sort: Sort, at_first: Ref, later: list[Ref]) -> list[Scalar]:
        """A number starts as a constant of either circuit, or one step before a constant of the first."""
        if sort == BOOL:
            return [False, True]
        first = cone(self._build.circuit([]), [at_first], through_registers=False)
        self._copies_left -= len(first)
        own = self._constants(sort, first)
        steps = self._constants(sort, [arg for ref in later for arg in self._ops[ref].args])
        before = [a - b for a in own for b in steps if sort == INT]
        return list(filter(can_start_a_register, dict.fromkeys([zero(sort), *own, *before, *steps])))

    def _constants(self, sort: Sort, refs: list[Ref]) -> list[Scalar]:
        ops = (self._ops[ref] for ref in reversed(refs))
        return [op.constant for op in ops if op.kind == Kind.CONST and op.sort == sort][:_TRIES_FOR_A_VALUE]
