"""Parses expressions by precedence climbing."""

from __future__ import annotations

from fractions import Fraction

from msgspec.structs import replace

from lustre_py.durations import SECONDS_IN
from lustre_py.errors import ProgramError
from lustre_py.flat.sorts import NATIVE_WORDS, Sort, machine_range
from lustre_py.lustre.syntax import tree
from lustre_py.lustre.syntax.lexer import Token, number_value
from lustre_py.lustre.syntax.type_grammar import TypeGrammar
from lustre_py.source import Span

ARROW, IMPLIES, OR, AND, MEMBER, COMPARE, CONCAT, NOT, SUM, PRODUCT, JOIN_BITS = range(1, 12)
BITOR, BITAND, SHIFT, WHEN, TIGHT_FBY, PREFIX = range(12, 18)
_TO_THE_RIGHT = (ARROW, IMPLIES, TIGHT_FBY)
_INFIX = {
    word: level
    for level, words in {
        ARROW: "-> fby",
        IMPLIES: "=>",
        OR: "or xor",
        AND: "and",
        COMPARE: "= <> < <= > >=",
        CONCAT: "|",
        SUM: "+ -",
        PRODUCT: "* / div mod %",
        BITOR: "||",
        BITAND: "&&",
        SHIFT: "lsh rsh",
        WHEN: "when whenot",
    }.items()
    for word in words.split()
}
# Vélus's operators. They are not in `_INFIX`, so that `current land` still holds a flow named `land`.
_BITWISE = {"land": OR, "lor": OR, "lxor": OR, "lsl": CONCAT, "lsr": CONCAT}
_AT_THE_LEVEL_OF_OR = ("or", "xor", "land", "lor", "lxor")
_TYPES_OF_SUFFIX: dict[str, tuple[str, ...]] = {
    "u": ("uint32", "uint64"),
    **dict.fromkeys(("l", "ll"), ("int64", "uint64")),
    **dict.fromkeys(("ul", "lu", "ull", "llu"), ("uint64",)),
}
_OPEN_ENDED = (tree.Unary, tree.Binary, tree.When, tree.If)
_POSTFIX = frozenset({"[", ".", ".%", "^", "{"})
_AFTER_A_NAME = _POSTFIX | {"(", "<<"}
_KEYWORD_FORMS = frozenset({"merge", "case", "last", "any", "forall", "exists"})
_OPENERS = _KEYWORD_FORMS | {"with", "current", "lnot", *NATIVE_WORDS}
_OPERAND_KINDS = frozenset({"name", "number", "(", "pre", "not", "true", "false", "if", "int", "real"})
_AFTER_AN_OPERAND = frozenset({"continue", "every", "provided", "with", "until", "unless", "end", "of", *_INFIX})


def starts_operand(token: Token) -> bool:
    """Tells `current x` from a variable named `current`."""
    return token.kind in _OPERAND_KINDS and token.text not in _AFTER_AN_OPERAND


def _is_unclear(left: tree.Binary | tree.Unary, operator: str) -> bool:
    """Mathematics groups `-a ** b` and `a ** b ** c` to the right, and Vélus binds `land` looser than `lor`."""
    if operator == "**":
        return left.operator in ("-", "**")
    pair = (left.operator, operator)
    is_bitwise = operator in _BITWISE or left.operator in _BITWISE
    return is_bitwise and left.operator != operator and all(word in _AT_THE_LEVEL_OF_OR for word in pair)


