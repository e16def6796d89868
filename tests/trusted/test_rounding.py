"""Each rounding rule of the abstraction to rationals, against Z3's theory of floating point.

Z3 evaluates a program at the doubles where a rule is tight. The ranges must hold its values, and the abstraction, given
the true rounding errors as its choices, must reproduce them: a rule that is too strong would move one.
"""

import math
import random
from fractions import Fraction
from itertools import product

import pytest

import lustre_py
from lustre_py.flat.circuit import CALL, CONST, INPUT, ITE
from lustre_py.flat.meaning import meaning
from lustre_py.flat.sorts import FLOAT32
from lustre_py.sim.engines.interpreter import Interpreter
from lustre_py.verify.abstractions.floats.bounds import Bounds
from lustre_py.verify.abstractions.floats.rounding.error_model import ErrorModel, Precision
from tests.doubles.programs import abstract_value, model_for, true_choices
from tests.trusted.z3_doubles import LARGEST, LEAST, above, below, both_signs, evaluate, is_member

PRECISIONS = [Precision(), Precision(fine=True, anchors=4, peers=2), Precision(True, 10, 6, nonlinear=True)]
MOST_ROWS = 150
NORMAL = 2.0**-1022
ORDINARY = both_signs(0, 0.1, 1, above(1), 1.5, 3, 1e10 / 3)
TIES = both_signs(1, above(1), below(2), 2.0**-53, 3 * 2.0**-53)
SMALL = both_signs(0, LEAST, 3 * LEAST, below(NORMAL), above(NORMAL), below(2 * NORMAL), above(4 * NORMAL), 0.1)
UNIT = [0.0, 0.1, 0.7, 0.5, above(0.5), below(1), 1.0, 2.0**-53, 2.0**-54]
WHOLE = [0, 1, -3, 2**52 + 1, 2**53 - 1, 2**53, 2**53 + 1, -(2**53) - 3, 2**57 + 16]
HALVES = both_signs(0, 0.1, below(0.5), 0.5, 1, 1.5, 2.5, below(3), 2.0**52 - 0.5, 1e300)
# Inputs are finite. `2x - 2y` is also infinite with either sign, or NaN.
ANY = {"x": [0.0, 1.5, -1e300, LARGEST, -LARGEST], "y": [0.0, LARGEST], "z": [0.0, -0.1, 1e300, LARGEST, -LARGEST]}
ANY |= {"w": [0.0, LARGEST]}
A, B = "(2.0 * x - 2.0 * y)", "(2.0 * z - 2.0 * w)"

# For each rule: a property, and the values of its inputs. Their least and greatest are asserted if the rule is bounded.
UNBOUNDED = {
    "relative error of a sum": ("x + y < z", {"x": TIES, "y": TIES, "z": [1.0]}),
    "relative error of a product": ("x * y < 1.0", {"x": ORDINARY, "y": [*ORDINARY, 1 + 2.0**-26, 1 + 2.0**-27]}),
    "relative error of a quotient": ("x / y < 1.0", {"x": ORDINARY, "y": [*ORDINARY, below(1)]}),
    "underflow of a product": ("x * y < 1.0", {"x": SMALL, "y": [0.5, -0.3, 1.5, LEAST]}),
    "underflow of a quotient": ("x / y < 1.0", {"x": SMALL, "y": [2.0, -3.0, LARGEST]}),
    "powers of two": ("x * 0.5 < x / 8.0 or x * 4.0 < x / 0.25", {"x": [*SMALL, LARGEST, 2.0**1022]}),
    "other constants": ("x * 3.0 < x / 3.0 or 4.0 / x < 0.75 * x", {"x": [*ORDINARY, *SMALL]}),
    "cancellation": ("x - y < x + y", dict.fromkeys("xy", both_signs(1, above(1), below(0.5), 0.3, above(2), 2.5))),
    "overflow of a sum": (
        "x + y < x - y",
        {"x": both_signs(LARGEST, below(LARGEST)), "y": both_signs(2.0**970, below(2.0**970), LARGEST)},
    ),
    "overflow of a product or quotient": (
        "x * y < x / y",
        {"x": both_signs(LARGEST, 2.0**1023), "y": both_signs(1, above(1), below(1), below(2), 2, 0.5, LEAST)},
    ),
    "conversion": ("real(i) < 1.0", {"i": WHOLE}),
    "sums of whole numbers": ("real(i) + real(j) < real(i) * 3.0", {"i": WHOLE, "j": WHOLE}),
    "monotonicity": (
        "x + y <= z and x + z <= y + 0.1 and x * 0.1 <= z * 0.1",
        dict.fromkeys("xyz", (-1.0, 2.0**-54, 0.1, 1.0, above(1))),
    ),
    "monotonicity beside an overflow": (
        "x * 3.0 <= y * 3.0 + z",
        dict.fromkeys("xyz", (-LARGEST, -0.1, 0.1, LARGEST / 3, LARGEST)),
    ),
    "an infinity is no anchor": (
        "(x + y) * 0.1 < (2.0 * x + y) * 0.1",
        dict.fromkeys("xy", both_signs(1e308, LARGEST)),
    ),
    "an infinity absorbs sums": ("2.0 * x + y + y + y + y < 0.0", dict.fromkeys("xy", both_signs(1, LARGEST))),
    "NaN in a square": (f"0.0 <= {A} * {A}", ANY),
    "NaN through a saturation": (f"(if {A} >= 1.0 then 1.0 else {A}) < (if {A} <= 1.0 then 1.0 else {A})", ANY),
    "constants that rounding cannot cross": ("x + 0.625 < 21.5", {"x": [below(20.875), 20.875, 0.1, 1e-20, -0.625]}),
    **{f"NaN and infinity in {op}": (f"{A} {op} {B} < 1.0", ANY) for op in "+-*/"},
    **{f"NaN and infinity in {op}": (f"{A} {op} {B}", ANY) for op in ("<", "<=", "=")},
    "NaN and infinity in a choice": (f"(if {A} < {B} then -{A} else {B}) * {A} < {A} * {A}", ANY),
    "infinite constants": ("x / (1.0e308 * 10.0) < x * (-1.0e308 * 10.0)", {"x": ORDINARY}),
    "tests for finiteness": (f"{A} <= {LARGEST!r} and {A} < {LARGEST!r} and -{LARGEST!r} < z", ANY),
    "saturation": ("(if x < 1.0 then x else 0.0) < (if x > 0.5 then x else 1.0)", {"x": UNIT}),
    **{
        name: (f"{name}(x) < {name}(2.0 * x)", {"x": [*HALVES, LARGEST]}) for name in ("sqrt", "ceil", "round", "trunc")
    },
}
BOUNDED = {
    "half an ulp of the range": ("x + y < x * y", {"x": [*UNIT, 1.5], "y": [0.0, 0.1, 2.0**-53, 0.3]}),
    "half an ulp of a large range": ("x + y < 1.0", {"x": [0.0, 2.0**40, 1.5 * 2**40], "y": [0.0, 2.0**-13, 0.1]}),
    "linear bounds on products and quotients": ("x * y < x / y", {"x": ORDINARY, "y": [0.1, 0.5, 1.0, 3.0, 7.0]}),
    "exact whole numbers": ("real(i) * real(j) + 0.5 < real(i) / 4.0", {"i": [-3, 0, 2**26 - 1], "j": [1, 2**26 - 1]}),
    "whole numbers just too large": (
        "real(i) + real(j) < real(i) + 0.5",
        {"i": [0, 2**52 + 1, 2**53 - 1], "j": [0, 1, 2, 2**52]},
    ),
    "conversion that rounds down to 2^53": ("real(i) < 1.0", {"i": [0, 2**53 + 1]}),
    "conversion just too large": ("real(i) < 1.0", {"i": [0, 2**53 + 1, 2**53 + 3]}),
    "monotone functions": ("sqrt(x) < ceil(x) + round(x) + trunc(x)", {"x": [0.1, 0.5, 2.0, 2.5]}),
}


