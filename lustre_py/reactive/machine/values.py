"""Values at run time, and the operators that Python's own do not match.

A number, a Boolean, a string and a tuple are Python's. Data, and a stream, is a tuple that starts with its
constructor. A function takes one argument, and a box takes none.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from lustre_py import limits
from lustre_py.flat.meaning import euclidean_div, rounded, size_in_bits, to_single, truncating_div
from lustre_py.flat.sorts import Sort


class Fault(Exception):
    """Stops a run. The machine adds the place and the step."""

    def __init__(self, message: str, help: str = "") -> None:
        super().__init__(message)
        self.help = help


class Undefined:
    """Lustre's nil, from a zero divisor or a Lustre node. It spreads through operators, which need not look for it."""

    def _spread(self, _other: object = None) -> Any:
        return self

    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = __floordiv__ = __mod__ = _spread
    __lt__ = __le__ = __gt__ = __ge__ = __eq__ = __ne__ = __neg__ = __abs__ = __xor__ = _spread

    def __and__(self, other: object) -> Any:
        return False if other is False else self

    def __or__(self, other: object) -> Any:
        return True if other is True else self

    __rand__, __ror__ = __and__, __or__

    def __bool__(self) -> bool:
        hint = "test each divisor first, and what `floor` gets; in included Lustre, guard each `pre` too"
        raise Fault("this choice depends on a nil", hint)


UNDEFINED = Undefined()


def _limited(number: Any) -> Any:
    if isinstance(number, int | Fraction) and size_in_bits(number) > limits.PRODUCT_BITS:
        raise Fault(f"a number has grown past {limits.PRODUCT_BITS:,} bits")
    return number


def _equal(a: Any, b: Any) -> Any:
    """Part by part, since Python would take a NaN in a tuple to equal itself. Shared parts are compared once."""
    pending, result, seen = [(a, b)], True, set[tuple[int, int]]()
    while pending:
        a, b = pending.pop()
        if type(a) is not tuple:
            result &= a == b
        elif len(a) != len(b):
            return False
        elif (pair := (id(a), id(b))) not in seen:
            seen.add(pair)
            pending += reversed(list(zip(a, b)))
        if result is False:
            return False
    return result


def _choosing(first_if: Callable[[Any, Any], bool]) -> Callable[[Any, Any], Any]:
    return lambda a, b: UNDEFINED if a is UNDEFINED or b is UNDEFINED else a if first_if(a, b) else b


def operators(exact: bool, truncating: bool, precision: Sort) -> dict[str, Any]:
    quotient = truncating_div if truncating else euclidean_div

    def divide(a: Any, b: Any) -> Any:
        if a is UNDEFINED or b is UNDEFINED or not b:
            return UNDEFINED
        return quotient(a, b) if type(b) is int else _limited(a / b)

    def real(number: Any) -> Any:
        return number if number is UNDEFINED else Fraction(number) if exact else rounded(precision, number)

    def single(number: Any) -> Any:
        return real(number) if exact or number is UNDEFINED else to_single(number)

    return {
        "UNDEFINED": UNDEFINED,
        "multiply": lambda a, b: _limited(a * b),
        "divide": divide,
        "remainder": lambda a, b: a - b * divide(a, b),
        "equal": _equal,
        "least": _choosing(lambda a, b: a < b),
        "greatest": _choosing(lambda a, b: a > b),
        "real": real,
        "single": single,
        "narrow": lambda number: to_single(number) if type(number) is float else number,
        "floor": lambda number: math.floor(number) if (number - number == 0) is True else UNDEFINED,
    }