class ExpressionGrammar(TypeGrammar):
    infixes = _INFIX | _BITWISE | {"**": JOIN_BITS}
    sampling_level = WHEN
    to_the_right: tuple[int, ...] = _TO_THE_RIGHT
    casts_in_ascriptions = True  # Vélus converts with `(e : type)`
    _bar_ends_branch = _is_in_branches = False

    def expression(self, level: int = 0) -> tree.Expr:
        """An expression whose operators bind at least as tightly as `level`."""
        self.descend()
        start = self.token.start
        left = self.operand()
        while (found := self.infixes.get(self.token.text, -1)) >= level and not self._at_next_branch():
            operator = self.advance().text
            if found == self.sampling_level:
                clock = self.clock()
                clock = tree.Unary("not", clock, clock.span) if operator == "whenot" else clock
                left = tree.When(left, clock, self.since(start))
            else:
                if operator == "=" and self.at("="):
                    raise ProgramError("`==` is not an operator", self.here(), "equality is `=`")
                if found == OR or operator == "**":
                    self.require_clear_grouping(left, operator)
                right = self.expression(found if found in self.to_the_right else found + 1)
                left = self.joined(operator, left, right, start)
        self.depth -= 1
        return left

    def require_clear_grouping(self, left: tree.Expr, operator: str) -> None:
        if isinstance(left, tree.Binary | tree.Unary) and not left.parenthesised and _is_unclear(left, operator):
            message = f"languages group `{operator}` after `{left.operator}` differently"
            raise ProgramError(message, self.since(left.span.start), "add parentheses")

    def joined(self, operator: str, left: tree.Expr, right: tree.Expr, start: int) -> tree.Expr:
        return tree.Binary("mod" if operator == "%" else operator, left, right, self.since(start))

    def _at_next_branch(self) -> bool:
        if self.token.text != "|":
            return self.token.text in _BITWISE and self.peek().text in ("=", ",", ".", "do")
        following = self.peek(2).text
        return following in ("do", "var") or (self._bar_ends_branch and following in ("->", "=>"))

    def clock(self) -> tree.Expr:
        start = self.token.start
        if self.accept("not"):
            return tree.Unary("not", self.expression(PREFIX), self.since(start))
        if self.token.kind in ("name", "true", "false") and self.peek().text == "(" and self.peek(3).text == ")":
            case = self.case()
            self.expect("(")
            subject = self.name()
            self.expect(")")
            return tree.Binary("=", subject, case, self.since(start))
        return self.expression(PREFIX)

    def case(self) -> tree.Expr:
        """`true`, `false`, an enum value or `_`."""
        span = self.here()
        if word := self.accept("true", "false"):
            return tree.Literal(word == "true", span)
        return self.name("`true`, `false` or an enum value")

    def array_size(self) -> tree.Expr:
        size: tree.Expr = self.name() if self.token.kind == "name" else self.primary()
        while self.at(".") and self.peek().kind == "name":
            size = tree.Select(size, self.selector(), self.since(size.span.start))
        return size

    def operand(self) -> tree.Expr:
        kind, word, start, end = self.token.kind, self.token.text, self.token.start, self.token.end
        if kind == "name" and word not in _OPENERS and self.tokens[self.position + 1].text not in _AFTER_A_NAME:
            self.advance()  # most operands are plain variables
            return tree.Name(word, Span(self.source, start, end))
        if word == "if" or (word == "with" and starts_operand(self.peek())):
            return self.conditional(word)
        if word == "not":
            self.advance()
            return tree.Unary(word, self.expression(NOT), self.since(start))
        if word in ("pre", "-", "+", "!", "int", "real") or self.at_contextual_prefix(word):
            self.advance()
            operand = self.expression(PREFIX)
            return operand if word == "+" else tree.Unary(word, operand, self.since(start))
        return self.with_postfixes(self.primary(), start)

    def with_postfixes(self, operand: tree.Expr, start: int) -> tree.Expr:
        while self.token.text in _POSTFIX:
            operand = self.postfix(operand, start)
        return operand

    def at_contextual_prefix(self, word: str) -> bool:
        if word in NATIVE_WORDS:
            return starts_operand(self.peek()) or self.peek().text == "-"
        if word == "lnot":  # `lnot(x)` is a call, which the checker reads as this operator if no node has the name
            return starts_operand(self.peek()) and self.peek().text != "("
        return word == "current" and starts_operand(self.peek())

    def conditional(self, keyword: str) -> tree.Expr:
        branches = []  # a loop, because generated `else if` chains run to thousands
        while self.at(keyword):
            start = self.advance().start
            condition = self.expression()
            self.expect("then")
            branches.append((start, condition, self.expression()))
            self.expect("else", f"every `{keyword}` expression needs an `else`")
        result = self.expression()
        for start, condition, then in reversed(branches):
            result = tree.If(condition, then, result, self.since(start), keyword == "with", lazy=keyword == "when")
        return result

    def selector(self) -> tree.Selector:
        start = self.token.start
        if self.accept("."):
            return tree.Field(self.name("a field name").name, self.since(start))
        if self.accept(".%"):
            return tree.Field(f"%{self.integer()}", self.since(start))
        self.expect("[")
        return self.subscript(self.expression(), start)

    def selectors(self) -> list[tree.Selector]:
        path = []
        while self.at("[", ".", ".%"):
            path.append(self.selector())
        return path

    def integer(self) -> int:
        if not self.token.text.isdigit():
            raise self.unexpected("a whole number")
        return int(number_value(self.since(self.advance().start)))

    def subscript(self, first: tree.Expr, start: int) -> tree.Selector:
        last = self.expression() if self.accept("..") else None
        stride = self.expression() if last and self.accept("step") else None
        self.expect("]")
        return tree.Slice(first, last, stride, self.since(start)) if last else tree.Index(first, self.since(start))

    def postfix(self, operand: tree.Expr, start: int) -> tree.Expr:
        opening = self.token.start
        if self.accept("^"):
            return tree.Binary("^", operand, self.array_size(), self.since(start))
        selector: tree.Selector
        if self.accept("{"):
            field = self.name("a field name")
            selector, closer = tree.Field(field.name, field.span), "}"
        elif self.accept("["):
            position = self.expression()
            if not self.at(":="):
                return tree.Select(operand, self.subscript(position, opening), self.since(start))
            selector, closer = tree.Index(position, position.span), "]"
        else:
            return tree.Select(operand, self.selector(), self.since(start))
        self.expect(":=")
        value = self.expression()
        self.expect(closer)
        return tree.Update(operand, [selector], value, self.since(start))

    def arguments(self) -> list[tree.Expr]:
        self.expect("(")
        return self.separated(self.expression, ")", ",")

    def primary(self) -> tree.Expr:
        start, kind = self.token.start, self.token.kind
        if kind == "name":
            return self._named()
        if kind == "number":
            span = self.since(self.advance().start)
            literal = tree.Literal(self.number(span), span)
            if self.token.text in SECONDS_IN and not self._is_in_branches:
                return tree.Duration(literal.value * SECONDS_IN[self.advance().text], self.since(start))
            return self._with_suffix(literal) if self.token.start == span.end and self.token.kind == "name" else literal
        if kind in ("true", "false"):
            return self.case()
        if kind == "(":
            return self._parenthesised()
        if self.accept("#"):
            return tree.Items(tree.ItemsKind.AT_MOST_ONE, self.arguments(), self.since(start))
        if self.accept("[", "{"):
            items = self.separated(self.expression, "]" if kind == "[" else "}", ",")
            return tree.Items(tree.ItemsKind.ARRAY if kind == "[" else tree.ItemsKind.TUPLE, items, self.since(start))
        raise self.unexpected("an expression")

    def number(self, span: Span) -> int | Fraction:
        return number_value(span)

    def _with_suffix(self, literal: tree.Literal) -> tree.Expr:
        """As in C, it has the first of its suffix's types that holds it."""
        suffix, is_whole = self.token.text.lower(), isinstance(literal.value, int)
        if suffix == "f" or (suffix == "l" and not is_whole):
            type_ = "real"
        elif is_whole and suffix in _TYPES_OF_SUFFIX:
            type_ = next((t for t in _TYPES_OF_SUFFIX[suffix] if literal.value <= machine_range(Sort.parse(t))[1]), "")
        else:
            return literal
        if not type_:
            raise ProgramError("this number has more than 64 bits", literal.span)
        self.advance()
        return tree.Unary(type_, literal, self.since(literal.span.start))

    def _parenthesised(self) -> tree.Expr:
        start = self.advance().start
        if self._at_call_modifier():
            return self._modified_call(start)
        items = [] if self.at(")") else self.one_or_more(self.expression)
        if len(items) == 1 and self.accept(":"):
            type_ = self.type()
            self.expect(")")
            return tree.Ascription(items[0], type_, self.since(start), self.casts_in_ascriptions)
        if len(items) == 1 and self.accept("with"):
            while not self.at(")"):
                path = [self.selector(), *self.selectors()]
                self.expect("=")
                items[0] = tree.Update(items[0], path, self.expression(), self.since(start))
                self.accept(";")
        self.expect(")")
        if len(items) != 1:
            return tree.Items(tree.ItemsKind.GROUP, items, self.since(start))
        return replace(items[0], parenthesised=True) if isinstance(items[0], _OPEN_ENDED) else items[0]

    def _at_call_modifier(self) -> bool:
        if not self.at("activate", "restart", "reset"):
            return False
        following = self.peek()
        return (following.kind == "name" and starts_operand(following)) or (
            following.text == "(" and self.peek(2).text == "restart" and self.peek(3).kind == "name"
        )

    def _modified_call(self, start: int) -> tree.Expr:
        """`(activate f every c [initial default d] [restart every r])(args)` and `(restart f every r)(args)`."""
        activates = self.advance().text == "activate"
        nested = self.accept("(") and self.accept("restart")
        node = self.reference()
        self.expect("every")
        restart: tree.Expr | None = None
        if nested:
            restart = self.expression()
            self.expect(")")
            self.expect("every")
        condition, defaults = self.expression(), None
        while activates and (word := self.accept("initial", "restart")):
            self.expect("default" if word == "initial" else "every")
            if word == "initial":
                defaults = self.one_or_more(self.expression)
            else:
                restart = self.expression()
        self.expect(")")
        call: tree.Expr = tree.Call(node, self.arguments(), self.since(start))
        if not activates:
            return tree.Restart(call, condition, call.span)
        return tree.Activate(
            tree.Restart(call, restart, call.span) if restart else call, condition, defaults, call.span
        )

    def _named(self) -> tree.Expr:
        word, start, following = self.token.text, self.token.start, self.peek()
        if word in _KEYWORD_FORMS and (special := self._keyword_form(word)):
            return special
        if following.text not in ("(", "<<", "{") or (following.text == "{" and self.peek(3).text == ":="):
            return self.name()
        reference = self.reference()
        if self.accept("{"):
            return self.record(reference)
        arguments = self.arguments()
        if word == "nor":
            return tree.Items(tree.ItemsKind.NONE, arguments, self.since(start))
        if word == "condact" and not reference.arguments and len(arguments) >= 2:
            return tree.Activate(arguments[1], arguments[0], arguments[2:], self.since(start))
        return tree.Call(reference, arguments, self.since(start))

    def record(self, record_type: tree.Reference) -> tree.Expr:
        base = None
        if not self.at("}") and self.peek().text != "=":
            base = self.expression()
            self.expect("with")

        def field() -> tuple[tree.Name, tree.Expr]:
            name = self.name("a field name")
            self.expect("=")
            return name, self.expression()

        fields = self.separated(field, "}", ";", ",")
        return tree.RecordLiteral(record_type, fields, base, self.since(record_type.span.start))

    def _keyword_form(self, word: str) -> tree.Expr | None:
        """The construct that a contextual keyword opens here, or None if it is just a name."""
        start, following = self.token.start, self.peek()
        before_name = following.kind == "name" and starts_operand(following)
        if word == "last" and before_name:
            self.advance()
            return tree.Last(self.name(), self.since(start))
        if word == "any" and (before_name or following.text in ("{", "bool", "int", "real")):
            self.advance()
            type_ = self.refinement() if self.accept("{") else self.type()
            premise = self.expression(IMPLIES) if self.accept("assuming") else None
            return tree.AnyValue(type_, self.since(start), premise)
        if word in ("forall", "exists") and following.text == "(" and self._binds_variables():
            self.advance()
            variables = self.parameter_list()
            return tree.Quantifier(word == "forall", variables, self.expression(IMPLIES), self.since(start))
        if word == "merge" and before_name:
            self.advance()
            return tree.Merge(tree.MergeKind(word), self.name(), self._branches(), self.since(start))
        if word == "merge" and following.text == "(":
            return self._positional_merge()
        if word == "case" and starts_operand(following) and (following.text != "(" or self._closes_before("of")):
            self.advance()
            subject = self.expression()
            self.expect("of")
            return tree.Merge(tree.MergeKind(word), subject, self._branches(), self.since(start))
        return None

    def _binds_variables(self) -> bool:
        distance = 3
        while self.peek(distance).text == ",":
            distance += 2
        return self.peek(distance).text == ":"

    def _closes_before(self, word: str) -> bool:
        distance, open_parentheses = 2, 1
        while open_parentheses and self.peek(distance).kind not in ("end", ";"):
            open_parentheses += {"(": 1, ")": -1}.get(self.peek(distance).kind, 0)
            distance += 1
        return self.peek(distance).text == word

    def _positional_merge(self) -> tree.Expr:
        name = self.reference()
        start = name.span.start
        self.expect("(")
        items = [] if self.at(")") else self.one_or_more(self.expression)
        if len(items) == 1 and self.accept(";"):
            values = self.separated(self.expression, ")", ";")
            if len(values) != 2:
                raise ProgramError("`merge(c; a; b)` takes a clock and two flows", self.since(start))
            branches = [tree.Branch(tree.Literal(case, name.span), value) for case, value in zip((True, False), values)]
            return tree.Merge(tree.MergeKind.POSITIONAL, items[0], branches, self.since(start))
        self.expect(")")
        if len(items) == 1 and self.at("("):
            return tree.Merge(tree.MergeKind.MERGE, items[0], self._branches(), self.since(start))
        return tree.Call(name, items, self.since(start))

    def _branches(self) -> list[tree.Branch]:
        if not self.at("(", "|") or self.peek(2).text not in ("->", "=>"):
            if self.peek(1).text in ("->", "=>"):
                return [self._branch("|"), *(self._branches() if self.at("|") else [])]
            span = self.here()  # Heptagon and early Vélus: `merge c (a) (b)`
            self._is_in_branches = self.token.kind == "number"  # `merge c 0 s` has no duration
            try:
                first = self.array_size()
            finally:
                self._is_in_branches = False
            return [
                tree.Branch(tree.Literal(True, span), first),
                tree.Branch(tree.Literal(False, span), self.array_size()),
            ]
        branches, opener = [], self.token.text
        while self.at(opener) and self.peek(2).text in ("->", "=>"):
            self.advance()
            branches.append(self._branch(opener))
        if opener == "|":
            self.accept("end")
        return branches

    def _branch(self, opener: str) -> tree.Branch:
        case = self.case()
        self.advance()
        outer, self._bar_ends_branch = self._bar_ends_branch, opener == "|"
        value = self.expression()
        self._bar_ends_branch = outer
        if opener == "(":
            self.expect(")")
        return tree.Branch(case, value)
