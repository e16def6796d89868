"""Programs with state inside Kind 2's lazy branches, beside twins that tick at every step."""

from tests.differential.programs import tree
from tests.differential.programs.focused import notation
from tests.differential.programs.focused.notation import arrow, call, claim, equation, op, pre, term

_TOTAL = notation.node(
    "total", notation.variables(u="int"), notation.variables(o="int"), [equation("o", op("+", "u", arrow(0, pre("o"))))]
)


def _stateful(chance):
    return chance.choice(
        [call(_TOTAL, 1), call(_TOTAL, "x"), arrow(0, pre("x")), arrow(1, 2), tree.Fby(term(3), term("x"), ())]
    )


def _lazily(chance, value, depth):
    """The branch under `c` holds `value`."""
    other = (
        _lazily(chance, _stateful(chance), 0)
        if depth and chance.random() < 0.3
        else chance.choice([0, _stateful(chance)])
    )
    carrier = term("c" if depth else "e")
    if chance.random() < 0.6:
        return tree.Lazy(carrier, term(value), term(other))
    test = op(">", value, 1)
    lazy = chance.choice(
        [
            tree.Lazy(carrier, test, term(True), "{0} ==> {1}"),
            tree.Lazy(carrier, test, term(False), "{0} and then {1}"),
            tree.Lazy(op("not", carrier), term(True), test, "{0} or else {2}"),
        ]
    )
    return op("if", lazy, 2, 1)


def lazy_branches(chance):
    value = _stateful(chance)
    if chance.random() < 0.5:
        branches = [equation("y", value)], [equation("y", chance.choice([0, _lazily(chance, _stateful(chance), 0)]))]
        defining = tree.Switch("y", term("c"), *branches, lazy=True)
    else:
        defining = equation("y", _lazily(chance, value, 1))
    body = [defining, equation("eager", value), equation("taken", call(_TOTAL, op("if", "c", 1, 0)))]
    body += [claim("check", op("=>", "c", op("=", "y", twin)), f"as_{twin}") for twin in ("eager", "taken")]
    inputs, outputs = (
        notation.variables(c="bool", e="bool", x="int"),
        notation.variables(y="int", eager="int", taken="int"),
    )
    return notation.program([_TOTAL], notation.node("main", inputs, outputs, body))
