"""The sorts of a circuit's values: Booleans, numbers, machine integers (bit-vectors), and arrays as in SMT-LIB."""

from __future__ import annotations

import re
from collections.abc import Sequence
from fractions import Fraction
from functools import cache, cached_property
from typing import Any, ClassVar


class Sort(str):
    """There is one object for each sort. As a string it is the name that stored traces give it, which `parse` reads."""

    BOOL: ClassVar[Sort]
    INT: ClassVar[Sort]
    REAL: ClassVar[Sort]  # a rational, or an IEEE double
    FLOAT32: ClassVar[Sort]  # a rational where REAL is one, and else an IEEE single
    TEXT: ClassVar[Sort]  # what a trace shows of a collection, or of the data of a `.frp` node

    is_real = False  # of either precision
    is_word = False  # a machine integer
    is_array = False
    bits = 0  # of a machine integer
    is_signed = True
    keys: tuple[Sort, ...] = ()  # of an array, outermost first

    @property
    def cell(self) -> Sort:
        """What an array holds at a whole key; a scalar sort itself."""
        return self

    @property
    def element(self) -> Sort:
        """What is left of an array once its first key is given."""
        return array_sort(self.keys[1:], self.cell)

    @cached_property
    def rational(self) -> Sort:
        """The same where reals are rational, and so have one precision."""
        return array_sort([key.rational for key in self.keys], REAL if self.cell is FLOAT32 else self.cell)

    @property
    def value(self) -> str:
        return str(self)

    @staticmethod
    def parse(name: str) -> Sort:
        *keys, cell = name.split(">")
        if keys:
            return array_sort([Sort.parse(key) for key in keys], Sort.parse(cell))
        if word := re.fullmatch(r"(u?)int([1-9]\d{0,3})", name, re.ASCII):
            return word_sort(int(word[2]), not word[1])
        if name not in _NAMED:
            raise ValueError(f"{name!r} is not a sort")
        return _NAMED[name]

    def __reduce_ex__(self, _protocol: Any) -> Any:
        return Sort.parse, (str(self),)


class _Real(Sort):
    is_real = True


class _Word(Sort):
    is_word = True


class _Array(Sort):
    is_array = True
    _cell: Sort

    @property
    def cell(self) -> Sort:
        return self._cell


@cache
def word_sort(bits: int, signed: bool, /) -> Sort:
    sort = _Word(f"{'' if signed else 'u'}int{bits}")
    sort.bits, sort.is_signed = bits, signed
    return sort


def array_sort(keys: Sequence[Sort], element: Sort) -> Sort:
    """With no keys, the element's own sort."""
    return _array_sort((*keys, *element.keys), element.cell) if keys else element


@cache
def _array_sort(keys: tuple[Sort, ...], cell: Sort) -> Sort:
    sort = _Array(">".join([*keys, cell]))
    sort.keys, sort._cell = keys, cell
    return sort


_NAMED = {name: Sort(name) for name in ("bool", "int", "text")} | {name: _Real(name) for name in ("real", "float32")}
BOOL, INT, TEXT, REAL, FLOAT32 = Sort.BOOL, Sort.INT, Sort.TEXT, Sort.REAL, Sort.FLOAT32 = tuple(_NAMED.values())
NUMBERS = (INT, REAL, FLOAT32)  # those that do not wrap
NATIVE_WORDS = tuple(word_sort(bits, signed) for signed in (True, False) for bits in (8, 16, 32, 64))
INT64, UINT16, UINT32, UINT64 = word_sort(64, True), word_sort(16, False), word_sort(32, False), word_sort(64, False)


def machine_range(sort: Sort) -> tuple[int, int]:
    return (-(1 << sort.bits - 1), (1 << sort.bits - 1) - 1) if sort.is_signed else (0, (1 << sort.bits) - 1)


def zero(sort: Sort) -> bool | int | Fraction:
    """For an array, of its cells."""
    return False if sort.cell is BOOL else Fraction(0) if sort.cell.is_real else 0


def nearest_to_zero(sort: Sort, low: Any, high: Any) -> Any:
    """The value between two bounds, either of which may be None."""
    value: Any = zero(sort)
    return type(value)(low if low is not None and low > 0 else high if high is not None and high < 0 else value)
