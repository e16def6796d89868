"""Terms over IEEE reals, in one normal form for the model and the C, and their concrete meaning.

Unlike in a step function, a real constant is already rounded, and a quotient of reals is IEEE's. Each call is of a pure
function, and always ticks.
"""

from __future__ import annotations

import math
import random
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from typing import Any

from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import (
    ADD,
    BITAND,
    BITNOT,
    BITOR,
    BITXOR,
    CALL,
    COMPARISONS,
    CONST,
    CONVERT,
    DIV,
    EQ,
    ITE,
    LE,
    MOD,
    MUL,
    NEG,
    SUB,
    Attribute,
    Circuit,
    Extern,
    Kind,
    Op,
    Ref,
    Scalar,
)
from lustre_py.flat.meaning import meaning, rounded
from lustre_py.flat.sorts import BOOL, FLOAT32, INT, REAL, Sort, machine_range, word_sort
from lustre_py.flat.words import wrapped
from lustre_py.sim.externs import maths_function

DIVIDE, IDENTICAL = "divide", "identical"
EXACT_MATHS = ("sqrt", "fabs", "floor", "ceil", "trunc", "round", "fmod")  # every library gives the same bits
_MINUS_ZERO = Fraction(-1, 2**2000)  # rounds to it, and unlike -0.0 is not equal to 0
_ON_LOW_BITS = (ADD, SUB, MUL, NEG, BITAND, BITOR, BITXOR, BITNOT)


def canonical(sort: Sort, value: Scalar) -> Scalar:
    """Two constants are then equal only if they have the same bits."""
    if not sort.is_real:
        return value
    number = rounded(sort, value)
    return math.nan if number != number else _MINUS_ZERO if not number and math.copysign(1, number) < 0 else number


def concrete(sort: Sort, value: Scalar) -> Any:
    return rounded(sort, value) if sort.is_real else value


def contains(wide: Sort, narrow: Sort) -> bool:
    """Of two sorts of integers."""
    if INT in (wide, narrow):
        return wide is INT
    return machine_range(wide)[0] <= machine_range(narrow)[0] and machine_range(narrow)[1] <= machine_range(wide)[1]


