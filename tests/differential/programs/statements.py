"""The statements that define one variable: an equation, or nested blocks."""

from tests.differential.programs import tree
from tests.differential.programs.features import F


class Statements:
    def __init__(self, expressions, claims):
        self.make, self.claims, self.chance = expressions, claims, expressions.chance

    def equation(self, variable, at):
        at = at._replace(clock=variable.clock, safe=variable.safe)
        depth = self.chance.randint(1, 3)
        value = self.make.in_context(variable.type, at, depth) or self.make.expression(variable.type, at, depth)
        return tree.Equation(variable.name, value)

    def if_block(self, variable, at):
        then, otherwise = (self.equation(variable, at).value for _ in range(2))
        complete = variable.safe or self.chance.random() < 0.5
        return tree.IfBlock(variable.name, self._condition(at), then, otherwise if complete else None)

    def with_last(self, variable, at):
        """A block that may leave the variable alone, and the first value of its `last`."""
        block = self._block(variable, at._replace(lasts=(*at.lasts, variable)), 2)
        if isinstance(block, tree.Automaton) and variable.type != tree.GENERIC and self.make.has(F.LAST_IN_STATE):
            first = tree.LastEquation(variable.name, self.make.constant(variable.type, at))
            self.chance.choice(block.states).body.insert(0, first)
            return [block]
        return [tree.LastEquation(variable.name, self.make.leaf(variable.type, at.never_nil)), block]

    def _condition(self, at):
        return self.make.expression("bool", at.never_nil, 1)

    def _block(self, variable, at, depth):
        kind = self.chance.choice(["automaton", "automaton", "switch", "reset", "equation"])
        if not depth or kind == "equation":
            return self.equation(variable, at)
        if kind == "automaton":
            return self._automaton(variable, at._replace(restarted=True), depth)
        if kind == "reset":
            body = self._body(variable, at._replace(restarted=True), depth - 1)
            return tree.Reset(variable.name, body, self._condition(at))
        branches = self._body(variable, at, depth - 1), self._optional_body(variable, at, depth)
        return tree.Switch(variable.name, self._condition(at), *branches)

    def _body(self, variable, at, depth):
        stated = [self.claims.property(at)] if self.make.sometimes(F.BLOCK_PROPERTIES, 0.3) else []
        return [self._block(variable, at, depth), *stated]

    def _optional_body(self, variable, at, depth):
        if self.chance.random() < 0.15:
            return []
        return self._body(variable, at, depth - 1 if self.chance.random() < 0.4 else 0)

    def _automaton(self, variable, at, depth):
        chance, make = self.chance, self.make
        parameters = [None, make.variable(variable.type, safe=True), None][: chance.randint(2, 3)]

        def transitions(inside, count):
            targets = [chance.randrange(len(parameters)) for _ in range(count)]
            return [
                tree.Transition(
                    self._guard(inside),
                    chance.random() < 0.6,
                    target,
                    parameters[target] and make.leaf(variable.type, inside.never_nil),
                )
                for target in targets
            ]

        states = []
        for parameter in parameters:
            inside = at._replace(now=(*at.now, parameter)) if parameter else at
            body = self._optional_body(variable, inside, depth) if states else self._body(variable, inside, 0)
            before = inside._replace(stateless=not make.has(F.GUARD_MEMORY))
            unless = transitions(before, chance.choice([0, 1]))
            states.append(tree.State(parameter, body, unless, transitions(inside, chance.choice([0, 1, 1, 2]))))
        return tree.Automaton(variable.name, states)

    def _guard(self, at):
        if not at.stateless and self.chance.random() < 0.25:  # a time-out, which shows whether it was reset
            return tree.Arrow(tree.Literal(False, "bool"), tree.Literal(True, "bool"), ())
        return self._condition(at)
