"""Heptagon's variables, equations and control structures."""

from __future__ import annotations

from lustre_py.lustre.syntax import tree
from lustre_py.lustre.syntax.dialects.heptagon.expressions import OperatorGrammar
from lustre_py.lustre.syntax.dialects.heptagon.names import ASSERTING
from lustre_py.source import Span


class BlockGrammar(OperatorGrammar):
    closers = frozenset(
        {"tel", "else", "end", "done", "every", "default", "state", "until", "unless", "|", "node", "fun"}
    )

    def type(self) -> tree.TypeExpr:
        start, depth = self.token.start, self.depth
        result: tree.TypeExpr = self.type_named(self.path("a type"))
        while self.accept("^"):
            self.descend()
            result = tree.ArrayOf(result, self.static(self.array_size), self.since(start))
        self.depth = depth
        return result

    def variable_group(self) -> list[tree.Variable]:
        """`[last] a, b: type [at location] [clock] [= first value]`."""
        remembered = bool(self.accept("last"))
        names = self.one_or_more(self.name)
        self.expect(":", "a declaration reads `name: type`")
        return self.typed_variables(names, remembered)

    def typed_variables(self, names: list[tree.Name], remembered: bool = False) -> list[tree.Variable]:
        declared = self.type()
        if self.accept("at"):
            self.name("the name of a location")
        path = self.clock_path()
        clock = path[-1] if path else self.clock() if self.accept("when") else None
        initial = self.expression() if remembered and self.accept("=") else None
        self.flows.update(name.name for name in names)
        return [
            tree.Variable(name.name, declared, name.span, clock, False, initial, remembered, path) for name in names
        ]

    def variables(self) -> list[tree.Variable]:
        """Those after `var`, if that is here."""
        declared = []
        while self.accept("var"):
            declared += self.variable_group()
            while self.accept(";") and (self.token.kind == "name" or self.at("last")):
                declared += self.variable_group()
        return declared

    def block(self, opener: str) -> tree.Block:
        outer = set(self.flows)
        block = self.open_block(opener)
        self.flows = outer
        return block

    def open_block(self, opener: str) -> tree.Block:
        """Variables, which stay in scope, `opener`, and equations. `in` is there only after variables."""
        span, variables = self.here(), self.variables()
        if variables or opener != "in":
            self.expect(opener)
        return tree.Block(variables, self.statements(), span)

    def statement(self) -> tree.Statement:
        if self.token.kind == "@PROPERTY" or self._at_keyword("assert", "check", "last"):
            return super().statement()  # not Heptagon's, but proofs need the first, and messages suggest the last
        structures = {
            "automaton": self._automaton,
            "switch": self._switch,
            "present": self._present,
            "if": self._if_block,
            "reset": self._reset,
            "do": self._do_done,
        }
        return structures.get(self.token.text, self._equation)()

    def _end_of_statement(self) -> None:
        if self.token.kind not in ("@PROPERTY", "@MAIN"):  # to Heptagon, an annotation is a comment
            super()._end_of_statement()

    def _equation(self) -> tree.Statement:
        start, targets = self.token.start, self._pattern()
        self.expect("=", "an equation reads `x = expression` or `(x, y) = expression`")
        value = self.expression()
        span = self.since(start)
        self._end_of_statement()
        if isinstance(value, tree.Call) and value.node.name == ASSERTING and len(value.arguments) == 1 and not targets:
            return tree.Claim(tree.Claimed.PROPERTY, value.span.text, value.arguments[0], span)
        return tree.Equation(targets, value, span)

    def _pattern(self) -> list[tree.Target]:
        """Nested tuples are flat on both sides of an equation."""
        if self.accept("("):
            self.descend()
            parts = self.separated(self._pattern, ")", ",")
            self.depth -= 1
            return [target for part in parts for target in part]
        if self.accept("init"):
            self.expect("<<")
            self.name("the name of a location")
            self.expect(">>")
        name = self.name("an equation")
        return [tree.Target(name.name, [], name.span)]

    def _do_done(self) -> tree.Statement:
        self.advance()
        block = self.block("in")
        self.expect("done")
        return block

    def _reset(self) -> tree.Statement:
        start = self.advance().start
        block = self.block("in")
        self.expect("every")
        return tree.ResetBlock([block], self.expression(), self.since(start))

    def _switch(self) -> tree.Statement:
        start = self.advance().start
        subject = self.expression()
        self.accept("|")
        branches = self.one_or_more(lambda: (self.case(), self.block("do")), "|")
        self.expect("end")
        return tree.Switch(subject, branches, self.since(start))

    def _if_block(self) -> tree.Statement:
        start = self.advance().start
        condition = self.expression()
        self.expect("then")
        then = self.block("in")
        self.expect("else")
        otherwise = self.block("in")
        self.expect("end")
        return _either(condition, then, otherwise, self.since(start))

    def _present(self) -> tree.Statement:
        """A condition advances only at the steps where those before it are false."""
        start = self.advance().start
        self.accept("|")
        handlers = self.one_or_more(lambda: (self.expression(), self.block("do")), "|")
        rest = tree.Block([], [], self.here())
        if self.accept("default"):
            self.expect("do")
            rest = self.block("in")
        self.expect("end")
        for condition, block in reversed(handlers):
            rest = tree.Block([], [_either(condition, block, rest, self.since(start))], condition.span)
        return rest.body[0]

    def _automaton(self) -> tree.Statement:
        start, states = self.advance().start, list[tree.State]()
        while not states or self.at("state"):
            self.expect("state")
            states.append(self._state())
        self.expect("end", "an automaton is a list of states, closed by `end`")
        return tree.Automaton(None, [self._always(states[0].name, [])], states, self.since(start))

    def _state(self) -> tree.State:
        outer = set(self.flows)
        name, block = self.name("the state's name"), self.open_block("do")
        transitions: dict[str, list[tree.Transition]] = {"unless": [], "until": []}
        self._transitions(transitions)
        self.flows = outer
        return tree.State(name, [], block, transitions["unless"], transitions["until"])


def _either(condition: tree.Expr, then: tree.Block, otherwise: tree.Block, span: Span) -> tree.Switch:
    cases = tree.Literal(True, then.span), tree.Literal(False, otherwise.span)
    return tree.Switch(condition, list(zip(cases, (then, otherwise))), span)
