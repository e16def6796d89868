"""Maps each name of the C maths library to its domain, and to an enclosure of the real function."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction

from lustre_py.flat.meaning import size_in_bits
from lustre_py.verify.abstractions.libm.functions.elementary import PI, atan, cos, erf, exp, log, root, sin, sqrt
from lustre_py.verify.abstractions.libm.functions.enclosure import Enclosure, Number, enclosed, hull

_LARGEST_EXACT_POWER = 1 << 14  # bits
_HIGHEST_ROOT = 10
_TANH_IS_FLAT = 100


class Undefined(Exception):
    """The arguments are outside the function's domain."""


def _trunc(x: Enclosure) -> int:
    return math.floor(abs(x)) * (-1 if x.middle < 0 else 1)


def _round(x: Enclosure) -> int:
    return math.floor(abs(x) + Fraction(1, 2)) * (-1 if x.middle < 0 else 1)


def _logarithm(x: Enclosure, base: int) -> Enclosure:
    result = log(x) / log(enclosed(base))
    whole = round(result.middle)
    return enclosed(whole) if x.is_exact and Fraction(base) ** whole == x.low else result


def _asin(x: Enclosure) -> Enclosure:
    return 2 * atan(x / (1 + sqrt(1 - x * x)))


def _asinh(x: Enclosure) -> Enclosure:
    return -_asinh(-x) if x.middle < 0 else log(x + sqrt(x * x + 1))


def _tanh(x: Enclosure) -> Enclosure:
    if x.middle < 0:
        return -_tanh(-x)
    if x.low > _TANH_IS_FLAT:
        return hull(_tanh(enclosed(_TANH_IS_FLAT)), enclosed(1))
    return 1 - 2 / (exp(2 * x) + 1)


def _atan2(y: Enclosure, x: Enclosure) -> Enclosure:
    if y.low > 0 or y.high < 0:
        return (PI if y > 0 else -PI) / 2 - atan(x / y)
    if x > 0:
        return atan(y / x)
    return PI if not y and x < 0 else enclosed(0)


def power(x: Enclosure, y: Enclosure) -> Enclosure:
    if not y.low and not y.high:
        return enclosed(1)
    if y.is_exact and y.low.denominator <= _HIGHEST_ROOT:
        base, times = root(x, y.low.denominator) if y.low.denominator > 1 else x, y.low.numerator
        if base.is_exact and base.low and size_in_bits(base.low) * abs(times) <= _LARGEST_EXACT_POWER:
            return enclosed(base.low**times)
    if not x:
        return enclosed(0 if y else 1)
    size = exp(y * log(abs(x)))
    return -size if x < 0 and math.floor(y) % 2 else size


_FUNCTIONS: dict[str, Callable[..., Number]] = {
    "fabs": abs,
    "fmin": lambda a, b: a if a.high <= b.low else b if b.high <= a.low else hull(a, b),
    "fmax": lambda a, b: a if a.low >= b.high else b if b.low >= a.high else hull(a, b),
    "floor": math.floor,
    "ceil": lambda x: -math.floor(-x),
    "trunc": _trunc,
    "round": _round,
    "fmod": lambda x, y: x - y * _trunc(x / y),
    "sqrt": sqrt,
    "cbrt": lambda x: root(x, 3),
    "hypot": lambda x, y: sqrt(x * x + y * y),
    "pow": power,
    "exp": exp,
    "log": log,
    "log2": lambda x: _logarithm(x, 2),
    "log10": lambda x: _logarithm(x, 10),
    "erf": erf,
    "sin": sin,
    "cos": cos,
    "tan": lambda x: sin(x) / cos(x),
    "asin": _asin,
    "acos": lambda x: 2 * _asin(sqrt((1 - x) / 2)),
    "atan": atan,
    "atan2": _atan2,
    "sinh": lambda x: (exp(x) - exp(-x)) / 2,
    "cosh": lambda x: (exp(x) + exp(-x)) / 2,
    "tanh": _tanh,
    "asinh": _asinh,
    "acosh": lambda x: log(x + sqrt(x * x - 1)),
    "atanh": lambda x: (log(1 + x) - log(1 - x)) / 2,
}
_DOMAINS: dict[str, Callable[..., bool]] = {
    "sqrt": lambda x: x >= 0,
    **dict.fromkeys(("log", "log2", "log10"), lambda x: x > 0),
    **dict.fromkeys(("asin", "acos"), lambda x: abs(x) <= 1),
    "acosh": lambda x: x >= 1,
    "atanh": lambda x: abs(x) < 1,
    "fmod": lambda _, y: y != 0,
    "pow": lambda x, y: x > 0 or (y >= 0 if x == 0 else y == math.floor(y)),
}


def is_defined(name: str, *arguments: Number) -> bool:
    return name not in _DOMAINS or _DOMAINS[name](*arguments)


def true_value(name: str, *arguments: Number) -> Enclosure:
    """Raises `Undefined` outside the domain, and `Unsure` if it cannot tell or the value is enormous."""
    if not is_defined(name, *arguments):
        raise Undefined
    return enclosed(_FUNCTIONS[name](*map(enclosed, arguments)))
