"""Hindley-Milner inference. Each term is checked against the type that its place expects, so errors land nearby."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction

from lustre_py.errors import ProgramError
from lustre_py.graphs import components
from lustre_py.reactive import terms, types
from lustre_py.reactive.calculi.calculus import SHARED_PRIMITIVES, Calculus
from lustre_py.reactive.checking import messages
from lustre_py.reactive.checking.overloading import Open, Overloading
from lustre_py.reactive.checking.unification import Mismatch
from lustre_py.reactive.library import COMPARISONS, LIBRARY
from lustre_py.reactive.names.datatypes import MAYBE, TypeScope
from lustre_py.reactive.syntax.parser import parse_signature
from lustre_py.reactive.terms import Binder, Clause, Definition, Pattern, Term
from lustre_py.reactive.types import BOOL, BOX, FUNCTION, LATER, Applied, Constructor, Head, Trait, Type
from lustre_py.source import Span

_LITERALS = {bool: BOOL, int: types.INT, Fraction: types.REAL, str: types.STRING}


class Inference(Overloading):
    def __init__(self, calculus: Calculus, built_in: TypeScope) -> None:
        super().__init__()
        self._calculus, self._built_in = calculus, built_in
        self._has_cells = types.CELL in calculus.heads
        self._primitives: dict[str, Type] = {}
        self._polymorphic: set[Binder] = set()
        self._labels: dict[terms.Label, Type] = {}
        self._pinned: dict[Type, str] = {}  # each variable that a `chan` keeps from being generic, and whose it is

    def definitions(self, group: Sequence[Definition]) -> None:
        """The members of a group may call each other. As in Haskell, a call to one with a signature ties no types."""
        unsigned = {definition for definition in group if not definition.signature}

        def needed(user: Definition) -> list[Definition]:
            return [definition for definition in terms.definitions_used(user) if definition in unsigned]

        for definition in group:
            definition.type = definition.signature
        for together in components(group, needed) if len(group) > 1 else [group]:
            self._infer_together(together)

    def _infer_together(self, group: Sequence[Definition]) -> None:
        with self._deeper():
            for definition in group:
                definition.type = definition.signature or self.fresh()
            for definition in group:
                assert definition.type
                self.check(definition.body, self.rigid(definition.type, definition.span))
        for definition in group:
            assert definition.type
            self._generalise_for(definition.name, definition.type, definition.span)

    def _generalise_for(self, name: str, type_: Type, span: Span) -> None:
        self.generalise(type_, span)
        for part in types.parts_of(type_) if "chan" in self._primitives else ():
            if isinstance(part, types.Variable) and part.level == 0:
                self._pinned.setdefault(part, name)

    def node(self, node: terms.Node) -> None:
        with self._deeper():
            self.check(node.body, self.fresh())

    @contextmanager
    def _deeper(self) -> Iterator[None]:
        since = len(self.open)
        self.level += 1
        try:
            yield
        except ProgramError:
            del self.open[since:]
            raise
        finally:
            self.level -= 1
        self.settle(since)

    def expect(self, span: Span, found: Type, expected: Type, hint: str = "") -> None:
        try:
            self.unify(found, expected, span)
        except Mismatch as fault:
            asynchronous = self._calculus.stream is types.SIGNAL
            raise messages.mismatch(span, found, expected, asynchronous, str(fault) or hint, self._pinned) from None

    def _inside(self, head: Head, span: Span, expected: Type) -> tuple[Type, ...]:
        """The arguments of the expected type, for a term or pattern whose type has this head."""
        if types.head_of(expected) is not head:
            self.expect(span, head(*[self.fresh() for _ in head.parameters]), expected)
        return types.arguments_of(expected)

    def infer(self, term: Term) -> Type:
        self.check(term, found := self.fresh())
        return found

    def check(self, term: Term, expected: Type) -> None:
        self._check(term, expected)
        if need := self._calculus.must_be_stable.get(term):
            self.require(expected, Trait.STABLE, need)

    def _check(self, term: Term, expected: Type) -> None:
        span = term.span
        match term:
            case terms.Literal():
                self.expect(span, _LITERALS[type(term.value)](), expected)
            case terms.Local(binder=binder):
                assert binder.type
                polymorphic = binder in self._polymorphic
                self.expect(span, self._use(binder.type, binder.name, span) if polymorphic else binder.type, expected)
            case terms.Global(definition=definition):
                assert definition.type
                self.expect(span, self._use(definition.type, definition.name, span), expected)
            case terms.Construct():
                self._construct(term, expected)
            case terms.External():
                assert term.type
                self._apply(term.type, term.operands, span, span, expected)
            case terms.Primitive() if term.name in COMPARISONS:
                each = self.fresh()
                term.type = FUNCTION(each, FUNCTION(each, each if term.name.isalpha() else BOOL()))
                self.check(term.operands[0], each)
                self.decide(Open(term, each, []))
                self._apply(types.arguments_of(term.type)[1], term.operands[1:], span, span, expected)
            case terms.Primitive():
                term.type = self._primitive(term)
                self._apply(term.type, term.operands, span, span, expected)
            case terms.Apply():
                self._apply(self.infer(term.function), term.arguments, term.function.span, span, expected)
            case terms.Function():
                self._function(term, expected)
            case terms.Access() if term.candidates:
                record, values = self.infer(term.subject), list(terms.children(term.clauses[0].body))
                if values:
                    self.expect(span, record, expected)
                self.decide(Open(term, record, [self.infer(value) for value in values] or [expected]))
            case terms.Case():
                self._clauses(term.clauses, [self.infer(term.subject)], expected)
            case terms.If():
                term.type = expected
                for part, wanted in ((term.condition, BOOL()), (term.then, expected), (term.otherwise, expected)):
                    self.check(part, wanted)
            case terms.Let() | terms.LetRecursive():
                with self._deeper():
                    term.binder.type = own = self.fresh()
                    self.check(term.value if isinstance(term, terms.Let) else term.function, own)
                self._generalise_for(term.binder.name, own, span)
                self._polymorphic.add(term.binder)
                self.check(term.body, expected)
            case terms.Claim():
                self._claim(term, expected)
            case terms.Annotated():
                self._annotated(term, expected)
            case terms.Signal():
                self._signal(term, expected)
            case terms.Results():
                pass
            case _:
                self._modal(term, expected)

    def _annotated(self, term: terms.Annotated, expected: Type) -> None:
        stated = self.instance(term.type, "", term.span)
        self.expect(term.span, self.infer(term.term), stated, term.help)
        self.expect(term.span, stated, expected)

    def _claim(self, claim: terms.Claim, expected: Type) -> None:
        """If neither reading has a type, the error is that of the likelier."""
        try:
            with self._deeper():
                self._annotated(claim, expected)
        except ProgramError as as_a_stream:
            try:
                claim.reads = self._on_current_values(claim.term)
            except ProgramError:
                if not self._handles_streams(claim.term):
                    raise
                raise as_a_stream from None
            self.expect(claim.span, claim.type, expected)

    def _handles_streams(self, condition: Term) -> bool:
        if isinstance(condition, terms.Primitive):
            return condition.name in self._calculus.primitives
        used = (part.definition.type for part in terms.descendants(condition) if isinstance(part, terms.Global))
        heads = {types.head_of(part) for type_ in used if type_ for part in types.parts_of(type_)}
        return self._calculus.stream in heads or isinstance(condition, terms.Construct)

    def _on_current_values(self, condition: Term) -> list[Binder]:
        carriers = (self._calculus.stream, types.CHANNEL)
        read = {b: b.type for b in terms.free_variables(condition) if b.type and types.head_of(b.type) in carriers}
        try:
            for binder, carrier in read.items():
                (binder.type,) = types.arguments_of(carrier)
            with self._deeper():
                self.check(condition, BOOL())
        finally:
            for binder, carrier in read.items():
                binder.type = carrier
        return list(read)

    def _use(self, type_: Type, name: str, span: Span) -> Type:
        return self.instance(type_, name, span, self._has_cells)

    def _primitive(self, term: terms.Primitive) -> Type:
        if term.name not in self._primitives:
            text = self._calculus.primitives.get(term.name) or LIBRARY.get(term.name) or SHARED_PRIMITIVES[term.name]
            self._primitives[term.name] = self._built_in.signature(parse_signature(text))
        found = self._use(self._primitives[term.name], term.name.strip("()"), term.span)
        for part in types.parts_of(found) if term.name == "chan" else ():
            if isinstance(part, types.Variable):
                part.level = 0  # never generic: what comes in on it must be read as one type
        return found

    def _apply(self, function: Type, arguments: list[Term], callee: Span, span: Span, expected: Type) -> None:
        for number, argument in enumerate(arguments):
            found = types.resolved(function)
            if types.head_of(found) is not FUNCTION and (isinstance(found, Applied) or found.rigid):
                raise self._not_a_function(found, callee, number, argument.span)
            parameter, function = self._inside(FUNCTION, callee, found)
            self.check(argument, parameter)
        self.expect(span, function, expected)

    def _not_a_function(self, found: Type, callee: Span, taken: int, surplus: Span) -> ProgramError:
        hints = {BOX: "open it with `unbox` first", LATER: "it is only there later: apply it with `<*>`"}
        what = f"{messages.subject_of(callee)} gets one argument too many" if taken else "this is not a function"
        message = f"{what}: it is a `{types.shown(found)[0]}`" + (f" after {taken}" if taken else "")
        return ProgramError(message, surplus if taken else callee, hints.get(types.head_of(found) or FUNCTION, ""))

    def _fields(self, constructor: Constructor, span: Span, expected: Type) -> list[Type]:
        return constructor.fields_in(constructor.head(*self._inside(constructor.head, span, expected)))

    def _construct(self, term: terms.Construct, expected: Type) -> None:
        constructor = term.constructor
        for field, wanted in zip(term.fields, self._fields(constructor, term.span, expected)):
            self.check(field, wanted)
        if self._has_cells and not constructor.head.is_tuple:
            self._require_shareable(types.arguments_of(expected), constructor.name, term.span)

    def _require_shareable(self, parts: Sequence[Type], user: str, span: Span) -> None:
        for part in parts:
            self.require(part, Trait.SHAREABLE, types.Need(span, "", user))

    def _function(self, term: terms.Function, expected: Type) -> None:
        result = self.fresh()
        parameters: list[Type] = [self.fresh() for _ in term.clauses[0].patterns]
        whole: Type = result
        for parameter in reversed(parameters):
            whole = FUNCTION(parameter, whole)
        hint = "it has too many parameters" if types.head_of(expected) is FUNCTION else ""
        self.expect(term.span, whole, expected, hint)
        self._clauses(term.clauses, parameters, result)

    def _clauses(self, clauses: list[Clause], subjects: list[Type], expected: Type) -> None:
        for clause in clauses:
            for pattern, subject in zip(clause.patterns, subjects):
                self._pattern(pattern, subject)
            self.check(clause.body, expected)

    def _pattern(self, pattern: Pattern, subject: Type) -> None:
        match pattern:
            case terms.TypedBind():
                self.expect(pattern.span, pattern.type, subject)
            case terms.Bind():
                pattern.binder.type = subject
            case terms.Equals():
                self.expect(pattern.span, _LITERALS[type(pattern.value)](), subject)
            case terms.Destructure():
                for field, wanted in zip(pattern.fields, self._fields(pattern.constructor, pattern.span, subject)):
                    self._pattern(field, wanted)

    def _modal(self, term: Term, expected: Type) -> None:
        span = term.span
        match term:
            case terms.Delay() | terms.Box() | terms.Next():
                head = {terms.Delay: LATER, terms.Box: BOX, terms.Next: types.NEXT}[type(term)]
                self.check(term.body, *self._inside(head, span, expected))
            case terms.Advance():
                self.check(term.operand, LATER(expected))
            case terms.Unbox():
                self.check(term.operand, BOX(expected))
            case terms.Progress():
                term.type = expected
                self.check(term.operand, expected)
            case terms.Promote():
                self.check(term.operand, expected)
            case terms.Fix():
                (value,) = self._inside(BOX, span, expected)
                term.binder.type = LATER(value)
                self.check(term.body, value)
            case terms.Spend():
                (each,) = self._inside(types.STREAM, span, expected)
                term.renewed.type = types.CELL()
                for part, wanted in ((term.permission, types.CELL()), (term.head, each), (term.tail, expected)):
                    self.check(part, wanted)
                self._require_shareable([each], "cons", span)

    def _signal(self, term: Term, expected: Type) -> None:
        """A signal has the type of its value."""
        match term:
            case terms.Previous():
                term.type = expected
                self.check(term.initial, expected)
                self.check(term.signal, expected)
            case terms.LetSignal():
                term.binder.type = own = self.fresh()
                self.check(term.signal, own)
                self.check(term.body, expected)
            case terms.Switch():
                self.check(term.first, expected)
                self.check(term.event, MAYBE(carried := self.fresh()))
                self._mode(term.second, carried, expected)
            case terms.Until():
                self.check(term.signal, expected)
                for exit in term.exits:
                    self.check(exit.event, MAYBE(self._labels[exit.label]))
            case terms.Continue():
                self._labels |= {label: self.fresh() for label in term.labels}
                self.check(term.body, expected)
                for label, mode in zip(term.labels, term.modes):
                    self._mode(mode, self._labels[label], expected)
            case terms.Copy():
                with _blamed_on(term):
                    self.check(term.body, expected)

    def _mode(self, mode: terms.Mode, carried: Type, expected: Type) -> None:
        self._pattern(mode.parameter, carried)
        self.check(mode.body, expected)


@contextmanager
def _blamed_on(use: terms.Copy) -> Iterator[None]:
    """Reports a type error inside the copy of a `signal` at its use, since the `signal` itself has been checked."""
    try:
        yield
    except ProgramError as error:
        fault = error.diagnostics[0]
        inner, outer = fault.span, use.span
        if inner is None or (inner.source is outer.source and outer.start <= inner.start < outer.end):
            raise
        message = f"in this use of `{use.name}`: {fault.message}"
        raise ProgramError(message, outer, fault.help, [("it is here", inner)]) from None
