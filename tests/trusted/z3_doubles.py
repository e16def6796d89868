"""Z3's theory of floating point, as the oracle for what an operation on doubles or singles gives."""

import math
import struct
import sys
from fractions import Fraction
from functools import cache

import numpy as np
import z3

LARGEST, LEAST = sys.float_info.max, 5e-324
DOUBLE, SINGLE, NEAREST = z3.Float64(), z3.Float32(), z3.RNE()
LARGEST_SINGLE, LEAST_SINGLE = 2.0**128 - 2.0**104, 2.0**-149


@cache
def literal(x):
    return z3.simplify(z3.fpBVToFP(z3.BitVecVal(int.from_bytes(struct.pack(">d", x)), 64), DOUBLE))


OPERATIONS = {
    "add": lambda a, b: z3.fpAdd(NEAREST, a, b),
    "sub": lambda a, b: z3.fpSub(NEAREST, a, b),
    "mul": lambda a, b: z3.fpMul(NEAREST, a, b),
    "div": lambda a, b: z3.If(z3.fpIsZero(b), z3.fpPlusZero(a.sort()), z3.fpDiv(NEAREST, a, b)),  # as in the emitted C
    "neg": z3.fpNeg,
    "eq": z3.fpEQ,
    "lt": z3.fpLT,
    "le": z3.fpLEQ,
    "sqrt": lambda a: z3.fpSqrt(NEAREST, a),
    "floor": lambda a: z3.fpRoundToIntegral(z3.RTN(), a),
    "ceil": lambda a: z3.fpRoundToIntegral(z3.RTP(), a),
    "trunc": lambda a: z3.fpRoundToIntegral(z3.RTZ(), a),
    "round": lambda a: z3.fpRoundToIntegral(z3.RNA(), a),
}


@cache
def evaluate(name, *operands, single=False):
    """A float or a bool. No operation here tells the two zeros apart, so the cache need not."""
    sort = SINGLE if single else DOUBLE
    exact = [literal(x) if isinstance(x, float) else z3.RealVal(x) for x in operands]
    rounded = [z3.fpToFP(NEAREST, x, sort) for x in exact]
    result = z3.simplify(rounded[0] if name == "convert" else OPERATIONS[name](*rounded))
    if z3.is_bool(result):
        return z3.is_true(result)
    result = z3.simplify(z3.fpToFP(NEAREST, result, DOUBLE))
    if result.isNaN():
        return math.nan
    return struct.unpack(">d", z3.simplify(z3.fpToIEEEBV(result)).as_long().to_bytes(8))[0]


def is_member(x, values):
    """Whether a `Range` allows a value."""
    if x != x:
        return values.nan
    is_on_grid = not isinstance(x, float) or math.isinf(x) or Fraction(x) % Fraction(2) ** values.grain == 0
    return values.low <= x <= values.high and is_on_grid


def both_signs(*sizes):
    return sorted({float(size) * side + 0.0 for size in sizes for side in (1, -1)})


def above(x):
    return math.nextafter(x, math.inf)


def below(x):
    return math.nextafter(x, -math.inf)


def singles(*sizes):
    """The nearest ones, with both signs."""
    return both_signs(*map(np.float32, sizes))


def single_above(x):
    return float(np.nextafter(np.float32(x), np.float32(math.inf)))


def single_below(x):
    return -single_above(-x)
