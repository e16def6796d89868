"""The reference for the stream calculi: a `delay` is a memoised thunk, and there is no heap to drop."""

import math
import re
from functools import cache, reduce

from tests.reactive.generated.terms import INPUTS, MAYBE


def _fix(step):
    return lambda argument: step(_fix(step))(argument)


def _fold(combine, empty, items):
    return combine(items[0], _fold(combine, empty, items[1])) if items else empty


def _items(pairs):
    return [pairs[0], *_items(pairs[1])] if pairs else []


HELPERS = {
    "cache": cache,
    "fix": _fix,
    "fold": _fold,
    "math": math,
    "reduce": reduce,
    "items": _items,
    "linked": lambda items: reduce(lambda rest, item: (item, rest), reversed(list(items)), ()),
    "digest": lambda pairs: reduce(lambda a, b: (3 * a + b) % 101, _items(pairs), 0),
    "size": lambda shape: shape[0] and shape[1] + shape[0] - 1,
    "compare": lambda a, b: (a > b) - (a < b),
    "without": lambda key, table: {other: table[other] for other in table if other != key},
    "number_in": lambda text, fallback: int(text) if re.fullmatch("-?[0-9]+", text) else fallback,
}


def value_of(name, cell):
    """`Just v` is `(v,)`, and `Nothing` is `()`."""
    return cell if INPUTS[name] != MAYBE else () if cell is None else (cell,)


def _stream(values):
    return values[0], lambda: _stream(values[1:])


def _taken(stream, steps):
    values = [stream[0]]
    while len(values) < steps:
        stream = stream[1]()
        values.append(stream[0])
    return values


def outputs(statements, inputs):
    names = {**HELPERS, **{name: _stream([value_of(name, cell) for cell in inputs[name]]) for name in INPUTS}}
    exec("\n".join(statements), names)
    return {name: _taken(value, len(inputs["x"])) for name, value in names.items() if name.startswith("y")}
