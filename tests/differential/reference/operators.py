"""What the operators without memory compute, nil included."""

import math
import operator
from fractions import Fraction

from tests.differential.programs.tree import MACHINE_TYPES, REALS
from tests.differential.programs.values import machine_range

NIL = type("Nil", (), {"__repr__": lambda self: "nil"})()


def part(value, key):
    return NIL if value is NIL else value[key]


def negation(a):
    return NIL if a is NIL else not a


def conjunction(values):
    values = list(values)
    return False if False in values else NIL if NIL in values else True


def disjunction(values):
    return negation(conjunction(map(negation, values)))


def implication(a, b):
    return disjunction([negation(a), b])


def _equal(a, b):
    whole = b if a is NIL else a
    if not isinstance(whole, dict | list):
        return NIL if a is NIL or b is NIL else a == b
    keys = whole if isinstance(whole, dict) else range(3)
    return conjunction(_equal(part(a, key), part(b, key)) for key in keys)


# These can give a value, or part of one, although an operand is nil.
_LENIENT = {
    "and": lambda a, b: conjunction([a, b]),
    "or": lambda a, b: disjunction([a, b]),
    "=>": implication,
    "=": _equal,
    "<>": lambda a, b: negation(_equal(a, b)),
    "if": lambda condition, a, b: NIL if condition is NIL else a if condition else b,
    "pair": lambda a, b: {"a": a, "b": b},
    "with a": lambda pair, a: {"a": a, "b": part(pair, "b")},
    "array": lambda *cells: list(cells),
    "repeat": lambda cell: [cell] * 3,
    "shift in": lambda array, cell: [part(array, 1), part(array, 2), cell],
    "with cell": lambda array, at, new: NIL if at is NIL else [new if n == at else part(array, n) for n in range(3)],
}
_STRICT = {
    "not": operator.not_,
    "xor": operator.ne,
    "negate": operator.neg,
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "div": lambda a, b: a // b if b > 0 else -(a // -b),
    "mod": lambda a, b: a % abs(b),
    "<": operator.lt,
    "<=": operator.le,
    ">=": operator.ge,
    ">": operator.gt,
    "bits": lambda word, high, low: word % 2 ** (high + 1) >> low,
    "floor": lambda a: math.floor(a) if a - a == 0 else NIL,
    "cast": lambda a: a,
    "implicit cast": lambda a: a,
    ".a": operator.itemgetter("a"),
    ".b": operator.itemgetter("b"),
    "index": lambda array, at: array[at] if at in range(len(array)) else NIL,
}


def _towards_zero(a, b):
    return abs(a) // abs(b) * (1 if (a < 0) == (b < 0) else -1)


def _shift_amount(amount):
    """A negative word is read as unsigned, so it too shifts everything out."""
    return amount if 0 <= amount < 64 else 64


_ON_WORDS = _STRICT | {
    "div": _towards_zero,
    "mod": lambda a, b: a - b * _towards_zero(a, b),
    "&&": operator.and_,
    "||": operator.or_,
    "!": operator.invert,
    "lsh": lambda a, b: a << _shift_amount(b),
    "rsh": lambda a, b: a >> _shift_amount(b),
}


def nearest_double(number):
    try:
        return float(number)
    except OverflowError:
        return math.inf if number > 0 else -math.inf


def nearest_single(number):
    if not number or (isinstance(number, float) and not math.isfinite(number)):
        return float(number)
    size = abs(Fraction(number))
    exponent = size.numerator.bit_length() - size.denominator.bit_length()
    unit = Fraction(2) ** max(exponent - (size < Fraction(2) ** exponent) - 23, -149)
    size = round(size / unit) * unit  # a tie goes to the even one
    return (math.inf if size >= 2**128 else float(size)) * (1 if number > 0 else -1)


def as_real(number, type_, real):
    """`real` makes a `real` of a number. A `float32` is rational where that is."""
    return nearest_single(number) if type_ == "float32" and real is not Fraction else real(number)


def apply(name, operands, type_, real):
    """`type_` is the result's, and `real` makes a real of a number."""
    if name in _LENIENT:
        return _LENIENT[name](*operands)
    if type_ == "int^3":
        return [apply(name, [part(array, n) for array in operands], "int", real) for n in range(3)]
    if NIL in operands or (name in ("/", "div", "mod") and operands[1] == 0):
        return NIL
    if type_ in MACHINE_TYPES:
        word = machine_range(type_)
        return (_ON_WORDS[name](*operands) - word.start) % (word.stop - word.start) + word.start
    result = _STRICT[name](*operands)
    return as_real(result, type_, real) if type_ in REALS else result


def apply_or_fault(name, operands, type_, real):
    """As `apply`, but a word that wraps and a double that overflows are nil, since faults spread as nil does."""
    result = apply(name, operands, type_, real)
    if result is NIL or name in _LENIENT:
        return result
    if type_ in MACHINE_TYPES and name in ("+", "-", "*", "div", "cast"):
        return result if result == _ON_WORDS[name](*operands) else NIL
    return NIL if isinstance(result, float) and not math.isfinite(result) else result
