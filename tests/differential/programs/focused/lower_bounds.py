"""Programs whose property rests on a chain of lower bounds, among statements that it does not need.

The bounds come from assertions, contracts and choices, also through calls that repeat and equations with no target.
"""

from tests.differential.programs import tree
from tests.differential.programs.focused import notation
from tests.differential.programs.focused.notation import any_int, arrow, call, claim, equation, op, pre


def _callee(name, body=None, guarantees=(), kind="node"):
    contract = [claim("guarantee", promise, f"g{number}") for number, promise in enumerate(guarantees)]
    return notation.node(name, notation.variables(u="int"), notation.variables(o="int"), body, contract, kind)


def _between(defines, low, high):
    return any_int(defines, op("and", op("<", low, "v"), op("<", "v", high)))


def lower_bounds(chance):
    k = chance.randint(0, 2)
    sensor = _callee(
        "sensor", None, [op(">", "o", k), op("<>", "o", 7)], chance.choice(["function", "function", "node"])
    )
    checked = _callee("checked", [claim("assert", op(">", "u", k)), equation("o", "u")])
    shifted = _callee("shifted", [equation("o", op("+", "u", k))], kind=chance.choice(["function", "node"]))
    below = _callee("below", [equation("o", _between("chosen", k, "u"))])
    above = _callee("above", [equation("o", _between("next", "u", op("+", "u", 3)))])
    assumed, body = [], []
    match chance.choice(["assertion", "assumption", "choice", "callee", "callee"]):
        case "assertion":
            body.append(claim("assert", op(">", "x", k)))
        case "assumption":
            assumed.append(claim("assume", op(">", "x", k), "a"))
        case "choice":
            body.append(equation("_", _between("_", k, "x")))
        case "callee":
            body.append(equation("_", call(chance.choice([checked, below]), "x")))
    bounds, values = {"x": k + 1}, []
    for number in range(chance.randint(2, 4)):
        name, one, other = f"y{number}", *chance.choices([*bounds, *list(bounds)[-1:] * 2], k=2)
        options = [
            (one, bounds[one]),
            (op("+", one, other), bounds[one] + bounds[other]),
            (op("if", "c", one, other), min(bounds[one], bounds[other])),
            (arrow(one, pre(other)), min(bounds[one], bounds[other])),
            (arrow(one, op("+", pre(name), 1)), bounds[one]),
            *[(call(sensor, chance.choice([one, "z"])), k + 1)] * 3,
            (call(checked, "z"), k + 1),
            (call(shifted, one), bounds[one] + k),
            (call(below, "z"), k + 1),
            (call(above, one), bounds[one] + 1),
        ]
        values.append(chance.choice(values if values and chance.random() < 0.35 else options))
        body.append(equation(name, values[-1][0]))
        bounds[name] = values[-1][1]
    body += [claim("assert", op("<", "z", 50))] * (chance.random() < 0.3)
    chance.shuffle(body)
    body.append(claim("check", op(">=", name, bounds[name] - chance.choice([0, 0, 1])), "p"))
    inputs, outputs = notation.variables(c="bool", x="int", z="int"), [tree.Variable(n, "int") for n in bounds][1:]
    return notation.program(
        [sensor, checked, shifted, below, above], notation.node("main", inputs, outputs, body, assumed)
    )
