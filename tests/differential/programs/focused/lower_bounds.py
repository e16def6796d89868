"""Programs whose property rests on a chain of lower bounds, among statements that it does not need.

The bounds come from assertions, contracts and choices, also through calls that repeat and equations with no target.
"""

from tests.differential.programs import tree
from tests.differential.programs.focused import notation
from tests.differential.programs.focused.notation import any_int, arrow, call, claim, equation, op, pre, real, within


def _callee(name, body=None, guarantees=(), kind="node"):
    contract = [claim("guarantee", promise, f"g{number}") for number, promise in enumerate(guarantees)]
    return notation.node(name, notation.variables(u="int"), notation.variables(o="int"), body, contract, kind)


def _between(defines, low, high):
    return any_int(defines, op("and", op("<", low, "v"), op("<", "v", high)))


def lower_bounds(chance, mode=""):
    """With the mode "c", the property also rests on the range of a double. With "faults", it is that of a quotient."""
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
    goal, more = op(">=", name, bounds[name] - chance.choice([0, 0, 1])), []
    if mode == "c":
        body += [equation("s", real("+", "r", 1.0)), claim("assert", within(0.0, "r", 9.0))]
        goal, more = op("and", goal, op(chance.choice([">", ">", ">="]), "s", "r")), notation.variables(s="real")
    chance.shuffle(body)
    if mode == "faults":
        more = notation.variables(quotient="int")
    body.append(equation("quotient", op("div", 12, name)) if mode == "faults" else claim("check", goal, "p"))
    inputs = notation.variables(c="bool", x="int", z="int") + notation.read_by(body, notation.variables(r="real"))
    outputs = [tree.Variable(flow, "int") for flow in bounds if flow != "x"] + more
    main = notation.node("main", inputs, outputs, body, assumed)
    return notation.program([sensor, checked, shifted, below, above], main)
