"""The grammar of expressions. RT-FRP's signals are read as expressions, and told apart when names are resolved."""

from __future__ import annotations

from lustre_py.errors import ProgramError
from lustre_py.reactive import terms
from lustre_py.reactive.syntax import tree
from lustre_py.reactive.syntax.cursor import Cursor
from lustre_py.reactive.syntax.tokens import Kind, Token
from lustre_py.reactive.syntax.tree import EMPTY_LIST, LONGER_LIST, NEGATION, Equation, LocalDefinition, Name, Typed
from lustre_py.reactive.terms import Apply, Binder, Case, Clause, Term
from lustre_py.source import Span

_LOOSEST_FIRST = ("::", "|>", "<*> <#> <@>", "||", "&&", "== /= < <= > >=", "++", "+ -", "* / div mod")
_LEVELS = {operator: level for level, operators in enumerate(_LOOSEST_FIRST) for operator in operators.split()}
_TO_THE_RIGHT = ("::", "|>", "++")
_OPENERS = ("(", "[", "{")
SIGNAL_KEYWORDS = frozenset({"signal", "continue", "switch", "until"})


class Expressions(Cursor):
    _hole_before = -1  # the position of the token before which a section last lacked its operand

    def __init__(self, tokens: list[Token], keywords: frozenset[str]) -> None:
        super().__init__(tokens, keywords)
        self._laid_out: set[int] = set()  # where a `let` has several definitions; kept, lest nesting double the work

    def expression(self) -> Term:
        with self.nested():
            return self._expression()

    def _expression(self) -> Term:
        start, found = self.next.span, self._operators(0)
        while self._accept_keyword("until"):
            self.expect("{", "write `until { event => continuation }`")
            exits = self.listed(self._exit, ";", "}")
            found = terms.Until(self.since(start), found, exits)
        if self._accept_keyword("switch"):
            self.expect("on", "write `first switch on x = event in second`")
            parameter = self.pattern()
            self.expect("=")
            event, second = self.expression(), self._body()
            found = terms.Switch(self.since(start), found, event, terms.Mode(parameter.span, "", parameter, second))
        return found

    def _accept_keyword(self, word: str) -> bool:
        return word in self.keywords and self.accept(word)

    def _operators(self, loosest: int) -> Term:
        start = self.next.span
        left = Name(start, tree.HOLE) if self.position == self._hole_before else self._operand()
        while (level := _LEVELS.get(self.next.text, -1)) >= loosest:
            _, text, span = self.take()
            right: Term
            if self.next.text == ")":
                right, self._hole_before = Name(span, tree.HOLE), self.position
            elif text in _TO_THE_RIGHT:
                with self.nested():
                    right = self._operators(level)
            else:
                right = self._operators(level + 1)
            left = Apply(self.since(start), Name(span, text), [left, right])
            if level == _LEVELS["=="] == _LEVELS.get(self.next.text):
                words = [word for word in right.span.text.split() if word in tree.SPELT_OUT]
                hint = f"`{words[0]}` is written `{tree.SPELT_OUT[words[0]]}`" if words else "write `a < b && b < c`"
                raise ProgramError("comparisons do not chain", self.next.span, hint)
        return left

    def _operand(self) -> Term:
        start = self.next.span
        if self.accept("\\"):
            patterns = self.simple_patterns() or self.fail("a parameter")
            self.expect("->")
            body = self.expression()
            return terms.Function(self.since(start), [Clause(self.since(start), patterns, body)])
        if self.accept("if"):
            condition = self.expression()
            self.expect("then")
            then = self.expression()
            self.expect("else")
            otherwise = self.expression()
            return terms.If(self.since(start), condition, then, otherwise)
        if self.accept("case"):
            subject = self.expression()
            self.expect("of")
            return Case(self.since(start), subject, self._alternatives())
        if self.accept("let"):
            return self._let()
        if self.accept("-"):  # as in Lustre, it binds tighter than `div` and `mod`
            with self.nested():
                operand = self._operand()
            return Apply(self.since(start), Name(start, NEGATION), [operand])
        function, arguments = self._atom(), []
        while self.at_name() or self.at_literal() or self.next.kind == Kind.CAPITALISED or self.next.text in _OPENERS:
            arguments.append(self._atom())
        return Apply(self.since(start), function, arguments) if arguments else function

    def _atom(self) -> Term:
        return self._selected(self.next.span, self._plain_atom())

    def _selected(self, start: Span, record: Term) -> Term:
        while self.next.kind == Kind.FIELD:
            _, text, span = self.take()
            if span.start != self.tokens[self.position - 2].span.end:
                raise ProgramError("a field follows its record with no space", span, f"as a function, it is `({text})`")
            record = tree.Access(self.since(start), record, [Name(span._replace(start=span.start + 1), text[1:])], [])
        return record

    def _plain_atom(self) -> Term:
        start = self.next.span
        if self.at_literal():
            return terms.Literal(start, self.literal())
        if self.next.text == "(" and self.ahead(1).text in _LEVELS and self.ahead(2).text == ")":
            _, operator, _ = self.take(), self.take(), self.take()
            return Name(self.since(start), operator.text)
        if self.accept("("):
            return self._in_parentheses(start)
        if self.accept("{"):
            record = self.expression()
            self.expect("|", "copy a record as `{ b | x = 1 }`, and make one as `Ball { x = 1 }`")
            labels, values = self._fields()
            return tree.Access(self.since(start), record, labels, values)
        if self.accept("["):
            items = self.listed(self.expression, ",", "]")
            rest: Term = Name(self.since(start), EMPTY_LIST)
            for item in reversed(items):
                rest = Apply(rest.span, Name(rest.span, LONGER_LIST), [item, rest])
            return rest
        if self.next.kind != Kind.CAPITALISED:
            return self.name("an expression")
        constructor = Name(start, self.take().text)
        if self.next.text != "{" or self.ahead(2).text not in ("=", ",", "}"):
            return constructor
        self.take()
        labels, values = self._fields()
        return tree.Record(self.since(start), constructor, labels, values)

    def _in_parentheses(self, start: Span) -> Term:
        """A tuple, one expression, or a section: `(+ 1)`, `(2 *)`, `(.x)`. `(- 1)` is a number."""
        if self.next.kind == Kind.FIELD:
            items, holes = [self._selected(self.next.span, Name(start, tree.HOLE))], 1
            self.expect(")")
        else:
            holes = int(self.next.text in _LEVELS and self.next.text != "-")
            self._hole_before = self.position if holes else -1
            items = self.listed(self._annotated, ",", ")")
            holes += self._hole_before == self.position - 1
        span = self.since(start)
        if not holes:
            return items[0] if len(items) == 1 else terms.tuple_of(span, items)
        if holes > 1 or len(items) > 1:
            raise ProgramError("an operator here lacks an operand", span, "a section is `(+ 1)` or `(1 +)`")
        return terms.Function(span, [Clause(span, [terms.Bind(start, Binder(tree.HOLE, start))], items[0])])

    def _fields(self) -> tuple[list[Name], list[Term]]:
        def field() -> tuple[Name, Term]:
            label = self.name("the name of a field")
            return label, self.expression() if self.accept("=") else label

        fields = self.listed(field, ",", "}") or self.fail("a field")
        return [label for label, _ in fields], [value for _, value in fields]

    def _annotated(self) -> Term:
        found = self.expression()
        return Typed(found.span, found, self.type()) if self.accept(":") else found

    def _alternatives(self) -> list[Clause]:
        has_braces = self.next.text == "{"
        clauses = self.block(self._alternative) or self.fail("a pattern")
        if not has_braces and (self.next.text in ("->", "_") or self.next.kind == Kind.CAPITALISED):
            hint = "start each in the column of the first, or write `case e of { p -> a; q -> b }`"
            raise ProgramError("the alternatives of this `case` do not line up", self.next.span, hint)
        return clauses

    def _alternative(self) -> Clause:
        pattern = self.pattern()
        return Clause(pattern.span, [pattern], self._right_side("->"))

    def _right_side(self, mark: str, hint: str = "") -> Term:
        start, guards, bodies = self.next.span, [], []
        while self.accept("|"):
            guards.append(self.expression())
            self.expect(mark)
            bodies.append(self.expression())
        if guards:
            return tree.Guarded(self.since(start), guards, bodies)
        self.expect(mark, hint)
        return self.expression()

    def with_where(self, body: Term) -> Term:
        if not self.accept("where"):
            return body
        with self.nested():
            return self._group(body.span, self.block(self._local), body, is_where=True)

    def _group(self, span: Span, items: list[Equation | Case], body: Term, is_where: bool = False) -> LocalDefinition:
        if not items:
            self.fail("a definition")
        equations = [item for item in items if isinstance(item, Equation)]
        return LocalDefinition(span, equations, body, [item for item in items if isinstance(item, Case)], is_where)

    def _let(self) -> Term:
        start = self.next.span
        if self._accept_keyword("signal"):
            name = self.name()
            self.expect("=")
            return terms.LetSignal(name.span, Binder(name.text, name.span), self.expression(), self._body())
        if self._accept_keyword("continue"):
            self.expect("{", "write `let continue { k x = signal } in signal`")
            modes = self.listed(self._mode, ";", "}")
            return terms.Continue(start, [terms.Label(mode.name, mode.span) for mode in modes], modes, self._body())
        binding = self._bindings()
        (binding.clauses[0] if isinstance(binding, Case) else binding).body = self._body()
        return binding

    def _body(self) -> Term:
        hint = "several definitions line up in a column, or go in braces: `let { a = 1; b = 2 } in`"
        self.expect("in", hint if self.next.text == "=" else "")
        return self.expression()

    def _bindings(self) -> LocalDefinition | Case:
        """A lone definition may run on at any indentation, so the offside rule holds only where no `in` ends it."""
        first, start = self.position, self.next.span
        if first not in self._laid_out:
            lone = self.binding()
            if self.next.text == "in" or self.next.kind == Kind.END or self.tokens[first].text == "{":
                return lone
            self._laid_out.add(first)
            self.position, self._hole_before = first, -1
        return self._group(start, self.block(self._local), Term(start))

    def binding(self) -> LocalDefinition | Case:
        """What follows `let`. The caller puts in the body."""
        start = self.next.span
        missing = Term(start)
        if self.accept("{"):
            return self._group(start, self.listed(self._local, ";", "}"), missing)
        found = self._local()
        return found if isinstance(found, Case) else LocalDefinition(start, [found], missing)

    def _local(self) -> Equation | Case:
        if self.at_name() and self.next.text != "_" and self.ahead(1).text != "::":
            return self.equation()
        pattern = self.pattern()
        self.expect("=")
        return Case(
            pattern.span, self.with_where(self.expression()), [Clause(pattern.span, [pattern], Term(pattern.span))]
        )

    def equation(self) -> Equation:
        name, patterns, initial = self.name(), self.simple_patterns(), None
        if self.accept("#"):
            initial = len(patterns)
            patterns += self.simple_patterns()
        span = self.since(name.span)
        hint = "a signature is written `name : Type`, at the top level" if self.next.text in (":", "::") else ""
        return Equation(name, Clause(span, patterns, self.with_where(self._right_side("=", hint))), initial)

    def _mode(self) -> terms.Mode:
        name = self.name("the name of a continuation")
        parameter = terms.Wildcard(name.span) if self.next.text == "=" else self.pattern()
        self.expect("=", "a continuation has one parameter, which may be a tuple")
        return terms.Mode(name.span, name.text, parameter, self.expression())

    def _exit(self) -> terms.Exit:
        event = self.expression()
        self.expect("=>")
        name = self.name("the name of a continuation")
        return terms.Exit(name.span, event, terms.Label(name.text, name.span))
