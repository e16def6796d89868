"""Heptagon's operators, by precedence climbing."""

from __future__ import annotations

from lustre_py.errors import ProgramError
from lustre_py.lustre.syntax import tree
from lustre_py.lustre.syntax.dialects.heptagon import operators
from lustre_py.lustre.syntax.dialects.heptagon.names import Path
from lustre_py.lustre.syntax.dialects.heptagon.operands import OperandGrammar
from lustre_py.lustre.syntax.dialects.heptagon.operators import BRANCH, POWER, PREFIX, WHEN, built_in
from lustre_py.source import Span


class OperatorGrammar(OperandGrammar):
    def expression(self, level: int = 0) -> tree.Expr:
        self.descend()
        start = self.token.start
        left = self.operand()
        while (found := operators.level(self.token)) >= level:
            place, operator = self.here(), self.advance().text
            if found == WHEN:
                left = tree.When(left, self.clock() if operator == "when" else self.negated_clock(), self.since(start))
            elif found == POWER:
                left = tree.Binary("^", left, self.static(self.array_size), self.since(start))
            else:
                right = self.expression(found if found in operators.TO_THE_RIGHT else found + 1)
                left = self._applied(operator, place, [left, right], self.since(start))
        if self.at("fby", "->"):
            raise ProgramError(f"the left side of `{self.token.text}` needs parentheses", self.since(start))
        self.depth -= 1
        return left

    def _applied(self, operator: str, place: Span, operands: list[tree.Expr], span: Span) -> tree.Expr:
        if operator == "@":
            return tree.Binary("|", operands[0], operands[1], span)
        if operator == "<>":
            return self._applied("not", place, [self._applied("=", place, operands, span)], span)
        name = self.callee(Path(None, "&" if operator == "and" else operator, place))
        if name not in operators.COMMON.values():
            return tree.Call(tree.Reference(name, [], place), operands, span)
        return (
            tree.Unary(name, operands[0], span) if name == "not" else tree.Binary(name, operands[0], operands[1], span)
        )

    def operand(self) -> tree.Expr:
        """`fby` and `->` take only the operand just before them: `-1 fby x` is `-(1 fby x)`."""
        word, place, start = self.token.text, self.here(), self.token.start
        if word == "if":
            return self.conditional(word)
        if self.accept("pre"):
            return tree.Unary(word, self.expression(POWER), self.since(start))
        if word in ("not", "-", "-.") or (self.token.kind == "operator" and word[0] in "!?~"):
            self.advance()
            operand = self.expression(POWER if word == "not" else PREFIX)
            return self._applied(f"~{word}" if word[0] == "-" else word, place, [operand], self.since(start))
        left = self.with_postfixes(self.primary(), start)
        if word := self.accept("fby", "->"):
            return tree.Binary(word, left, self.expression(POWER if word == "fby" else BRANCH), self.since(start))
        return left

    def conditional(self, keyword: str) -> tree.Expr:
        branches = []  # a loop, because generated `else if` chains run to thousands
        while self.at(keyword):
            start = self.advance().start
            condition = self.expression()
            self.expect("then")
            branches.append((start, condition, self.expression()))
            self.expect("else", "every `if` expression needs an `else`")
        result = self.expression(BRANCH)
        for start, condition, then in reversed(branches):
            result = tree.If(condition, then, result, self.since(start))
        return result

    def with_postfixes(self, operand: tree.Expr, start: int) -> tree.Expr:
        while self.at("[", "[>", "."):
            operand = self.postfix(operand, start)
        return operand

    def postfix(self, operand: tree.Expr, start: int) -> tree.Expr:
        opening = self.token.start
        if self.accept("[>"):
            position = self.expression()
            self.expect("<]")
            return built_in("[> <]", [operand, position], self.since(start))
        if self.accept("["):
            first = self.expression()
            last = self.expression() if self.accept("..") else None
            self.expect("]")
            span = self.since(opening)
            selector = tree.Slice(first, last, tree.Literal(1, span), span) if last else tree.Index(first, span)
            return tree.Select(operand, selector, self.since(start))
        if self.peek().text != "[":
            return self.field_of(operand)
        self.advance()
        positions = self.indices()
        self.expect("default", "write `array.[index] default value`")
        return built_in("default", [operand, self.expression(BRANCH), *positions], self.since(start))
