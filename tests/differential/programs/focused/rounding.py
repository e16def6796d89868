"""Programs about laws of the reals, some of which doubles break: by rounding, overflow, underflow or NaN."""

import math

from tests.differential.programs import tree
from tests.differential.programs.focused import notation
from tests.differential.programs.focused.notation import any_int, arrow, call, claim, equation, op, pre, real, within
from tests.differential.reference.operators import nearest_single

_RANGES = [(0.0, 1.0), (1.0, 4.0), (0.0, 4.0), (-1.0, 1.0), (1.0, 1e17)]
_VALUES = [0.0, -0.0, 5e-324, 1e-200, 1e-17, 0.1, 0.25, 0.3, 0.7, 1.0, 1.1, 2.0, 3.0, 4.0, 2.0**53, 1e17, 1e308]
_SINGLES = [1e-45, 1e-25, 1e-8, 2.0**24, 3e38]
NOT_FINITE = [math.nan, math.inf, -math.inf]

# What a contract might say of an argument `a`, which is not negative, and a result `r`. Few are true of doubles.
_PROMISES = {
    "sqrt": [
        lambda a, r: op("=", real("*", r, r), a),
        lambda a, r: op(">=", r, 0.0),
        lambda a, r: op("<=", r, a),
    ],
    "sin": [lambda a, r: op("=>", op(">", a, 0.0), op("<", r, a)), lambda a, r: op("<=", r, 1.0)],
    "exp": [lambda a, r: op("=>", op(">", a, 0.0), op(">", r, 1.0)), lambda a, r: op(">=", r, 0.0)],
}


def _holder(name, value):
    held = [tree.Variable("k", "real", constant=True)]
    return notation.node(name, held, notation.variables(o="real"), [equation("o", value)])


_HOLD = _holder("hold", "k")
_TRIPLE = _holder("triple", call(_HOLD, real("*", "k", 3.0)))


class Rounding:
    """`meaning` is the program without what excludes no run, for the reference. `pools` has finite inputs."""

    def __init__(self, chance, single=False):
        self.chance, self.callees, self.outputs, self.body = chance, [_HOLD, _TRIPLE], [], []
        self.range = chance.choice([*_RANGES, None, None, None])
        low, high = self.range or (-math.inf, math.inf)
        values = _VALUES + [-value for value in _VALUES[::3]] + [chance.uniform(0, 4) for _ in range(6)]
        values = [nearest_single(value) for value in [*values, *_SINGLES] if abs(value) < 3.4e38] if single else values
        reals = [value for value in values if low <= value <= high]
        self.pools = {"x": reals, "y": reals, "i": [-1, 0, 1, 2, 3, 4, 5]}

    def with_properties(self):
        laws = [self._law] * 4 + [self._constants, self._loop]
        laws += [self._maths] * 4 * (self.range in _RANGES[:3])
        self.body.append(claim("check", self.chance.choice(laws)(), "p"))
        return self._finished()

    def with_branches(self):
        """`decisions` has, for each output that is 1 where an `if` takes `then` and else 0, its condition."""
        chance, self.decisions = self.chance, {}
        for number in range(chance.randint(1, 2)):
            decision = chance.choice([self._law] * 4 + [self._constants, self._integers, self._integers])()
            self.decisions[self._flow(f"taken{number}", op("if", decision, 1, 0), "int")] = decision
        return self._finished([self._witnessed()] if chance.random() < 0.3 else [])

    def _finished(self, inert=()):
        inputs = notation.read_by(self.body, notation.variables(x="real", y="real", i="int"))
        if self.range:
            self.body += [
                claim("assert", within(self.range[0], v.name, self.range[1])) for v in inputs if v.name != "i"
            ]
        inputs = inputs or notation.variables(i="int")
        self.program = notation.program(self.callees, notation.node("main", inputs, self.outputs, [*self.body, *inert]))
        bare = [notation.node(n.name, n.inputs, n.outputs, n.body, kind=n.kind) for n in self.callees]
        self.meaning = notation.program(bare, notation.node("main", inputs, self.outputs, self.body))
        return self

    def _flow(self, name, value, type_="real"):
        self.outputs.append(tree.Variable(name := f"{name}_{len(self.outputs)}", type_))
        self.body.append(equation(name, value))
        return name

    def _literal(self):
        return self.chance.choice([0.1, 0.2, 0.3, 0.5, 0.7, 1.0, 2.0, 3.0, 1000.0])

    def _law(self):
        k = self._literal()
        a = self.chance.choice(["x", "x", "x", real("*", "x", self._literal()), real("+", "x", self._literal())])
        b = self.chance.choice(["y", arrow(k, pre("x"))])
        return self.chance.choice(
            [
                op(">", real("+", a, k), a),
                op(">=", real("+", a, k), a),
                op("<>", real("+", a, k), a),
                op("=", real("-", real("+", a, k), k), a),
                op("=", real("/", real("*", a, k), k), a),
                op("=", real("+", a, b), real("+", b, a)),
                op("=", real("-", a, a), 0.0),
                op("=", real("*", a, 0.0), 0.0),
                op("=", a, a),
                op("<=", a, a),
                op("<=", a, 1.7976931348623157e308),
                op("or", op("<", a, b), op(">=", a, b)),
                op("=>", op("<=", a, b), op("<=", real("*", a, k), real("*", b, k))),
                op("=>", op(">", a, 0.0), op(">", real("*", a, k), 0.0)),
                op("<=", real("-", real("-", real("+", a, k), k), a), self.chance.choice([1e-12, 1e-17])),
            ]
        )

    def _constants(self):
        """A `const` argument is computed as any other expression is."""
        operator, left, right = self.chance.choice("+-*/"), self._literal(), self._literal()
        value, callee = real(operator, left, right), self.chance.choice([_HOLD, _TRIPLE])
        held = self._flow("held", call(callee, value))
        return op(self.chance.choice(["=", "<>"]), held, value if callee is _HOLD else real("*", value, 3.0))

    def _loop(self):
        gain, start = self.chance.choice([0.25, 0.5]), self._literal()
        name = f"level_{len(self.outputs)}"
        self._flow("level", arrow(start, real("+", real("*", pre(name), gain), "x")))
        bound = max(start, self.range[1] / (1 - gain) if self.range else 1e308)
        return op("<=", name, bound * self.chance.choice([0.6, 1.01, 2.0] if self.range else [1.0]))

    def _maths(self):
        name = self.chance.choice(["sqrt", *_PROMISES])
        promise = self.chance.choice(_PROMISES[name])
        contract = [claim("guarantee", op("=>", op(">=", "a", 0.0), promise("a", "r")), "g")]
        ports = notation.variables(a="real"), notation.variables(r="real")
        self.callees.append(notation.node(name, *ports, contract=contract, kind="function"))
        return promise("x", self._flow("result", call(self.callees[-1], "x")))

    def _integers(self):
        low, high = self.chance.randint(0, 4), self.chance.randint(0, 4)
        return self.chance.choice([op("=", "i", low), within(low, "i", high), within(low, arrow(9, pre("i")), high)])

    def _witnessed(self):
        """The choice has a value for each `k` that matters, but none for some others, such as 0."""
        low = self.chance.randint(0, 3)
        between = any_int("", op("and", op("<", low, "v"), op("<", "v", "k")))
        body = op("=>", op(">", "k", low + 1), op(">", between, low))
        return claim("check", tree.Quantifier(True, tree.Variable("k", "int"), body), "witnessed")
