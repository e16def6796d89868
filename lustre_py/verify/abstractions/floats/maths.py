"""What proofs take for granted of <math.h>. The standard promises no accuracy, so it is little."""

from __future__ import annotations

import math
from functools import cache

from msgspec import Struct
from msgspec.structs import replace

from lustre_py.flat.ieee import DOUBLE, SINGLE, Format


class Promise(Struct, frozen=True):
    """Arguments between `first` and `last` give a finite result. A finite result lies between `low` and `high`."""

    first: float
    last: float
    low: float
    high: float


ROUNDINGS = {"floor": "RTN", "ceil": "RTP", "trunc": "RTZ", "round": "RNA"}  # with their modes in SMT-LIB
EXACT_AND_MONOTONE = {"sqrt", *ROUNDINGS}
_LAST_OF_EXP = {DOUBLE: 709.0, SINGLE: 88.0}
_LAST_OF_HYPOT = {DOUBLE: 1e308, SINGLE: 2.0**127}


@cache
def promise_of(name: str, format: Format = DOUBLE) -> Promise:
    """Its ends are numbers of the format."""
    total = Promise(-format.largest, format.largest, -format.largest, format.largest)
    pi, exp, hypot = format.above(format.nearest(math.pi)), _LAST_OF_EXP[format], _LAST_OF_HYPOT[format]
    logarithm = Promise(format.ulp(0.0), format.largest, format.finest - 1.0, format.beyond + 1.0)
    promises = {
        **dict.fromkeys([*ROUNDINGS, "cbrt", "asinh", "tan"], total),
        **dict.fromkeys(["sin", "cos", "tanh", "erf"], replace(total, low=-1.0, high=1.0)),
        **dict.fromkeys(["log", "log2", "log10"], logarithm),
        "sqrt": replace(total, first=0.0, low=0.0, high=2.0 ** (format.beyond // 2)),
        "exp": replace(total, last=exp, low=0.0),
        "sinh": replace(total, first=-exp - 1, last=exp + 1),
        "cosh": replace(total, first=-exp - 1, last=exp + 1, low=1.0),
        "asin": Promise(-1.0, 1.0, -pi / 2, pi / 2),
        "acos": Promise(-1.0, 1.0, 0.0, pi),
        "atan": replace(total, low=-pi / 2, high=pi / 2),
        "atan2": replace(total, low=-pi, high=pi),
        "hypot": replace(total, first=-hypot, last=hypot, low=0.0),
    }
    return promises.get(name, replace(total, first=1.0, last=0.0))
