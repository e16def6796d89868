"""Learns from a spurious trace where the bounds must be tighter."""

from __future__ import annotations

from fractions import Fraction
from itertools import product
from typing import TypeVar

from lustre_py.deadlines import Deadline
from lustre_py.sim.engines.interpreter import Interpreter
from lustre_py.verify.abstractions.libm.functions.enclosure import Unsure, rounded_down, shortened
from lustre_py.verify.abstractions.libm.functions.values import Undefined, true_value
from lustre_py.verify.problem import Problem, Refinement, Row

_NEW_POINTS = 4  # for one call from one trace, the worst first
_FAR = Fraction(40)

Key = TypeVar("Key")
Place = TypeVar("Place", bound=tuple[Fraction, ...])


def refine(refinement: Refinement, problem: Problem, rows: list[Row], deadline: Deadline) -> bool:
    """Adds the points at which the trace is wrong about a function. Returns whether any was new."""
    interpreter = Interpreter(problem.circuit, exact=True)
    values = interpreter.values
    errors: dict[int, dict[tuple[Fraction, ...], Fraction]] = {}
    off_circle: dict[tuple[int, int], dict[tuple[Fraction, Fraction], Fraction]] = {}
    for row in rows:
        deadline.check()
        interpreter.step(problem.inputs_from(row))
        made = [(call.unknown, call) for call in problem.applications if call.name and values[call.ticks]]
        for number, call in made:
            arguments, result = [values[ref] for ref in call.arguments], values[call.result]
            try:
                true = shortened(true_value(call.name, *arguments))
                if (error := max(true.low - result, result - true.high)) > 0:
                    errors.setdefault(number, {})[tuple(map(rounded_down, arguments))] = error
            except Unsure:  # too large to enclose; a point on the way there draws the solver back
                nearer = tuple(max(min(rounded_down(x), _FAR), -_FAR) for x in arguments)
                errors.setdefault(number, {})[nearer] = _FAR
            except Undefined:
                continue
        sines, cosines = ([pair for pair in made if pair[1].name == name] for name in ("sin", "cos"))
        for (first, sine), (second, cosine) in product(sines, cosines):
            up, across = values[sine.result], values[cosine.result]
            error = abs(up * up + across * across - 1)
            if error > Fraction(1, 10_000) and abs(values[sine.arguments[0]]) == abs(values[cosine.arguments[0]]):
                off_circle.setdefault((first, second), {})[up, across] = error
    return _add_worst(refinement.arguments, errors) | _add_worst(refinement.circles, off_circle)


def _add_worst(known: dict[Key, list[Place]], errors: dict[Key, dict[Place, Fraction]]) -> bool:
    added = False
    for key, found in errors.items():
        places = known.setdefault(key, [])
        new = sorted((place for place in found if place not in places), key=found.__getitem__)[-_NEW_POINTS:]
        places += new
        added |= bool(new)
    return added
