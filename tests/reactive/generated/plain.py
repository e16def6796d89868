"""Random well-typed terms of the language that the five calculi share."""

import random
from itertools import count

from tests.reactive.generated import operators
from tests.reactive.generated.terms import BOOL, INT, LIST, MAYBE, SHAPE, Term, applied, form, shown, word


class NoTerm(Exception):
    """The context has nothing to make the type from, so another rule must be tried."""


class Plain:
    """A rule takes a type, a context and a size, and gives a term. At size 0, only introductions are used."""

    def __init__(self, seed, lowerable=False):
        """A `lowerable` program has no real, text or `Map`, and counts only to constants."""
        self.lowerable, self._operators = lowerable, operators.LOWERABLE if lowerable else operators.EVERY
        self.chance, self.declarations, self.python = random.Random(seed), [], []
        self._numbers = count()

    def fresh(self, prefix="v"):
        return word(f"{prefix}{next(self._numbers)}")

    def maybe(self, probability=0.5):
        return self.chance.random() < probability

    def some_type(self, context, depth=2):
        if depth == 0 or self.maybe(0.3):
            return self.chance.choice([INT, INT, INT, BOOL, MAYBE] if self.maybe(0.6) else list(self._operators))
        head = self.chance.choice([*self.heads(context), "Two"])
        return (head, *(self.some_type(context, depth - 1) for _ in range(2 if head in ("->", ",", "Two") else 1)))

    def heads(self, context):
        return ["->", ",", "Maybe"]

    def rules(self, type_, context):
        """With their weights."""
        shared = {self.introduce: 6, self.let: 2, self.branch: 2, self.match: 1, self.fold: 0.3}
        shared |= {self.guards: 0.7, self.where: 0.7, self.count: 0.5}
        shared |= {self.formula: 8} if type_ in (INT, BOOL) else {}
        return {**shared, self.call: 0.5, self.call_variable: 15}

    def term(self, type_, context, size):
        rules = {self.atom: 4, **self.rules(type_, context)} if size > 0 else {self.atom: 12, self.introduce: 1}
        cells, declared, meant = context.cells.copy(), len(self.declarations), len(self.python)
        while rules:
            (rule,) = self.chance.choices(list(rules), list(rules.values()))
            try:
                return rule(type_, context, size - 1)
            except NoTerm:
                del rules[rule], self.declarations[declared:], self.python[meant:]
                context.cells[:] = cells
        raise NoTerm

    def one_of(self, items):
        """Later items are likelier, so that what was just bound is used."""
        if not items:
            raise NoTerm
        return items[max(self.chance.randrange(len(items)) for _ in range(2))]

    def atom(self, type_, context, size):
        return self.one_of([atom for atom in context.atoms if atom.type == type_]).term

    def operators(self, type_, context):
        return self._operators[type_]

    def formula(self, type_, context, size, depth=3):
        """Operators on operators, since a number must pass through a real, a text or a map to show what they do."""
        if depth == 0 or type_ not in self._operators or (depth < 3 and type_ == INT):
            return self.term(type_, context, 0) if type_[0] != "Two" else self.introduce(type_, context, 0)
        text, python, *operands = self.chance.choice(self.operators(type_, context))
        return form(text, python, *(self.formula(operand, context, size, depth - 1) for operand in operands))

    def introduce(self, type_, context, size):
        head, *parts = type_
        if type_ in self._operators and size >= 0:
            text, python, *operands = self.chance.choice(self.operators(type_, context))
            return form(text, python, *(self.term(operand, context, size) for operand in operands))
        if type_ in operators.CONSTANTS:
            return Term(*self.chance.choice(operators.CONSTANTS[type_]))
        if head == "Maybe" and self.maybe(0.3):
            return Term(f"(Nothing : {shown(type_)})", "()")
        if head == "Maybe":
            return form("Just {0}", "{0},", self.term(parts[0], context, size))
        if head == "Two" and size >= 0 and self.maybe(0.4):
            old, new = self.term(type_, context, size), self.term(parts[1], context, size)
            return form("{{ {0} | right = {1} }}", "{0}[0], {1}", old, new)
        if head == "Two":
            fields = [self.term(part, context, size) for part in parts]
            return form("Two {{ right = {1}, left = {0} }}", "{0}, {1}", *fields)
        if head == ",":
            return form("{0}, {1}", "{0}, {1}", *(self.term(part, context, size) for part in parts))
        assert head == "->", type_
        name = self.fresh()
        body = self.term(parts[1], context.bind(name, parts[0]).without_cells(), size + 1)
        return form("\\{0} -> {1}", "lambda {0}: {1}", name, body)

    def let(self, type_, context, size, text="let {0} = {1} in {2}"):
        name, bound = self.fresh(), self.some_type(context)
        value = self.term(bound, context, size)
        body = self.term(type_, context.bind(name, bound), size)
        return form(text, "(lambda {0}: {2})({1})", name, value, body)

    def where(self, type_, context, size):
        """The definitions of a `where` or a `let` may come in any order."""
        texts = ["let {{ w = {2} where {{ {0} = {1} }} }} in w", "let {{ w = {2}; {0} = {1} }} in w"]
        return self.let(type_, context, size, self.chance.choice(texts))

    def guards(self, type_, context, size):
        """Where the guards fail, the next clause is tried."""
        name, shape = self.fresh(), self.term(SHAPE, context, min(size, 1))
        inside = context.bind(name, INT)
        condition = self.term(BOOL, inside.without_cells(), 1)
        arms = self.alternatives(type_, inside.without_cells(), context.without_cells(), size)
        text = "case {0} of {{ Line {1} | {2} -> {3}; _ -> {4} }}"
        python = "(lambda s: (lambda {1}: {3} if s[0] == 1 and {2} else {4})(s[1] if s[0] else 0))({0})"
        return form(text, python, shape, name, condition, *arms)

    def alternatives(self, type_, first, second, size):
        """Each may spend the same permissions."""
        cells = first.cells.copy()
        one = self.term(type_, first, size)
        left, first.cells[:] = first.cells.copy(), cells
        other = self.term(type_, second, size)
        first.cells[:] = [cell for cell in first.cells if cell in left]
        return one, other

    def branch(self, type_, context, size):
        condition = self.term(BOOL, context, min(size, 1))
        arms = self.alternatives(type_, context, context, size)
        return form("if {0} then {1} else {2}", "{1} if {0} else {2}", condition, *arms)

    def match(self, type_, context, size):
        name, known = self.fresh(), [atom.type for atom in context.atoms if atom.type[0] == "Maybe"]
        maybe = self.one_of([("Maybe", self.some_type(context, 1)), *known])
        subject = self.term(maybe, context, min(size, 1))
        arms = self.alternatives(type_, context.bind(name, maybe[1]), context, size)
        python = "(lambda m: (lambda {1}: {2})(*m) if m else {3})({0})"
        return form("case {0} of {{ Just {1} -> {2}; Nothing -> {3} }}", python, subject, name, *arms)

    def in_local_function(self, context):
        return context

    def fold(self, type_, context, size):
        """Structural recursion, to a number that is then in scope."""
        function, item, rest, total = (self.fresh() for _ in range(4))
        inside = self.in_local_function(context)
        empty, longer = self.term(INT, inside, 0), self.term(INT, inside.bind(item, INT).bind(total, INT), 1)
        items, body = self.term(LIST, context, min(size, 1)), self.term(type_, context.bind(total, INT), size)
        text = "let {3} = (let {{ {0} [] = {4}; {0} (Cons {1} {2}) = let {3} = {0} {2} in {5} }} in {0} {6}) in {7}"
        python = "(lambda {3}: {7})(fold(lambda {1}, {3}: {5}, {4}, {6}))"
        return form(text, python, function, item, rest, total, empty, longer, items, body)

    def count(self, type_, context, size):
        """Recursion that counts up, or down through two functions, to a number that is then in scope."""
        first, second, index, total, bound = (self.fresh() for _ in range(5))
        times = word("3") if self.lowerable else form("{0} mod 5 - 1", "{0} % 5 - 1", self.term(INT, context, 0))
        inside = self.in_local_function(context).bind(index, INT).bind(total, INT)
        if self.maybe():
            step, indices = self.term(INT, inside, 1), "range({5})"
            loop = "let {4} = {5} in let {0} {2} {3} | {2} >= {4} = {3} | otherwise = {0} ({2} + 1) {6} in {0} 0 1"
        else:
            step, indices = form("{0} + {1}", "{0} + {1}", total, self.atom(INT, inside, 0)), "range({5}, 0, -1)"
            loop = "let {{ {0} {2} {3} = if {2} > 0 then {1} {2} {3} else {3}; {1} {2} {3} = {0} ({2} - 1) {6} }}"
            loop += " in {0} {5} 1"
        body = self.term(type_, context.bind(total, INT), size)
        python = "(lambda {3}: {7})(reduce(lambda {3}, {2}: {6}, " + indices + ", 1))"
        return form("let {3} = (" + loop + ") in {7}", python, first, second, index, total, bound, times, step, body)

    def call(self, type_, context, size):
        argument = self.some_type(context, 1)
        return applied(self.term(("->", argument, type_), context, size), self.term(argument, context, size))

    def call_variable(self, type_, context, size):
        function = self.one_of([atom for atom in context.atoms if atom.type[::2] == ("->", type_)])
        return applied(function.term, self.term(function.type[1], context, size))

    def source(self, calculus, header, lines):
        declarations = [*operators.DECLARATIONS, *self.declarations]
        return "\n".join([f"calculus {calculus}", *declarations, f"node main {header}", *lines, ""])
