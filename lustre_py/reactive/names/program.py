"""Resolves a whole program: its definitions, those of the prelude that they reach, and its nodes."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from itertools import count
from typing import Any

from lustre_py.errors import ProgramError
from lustre_py.reactive import terms, types
from lustre_py.reactive.calculi.calculus import Calculus
from lustre_py.reactive.depth import too_deep_at
from lustre_py.reactive.names.datatypes import require_distinct
from lustre_py.reactive.names.expressions import Resolver, single_value
from lustre_py.reactive.names.local import Binding, around, named
from lustre_py.reactive.names.modules import Module
from lustre_py.reactive.names.signals import SignalResolver
from lustre_py.reactive.syntax import tree
from lustre_py.reactive.terms import Binder, Case, Clause, Definition, Line, LineKind, Node, Port, Term

Code = Mapping[str, Callable[..., Any]]  # for the externs


class Resolved:
    def __init__(self, calculus: Calculus, module: Module, code: Code) -> None:
        self._calculus, self._copied, self._code = calculus, count(1), code
        self._definitions: dict[tuple[Module, str], Definition] = {}
        self._waiting: list[tuple[Module, Definition]] = []
        self.own = [self._definition(module, name) for name in (*module.externs, *module.equations)]
        self._resolve_waiting()
        self.signals = [self._as_function(module, signal) for signal in module.signals.values()]
        self.nodes = [_NodeResolver(self._resolver(module), node).node for node in module.nodes]
        self._resolve_waiting()
        self.definitions = list(self._definitions.values())

    def _resolver(self, module: Module) -> Resolver:
        if self._calculus.stream:
            return Resolver(self._calculus, module, self._definition)
        return self._signal_resolver(module)

    def _signal_resolver(self, module: Module) -> SignalResolver:
        return SignalResolver(self._calculus, module, self._definition, copied=self._copied)

    def _definition(self, module: Module, name: str) -> Definition:
        if (module, name) not in self._definitions and name in module.externs:
            self._definitions[module, name] = _extern(module.externs[name], module, self._code.get(name))
        if (module, name) not in self._definitions:
            span, signature = module.equations[name][0].name.span, module.signatures.get(name)
            found = Definition(name, span, Term(span), module.types.signature(signature) if signature else None)
            self._definitions[module, name] = found
            self._waiting.append((module, found))
        return self._definitions[module, name]

    def _resolve_waiting(self) -> None:
        for module, definition in self._waiting:  # which grows meanwhile
            with too_deep_at(definition.span):
                definition.body = self._resolver(module).defined_by(module.equations[definition.name])
        self._waiting.clear()

    def _as_function(self, module: Module, signal: tree.SignalDefinition) -> Definition:
        """Only for checking, so that a fault in a `signal` is found where it is, even if nothing uses it."""
        require_distinct(signal.parameters, "the parameter")
        resolver, span = self._signal_resolver(module), signal.name.span
        parameters = [Binder(name.text, name.span) for name in signal.parameters]
        resolver.clock = Binder("time", span, types.REAL())
        with too_deep_at(span), resolver.within((binder.name, binder) for binder in parameters):
            clause = Clause(span, [terms.Bind(span, binder) for binder in parameters], resolver.signal(signal.body))
        return Definition(signal.name.text, span, terms.Function(span, [clause]))


def _extern(extern: tree.Extern, module: Module, code: Callable[..., Any] | None) -> Definition:
    name, span, whole = extern.name.text, extern.name.span, module.types.signature(extern)
    parts = [whole]
    while types.head_of(parts[-1]) is types.FUNCTION:
        parts[-1:] = types.arguments_of(parts[-1])
    if len(parts) == 1 or any(types.head_of(part) not in (types.INT, types.REAL, types.BOOL) for part in parts):
        message = "an `extern` is a function whose parameters and result are each an `Int`, a `Real` or a `Bool`"
        raise ProgramError(message, extern.type.span, f"for example: `extern {name} : Real -> Int -> Real`")
    parameters = [Binder("", extern.type.span) for _ in parts[1:]]
    call = terms.External(span, "extern", [terms.Local(span, binder) for binder in parameters], whole, name, code)
    return Definition(name, span, terms.function_of(span, parameters, call, name), whole)


class _NodeResolver:
    def __init__(self, resolver: Resolver, written: tree.Node) -> None:
        self._resolver, calculus = resolver, resolver.calculus
        self._value = resolver.signal if isinstance(resolver, SignalResolver) else resolver.term
        _check_names(written, calculus)
        inputs = [self._input(name, type_) for name, type_ in written.inputs]
        cells = [Binder(name.text, name.span, types.CELL()) for name in written.cells]
        resolver.scope = {binder.name: binder for binder in [*(port.binder for port in inputs), *cells]}
        clock = self._start_clock(inputs, written.name) if isinstance(resolver, SignalResolver) else None
        self._lines: list[Line] = []
        bindings = []
        for line in written.lines:
            with too_deep_at(line.span):
                bindings += self._line(line)
        body = around(bindings, terms.Results(written.name.span, [line.binder for line in self._lines]))
        self.node = Node(written.name.text, written.name.span, inputs, body, self._lines, cells, clock)

    def _input(self, name: tree.Name, written: tree.WrittenType) -> Port:
        value, stream = self._resolver.module.types.type(written, {}, closed=True), self._resolver.calculus.stream
        carrier = types.CHANNEL if stream is types.SIGNAL else stream
        return Port(Binder(name.text, name.span, carrier(value) if carrier else value), value)

    def _start_clock(self, inputs: list[Port], node: tree.Name) -> Binder | None:
        assert isinstance(self._resolver, SignalResolver)
        given = next((port for port in inputs if port.binder.name == "time"), None)
        if given and types.head_of(given.type) is not types.REAL:
            raise ProgramError("the input `time` is what `time` means, so it must be a `Real`", given.binder.span)
        self._resolver.clock = given.binder if given else Binder("time", node.span, types.REAL())
        return None if given else self._resolver.clock

    def _line(self, line: tree.Line) -> list[Binding]:
        """Brings the line's names into scope."""
        resolver, written = self._resolver, line.term
        if line.kind != LineKind.LET:
            bindings = [named(Binder(line.name.text, line.name.span), self._flow(line))]
        elif isinstance(written, Case):
            subject = self._value(written.subject)
            bindings = [Binding(resolver.patterns(written.clauses[0].patterns)[0], subject)]
        else:
            assert isinstance(written, tree.LocalDefinition)
            if isinstance(resolver, SignalResolver) and (value := single_value(written)):
                name = written.equations[0].name
                bindings = [named(Binder(name.text, name.span), resolver.signal(value))]
            else:
                bindings = resolver.bindings(written)
        for binding in bindings:
            for binder in binding.binders:
                self._declare(line, binder)
        return bindings

    def _declare(self, line: tree.Line, binder: Binder) -> None:
        self._lines.append(Line(line.kind, binder, line.span))
        if line.kind in (LineKind.LET, LineKind.OUTPUT):
            self._resolver.scope[binder.name] = binder

    def _flow(self, line: tree.Line) -> Term:
        stream, value = self._resolver.calculus.stream, self._value(line.term)
        each: types.Type = types.Variable(types.GENERIC) if line.kind == LineKind.OUTPUT else types.BOOL()
        expected = stream(each) if stream else each
        return terms.Annotated(value.span, value, expected, f"`{line.kind}` takes a `{types.shown(expected)[0]}`")


def _check_names(node: tree.Node, calculus: Calculus) -> None:
    if node.cells and types.CELL not in calculus.heads:
        raise ProgramError("`cells` belongs to `calculus bounded`", node.cells[0].span, "a file's first line chooses")
    outputs = [line.name for line in node.lines if line.kind == LineKind.OUTPUT]
    require_distinct([*(name for name, _ in node.inputs), *node.cells, *outputs], "the name")
    require_distinct((line.name for line in node.lines if line.kind == LineKind.CHECK), "the check")
