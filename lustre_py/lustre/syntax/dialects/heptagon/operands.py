"""What operators apply to: literals, names, calls, iterators, and all that stands in brackets."""

from __future__ import annotations

from hashlib import blake2b

from lustre_py.lustre.syntax import tree
from lustre_py.lustre.syntax.dialects.heptagon.names import PRINTING, NameGrammar, Path
from lustre_py.lustre.syntax.dialects.heptagon.operators import built_in, constant
from lustre_py.lustre.syntax.lexer import number_value

_ITERATORS = ("map", "mapi", "fold", "foldi", "mapfold")


def _fingerprint(text: str) -> int:
    """The number that stands for a string, the same in every module. It fits a signed 64-bit word."""
    return int.from_bytes(blake2b(text.encode(errors="replace"), digest_size=8).digest()) >> 2


class OperandGrammar(NameGrammar):
    def case(self) -> tree.Expr:
        return super().case() if self.at("true", "false") else self.value(self.path("`true`, `false` or an enum value"))

    def _case_length(self, distance: int) -> int:
        """How many tokens an enum's value or a Boolean takes there, or 0."""
        if self.at_module(distance):
            return 3 * self.at_capital(distance + 2)
        return self.at_capital(distance) or self.peek(distance).text in ("true", "false")

    def clock(self) -> tree.Expr:
        """`c`, `not c` or `A(c)`."""
        start = self.token.start
        if self.accept("not"):
            return tree.Unary("not", self.name("the name of a clock"), self.since(start))
        if not self._case_length(0):
            return self.name("the name of a clock")
        case = self.case()
        self.expect("(")
        subject = self.name()
        self.expect(")")
        return tree.Binary("=", subject, case, self.since(start))

    def negated_clock(self) -> tree.Expr:
        name = self.name("the name of a clock")
        return tree.Unary("not", name, name.span)

    def clock_path(self) -> list[tree.Expr] | None:
        """`:: . on a onot b on A(k)`, if it is there. `on` may stand for `::`, and the dot may be left out."""
        if not self.accept("::", "on"):
            return None
        path = [] if self.accept(".") else [self.clock()]
        while word := self.accept("on", "onot"):
            path.append(self.clock() if word == "on" else self.negated_clock())
        return path

    def array_size(self) -> tree.Expr:
        """An operand with no call and no index, as where another may follow it directly."""
        operand = self._atom()
        while self.at(".") and self.peek().kind == "name":
            operand = self.field_of(operand)
        return operand

    def field_of(self, record: tree.Expr) -> tree.Expr:
        start = self.advance().start
        field = tree.Field(self.path("a field name").name, self.since(start))
        return tree.Select(record, field, self.since(record.span.start))

    def primary(self) -> tree.Expr:
        start = self.token.start
        if self.at(*_ITERATORS):
            return self._iterator()
        if self.accept("last"):
            return tree.Last(self.name(), self.since(start))
        if self.accept("merge"):
            return tree.Merge(tree.MergeKind.MERGE, self.name("the name of a clock"), self._cases(), self.since(start))
        if self.accept("split"):
            return built_in("split", [self.name("the name of a clock"), *self.arguments()], self.since(start))
        if self.accept("reinit"):
            return built_in("reinit", self.arguments(), self.since(start))
        if self.accept("inlined"):  # every call is
            return self._call(self.path("a node's name"))
        if self.token.kind != "name" and not self.at_operator_name():
            return self._atom()
        path = self.path()
        return self._call(path) if self.at("(", "<<") else self.value(path)

    def _atom(self) -> tree.Expr:
        kind, word, span = self.token.kind, self.token.text, self.here()
        if kind == "name":
            return self.value(self.path())
        if kind == "number":
            self.advance()
            return tree.Literal(int(word, 0) if word[:2].lower() in ("0o", "0b") else number_value(span), span)
        if kind == "string":
            self.advance()
            return built_in("string literal", [], span, constant(_fingerprint(word), span))
        if self.at("true", "false"):
            return self.case()
        if kind not in ("(", "[", "{"):
            raise self.unexpected("an expression")
        self.advance()
        return {"(": self._group, "[": self._array, "{": self._record}[kind](span.start)

    def _group(self, start: int) -> tree.Expr:
        items = [] if self.at(")") else self.one_or_more(self.expression)
        path = self.clock_path()
        self.expect(")")
        span = self.since(start)
        if path is not None:
            return built_in("on", [*path, *items], span, constant(len(path), span))
        return items[0] if len(items) == 1 else tree.Items(tree.ItemsKind.GROUP, items, span)

    def indices(self) -> list[tree.Expr]:
        positions: list[tree.Expr] = []
        while not positions or self.at("["):
            self.expect("[")
            positions.append(self.expression())
            self.expect("]")
        return positions

    def _array(self, start: int) -> tree.Expr:
        items = self.one_or_more(self.expression)
        if len(items) > 1 or not self.accept("with"):
            self.expect("]")
            return tree.Items(tree.ItemsKind.ARRAY, items, self.since(start))
        positions = self.indices()
        self.expect("=")
        value = self.expression()
        self.expect("]")
        return built_in("with", [items[0], value, *positions], self.since(start))

    def _record(self, start: int) -> tree.Expr:
        if self.peek(3 if self.at_module() else 1).text == "=":
            fields = self.separated(self._field, "}", ";")
            named = [(tree.Name(field.name, field.span), value) for field, value in fields]
            return tree.RecordLiteral(self.record_with(fields[0][0]), named, None, self.since(start))
        record = self.expression()
        self.expect("with")
        self.expect(".", "write `{ record with .field = value }`")
        field, value = self._field()
        self.expect("}")
        return tree.Update(record, [tree.Field(field.name, field.span)], value, self.since(start))

    def _field(self) -> tuple[Path, tree.Expr]:
        field = self.path("a field name")
        self.expect("=")
        return field, self.expression()

    def _at_case(self) -> bool:
        length = self._case_length(1)
        return self.at("(") and length > 0 and self.peek(1 + length).text == "->"

    def _cases(self) -> list[tree.Branch]:
        span, branches = self.here(), []
        while self._at_case():
            self.advance()
            case = self.case()
            self.expect("->")
            branches.append(tree.Branch(case, self.expression()))
            self.expect(")")
        return branches or [tree.Branch(tree.Literal(case, span), self.array_size()) for case in (True, False)]

    def _statics(self) -> list[tree.StaticArgument]:
        values = self.separated(lambda: self.static(self.expression), ">>", ",") if self.accept("<<") else []
        return [constant(value, value.span) for value in values]

    def _node_named(self, path: Path) -> tree.Reference:
        return tree.Reference(self.callee(path), self._statics(), self.since(path.span.start))

    def _call(self, path: Path) -> tree.Expr:
        node = self._node_named(path)
        if node.name != PRINTING:
            return tree.Call(node, self.arguments(), self.since(path.span.start))
        self.warn(f"`{path.name}` prints nothing in lsim", path.span, "make the values outputs, or use `--show`")
        return built_in("no effect", self.arguments(), self.since(path.span.start))

    def _iterator(self) -> tree.Expr:
        """`map<<n>> f(arrays)`, or at most `map<<n, m>> (f<<k>>) <(shared)> (arrays)`."""
        word = self.advance()
        if not self.at("<<"):
            raise self.unexpected("`<<`", f"give the size: `{word.text}<<n>> f(...)`")
        sizes = self._statics()
        bracketed = not self.at_operator_name() and self.accept("(")
        node = self._node_named(self.path("a node's name"))
        if bracketed:
            self.expect(")")
        shared: list[tree.Expr] = []
        if self.accept("<"):
            shared = self.arguments()
            self.expect(">")
        arguments, span = self.arguments(), self.since(word.start)
        statics = tree.StaticArgument(node, None, node.span), constant(len(shared), span), *sizes
        return built_in(word.text, shared + arguments, span, *statics)
