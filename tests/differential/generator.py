"""Well-typed, well-clocked, causal programs, from any source of randomness.

A clock is a tuple of (variable, case) pairs, outermost first. A `safe` expression is never nil, which clocks,
resets and transitions need. Every name starts with `v_` or `n_`, and every equation has its own line.
"""

import re
from fractions import Fraction
from typing import NamedTuple

PRELUDE = "type colour = enum { R, G, B };\ntype pair = { a: int; b: bool };\n"
COLOURS = ("R", "G", "B")
TYPES = ["bool"] * 3 + ["int"] * 4 + ["real", "colour", "pair", "int^3"]
SMALL = [0, 1, 2, 3, -1, -2, 5, -7]
EXTREME = [
    sign * (2**power + offset) for power in (7, 10, 15, 26, 31, 58, 63) for offset in (-1, 0) for sign in (1, -1)
]


class Variable(NamedTuple):
    name: str
    type: str
    clock: tuple
    safe: bool

    def __str__(self):
        return f"{self.name}: {self.type}" + (f" when {condition(self.clock[-1])}" if self.clock else "")


class Signature(NamedTuple):
    name: str
    inputs: list
    outputs: list


def condition(link):
    name, case = link
    return {"true": name, "false": f"not {name}"}.get(case) or f"{case}({name})"