def model_of(claim, inputs, is_bounded, real):
    """`i` and `j` are integers, and `s` and `t` singles."""
    imports = "".join(
        f"function imported {f}(x: real) returns (y: real);\n" for f in ("sqrt", "ceil", "round", "trunc")
    )
    ports = "; ".join(f"{name}: {'int' if name in 'ij' else 'float32' if name in 'st' else 'real'}" for name in inputs)
    ends = " and ".join(f"{min(values)!r} <= {name} and {name} <= {max(values)!r}" for name, values in inputs.items())
    body = f"assert {ends if is_bounded else 'true'}; ok = {claim}; check ok;"
    program = lustre_py.loads(f"{imports}node main({ports}) returns (ok: bool); let {body} tel", real=real)
    return model_for(program.node(), False)[0]


def values_by_z3(circuit, row):
    values = []
    for op in circuit.ops:
        operands, single = [values[arg] for arg in op.args], op.sort == FLOAT32
        if op.kind == CONST:
            values.append(evaluate("convert", op.constant, single=single) if op.sort.is_real else op.constant)
        elif op.kind == INPUT:
            values.append(row[op.number])
        elif op.kind == CALL:
            values.append(evaluate(op.extern.name, *operands[2:], single=single))
        elif op.kind != ITE and (op.sort.is_real or isinstance(operands[0], float)):
            values.append(evaluate(op.kind, *operands, single=single))
        else:
            values.append(meaning(op.kind, op.sort)(*operands))
    return values


@pytest.mark.sampled
@pytest.mark.parametrize("rule", [*UNBOUNDED, *BOUNDED])
def test_a_rule_allows_what_doubles_do(rule):
    check_rule(*(UNBOUNDED | BOUNDED)[rule], rule in BOUNDED)


def check_rule(claim, inputs, is_bounded, real="double"):
    model, rows = model_of(claim, inputs, is_bounded, real), list(product(*inputs.values()))
    rows = [[*row, *[0.0] * (len(model.ports) - len(row))] for row in rows]  # the nil of each division by zero
    runs = [(row, values_by_z3(model.circuit, row)) for row in random.Random(0).sample(rows, min(len(rows), MOST_ROWS))]
    bounds = Bounds(model)
    for row, values in runs:
        assert all(map(is_member, values, bounds.of)), row
    for precision in PRECISIONS:
        abstraction = ErrorModel(model, bounds, model.holds, precision)
        interpreter = Interpreter(abstraction.terms.circuit([]), exact=True)
        for row, values in runs:
            exact_row = [Fraction(cell) if isinstance(cell, float) else cell for cell in row]
            interpreter.step(exact_row + true_choices(model, abstraction, values))
            for ref in abstraction.plain:
                found = abstract_value(abstraction, interpreter.values, ref)
                assert found == values[ref] or (found != found and math.isnan(values[ref])), (precision, row, ref)
