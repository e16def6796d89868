"""The grammar of declarations."""

from __future__ import annotations

from collections.abc import Iterator

from lustre_py.errors import ProgramError
from lustre_py.includes import Include
from lustre_py.reactive.syntax import tree
from lustre_py.reactive.syntax.cursor import KEYWORDS
from lustre_py.reactive.syntax.expressions import SIGNAL_KEYWORDS, Expressions
from lustre_py.reactive.syntax.tokens import Kind, Token, declarations_of
from lustre_py.reactive.terms import LineKind
from lustre_py.source import Source

_LINE_WORDS = frozenset(map(str, LineKind))


def calculus_line(source: Source) -> tree.Name | None:
    tokens = next(declarations_of(source), None)
    if tokens is None or tokens[0].text != "calculus":
        return None
    parser = _Parser(tokens[1:], KEYWORDS)
    name = parser.name("the name of a calculus")
    parser.finish()
    return name


def parse(source: Source, with_signals: bool) -> Iterator[tree.Declaration | Include]:
    for number, tokens in enumerate(declarations_of(source)):
        if tokens[0].text != "calculus":
            yield parse_declaration(tokens, with_signals)
        elif number:
            raise ProgramError("the `calculus` line must come first", tokens[0].span)


def parse_declaration(tokens: list[Token], with_signals: bool) -> tree.Declaration | Include:
    parser = _Parser(tokens, KEYWORDS | SIGNAL_KEYWORDS if with_signals else KEYWORDS)
    declaration = parser.declaration()
    parser.finish()
    return declaration


def parse_signature(text: str) -> tree.Signature:
    parser = _Parser(next(declarations_of(Source("<built in>", text))), KEYWORDS)
    return parser.signature(tree.Name(parser.next.span, ""))


class _Parser(Expressions):
    def finish(self) -> None:
        if self.next.kind != Kind.END:
            self.fail("the end of the declaration", "a new declaration starts in column 1")

    def declaration(self) -> tree.Declaration | Include:
        start = self.next.span
        if self.accept("include"):
            return Include(self.string(), self.since(start))
        if self.accept("data"):
            name, parameters = self.capitalised("the name of a type"), self._parameters()
            constructors = [self._constructor()]
            while self.accept("|"):
                constructors.append(self._constructor())
            return tree.Data(name, parameters, constructors)
        if self.accept("type"):
            return tree.Alias(self.capitalised("the name of a type"), self._parameters(), self.type())
        if self.next.text == "extern" and self.ahead(1).kind == Kind.NAME and self.ahead(2).text == ":":
            _, name, _ = self.take(), self.name(), self.take()
            return tree.Extern(name, [], self.type())
        if self.accept("node"):
            return self._node()
        if self._accept_keyword("signal"):
            return tree.SignalDefinition(self.name(), self._parameters(), self.with_where(self.expression()))
        if not self.at_name() or (self.next.text in _LINE_WORDS and self.ahead(1).kind == Kind.STRING):
            self.fail("a declaration", "a line that goes on with a declaration or a node must be indented")
        if self.ahead(1).text == ":":
            name, _ = self.name(), self.take()
            return self.signature(name)
        return self.equation()

    def _constructor(self) -> tree.WrittenType:
        written = self.applied_type()
        if written.arguments or not self.accept("{"):
            return written
        fields = self.listed(self._field, ",", "}")
        types, labels = [type_ for _, type_ in fields], [label for label, _ in fields]
        return tree.WrittenType(self.since(written.span), written.name, types, labels)

    def _field(self) -> tuple[tree.Name, tree.WrittenType]:
        name = self.name("the name of a field")
        self.expect(":", "each field has its own type: `{ x : Int, y : Int }`")
        return name, self.type()

    def _parameters(self) -> list[tree.Name]:
        names = self.names()
        self.expect("=")
        return names

    def signature(self, name: tree.Name) -> tree.Signature:
        constraints, type_ = [], self.type()
        while self.accept("=>"):
            constraints += type_.arguments if type_.name == tree.TUPLE else [type_]
            type_ = self.type()
        return tree.Signature(name, constraints, type_)

    def _node(self) -> tree.Node:
        name = self.name("the name of the node")
        self.keywords |= _LINE_WORDS
        self.expect("(", "a node with no input is written `node main ()`")
        inputs = self.listed(self._input, ",", ")", {";": "commas part the inputs: `(a : Int, b : Int)`"})
        cells, lines = list[tree.Name](), []
        while self.accept("," if cells else "cells"):
            cells.append(self.name())
        while self.next.kind != Kind.END:
            lines.append(self._line())
        return tree.Node(name, inputs, cells, lines)

    def _input(self) -> tuple[tree.Name, tree.WrittenType]:
        name = self.name("the name of an input")
        self.expect(":", "each input has its own type: `(a : Int, b : Int)`")
        return name, self.type()

    def _line(self) -> tree.Line:
        start = self.next.span
        if self.next.text not in _LINE_WORDS:
            hint = "a node's `let` has no `in`" if self.next.text == "in" else ""
            self.fail("`let`, `output`, `assume` or `check`", hint)
        kind, name = LineKind(self.take().text), None
        if kind == LineKind.OUTPUT:
            name = self.name("the name of the output")
            self.expect("=")
        elif kind != LineKind.LET and self.next.kind == Kind.STRING:
            name = tree.Name(self.next.span, self.string())
        elif kind == LineKind.LET and "signal" in self.keywords and self.next.text == "signal":
            self.fail("a name", "a line is a signal already; if it reads its own past: `let x = let signal x = s in x`")
        term = self.binding() if kind == LineKind.LET else self.with_where(self.expression())
        span = self.since(start)
        return tree.Line(kind, name or tree.Name(span, span.text.removeprefix("check ")), term, span)
