"""Reads the tokens of one declaration, and the literals, types and patterns among them."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from typing import NoReturn, TypeVar

from lustre_py import limits
from lustre_py.errors import ProgramError
from lustre_py.reactive.syntax.tokens import Kind, Token
from lustre_py.reactive.syntax.tree import EMPTY_LIST, LONGER_LIST, TUPLE, Labelled, Name, Named, WrittenType
from lustre_py.reactive.terms import Bind, Binder, Constant, Equals, Pattern, Wildcard
from lustre_py.source import Span

T = TypeVar("T")
KEYWORDS = frozenset({"let", "in", "if", "then", "else", "case", "of", "true", "false", "div", "mod", "where"})
_ESCAPES = {"n": "\n", "t": "\t", '"': '"', "\\": "\\"}
_HINTS = {
    "where": "`where` ends a definition or a node's line; inside an expression, write `let ... in ...`",
    "|": "a guard stands before the `=`, as in `f x | x < 0 = 0`",
}


class Cursor:
    def __init__(self, tokens: list[Token], keywords: frozenset[str]) -> None:
        self.tokens, self.position, self.keywords = tokens, 0, keywords
        self._depth = 0
        self._margin, self._item = -1, 0  # the column of a block that has no braces, and where its item starts

    @property
    def next(self) -> Token:
        token = self.tokens[self.position]
        if self._margin >= 0 and self.position != self._item and self._is_offside(token):
            before = self.tokens[self.position - 1].span
            return Token(Kind.END, "", Span(before.source, before.end, before.end))
        return token

    def _is_offside(self, token: Token) -> bool:
        gap = token.span.source.text[self.tokens[self.position - 1].span.end : token.span.start]
        return "\n" in gap and token.text not in (")", "}", "]") and _column(token) <= self._margin

    def block(self, item: Callable[[], T]) -> list[T]:
        """Items in braces, or by the offside rule: each starts in the column of the first, or after a `;`."""
        if self.accept("{"):
            return self.listed(item, ";", "}")
        if self.next.kind == Kind.END:
            return []
        outer, items = (self._margin, self._item), []
        self._margin, closers = _column(self.next), self.keywords - {"true", "false"} | {"}"}
        while True:
            self._item = self.position
            items.append(item())
            separated, token = self.accept(";"), self.tokens[self.position]
            goes_on = _column(token) == self._margin if self._is_offside(token) else separated
            if not goes_on or token.kind == Kind.END or token.text in closers:
                break
        self._margin, self._item = outer
        return items

    def ahead(self, distance: int) -> Token:
        return self.tokens[min(self.position + distance, len(self.tokens) - 1)]

    def take(self) -> Token:
        self.position += 1
        return self.tokens[self.position - 1]

    def accept(self, text: str) -> bool:
        found = self.next.text == text
        self.position += found
        return found

    def expect(self, text: str, help: str = "") -> None:
        if not self.accept(text):
            self.fail(f"`{text}`", help)

    def fail(self, wanted: str, help: str = "") -> NoReturn:
        token = self.next
        if token.kind == Kind.END:
            help = help or "a line that goes on with a declaration must be indented"
            raise ProgramError(f"expected {wanted}, but the declaration ends here", token.span, help)
        raise ProgramError(f"expected {wanted}, found `{token.text[:40]}`", token.span, _HINTS.get(token.text, help))

    @contextmanager
    def nested(self) -> Iterator[None]:
        self._depth += 1
        if self._depth > limits.NESTING:
            raise ProgramError(f"this is nested more than {limits.NESTING:,} deep", self.next.span)
        yield
        self._depth -= 1

    def since(self, start: Span) -> Span:
        return Span(start.source, start.start, max(start.end, self.tokens[self.position - 1].span.end))

    def listed(self, item: Callable[[], T], separator: str, closer: str, hints: Mapping[str, str] = {}) -> list[T]:
        """A `;` may also end the last item. `hints` has help for tokens that may stand in a separator's place."""
        items: list[T] = []
        while not ((not items or separator == ";") and self.accept(closer)):
            items.append(item())
            if not self.accept(separator):
                if not self.accept(closer):
                    self.fail(f"`{separator}` or `{closer}`", hints.get(self.next.text, ""))
                break
        return items

    def at_name(self) -> bool:
        return self.next.kind == Kind.NAME and self.next.text not in self.keywords

    def name(self, what: str = "a name") -> Name:
        if not self.at_name():
            is_capitalised = self.next.kind == Kind.CAPITALISED
            self.fail(what, "only types and constructors start with a capital" if is_capitalised else "")
        return Name(self.next.span, self.take().text)

    def names(self) -> list[Name]:
        found = []
        while self.at_name():
            found.append(self.name())
        return found

    def capitalised(self, what: str) -> Name:
        if self.next.kind != Kind.CAPITALISED:
            self.fail(what, "it starts with a capital")
        return Name(self.next.span, self.take().text)

    # Literals

    def at_literal(self) -> bool:
        return self.next.kind in (Kind.NUMBER, Kind.STRING) or self.next.text in ("true", "false")

    def literal(self) -> Constant:
        if self.next.kind == Kind.STRING:
            return self.string()
        return self.number() if self.next.kind == Kind.NUMBER else self.take().text == "true"

    def number(self) -> int | Fraction:
        if self.next.kind != Kind.NUMBER:
            self.fail("a number")
        _, text, span = self.take()
        exponent = text.lower().partition("e")[2]
        if len(text) > limits.NUMBER_DIGITS or abs(int(exponent or 0)) > limits.NUMBER_DIGITS:
            raise ProgramError(f"this number has more than {limits.NUMBER_DIGITS:,} digits", span)
        return int(text) if text.isdigit() else Fraction(text)

    def string(self) -> str:
        if self.next.kind != Kind.STRING:
            self.fail("text in double quotes")
        _, text, span = self.take()

        def unescaped(escape: re.Match[str]) -> str:
            if escape[1] not in _ESCAPES:
                raise ProgramError(f"unknown escape `{escape[0]}`", span, r"a string may hold \n, \t, \" and \\")
            return _ESCAPES[escape[1]]

        return re.sub(r"\\(.)", unescaped, text[1:-1])

    # Types

    def type(self) -> WrittenType:
        start = self.next.span
        with self.nested():
            left = self.applied_type() if self.next.kind == Kind.CAPITALISED else self._simple_type()
            if not self.accept("->"):
                return left
            right = self.type()
        return WrittenType(self.since(start), "->", [left, right])

    def applied_type(self) -> WrittenType:
        name, arguments = self.capitalised("a constructor"), []
        while self.at_name() or self.next.kind == Kind.CAPITALISED or self.next.text == "(":
            arguments.append(self._simple_type())
        return WrittenType(self.since(name.span), name.text, arguments)

    def _simple_type(self) -> WrittenType:
        start = self.next.span
        if self.accept("("):
            items = self.listed(self.type, ",", ")")
            return items[0] if len(items) == 1 else WrittenType(self.since(start), TUPLE, items)
        if not self.at_name() and self.next.kind != Kind.CAPITALISED:
            self.fail("a type", "a list of `T` is `List T`" if self.next.text == "[" else "")
        return WrittenType(start, self.take().text, [])

    # Patterns

    def pattern(self) -> Pattern:
        with self.nested():
            return self._pattern()

    def _pattern(self) -> Pattern:
        start = self.next.span
        left: Pattern
        if self.next.kind == Kind.CAPITALISED:
            if self.ahead(1).text == "{":
                left = self._simple_pattern()
            else:
                name, fields = self.take().text, self.simple_patterns()
                left = Named(self.since(start), name, fields)
        elif self.accept("-"):
            value = -self.number()
            left = Equals(self.since(start), value)
        else:
            left = self._simple_pattern()
        if not self.accept("::"):
            return left
        tail = self.pattern()
        return Named(self.since(start), "::", [left, tail])

    def simple_patterns(self) -> list[Pattern]:
        patterns = []
        while self.at_name() or self.at_literal() or self.next.kind == Kind.CAPITALISED or self.next.text in ("(", "["):
            patterns.append(self._simple_pattern())
        return patterns

    def _simple_pattern(self) -> Pattern:
        start = self.next.span
        if self.accept("("):
            items = self.listed(self.pattern, ",", ")", {":": "a list is `Cons x xs`, and a stream is `x :: xs`"})
            return items[0] if len(items) == 1 else Named(self.since(start), TUPLE, items)
        if self.accept("["):
            items = self.listed(self.pattern, ",", "]")
            rest = Named(self.since(start), EMPTY_LIST, [])
            for item in reversed(items):
                rest = Named(rest.span, LONGER_LIST, [item, rest])
            return rest
        if self.at_literal():
            return Equals(start, self.literal())
        if self.next.kind == Kind.CAPITALISED:
            name = self.take().text
            if not self.accept("{"):
                return Named(start, name, [])
            fields = self.listed(self._field_pattern, ",", "}")
            return Labelled(self.since(start), name, [label for label, _ in fields], [field for _, field in fields])
        name = self.name("a pattern").text
        return Wildcard(start) if name == "_" else Bind(start, Binder(name, start))

    def _field_pattern(self) -> tuple[Name, Pattern]:
        label = self.name("the name of a field")
        return label, self.pattern() if self.accept("=") else Bind(label.span, Binder(label.text, label.span))


def _column(token: Token) -> int:
    text, start = token.span.source.text, token.span.start
    return len(text[text.rfind("\n", 0, start) + 1 : start].expandtabs())
