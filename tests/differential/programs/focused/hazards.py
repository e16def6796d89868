"""Programs with one operation that can fail, a guard that may just miss, and a random route to where it is seen.

The general generator's programs have so many faults that one which lsim passes over hides behind the others.
"""

from typing import NamedTuple

from tests.differential.programs import tree
from tests.differential.programs.focused import notation
from tests.differential.programs.focused.notation import arrow, call, claim, equation, op, pre, real, term, within
from tests.differential.programs.values import machine_range

_LARGEST = 1.7976931348623157e308


class Hazard(NamedTuple):
    value: tree.Part
    type: str
    guards: list  # the first rules the fault out, and the others may


class Hazardous:
    """`pools` has the values worth trying of each input. `on_doubles` says that the program must have C."""

    def __init__(self, chance, on_doubles):
        self.chance, self.word = chance, chance.choice(["uint8", "int8"])
        self.callees, self.local, self.outputs, self.body = [], [], [], []
        self.is_unsized = not on_doubles and chance.random() < 0.3
        whole, self.offset = machine_range(self.word), chance.choice([1, 2, 100])
        edges = [whole[0], whole[-1], whole[-1] - self.offset, whole[-1] // 2, 0]
        words = [edge + step for edge in edges for step in (-1, 0, 1) if edge + step in whole]
        reals = [0.0, 1.0, -1.0, 1e-320, 1e300, -1e300, 1e308, _LARGEST, -_LARGEST] if on_doubles else [0, 1, -1]
        self.pools = {
            "c": [True, False],
            "m": [0, 1, 9, -1],
            "x": [0, 1, 5, -1, 127, 128, 255, 256],
            "d": [0, 0, 1, 2, 3, -1],
        }
        self.pools |= {"w": words, "z": words, "r": reals, "s": reals, "a": [0, 4], "t": [0, 1, 4], "n": [0, 1, 2, 3]}
        kinds = [self._quotient, self._quotient, self._index, self._first_value]
        kinds += [self._unsized_index] if self.is_unsized else [self._wrap] * 3 + [self._cast, self._real]
        kinds += [self._bits, self._shift] * (self.word == "uint8" and not self.is_unsized)
        self.hazard = chance.choice(kinds + [self._real] * 2 * on_doubles)()
        self.program = self._program()

    def _program(self):
        chance, value, type_ = self.chance, self.hazard.value, self.hazard.type
        protection = chance.choice(["assertion", "branch", "both", "both", "none"])
        if protection == "assertion":
            self.body.append(claim("assert", self._guard()))
        if protection == "both":  # safe only where nothing carries the value from one step to the next
            self.body.append(claim("assert", op("=>", "c", self._guard())))
        routes = [self._delayed, self._through_callee, self._through_import, self._through_import, self._named]
        routes += [self._merged, self._activated] + [self._stored] * (type_ == "int")
        stages = [chance.choice(routes) for _ in range(chance.randint(0, 2))]
        if protection in ("branch", "both"):
            test = self._guard() if protection == "branch" else "c"
            at = chance.choice([0, len(stages)])
            stages.insert(at, lambda value: op("if", test, value, self._zero(), type_=type_))
        for stage in stages:
            value = stage(value)
        self._observe(value)
        inputs = notation.variables(x="int", d="int", w=self.word, z=self.word, m="int8", r="real", s="real", a="int^3")
        inputs = notation.variables(c="bool") + notation.read_by(self.body, inputs)
        if self.is_unsized:
            inputs += [tree.Variable("n", "int", constant=True), tree.Variable("t", "int^n")]
        return notation.program(self.callees, notation.node("main", inputs, self.outputs, self.body, local=self.local))

    def _guard(self):
        return self.hazard.guards[0] if self.chance.random() < 0.6 else self.chance.choice(self.hazard.guards)

    def _zero(self):
        return tree.Literal(0, self.hazard.type)

    # Operations that can fail

    def _quotient(self):
        guards = [op("<>", "d", 0), op(">", "d", 0), op(">=", "d", 0), op("<>", "x", 0)]
        return Hazard(op(self.chance.choice(["div", "mod"]), self.chance.choice([7, 7, "x"]), "d"), "int", guards)

    def _index(self):
        return Hazard(op("index", "a", "d"), "int", [within(0, "d", 2), within(0, "d", 3), op("<", "d", 3)])

    def _unsized_index(self):
        guards = [op("and", op("<=", 0, "d"), op("<", "d", "n")), within(0, "d", "n"), within(0, "d", 1)]
        return Hazard(op("index", "t", "d"), "int", guards)

    def _first_value(self):
        return Hazard(pre("x"), "int", [arrow(False, True), arrow(False, "c"), arrow("c", True)])

    def _wrap(self):
        def word(number):
            return tree.Literal(number, self.word)

        low, high = machine_range(self.word)[0], machine_range(self.word)[-1]
        room, half = high - self.offset, high // 2
        operator, right, guards = self.chance.choice(
            [
                ("+", word(self.offset), [op("<=", "w", word(room)), op("<=", "w", word(room + 1))]),
                ("+", word(self.offset), [op("<", "w", word(room)), op(">", "w", word(0))]),
                ("-", "z", [within(word(0), "z", "w"), op(">=", "w", "z")]),
                ("*", word(2), [within(word(low // 2), "w", word(half)), within(word(0), "w", word(half + 1))]),
                ("div", "z", [op(">", "z", word(0)), op("<>", "z", word(0))]),
            ]
        )
        return Hazard(op(operator, "w", right, type_=self.word), self.word, guards)

    def _cast(self):
        whole = machine_range(self.word)
        guards = [within(whole[0], "x", whole[-1]), within(0, "x", whole.stop), op("<=", "x", whole[-1])]
        return Hazard(op("cast", "x", type_=self.word), self.word, guards)

    def _bits(self):
        """It looks like a cast, and cannot fail."""
        low = self.chance.randint(0, 4)
        return Hazard(op("bits", "w", low + self.chance.randint(0, 3), low), "int", [term("c")])

    def _shift(self):
        """Nor can this, though a negative amount is read as unsigned."""
        return Hazard(op(self.chance.choice(["lsh", "rsh"]), "w", "m", type_=self.word), self.word, [term("c")])

    def _real(self):
        bounded = [within(-1e300, "r", 1e300), within(-1e308, "r", 1e308), op("<=", "r", 1.0)]
        value, guards = self.chance.choice(
            [
                (real("*", "r", 4.0), bounded),
                (real("+", "r", "r"), bounded),
                (real("/", 1.0, "s"), [op(">=", "s", 1.0), op(">", "s", 0.0), op(">=", "s", 0.0)]),
            ]
        )
        return Hazard(value, "real", guards)

    # Routes

    def _callee(self, body, kind="node"):
        inputs, outputs = notation.variables(u=self.hazard.type), notation.variables(o=self.hazard.type)
        self.callees.append(notation.node(f"f{len(self.callees)}", inputs, outputs, body, kind=kind))
        return self.callees[-1]

    def _delayed(self, value):
        return arrow(self._zero(), pre(value))

    def _through_callee(self, value):
        return call(self._callee([equation("o", self.chance.choice(["u", self._delayed("u")]))]), value)

    def _through_import(self, value):
        return call(self._callee(None, self.chance.choice(["node", "node", "function"])), value)

    def _activated(self, value):
        return call(self._callee([equation("o", "u")]), value, activation=term("c"), default=self._zero())

    def _merged(self, value):
        branches = [tree.When(value, ("c", True)), tree.When(self._zero(), ("c", False))]
        return tree.Merge("c", (True, False), branches)

    def _stored(self, value):
        return op("index", op("array", 0, value, 0, type_="int^3"), self.chance.choice([1, 1, 1, 2]))

    def _named(self, value):
        self.local.append(tree.Variable(name := f"l{len(self.local)}", self.hazard.type))
        self.body.append(equation(name, value))
        return term(name)

    # Where it is seen

    def _output(self, value, type_, clock=()):
        self.outputs.append(tree.Variable("y", type_, clock))
        self.body.append(equation("y", value))

    def _observe(self, value):
        chance, type_ = self.chance, self.hazard.type
        places = (
            ["output", "output", "clocked", "property"] + ["cell"] * (type_ == "int") + ["cells"] * 4 * self.is_unsized
        )
        # What imported code gives is open, so an assertion that read it would leave open which runs count.
        places += ["assertion"] * 3 * all(callee.body for callee in self.callees)
        test = op(chance.choice([">", "<>", "="]), value, tree.Literal(1, type_))
        match chance.choice(places):
            case "output":
                self._output(value, type_)
            case "clocked":
                self._output(tree.When(value, link := ("c", chance.random() < 0.7)), type_, (link,))
            case "cell":
                self._output(op("array", *chance.sample([0, 1, value], 3), type_="int^3"), "int^3")
            case "cells":
                self._output(tree.Cells("i", "n", self._cell(value)), "int^n")
            case "property":
                self.body.append(claim("check", chance.choice([test, op("=>", self._guard(), test)]), "p"))
            case "assertion":
                asserted = self._pinning(value, test)
                claimed = chance.choice([self.hazard.guards[0], self.hazard.guards[0], asserted])
                self.body += [claim("assert", asserted), claim("check", claimed, "p")]

    def _cell(self, value):
        own = op("index", "t", "i")
        cells = [op("if", op("=", "i", self.chance.randint(0, 2)), self._named(value), own)] * 3
        return self.chance.choice([*cells, op("div", own, "d"), op("index", "t", op("+", "i", 1)), own])

    def _pinning(self, value, test):
        """No value meets some of these where the operation fails, yet they are nil there, and exclude nothing."""
        name = self._named(value)
        impossible = op("and", op(">", name, self._zero()), op("<", name, self._zero()))
        return self.chance.choice([test, op("or", self.hazard.guards[0], impossible)])
