"""Small programs that go to the edges of doubles, of singles and of the C's integers, and runs of their models."""

import math
import random
import sys
from fractions import Fraction

import lustre_py
from lustre_py.flat.ieee import SINGLE
from lustre_py.flat.meaning import meaning, to_single
from lustre_py.flat.passes import with_outputs
from lustre_py.sim.engines.interpreter import Interpreter
from lustre_py.verify.abstractions.floats.bounds import range_of_port
from lustre_py.verify.abstractions.floats.model import model_of, with_limits
from lustre_py.verify.claims import with_obligations
from lustre_py.verify.prove import Settings

LITERALS = ("0.0", "1.0", "2.0", "0.5", "0.1", "3.0", "1000.0", "0.25", "1.0e308", "1.0e-308", "9007199254740992.0")
DOUBLES = (0.0, 1.0, 0.1, 0.5, 3.0, 1000.0, 2.0**53, 5e-324, 1.5e-323, 2.0**-1022, 1e-200, 1e200, sys.float_info.max)
SINGLES = (0.0, 1.0, 0.1, 0.5, 3.0, 1000.0, 2.0**24, 1e-45, 4e-45, 2.0**-126, 1e-25, 1e25, SINGLE.largest)
MATHS = ("sqrt", "sin", "fabs", "log", "exp", "ceil", "round")
IMPORTS = "".join(f"function imported {name}(x: real) returns (y: real);\n" for name in MATHS)


def edgy_program(seed):
    chance = random.Random(seed)

    def real(depth, names):
        if not depth or chance.random() < 0.1:
            return chance.choice(LITERALS if chance.random() < 0.35 else names)
        a, b, limit = real(depth - 1, names), real(depth - 1, names), chance.choice(LITERALS)
        forms = [f"({a} {operator} {b})" for operator in "++--**/"]
        forms += [f"(-{a})", f"({a} * {limit})", f"({a} / 4.0)", "real(n)", f"{chance.choice(MATHS)}({a})"]
        forms += [f"(if {test(depth - 1, names)} then {a} else {b})", f"(if {a} > {limit} then {limit} else {a})"]
        return chance.choice(forms)

    def test(depth, names):
        return f"{real(depth, names)} {chance.choice(('<', '<=', '=', '<>', '>'))} {real(0, names)}"

    given, every = ["x", "y", "(0.5 -> pre a)", "(0.0 -> pre b)"], ["x", "y", "a", "b"]
    assertion = chance.choice(("true", "0.0 <= x and x <= 1.0", "x > -3.0 and x < y and y <= 1000.0", "not (x < 1.0)"))
    count = chance.choice(("i", "floor(x)", "i * i", "(0 -> pre n) + i", "i div 3", "(1 -> pre n) * 1000 mod (i + 1)"))
    return (
        f"{IMPORTS}node main(x, y: real; i: int) returns (a, b: real; n: int);\nlet\n  assert {assertion};\n"
        f"  n = {count};\n  a = {real(2, given)};\n  b = {real(2, [*given, 'a'])};\n"
        f'  check "p" {test(1, every)};\n  check "q" {test(1, every)} or {test(0, every)};\ntel\n'
    )


def model_for(node, faults=True):
    step = with_obligations(node.step, Settings(numbers="c", faults=faults))
    limited, owed, running = with_limits(step, step.properties)
    return model_of(limited, step.properties, owed, running), limited


def edgy_node(seed):
    return lustre_py.loads(edgy_program(seed)).node()


def with_edges_of_singles(text):
    for double, single in {
        "e308": "e38",
        "e-308": "e-38",
        "e-324": "e-45",
        "e16": "e7",
        "9007199254740992": "16777216",
    }.items():
        text = text.replace(double, single)
    return text


def single_node(seed):
    return lustre_py.loads(with_edges_of_singles(edgy_program(seed)), real="float32").node()


def mixed_node(seed):
    text = with_edges_of_singles(edgy_program(seed)) if seed % 2 else edgy_program(seed)
    text = text.replace("x, y: real", "x: float32; y: real").replace("a, b: real", "a: float32; b: real")
    return lustre_py.loads(text.replace("returns (y: real)", "returns (y: float32)", 3)).node()


def drawn(chance, port):
    values, sort = range_of_port(port), port.signal.type.sort
    if sort == "bool":
        return chance.random() < 0.5
    if sort == "float32":
        size = to_single(
            chance.choice((chance.choice(SINGLES), chance.random(), SINGLE.below(to_single(chance.choice(SINGLES)))))
        )
    elif sort == "real":
        size = chance.choice((chance.choice(DOUBLES), chance.random(), math.nextafter(chance.choice(DOUBLES), 0)))
    else:
        size = chance.choice((0, 1, 2, 7, chance.getrandbits(chance.randint(1, 59))))
    return min(max(size * chance.choice((1, 1, -1)), values.low), values.high)


def admitted_run(model, chance, steps):
    """For each step, the inputs and the value of every operation. It may end early."""
    interpreter, run = Interpreter(with_outputs(model.circuit, model.assumptions), exact=False), []
    for _ in range(5 * steps):
        state, row = interpreter.state, [drawn(chance, port) for port in model.ports]
        if not all(interpreter.step(row)):
            interpreter.state = state
            continue
        run.append((row, list(interpreter.values)))
        if len(run) == steps:
            break
    return run


def true_choices(model, abstraction, values):
    """The errors that the doubles made."""
    chosen, ops = {}, model.circuit.ops
    for ref in {*abstraction.errors, *abstraction.guesses}:
        op, value, operands = ops[ref], values[ref], [values[arg] for arg in ops[ref].args]
        if op.kind == "call":
            parts = (
                Fraction(value) if math.isfinite(value) else 0,
                value != value,
                value == math.inf,
                value == -math.inf,
            )
            chosen |= zip(abstraction.guesses[ref].parts, parts)
        elif all(isinstance(operand, int) or math.isfinite(operand) for operand in operands):
            exact = meaning(op.kind, op.sort)(*map(Fraction, operands))
            if ref in abstraction.guesses:
                chosen[abstraction.guesses[ref].value] = exact
            if ref in abstraction.errors and math.isfinite(value):
                chosen[abstraction.errors[ref]] = Fraction(value) - exact
    return [chosen.get(ref, 0) for ref in abstraction.terms.choices]


def abstract_value(abstraction, values, ref):
    """What an operation of the model stands at, given the values of the abstraction's operations."""
    if ref not in abstraction.doubles:
        return values[abstraction.plain[ref]]
    value, nan, up, down = (values[part] for part in abstraction.doubles[ref].parts)
    return math.nan if nan else math.inf if up else -math.inf if down else value
