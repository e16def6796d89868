"""Parses what stands between `let` and `tel`: equations, claims, blocks and automata."""

from __future__ import annotations

import re

from msgspec.structs import replace

from lustre_py.durations import SECONDS_IN
from lustre_py.errors import ProgramError
from lustre_py.flat.step import ClaimKind
from lustre_py.lustre.syntax import tree
from lustre_py.lustre.syntax.expression_grammar import ExpressionGrammar, starts_operand
from lustre_py.lustre.syntax.tree import Claimed

_AFTER_A_TARGET = ("=", ",", "[", ".", ".%")
_LIVENESS = [kind.value for kind in ClaimKind if kind.is_live]


class StatementGrammar(ExpressionGrammar):
    closers = frozenset(
        {"tel", "let", "else", "elsif", "fi", "end", "done", "every", "state", "until", "unless", "|", "node"}
        | {"function"}
    )
    marked_main = False  # whether the body being read has `--%MAIN`
    has_frame = False

    def _at_keyword(self, *words: str) -> bool:
        return self.token.text in words and (self.token.kind != "name" or self.peek().text not in _AFTER_A_TARGET)

    def _at_closer(self) -> bool:
        return self.token.kind == "end" or (self.token.text in self.closers and self._at_keyword(self.token.text))

    def statements(self) -> list[tree.Statement]:
        self.descend()
        depth, body = self.depth, []
        while not self._at_closer():
            if self.accept(";"):
                continue
            first = self.position
            try:
                if self.token.kind == "@MAIN":
                    self.advance()
                    self.marked_main |= not self.accept(":") or self.advance().text != "false"
                else:
                    body.append(self.statement())
            except ProgramError as error:
                if depth > 1:  # resuming inside a block would only add misleading errors
                    raise
                self.depth = depth
                body.append(self.recover(error, first, ";", "tel", "node", "function"))
        self.depth -= 1
        return body

    def statement(self) -> tree.Statement:
        start = self.token.start
        if self.token.kind == "@PROPERTY" or self._at_keyword("assert", "check"):
            return self.claim(Claimed.ASSERT if self.advance().text == "assert" else Claimed.PROPERTY, start)
        blocks = {
            "if": self._if_block,
            "frame": self._frame,
            "automaton": self._automaton,
            "reset": self._reset,
            "switch": self._switch,
            "var": self._local_block,
        }
        if self.token.text in blocks and self._at_keyword(self.token.text):
            return blocks[self.token.text]()
        statement: tree.Statement
        if self._at_keyword("last"):
            self.advance()
            variable = self.name()
            self.expect("=")
            statement = tree.LastEquation(variable, self.expression(), self.since(start))
        else:
            targets = self.separated(self._target, ")", ",") if self.accept("(") else self.one_or_more(self._target)
            self.expect("=", "an equation reads `x = expression;`")
            statement = tree.Equation(targets, self.expression(), self.since(start))
        self._end_of_statement()
        return statement

    def _end_of_statement(self) -> None:
        if not self._at_closer():
            self.expect(";")

    def _target(self) -> tree.Target:
        name = self.name("an equation")
        return tree.Target(name.name, self.selectors(), self.since(name.span.start))

    def claim(self, kind: Claimed, start: int) -> tree.Claim:
        """What follows `assert`, `check`, `assume` and the like."""
        self.accept(":")
        if not self.at(*_LIVENESS) or kind in (Claimed.REQUIRE, Claimed.ENSURE) or not self._before_claim():
            return self._safety_claim(kind, start)
        if self.peek().text in self.infixes and (invariant := self.attempt(lambda: self._safety_claim(kind, start))):
            return invariant
        if self.peek().text != "(":
            return self._liveness_claim(kind, start)
        position = self.position
        as_call = self.attempt(lambda: self._safety_claim(kind, start))
        end = self.position
        self.seek(position)
        if as_call is None:
            return self._liveness_claim(kind, start)
        found = self.attempt(lambda: self._liveness_claim(kind, start))
        self.seek(end)
        return replace(found, as_call=as_call) if found else as_call

    def _before_claim(self) -> bool:
        return self.peek().kind == "string" or starts_operand(self.peek())

    def _claim_name(self) -> str | None:
        return re.sub(r"\s*\n\s*", " ", self.advance().text[1:-1]) if self.token.kind == "string" else None

    def _safety_claim(self, kind: Claimed, start: int) -> tree.Claim:
        if kind is Claimed.PROPERTY and self.at("reachable", "invariant") and self._before_claim():
            kind = Claimed.REACHABLE if self.advance().text == "reachable" else kind
        name, first = self._claim_name(), self.token.start
        if name is not None and self.at(*_LIVENESS) and self._before_claim() and self.peek().text != "(":
            raise ProgramError("the name goes after this word", self.here(), f'write `{self.token.text} "{name}" ...`')
        condition = self.expression()
        provided = self.expression() if kind is Claimed.PROPERTY and self.accept("provided") else None
        bounds: dict[str, int | tree.Duration] = {}
        while kind is Claimed.REACHABLE and (word := self.accept("from", "within", "at")):
            bound = self.primary() if self.peek().text in SECONDS_IN else None
            bounds[word] = bound if isinstance(bound, tree.Duration) else self.integer()
        earliest, latest = bounds.get("at", bounds.get("from", 0)), bounds.get("at", bounds.get("within"))
        if name is None and kind in (Claimed.PROPERTY, Claimed.REACHABLE):
            name = self.since(first).text
        claim = tree.Claim(kind, name, condition, self.since(start), earliest, latest, provided)
        self._end_of_statement()
        return claim

    def _liveness_claim(self, kind: Claimed, start: int) -> tree.Claim:
        word = self.advance()
        liveness, name, condition = ClaimKind(word.text), self._claim_name(), self.expression()
        after = self.expression() if liveness is ClaimKind.EVENTUALLY and self.accept("after") else None
        name = name or self.since(word.start).text
        claim = tree.Claim(kind, name, condition, self.since(start), liveness=liveness, after=after)
        self._end_of_statement()
        return claim

    def variables(self) -> list[tree.Variable]:
        """The declarations after one `var`."""
        declared = self.variable_group()
        while self.accept(";", ",") and self._at_declaration():
            declared += self.variable_group()
        return declared

    def _at_declaration(self) -> bool:
        following = self.peek()
        if self.at("last") and following.kind == "name":
            return True
        return self.at("(") or (self.token.kind == "name" and (not self.at("do", "in") or following.text in (":", ",")))

    def _if_block(self) -> tree.Statement:
        start, branches = self.token.start, list[tuple[tree.Expr, list[tree.Statement]]]()
        while self.accept("elsif" if branches else "if"):
            condition = self.expression()
            self.expect("then")
            branches.append((condition, self.statements()))
        otherwise = self.statements() if self.accept("else") else []
        if self.accept("end"):  # Heptagon's form is a switch: only the chosen branch advances
            for condition, body in reversed(branches):
                span = condition.span
                cases = [(True, body), (False, otherwise)]
                arms = [(tree.Literal(case, span), tree.Block([], arm, span)) for case, arm in cases]
                otherwise = [tree.Switch(condition, list(arms), span)]
            return otherwise[0]
        self.expect("fi")
        return tree.IfBlock(branches, otherwise, self.since(start))

    def _frame(self) -> tree.Statement:
        start, self.has_frame = self.advance().start, True
        self.expect("(")
        variables = self.separated(self.name, ")", ",")
        span = self.since(start)
        return tree.Frame(variables, self.statements(), self.let_tel(), span)

    def let_tel(self) -> list[tree.Statement]:
        self.expect("let")
        body = self.statements()
        self.expect("tel")
        return body

    def _local_block(self) -> tree.Statement:
        span = self.here()
        self.advance()
        return tree.Block(self.variables(), self.let_tel(), span)

    def _do_block(self) -> tree.Block:
        span = self.here()
        variables = self.variables() if self.accept("var") else []
        self.accept("in")
        self.expect("do")
        return tree.Block(variables, self.statements(), span)

    def _reset(self) -> tree.Statement:
        start = self.advance().start
        body = self.statements()
        self.expect("every")
        return tree.ResetBlock(body, self.expression(), self.since(start))

    def _switch(self) -> tree.Statement:
        start = self.advance().start
        subject = self.expression()
        branches = list[tuple[tree.Expr, tree.Block]]()
        while self.accept("|") or not branches:
            branches.append((self.case(), self._do_block()))
        self.expect("end")
        return tree.Switch(subject, branches, self.since(start))

    def _automaton(self) -> tree.Statement:
        span = self.here()
        self.advance()
        name = None if self.at("initially", "state") else self.name("`state`").name
        initial = self._initial_states() if self.accept("initially") else []
        states = []
        while self.accept("state"):
            states.append(self._state())
        if not states:
            raise self.unexpected("`state`")
        self.expect("end", "an automaton is a list of states, closed by `end`")
        first = states[0].name
        return tree.Automaton(name, initial or [self._always(first, [])], states, self.since(span.start))

    def _always(self, target: tree.Name, arguments: list[tree.Expr]) -> tree.Transition:
        return tree.Transition(tree.Literal(True, target.span), target, arguments, True, target.span)

    def _initial_states(self) -> list[tree.Transition]:
        """`S`, or `if c then S; ... otherwise T`."""
        choices = []
        while self.accept("if", "|") and not self.at("otherwise"):
            self.accept("if")
            choices.append(self._transition())
            self.accept(";")
        self.accept("otherwise", "else")
        choices.append(self._always(self.name("a state"), self.arguments() if self.at("(") else []))
        self.accept(";")
        return choices

    def _state(self) -> tree.State:
        name = self.name("the state's name")
        parameters = self.parameter_list() if self.at("(") else []
        transitions: dict[str, list[tree.Transition]] = {"unless": [], "until": []}
        self._transitions(transitions)
        block = self._do_block()
        self._transitions(transitions)
        self.accept("done")
        self.accept(";")
        return tree.State(name, parameters, block, transitions["unless"], transitions["until"])

    def _transitions(self, found: dict[str, list[tree.Transition]]) -> None:
        while word := self.accept("unless", "until"):
            self.accept("|")
            found[word] += self.one_or_more(self._transition, "|")
            self.accept(";")

    def _transition(self) -> tree.Transition:
        start = self.token.start
        condition = self.expression()
        word = self.accept("then", "continue")
        if not word:
            raise self.unexpected("`then` or `continue`")
        target = self.name("the next state")
        arguments = self.arguments() if self.at("(") else []
        return tree.Transition(condition, target, arguments, word == "then", self.since(start))