class Terms(Builder):
    def const(self, sort: Sort, value: Scalar) -> Ref:
        return super().const(sort, canonical(sort, value))

    def register(self, sort: Sort, initial: Scalar) -> Ref:
        return super().register(sort, canonical(sort, initial))

    def apply(self, name: str, sort: Sort, arguments: Sequence[Ref], output: int = 0) -> Ref:
        return self.make(CALL, sort, (self.true, self.false, *arguments), Extern(name, output, 1, 0, True, 0))

    def identical(self, a: Ref, b: Ref) -> Ref:
        """Equality that nothing can see through: 0 is not -0, and NaN is NaN."""
        return self.apply(IDENTICAL, BOOL, sorted((a, b))) if self.sort(a).is_real else self.op(EQ, a, b)

    def is_finite(self, real: Ref) -> Ref:
        return self.op(EQ, self.op(SUB, real, real), self.const(self.sort(real), 0))

    def within(self, ref: Ref, low: int | None, high: int | None) -> Ref:
        sort = self.sort(ref)
        above = self.true if low is None else self.op(LE, self.const(sort, low), ref)
        return self.and_(above, self.true if high is None else self.op(LE, ref, self.const(sort, high)))

    def convert(self, sort: Sort, ref: Ref) -> Ref:
        return self.make(CONVERT, sort, (ref,))

    def make(self, kind: Kind, sort: Sort, args: tuple[Ref, ...] = (), value: Attribute = None) -> Ref:
        if kind is CONST:
            assert isinstance(value, int | float | Fraction)
            return self.const(sort, value)
        if isinstance(value, Extern) and value.name == IDENTICAL and args[-1] == args[-2]:
            return self.true
        if kind is DIV and sort.is_real:
            return self.apply(DIVIDE, sort, args)
        if kind in (DIV, MOD) and sort.is_word and sort.bits < 64:  # solvers cannot relate dividers of two widths
            wide = word_sort(64, sort.is_signed)
            return self.convert(sort, self.op(kind, *(self.convert(wide, arg) for arg in args)))
        if kind in (DIV, MOD) and sort is INT and self.ops[args[0]].kind is NEG:
            return self._of_negation(kind, self.ops[args[0]].args[0], args[1])
        if kind in COMPARISONS and self.sort(args[0]) is INT and (on_words := self._on_words(kind, args)) is not None:
            return on_words
        if kind is CONVERT and (simpler := self._conversion(sort, args[0])) is not None:
            return simpler
        if args and kind is not ITE and (sort.is_real or self.sort(args[-1]).is_real):
            op, given = Op(kind, sort, args, value), [self.ops[arg] for arg in args]
            is_known = kind is not CALL or op.extern.name in (DIVIDE, IDENTICAL, *EXACT_MATHS)
            if is_known and all(arg.kind is CONST for arg in given):
                function = function_of(self.circuit([]), op)
                return self.const(sort, function(*(concrete(arg.sort, arg.constant) for arg in given)))
        return super().make(kind, sort, args, value)

    def _on_words(self, kind: Kind, args: tuple[Ref, ...]) -> Ref | None:
        """A comparison of two ints that are constants or come from words, as C makes it."""
        sides = [self.ops[arg] for arg in args]
        sorts = [self.sort(side.args[0]) for side in sides if side.kind is CONVERT]
        if not all(own.is_word for own in sorts) or any(side.kind not in (CONST, CONVERT) for side in sides):
            return None
        if (sort := next((wide for wide in sorts if all(contains(wide, own) for own in sorts)), None)) is None:
            return None
        low, high = machine_range(sort)
        if any(side.kind is CONST and not low <= side.constant <= high for side in sides):  # then any word will do
            return self.op(kind, *(arg if side.kind is CONST else self.const(INT, 0) for arg, side in zip(args, sides)))
        return self.op(kind, *(self.convert(sort, arg) for arg in args))

    def _of_negation(self, kind: Kind, a: Ref, b: Ref) -> Ref:
        """`-a div b` or `-a mod b` from those of `a`, which is how a model rounds towards zero."""
        zero, rest = self.const(INT, 0), self.op(MOD, a, b)
        unit = self.const(INT, -1) if kind is DIV else b
        carry = self.ite(self.op(LE, b, zero), self.op(NEG, unit), unit)
        return self.op(SUB, self.ite(self.op(EQ, rest, zero), zero, carry), self.op(kind, a, b))

    def _conversion(self, sort: Sort, ref: Ref) -> Ref | None:
        op = self.ops[ref]
        if op.sort is sort:
            return ref
        if op.sort is BOOL:
            return self.ite(ref, self.const(sort, 1), self.const(sort, 0))
        if INT not in (sort, op.sort) and sort.is_real != op.sort.is_real:
            return self.convert(sort, self.convert(INT, ref))
        source = self.sort(op.args[0]) if op.kind is CONVERT else None
        if sort.is_real or op.sort.is_real:
            return op.args[0] if source is FLOAT32 and op.sort is REAL and sort is FLOAT32 else None
        keeps_low_bits = sort.is_word and op.sort.is_word and sort.bits <= op.sort.bits
        if source and not source.is_real and (keeps_low_bits or contains(op.sort, source)):
            return self.convert(sort, op.args[0])
        parts = [self.ops[arg] for arg in op.args]
        is_cast_back = keeps_low_bits and not op.sort.is_signed and op.kind in _ON_LOW_BITS
        if is_cast_back and all(part.kind in (CONST, CONVERT) for part in parts):
            return self.op(op.kind, *(self.convert(sort, arg) for arg in op.args))
        return wrapped(self, ref, sort) if op.sort is INT and op.kind not in (CONST, CONVERT) else None


def function_of(circuit: Circuit, op: Op) -> Callable[..., Any]:
    """What an operation computes. Imported code gets one of its possible meanings."""
    if op.kind is not CALL:
        return meaning(op.kind, op.sort, False)
    if op.extern.name == DIVIDE:
        return lambda _ticks, _fresh, a, b: rounded(op.sort, _quotient(a, b))
    if op.extern.name == IDENTICAL:
        return lambda _ticks, _fresh, a, b: repr(a) == repr(b)
    function = maths_function(circuit, op) or partial(_some_result, op)
    return lambda _ticks, _fresh, *arguments: function(*arguments)


def _quotient(a: float, b: float) -> float:
    return a / b if b else a * math.copysign(math.inf, b)


def _some_result(call: Op, *arguments: Scalar) -> Scalar:
    chance = random.Random(repr((call.extern.name, call.extern.output, arguments)))
    if call.sort.is_real:
        return rounded(call.sort, chance.uniform(-4, 4))
    if call.extern.output < 0:  # the state of a node
        return chance.getrandbits(60)
    return chance.random() < 0.5 if call.sort is BOOL else chance.randrange(2)  # which any enum or word can hold