class Generator:
    """With `finite`, programs have only Boolean and enum flows, and none is ever nil."""

    def __init__(self, chance, finite=False):
        self.chance, self.finite, self.nodes, self.count = chance, finite, [], 0
        self.types = ["bool", "bool", "bool", "colour"] if finite else TYPES
        self.numbers = SMALL + EXTREME[:: chance.choice([1, 3])] * (chance.random() < 0.3)

    def program(self):
        return PRELUDE + "".join(self.node(last=not left) for left in reversed(range(self.chance.randint(1, 3))))

    def variable(self, type_, clock=(), safe=False):
        self.count += 1
        return Variable(f"v_{self.count}", type_, clock, safe or self.finite)

    def some_clock(self):
        carriers = [v for v in self.now if v.safe and v.type in ("bool", "colour") and len(v.clock) < 2]
        if self.chance.random() < 0.6:
            return ()
        carrier = self.chance.choice(carriers)
        return (
            *carrier.clock,
            (carrier.name, self.chance.choice(COLOURS if carrier.type == "colour" else ("true", "false"))),
        )

    def node(self, last):
        chance = self.chance
        self.now = [self.variable("bool", safe=True), self.variable("bool" if self.finite else "int")]
        if last and chance.random() < 0.5 and not self.finite:
            self.now.append(self.variable(chance.choice(TYPES), self.some_clock()))
        inputs, self.lasts = list(self.now), []
        count = chance.randint(2, 4) if last else chance.randint(1, 2)
        for left in reversed(range(count)):  # a callee's one output is a bool or an int, on its base clock
            is_result = not (last or left)
            type_ = chance.choice(self.types[2:4] if is_result else self.types)
            self.now.append(self.variable(type_, () if is_result else self.some_clock(), chance.random() < 0.4))
        self.all, defined, self.now = list(self.now), self.now[len(inputs) :], list(inputs)
        statements = []
        for variable in defined:
            if not variable.clock and chance.random() < 0.3:
                statements.append(f"last {variable.name} = {self.expression(variable.type, (), 0, True)};")
                self.lasts.append(variable)
                statements.append(self.block(variable, 2))
            else:
                statements.append(self.equation(variable))
            self.now.append(variable)
        name, local = f"n_{len(self.nodes)}", defined[: 0 if last else -1]
        self.nodes.append(Signature(name, inputs, defined[len(local) :]))
        header = "node {}({}) returns ({});".format(name, *("; ".join(map(str, side)) for side in self.nodes[-1][1:]))
        return "\n".join([header + "".join(f" var {variable};" for variable in local), "let", *statements, "tel\n"])

    def equation(self, variable):
        return (
            f"{variable.name} = "
            f"{self.expression(variable.type, variable.clock, self.chance.randint(1, 3), variable.safe)};"
        )

    def block(self, variable, depth):
        chance, kind = self.chance, self.chance.choice(["automaton", "automaton", "switch", "reset", "equation"])
        if not depth or kind == "equation":
            return self.equation(variable)

        def body():
            return (
                self.block(variable, depth - 1 - (chance.random() < 0.6) * (depth > 1))
                if chance.random() < 0.85
                else ""
            )

        if kind == "reset":
            return f"reset {self.block(variable, depth - 1)} every {self.expression('bool', (), 1, True)};"
        if kind == "switch":
            return (
                f"switch {self.expression('bool', (), 1, True)} | true do "
                f"{self.block(variable, depth - 1)} | false do {body()} end;"
            )
        parameter = self.variable(variable.type, safe=True)
        states = ["S0", "S1", "S2"][: chance.randint(2, 3)]

        def transitions(word):
            found = []
            for target in (
                chance.choice(states) for _ in range(chance.choice([0, 1, 1, 2] if word == "until" else [0, 0, 1]))
            ):
                argument = f"({self.expression(parameter.type, (), 0, True)})" * (target == "S1")
                found.append(
                    f"{self.expression('bool', (), 1, True)} {chance.choice(['then', 'continue'])} {target}{argument}"
                )
            return f" {word} {' | '.join(found)}" * bool(found)

        text = "automaton"
        for state in states:
            self.now += [parameter] * (state == "S1")
            text += (
                f" state {state}{f'({parameter})' * (state == 'S1')} do "
                f"{self.equation(variable) if state == 'S0' else body()}"
            )
            text += transitions("unless") + transitions("until")
            self.now = [other for other in self.now if other != parameter]
        return text + " end;"

    def constant(self, type_):
        chance = self.chance
        if type_ == "pair":
            return f"pair {{ a = {self.constant('int')}; b = {self.constant('bool')} }}"
        if type_ == "int^3":
            return f"({self.constant('int')}^3)"
        choices = {"bool": ["true", "false"], "colour": COLOURS, "real": ["0.0", "0.1", "2.0", "(-1.5)", "1e9"]}
        return chance.choice(choices.get(type_) or [f"({number})" for number in self.numbers])

    def sampled(self, variable, clock):
        return "(" + " when ".join([variable.name, *map(condition, clock[len(variable.clock) :])]) + ")"

    def leaf(self, type_, clock, safe):
        fitting = [v for v in self.now if v.type == type_ and v.clock == clock[: len(v.clock)] and (v.safe or not safe)]
        lasts = [v._replace(name=f"last {v.name}") for v in self.lasts if v.type == type_ and (v.safe or not safe)]
        if fitting + lasts and self.chance.random() < 0.8:
            return self.sampled(self.chance.choice(fitting + lasts), clock)
        return self.anchored(self.constant(type_), clock)

    def anchored(self, constant, clock):
        """Constants are sampled by hand, so that no test depends on a clock that nothing fixes."""
        return "(" + " when ".join([constant, *map(condition, clock)]) + ")"

    def expression(self, type_, clock, depth, safe):
        if depth <= 0:
            return self.leaf(type_, clock, safe)
        makers = (
            [self.operator] * 4
            + [self.delay] * 3
            + [self.choice, self.resampled, self.merged, self.called, self.called]
        )
        return self.chance.choice(makers)(type_, clock, depth - 1, safe) or self.leaf(type_, clock, safe)

    def choice(self, type_, clock, depth, safe):
        return "(if {} then {} else {})".format(
            *(self.expression(t, clock, depth, safe) for t in ("bool", type_, type_))
        )

    def delay(self, type_, clock, depth, safe):
        first, now = self.expression(type_, clock, depth - 1, safe), self.now
        self.now = list(dict.fromkeys(now + self.all))  # the past of any flow may be read
        past, self.now = self.expression(type_, clock, depth, safe), now
        forms = [f"({first} fby {past})", f"({first} -> pre {past})", f"({first} -> {self.leaf(type_, clock, safe)})"]
        return self.chance.choice(forms + [f"(pre {past})"] * (not safe))

    def carrier(self, clock):
        carriers = [
            v for v in self.now if v.safe and v.clock == clock and v.type in ("bool", "colour") and v in self.all
        ]
        return self.chance.choice(carriers) if carriers and len(clock) < 3 else None

    def resampled(self, type_, clock, depth, safe):
        carrier = self.carrier(clock)
        if carrier and not safe and self.chance.random() < 0.6:
            link = (carrier.name, self.chance.choice(COLOURS if carrier.type == "colour" else ("true", "false")))
            return f"(current {self.expression(type_, (*clock, link), depth, False)})"
        return clock and f"({self.expression(type_, clock[:-1], depth, safe)} when {condition(clock[-1])})"

    def merged(self, type_, clock, depth, safe):
        if carrier := self.carrier(clock):
            cases = COLOURS if carrier.type == "colour" else ("true", "false")
            branches = (
                f"({case} -> {self.expression(type_, (*clock, (carrier.name, case)), depth, safe)})" for case in cases
            )
            return f"(merge {carrier.name} {' '.join(branches)})"
        return None

    def called(self, type_, clock, depth, safe):
        callees = [callee for callee in self.nodes if callee.outputs[0].type == type_]
        if not callees or (safe and not self.finite):
            return None
        callee = self.chance.choice(callees)
        arguments = ", ".join(self.expression(v.type, clock, depth, v.safe) for v in callee.inputs)
        when = self.expression("bool", clock, 0, True)
        return self.chance.choice(
            [
                f"{callee.name}({arguments})",
                f"(restart {callee.name} every {when})({arguments})",
                f"condact({when}, {callee.name}({arguments}), {self.leaf(type_, clock, safe)})",
            ]
        )

    def operator(self, type_, clock, depth, safe):
        chance, x = self.chance, self.sampled(self.all[1], clock)
        compared = chance.choice(self.types)
        forms = {
            "bool": ["not <bool>", "<bool> and <bool>", "<bool> or <bool>", "<bool> xor <bool>", "<bool> => <bool>"]
            + [f"<{compared}> = <{compared}>", f"<{compared}> <> <{compared}>"]
            + ["<int> < <int>", "<int> >= <int>", "<real> <= <real>", "<pair>.b"] * (not self.finite),
            "int": [
                "<int> + <int>",
                "<int> - <int>",
                "- <int>",
                f"<int> * {self.constant('int')}",
                "<int> div 3",
                "<int> mod (-4)",
                "<pair>.a",
                "<int^3>[1]",
            ]
            + [f"<int> * {x}", "<int> div <int>", "<int> mod <int>", f"<int^3>[({x} + <int>) mod 4]", "floor(<real>)"]
            * (not safe),
            "real": ["<real> + <real>", "<real> - <real>", "<real> * 0.5", "real(<int>)"]
            + ["<real> / <real>"] * (not safe),
            "colour": ["if <bool> then <colour> else <colour>"],
            "pair": ["pair { a = <int>; b = <bool> }", "<pair>{a := <int>}"],
            "int^3": ["[<int>, <int>, <int>]", "<int^3> + <int^3>", "<int^3>[1..2] | [<int>]"]
            + [f"<int^3>[{x} := <int>]"] * (not safe),
        }
        return (
            "("
            + re.sub(
                r"<([a-z][\w^]*)>",
                lambda hole: self.expression(hole[1], clock, depth, safe),
                chance.choice(forms[type_]),
            )
            + ")"
        )

    def value(self, type_):
        """An input value: records are dicts, arrays lists, and enum values names."""
        chance = self.chance
        if type_ == "pair":
            return {"a": self.value("int"), "b": self.value("bool")}
        if type_ == "int^3":
            return [self.value("int") for _ in range(3)]
        choices = {"bool": [True, False], "colour": COLOURS, "real": [Fraction(n, 10) for n in (0, 1, -25, 30, 7)]}
        return chance.choice(choices.get(type_) or self.numbers)
