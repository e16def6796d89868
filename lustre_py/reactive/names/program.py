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
from lustre_py.reactive.names.expressions import Resolver
from lustre_py.reactive.names.modules import Module
from lustre_py.reactive.names.nodes import NodeResolver
from lustre_py.reactive.names.signals import SignalResolver
from lustre_py.reactive.syntax import tree
from lustre_py.reactive.terms import Binder, Clause, Definition, Term

Code = Mapping[str, Callable[..., Any]]  # for the externs


class Resolved:
    def __init__(self, calculus: Calculus, module: Module, code: Code) -> None:
        self._calculus, self._copied, self._code = calculus, count(1), code
        self._definitions: dict[tuple[Module, str], Definition] = {}
        self._prelude = module.outermost
        self._waiting: list[tuple[Module, Definition]] = []
        self.own = [self._definition(module, name) for name in (*module.externs, *module.equations)]
        self._resolve_waiting()
        self.signals = [self._as_function(module, signal) for signal in module.signals.values()]
        self.nodes = [NodeResolver(self._resolver(module), node).node() for node in module.nodes]
        self._resolve_waiting()
        self.definitions = list(self._definitions.values())

    def from_prelude(self, name: str) -> Definition:
        found = self._definition(self._prelude, name)
        self._resolve_waiting()
        return found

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
            written = module.equations[name][0] if name in module.equations else module.nodes_by_name[name]
            span, signature = written.name.span, module.signatures.get(name)
            found = Definition(name, span, Term(span), module.types.signature(signature) if signature else None)
            self._definitions[module, name] = found
            self._waiting.append((module, found))
        return self._definitions[module, name]

    def _resolve_waiting(self) -> None:
        for module, definition in self._waiting:  # which grows meanwhile
            with too_deep_at(definition.span):
                resolver, name = self._resolver(module), definition.name
                if name in module.equations:
                    definition.body = resolver.defined_by(module.equations[name])
                else:
                    definition.body = NodeResolver(resolver, module.nodes_by_name[name]).as_function()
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
