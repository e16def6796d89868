"""What proofs take for granted of <math.h>. The standard promises no accuracy, so it is little."""

from __future__ import annotations

import math
import sys

from msgspec import Struct

LARGEST = sys.float_info.max


class Promise(Struct, frozen=True):
    """Arguments between `first` and `last` give a finite result. A finite result lies between `low` and `high`."""

    first: float = -LARGEST
    last: float = LARGEST
    low: float = -LARGEST
    high: float = LARGEST


ROUNDINGS = {"floor": "RTN", "ceil": "RTP", "trunc": "RTZ", "round": "RNA"}  # with their modes in SMT-LIB
EXACT_AND_MONOTONE = {"sqrt", *ROUNDINGS}
_HALF_PI, _PI = math.nextafter(math.pi / 2, 2), math.nextafter(math.pi, 4)
_PROMISES = {
    **dict.fromkeys([*ROUNDINGS, "cbrt", "asinh", "tan"], Promise()),
    **dict.fromkeys(["sin", "cos", "tanh", "erf"], Promise(low=-1.0, high=1.0)),
    **dict.fromkeys(["log", "log2", "log10"], Promise(first=math.ulp(0.0), low=-1075.0, high=1025.0)),
    "sqrt": Promise(first=0.0, low=0.0, high=2.0**512),
    "exp": Promise(last=709.0, low=0.0),
    "sinh": Promise(-710.0, 710.0),
    "cosh": Promise(-710.0, 710.0, low=1.0),
    "asin": Promise(-1.0, 1.0, -_HALF_PI, _HALF_PI),
    "acos": Promise(-1.0, 1.0, 0.0, _PI),
    "atan": Promise(low=-_HALF_PI, high=_HALF_PI),
    "atan2": Promise(low=-_PI, high=_PI),
    "hypot": Promise(-1e308, 1e308, low=0.0),
}


def promise_of(name: str) -> Promise:
    return _PROMISES.get(name, Promise(first=1.0, last=0.0))
