"""The two IEEE 754 formats that reals run in. A value of either is held in a Python float."""

from __future__ import annotations

import math
import sys
from typing import Any

from msgspec import Struct

from lustre_py.flat.meaning import rounded
from lustre_py.flat.sorts import FLOAT32, REAL, Sort


class Format(Struct, frozen=True):
    sort: Sort
    name: str
    exponent_bits: int
    digits: int  # binary, with the hidden one
    finest: int  # the least positive number is 2**finest
    largest: float

    @property
    def beyond(self) -> int:
        """Each finite number is below 2**beyond."""
        return 1 << self.exponent_bits - 1

    def nearest(self, value: Any) -> float:
        return rounded(self.sort, value)

    def ulp(self, number: float) -> float:
        return max(math.ldexp(math.ulp(number), sys.float_info.mant_dig - self.digits), math.ldexp(1, self.finest))

    def above(self, number: float) -> float:
        """The next number of the format, after one of its own."""
        if math.isinf(number):
            return max(number, -self.largest)
        return self.nearest(number + self.ulp(number if number >= 0 else math.nextafter(number, 0)))

    def below(self, number: float) -> float:
        return -self.above(-number)


DOUBLE = Format(REAL, "double", 11, 53, -1074, sys.float_info.max)
SINGLE = Format(FLOAT32, "single", 8, 24, -149, 2.0**128 - 2.0**104)
FORMATS = {REAL: DOUBLE, FLOAT32: SINGLE}
