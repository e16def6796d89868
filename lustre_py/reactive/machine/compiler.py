"""Compiles core terms to Python functions, once.

Every closure is a top-level function with the variables that it reads. So none keeps more alive than it needs, and
none is part of a cycle. A location on the synchronous heap is a list: its value or None, its code, and those variables.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from lustre_py.flat.meaning import double_value
from lustre_py.flat.sorts import Sort
from lustre_py.reactive import terms, types
from lustre_py.reactive.depth import too_deep_at
from lustre_py.reactive.library import LIBRARY
from lustre_py.reactive.machine.code import Code, SourceWriter
from lustre_py.reactive.machine.external import external_function
from lustre_py.reactive.machine.primitives import template_of
from lustre_py.reactive.machine.text import text_functions
from lustre_py.reactive.terms import Binder, Clause, Definition, Function, Pattern, Term
from lustre_py.source import Span

_DEEPEST_BLOCK = 40  # Python's parser has limits, so what is nested deeper gets a function of its own
_LONGEST_CHAIN = 20  # of `elif`
_RETURN = "return "


class Compiler(SourceWriter):
    def __init__(
        self, exact: bool, truncating: bool, made_once: Mapping[Definition, Sequence[Definition]], real: Sort
    ) -> None:
        """`made_once` has the top-level values that are not evaluated at each use, each with its recursive group."""
        super().__init__()
        self._exact, self._truncating, self._made_once, self._real = exact, truncating, made_once, real
        self._globals: dict[Definition, str] = {}
        self._waiting: list[Definition] = []
        self._compiling: Definition | None = None
        self._stream_tails: list[str] = []
        self._on_text = text_functions(exact, real)

    def compiled(self, inputs: list[Binder], cells: list[Binder], body: Term) -> Code:
        with too_deep_at(body.span), self.function("start") as start:
            parameters = [self.variable(binder) for binder in inputs]
            start.names |= dict.fromkeys(cells, "True")  # a permission is nothing at run time
            for definition in self._made_once:
                name = self._global(definition)
                self.line(f"global {name}_value; {name}_value = {name}()", definition.span)
            self._finish(body, _RETURN)
        self.define(start, parameters, body.span)
        for definition in self._waiting:  # which grows meanwhile
            self._compiling = definition
            with too_deep_at(definition.span), self.function(self._globals[definition]) as function:
                parameters = self._function_body(definition.body)
            self.define(function, parameters, definition.span)
        return self.code(self._stream_tails)

    def _global(self, definition: Definition) -> str:
        if definition not in self._globals:
            self._globals[definition] = self.fresh("g")
            self._waiting.append(definition)
        return self._globals[definition]

    # Statements. A sink is what a result is written after: `return `, or `name = `.

    def _function_body(self, term: Term) -> list[str]:
        parameters = [self.fresh() for _ in range(_arity(term))]
        if isinstance(term, Function):
            self._clauses(term.clauses, parameters, _RETURN)
        else:
            self._finish(term, _RETURN)
        return parameters

    def _finish(self, term: Term, sink: str) -> None:
        term = self._past_bindings(term)
        if not isinstance(term, terms.If | terms.Case):
            self.line(sink + self._expression(term), term.span)
        elif (
            sink != _RETURN and isinstance(term, terms.Case) and len(term.clauses) > _LONGEST_CHAIN
        ) or self.body.depth > _DEEPEST_BLOCK:
            self.line(sink + self._outlined(term), term.span)
        elif isinstance(term, terms.If):
            self._if(term, sink)
        else:
            self._clauses(term.clauses, [self._value(term.subject)], sink)

    def _past_bindings(self, term: Term) -> Term:
        while True:
            match term:
                case terms.Let():
                    self.body.names[term.binder], term = self._value(term.value), term.body
                case terms.LetRecursive():
                    closure = self._closure(term.function, _arity(term.function), term.binder)
                    self.body.names[term.binder], term = self.assigned(closure, term.span), term.body
                case terms.Annotated():
                    term = term.term
                case terms.Promote() | terms.Progress():
                    term = term.operand
                case _:
                    return term

    def _if(self, term: terms.If, sink: str) -> None:
        condition, span, word = self._value(term.condition), term.condition.span, "if"
        if types.is_number(term.type) or types.head_of(term.type) is types.BOOL:
            self.line(f"if {condition} is UNDEFINED: {sink}UNDEFINED", span)
            word = "elif"
        with self.block(f"{word} {condition}:", span):
            self._finish(term.then, sink)
        if sink == _RETURN:
            return self._finish(term.otherwise, sink)
        with self.block("else:", span):
            return self._finish(term.otherwise, sink)

    def _clauses(self, clauses: list[Clause], subjects: list[str], sink: str) -> None:
        word = "if"
        for clause in clauses:
            tests = [
                test for pattern, subject in zip(clause.patterns, subjects) for test in self._tests(pattern, subject)
            ]
            is_last = clause is clauses[-1] or not tests  # the clauses are exhaustive
            if is_last and word == "if":
                return self._clause(clause, subjects, sink)
            with self.block("else:" if is_last else f"{word} {' and '.join(tests)}:", clause.span):
                self._clause(clause, subjects, sink)
            if is_last:
                break
            word = "if" if sink == _RETURN else "elif"
        return None

    def _clause(self, clause: Clause, subjects: list[str], sink: str) -> None:
        for pattern, subject in zip(clause.patterns, subjects):
            self._bind(pattern, subject)
        self._finish(clause.body, sink)

    def _tests(self, pattern: Pattern, subject: str) -> Iterator[str]:
        if isinstance(pattern, terms.Equals):
            yield subject if pattern.value is True else f"{subject} == {self._literal(pattern.value)}"
        elif isinstance(pattern, terms.Destructure):
            if len(pattern.constructor.head.constructors) != 1:
                yield f"{subject}[0] is {self.constant(pattern.constructor)}"
            for field, part in zip(pattern.fields, _fields(pattern, subject)):
                yield from self._tests(field, part)

    def _bind(self, pattern: Pattern, subject: str) -> None:
        if isinstance(pattern, terms.Bind):
            self.body.names[pattern.binder] = self.assigned(subject, pattern.span)
        elif isinstance(pattern, terms.Destructure):
            for field, part in zip(pattern.fields, _fields(pattern, self.assigned(subject, pattern.span))):
                self._bind(field, part)

    # Expressions

    def _value(self, term: Term) -> str:
        """A name that holds the term's value."""
        return self.assigned(self._expression(term), term.span)

    def _expression(self, term: Term) -> str:
        term = self._past_bindings(term)
        match term:
            case terms.Literal():
                return self._literal(term.value)
            case terms.Local():
                return self.variable(term.binder)
            case terms.Global():
                return self._call(term, [])
            case terms.Apply():
                return self._call(term.function, term.arguments)
            case terms.Construct():
                return self._construct(term)
            case terms.Primitive():
                return self._primitive(term)
            case terms.If() | terms.Case():
                self._finish(term, f"{(result := self.fresh())} = ")
                return result
            case Function():
                return self._closure(term, _arity(term))
            case terms.Results():
                return _tuple([self.variable(binder) for binder in term.binders])
        return self._modal(term)

    def _modal(self, term: Term) -> str:
        match term:
            case terms.Box() | terms.Next():
                return self._closure(term.body, 0)
            case terms.Unbox():
                return f"{self._value(term.operand)}()"
            case terms.Delay():
                return self._location(term.body, term.span)
            case terms.Advance():
                location = self._value(term.operand)
                value = self.assigned(f"{location}[0]", term.span)
                self.line(f"if {value} is None: {value} = {location}[0] = {location}[1]({location})", term.span)
                return value
            case terms.Spend():
                self._value(term.permission)
                head, tail = self._value(term.head), self._location(term.tail, term.span, term.renewed)
                return _tuple([self.constant(types.STREAM.constructors[0]), head, tail])
            case terms.Fix():
                box = terms.Local(term.span, Binder("", term.span))
                again = terms.Delay(term.span, terms.Unbox(term.span, box))
                return self._closure(terms.Let(term.span, term.binder, again, term.body), 0, box.binder)
        raise AssertionError(f"{type(term).__name__} was left in a checked program")

    def _literal(self, value: terms.Constant) -> str:
        return self.constant(value if self._exact else double_value(value, self._real))

    def _operands(self, operands: list[Term]) -> list[str]:
        return [self._literal(t.value) if isinstance(t, terms.Literal) else self._value(t) for t in operands]

    def _construct(self, term: terms.Construct) -> str:
        constructor, fields = term.constructor, self._operands(term.fields)
        if constructor.head is types.SIGNAL:
            return f"signal({', '.join(fields)})"
        return _tuple(fields if constructor.head.is_tuple else [self.constant(constructor), *fields])

    def _primitive(self, term: terms.Primitive) -> str:
        if term.name in LIBRARY or isinstance(term, terms.External):
            code = self._on_text.get(term.name) or external_function(term, self._exact, self._real)
            return f"{self.constant(code)}({', '.join(self._operands(term.operands))})"
        template = template_of(term, self._exact, self._truncating, self._real)
        site = self.constant(term) if term.name == "chan" else ""
        return template.format(*self._operands(term.operands), site=site)

    def _call(self, callee: Term, arguments: list[Term]) -> str:
        if isinstance(callee, terms.Global):
            definition = callee.definition
            name, arity = self._global(definition), _arity(definition.body)
            given, arguments = self._operands(arguments[:arity]), arguments[arity:]
            if definition in self._made_once and self._compiling not in self._made_once[definition]:
                result = f"{name}_value"
            else:  # which, for a value in its own definition, is what the paper's `fix` does
                result = (
                    _curried(name, given, arity - len(given)) if len(given) < arity else f"{name}({', '.join(given)})"
                )
        else:
            result = self._expression(callee)
        for argument in arguments:
            result = f"{self.assigned(result, callee.span)}({self._operands([argument])[0]})"
        return result

    def _closure(self, term: Term, arity: int, itself: Binder | None = None) -> str:
        with self.function() as function:
            if itself:
                function.names[itself] = self.fresh()
            if arity:
                parameters = self._function_body(term)
            else:
                parameters = []
                self._finish(term, _RETURN)
        own = list(function.captured.values())
        again = [f"{function.names[itself]} = {_curried(function.name, own, arity)}"] if itself else []
        self.define(function, own + parameters, term.span, *again)
        closure = _curried(function.name, [self.variable(binder) for binder in function.captured], arity)
        return closure if own or closure.isidentifier() else self.made_once(closure, term.span)

    def _outlined(self, term: Term) -> str:
        return f"{self._closure(term, 0)}()"

    def _location(self, body: Term, span: Span, permission: Binder | None = None) -> str:
        with self.function() as function:
            if permission:
                function.names[permission] = "True"
                self._stream_tails.append(function.name)
            self._finish(body, _RETURN)
        self.define(function, ["location"], span, f"{', '.join(['_', '_', *function.captured.values()])} = location")
        parts = ["None", function.name, *(self.variable(binder) for binder in function.captured)]
        location = self.assigned(f"[{', '.join(parts)}]", span)
        self.line(f"allocate({location})", span)
        return location


def _arity(term: Term) -> int:
    return len(term.clauses[0].patterns) if isinstance(term, Function) else 0


def _tuple(items: list[str]) -> str:
    return f"({''.join(f'{item}, ' for item in items)})"


def _curried(function: str, given: list[str], arity: int) -> str:
    """`partial(partial, f, a)(b)` is `partial(f, a, b)`, so each `partial` takes one more argument."""
    parts = [*["partial"] * (arity - 1), function, *given]
    return function if len(parts) == 1 else f"partial({', '.join(parts)})"


def _fields(pattern: terms.Destructure, subject: str) -> list[str]:
    head = pattern.constructor.head
    if head is types.SIGNAL:
        return [f"{subject}.value", f"Tail({subject})"]
    return [f"{subject}[{number + (not head.is_tuple)}]" for number in range(len(pattern.fields))]
