"""Guesses at which numbers it matters on which side a result falls. Any number of its format is sound.

If `x` is compared with 21.5, then it matters that `x + 0.625` cannot be rounded past 22.125.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import islice, product

from lustre_py.flat.circuit import ADD, COMPARISONS, CONVERT, DIV, ITE, MUL, NEG, REGISTER, SUB, Circuit, Ref
from lustre_py.flat.ieee import FORMATS
from lustre_py.flat.meaning import meaning
from lustre_py.verify.abstractions.floats.ranges import Range

_MOST = 8


def marks(circuit: Circuit, live: Sequence[Ref], bounds: Sequence[Range]) -> dict[Ref, list[float]]:
    """For each real: what it, or a copy of it, is compared with; then what its operands' marks give."""
    ops, leader = circuit.ops, {ref: ref for ref in live}

    def family(ref: Ref) -> Ref:
        while leader[ref] != ref:
            leader[ref] = leader[leader[ref]]
            ref = leader[ref]
        return ref

    reals = [ref for ref in live if ops[ref].sort.is_real]
    for ref in reals:
        op = ops[ref]
        stored = (circuit.registers[op.number].next,) if op.kind == REGISTER else ()
        for copy in op.args[1:] if op.kind == ITE else stored:
            if not bounds[copy].is_point:
                leader[family(copy)] = family(ref)
    compared: dict[Ref, list[float]] = {}
    for op in (ops[ref] for ref in live if ops[ref].kind in COMPARISONS):
        for one, other in (op.args, op.args[::-1]):
            if ops[one].sort.is_real and bounds[other].is_point:
                compared.setdefault(family(one), []).append(bounds[other].low)
    found: dict[Ref, list[float]] = {}
    for ref in reals:
        op, values, derived = ops[ref], bounds[ref], list[float]()
        if op.kind in (ADD, SUB, MUL, DIV, NEG) or (op.kind == CONVERT and op.args[0] in found):
            function = meaning(op.kind, op.sort, False)
            derived = [function(*operands) for operands in product(*(found[arg] for arg in op.args))]
        format = FORMATS[op.sort]
        guesses = dict.fromkeys(
            map(format.nearest, [*compared.get(family(ref), ()), values.low, values.high, *derived])
        )
        useful = (x for x in guesses if math.isfinite(x) and values.low <= x <= values.high and abs(x) < format.largest)
        found[ref] = list(islice(useful, _MOST))
    return found
