"""Kind 2, and what its version 3 adds or reads differently."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeVar

from msgspec.structs import replace

from lustre_py.errors import ProgramError
from lustre_py.flat.sorts import NATIVE_WORDS
from lustre_py.lustre.forms import Form, walk
from lustre_py.lustre.syntax import tree
from lustre_py.lustre.syntax.expression_grammar import AND, IMPLIES, JOIN_BITS, MEMBER, OR, PRODUCT, SUM, starts_operand
from lustre_py.lustre.syntax.lexer import Lexicon, Token
from lustre_py.lustre.syntax.parser import Parser

T = TypeVar("T")
_EAGER = {"and then": "and", "or else": "or", "==>": "=>"}
_WORDS = ("sint", "uint")
_STATEMENT_WORDS = ("check", "frame", "reset", "switch", "automaton")


def _notices_laziness(part: Form) -> bool:
    """Whether it has state or a claim. For anything else, the eager operator gives the same."""
    if isinstance(part, tree.Unary | tree.Binary):
        return part.operator in ("pre", "current", "->", "fby")
    return isinstance(part, tree.Call | tree.Ascription | tree.AnyValue | tree.HistoryOf)


class Kind2(Parser):
    """A minus sign takes in a whole product, so `-7 mod 2` is -1, and a cast to a machine integer a whole sum."""

    def operand(self) -> tree.Expr:
        start, word = self.token.start, self.token.text
        if word == "-" or (word in NATIVE_WORDS and self.at_contextual_prefix(word)):
            self.advance()
            found = tree.Unary(word, self.expression(PRODUCT if word == "-" else SUM), self.since(start))
            first = found.operand
            while isinstance(first, tree.Binary) and not first.parenthesised:
                if first.operator == "**":  # not Kind 2's, so it must not be the reason to choose this grammar
                    self.require_clear_grouping(found, first.operator)
                first = first.left
            return found
        return super().operand()


class Kind2V3(Kind2):
    lexicon = Lexicon(added=(r"and\s+then\b", r"or\s+else\b", "==>", r"\+\+", "'", "@", r"\?"), removed=("<<", ">>"))
    infixes = Parser.infixes | {"and then": AND, "or else": OR, "==>": IMPLIES, "in": MEMBER, "++": JOIN_BITS}
    closers = Parser.closers | {"otherwise"}
    after_kind = (*Parser.after_kind, "rec")
    resumes_at = (*Parser.resumes_at, "datatype", "lemma")
    clauses = (*Parser.clauses, "decreases")
    casts_in_ascriptions = False
    _open_matches = 0

    # Types

    def _angled(self, item: Callable[[], T]) -> list[T]:
        self.expect("<")
        items = [item()]
        while self.accept(",", ";") and not self.at(">", ">="):
            items.append(item())
        if self.at(">="):  # as in `type T<U>= ...`
            start = self.token.start
            self.tokens[self.position : self.position + 1] = [
                Token(text, text, at, at + 1) for at, text in enumerate(">=", start)
            ]
            self.seek(self.position)
        self.expect(">")
        return items

    def _types(self, count: int, what: str) -> list[tree.TypeExpr]:
        start, found = self.token.start, self._angled(self.type)
        if len(found) != count:
            raise ProgramError(f"write `{what}`", self.since(start))
        return found

    def _word_type(self) -> str:
        sign = self.advance().text
        self.accept("@")
        return f"{sign}<{self._angled(self.integer)[0]}>"

    def element_type(self) -> tree.TypeExpr:
        start, word = self.token.start, self.token.text
        if self.peek().text != "<" or self.token.kind != "name":
            return super().element_type()
        if word in _WORDS:
            return tree.Reference(self._word_type(), [], self.since(start))
        self.advance()
        if word == "set":
            return tree.SetOf(self._types(1, "set<T>")[0], self.since(start))
        if word == "map":
            key, value = self._types(2, "map<K, V>")
            return tree.MapOf(key, value, self.since(start))
        return tree.Reference(word, self._type_arguments(), self.since(start))

    def _type_arguments(self) -> list[tree.StaticArgument]:
        return [tree.StaticArgument(type_, None, type_.span) for type_ in self._angled(self.type)]

    def static_arguments(self) -> list[tree.StaticArgument]:
        return self._type_arguments() if self.accept("@") else []

    def static_parameters(self) -> list[tree.StaticParameter]:
        names = self._angled(self.name) if self.at("<") else []
        return [tree.StaticParameter(tree.StaticKind.TYPE, name.name, None, name.span) for name in names]

    def alias(self) -> tree.Reference:
        name = self.name("a node name")
        return tree.Reference(name.name, self._type_arguments(), self.since(name.span.start))

    def _datatypes(self) -> list[tree.Declaration]:
        self.advance()
        names, parameters = self.one_or_more(self.name), self.static_parameters()
        self.expect("=", "write `datatype t = A | B (field: int);`")
        start = self.token.start
        self.accept("|")
        definition = tree.DatatypeOf(self.one_or_more(self._constructor, "|"), self.since(start))
        self.expect(";")
        return [tree.TypeDeclaration(name.name, parameters, definition, name.span) for name in names]

    def _constructor(self) -> tree.Constructor:
        name, fields = self.name("a constructor"), self.parameter_list() if self.at("(") else []
        for field in fields:
            if field.clock or field.constant or field.initial or not field.name.replace("'", "").isidentifier():
                raise ProgramError("the field of a constructor is just a name and a type", field.span)
        return tree.Constructor(name, fields)

    # Expressions

    def joined(self, operator: str, left: tree.Expr, right: tree.Expr, start: int) -> tree.Expr:
        span = self.since(start)
        if operator in _EAGER and any(map(_notices_laziness, walk(right))):
            settled = tree.Literal(operator != "and then", left.span)
            then, otherwise = (settled, right) if operator == "or else" else (right, settled)
            return tree.If(left, then, otherwise, span, parenthesised=True, lazy=True)
        return tree.Binary(_EAGER.get(operator, operator), left, right, span, short_circuits=operator in _EAGER)

    def operand(self) -> tree.Expr:
        start, word, following = self.token.start, self.token.text, self.peek()
        if word == "when":
            return self.conditional(word)
        if word in _WORDS and following.text == "@":
            return tree.Unary(self._word_type(), self.expression(SUM), self.since(start))
        if self.token.kind == "name" and (following.text in ("@", "?") or self._at_match()):
            return self.with_postfixes(self.primary(), start)
        return super().operand()

    def primary(self) -> tree.Expr:
        start, word, following = self.token.start, self.token.text, self.peek().text
        if self.accept("'"):
            return tree.Items(tree.ItemsKind.TUPLE, self.arguments(), self.since(start))
        if self.accept("{"):
            if items := self.separated(self.expression, "}", ","):
                return tree.Items(tree.ItemsKind.SET, items, self.since(start))
            self.expect("@", "an empty set needs its type: `{}@<int>`")
            return tree.Empty(tree.SetOf(self._types(1, "{}@<T>")[0], self.since(start)), self.since(start))
        if word == "map" and following == "[":
            return self._map()
        if word in ("any", "choose") and following in ("@", "{"):
            self.advance()
            type_ = self._types(1, f"{word}@<T>")[0] if self.accept("@") else self.accept("{") and self.refinement()
            assert type_
            premise = self.expression(IMPLIES) if self.accept("assuming") else None
            return tree.AnyValue(type_, self.since(start), premise, functional=word == "choose")
        if self.token.kind == "name" and following == "@":
            reference = self.reference()
            if self.accept("{"):
                return self.record(reference)
            return tree.Call(reference, self.arguments() if self.at("(") else [], self.since(start))
        if self.token.kind == "name" and following == "?":
            constructor, _ = self.name(), self.advance()
            self.expect("(", f"write `{constructor.name}?(x)`")
            operand = self.expression()
            self.expect(")")
            return tree.Tester(constructor, operand, self.since(start))
        return self._match() if self._at_match() else super().primary()

    def _at_match(self) -> bool:
        """Else it is a flow or a node of that name."""
        if not self.at("match") or not starts_operand(self.peek()):
            return False
        distance, depth = 1, 0
        while (word := self.peek(distance).text) not in ("", ";", "with") or (depth and word):
            depth += (word in ("(", "[", "{")) - (word in (")", "]", "}"))
            if depth < 0:
                break
            distance += 1
        return self.peek().text != "(" or (word == "with" and self.peek(distance + 1).text == "|")

    def _match(self) -> tree.Expr:
        start, subject, arms = self.advance().start, self.expression(), list[tuple[tree.Pattern, tree.Expr]]()
        self.expect("with")
        self._open_matches += 1
        try:
            while self.accept("|") or not arms:
                pattern = self._pattern()
                self.expect(":", "an arm reads `| Constructor(x) : value`")
                arms.append((pattern, self.expression()))
        finally:
            self._open_matches -= 1
        self.expect("end", "`match` is closed by `end`")
        return tree.Match(subject, arms, self.since(start))

    def _pattern(self) -> tree.Pattern:
        self.descend()
        name = self.name("a constructor, a variable or `_`")
        fields = self.separated(self._pattern, ")", ",") if self.accept("(") else []
        self.depth -= 1
        return tree.Pattern(name, fields, self.since(name.span.start))

    def _at_next_branch(self) -> bool:
        """Kind 2 has no `|` between arrays, so in a `match` that starts the next arm."""
        return (self.at("|") and self._open_matches > 0) or super()._at_next_branch()

    def _map(self) -> tree.Expr:
        start = self.advance().start
        self.expect("[")
        if pairs := self.separated(self._assignment, "]", ";"):
            return tree.Items(tree.ItemsKind.MAP, [part for pair in pairs for part in pair], self.since(start))
        self.expect("@", "an empty map needs its types: `map[]@<int, bool>`")
        key, value = self._types(2, "map[]@<K, V>")
        return tree.Empty(tree.MapOf(key, value, self.since(start)), self.since(start))

    def _assignment(self) -> tuple[tree.Expr, tree.Expr]:
        key = self.expression()
        self.expect(":=")
        return key, self.expression()

    def postfix(self, operand: tree.Expr, start: int) -> tree.Expr:
        if not self.at("["):
            return super().postfix(operand, start)
        opening = self.advance().start
        if self.token.kind == "number" and self.peek().text == ":":
            high, _, low = self.integer(), self.advance(), self.integer()
            self.expect("]")
            return tree.Bits(operand, high, low, self.since(start))
        key = self.expression()
        if not self.accept(":="):
            return tree.Select(operand, self.subscript(key, opening), self.since(start))
        pairs = [(key, self.expression())]
        while self.accept(";"):
            pairs.append(self._assignment())
        self.expect("]")
        for key, value in pairs:
            operand = tree.Update(operand, [tree.Index(key, key.span)], value, self.since(start))
        return operand

    # Statements and declarations

    def statement(self) -> tree.Statement:
        if self.at("when") and (starts_operand(self.peek()) or self.peek().text == "-"):
            return self._when_block()
        if self.at("cond") and self.peek().text == "|":
            return self._cond_block()
        if self.at("auto") and self.peek().text == ";":  # the proof of a lemma needs no help here
            span = self.since(self.advance().start)
            return tree.Equation([], tree.Items(tree.ItemsKind.GROUP, [], span), span)
        if self.token.kind == "name" and self.peek().text in ("(", "@") and not self.at(*_STATEMENT_WORDS):
            call = self.primary()
            self.expect(";")
            return tree.Equation([], call, call.span, discards=True)
        found = super().statement()
        if isinstance(found, tree.Frame):
            return replace(found, initial_fills_gaps=True)
        return replace(found, indices_hide=True) if isinstance(found, tree.Equation) else found

    def _when_block(self) -> tree.Statement:
        start, condition = self.advance().start, self.expression()
        self.expect("then")
        body = self.statements()
        return self._lazy_block([(condition, body)], bool(self.accept("else")), start)

    def _cond_block(self) -> tree.Statement:
        start, branches = self.advance().start, []
        while self.accept("|"):
            condition = self.expression()
            self.expect(":")
            branches.append((condition, self.statements()))
        if has_last := bool(self.accept("otherwise")):
            self.expect(":")
        return self._lazy_block(branches, has_last, start)

    def _lazy_block(
        self, branches: list[tuple[tree.Expr, list[tree.Statement]]], has_last: bool, start: int
    ) -> tree.Statement:
        otherwise = self.statements() if has_last else []
        self.expect("end")
        return tree.IfBlock(branches, otherwise, self.since(start), lazy=True)

    def inline_contracts(self) -> tuple[tree.ContractItem, ...]:
        return self.contract("noc") if self.accept("con") else super().inline_contracts()

    def check_frames(self, node: tree.Node) -> None:
        """Here they do give `last` its first value."""

    def contract_items(self) -> Sequence[tree.ContractItem]:
        start = self.token.start
        if self.accept("decreases"):
            return [tree.Decreases(self.one_or_more(self.expression), self.since(start))]
        return super().contract_items()

    def declaration(self, closer: str) -> list[tree.Declaration]:
        if self.at("datatype"):
            return self._datatypes()
        found: list[tree.Declaration]
        if self.accept("lemma"):
            found = [self._named_node("function", {"lemma", "rec"}, signature_only=False)]
        else:
            found = super().declaration(closer)
        for position, declared in enumerate(found):
            if isinstance(declared, tree.Node):
                forgets = declared.kind is tree.NodeKind.FUNCTION
                found[position] = replace(
                    declared, forgets_assumptions=forgets, may_be_finite=bool(declared.parameters)
                )
            elif isinstance(declared, tree.Constant):
                found[position] = replace(declared, type_is_owed=True)
            elif isinstance(declared, tree.TypeDeclaration) and declared.definition is None:
                found[position] = replace(declared, may_be_finite=True)
        return found
