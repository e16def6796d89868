"""Computes recursive functions: with a stack of its own, and each result once."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import Any

from lustre_py import limits
from lustre_py.deadlines import checkpoint
from lustre_py.errors import RunError
from lustre_py.flat.arrays.values import filled
from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import Op
from lustre_py.flat.passes import rebuilt, with_outputs
from lustre_py.flat.recursion import Definition
from lustre_py.flat.sorts import zero
from lustre_py.sim.engines.interpreter import Interpreter
from lustre_py.sim.externs import Bindings


class _Needs(Exception):
    """The body that is being computed makes a call that has no result yet. It starts again once that has one."""

    def __init__(self, definition: Definition, arguments: Sequence[Any]) -> None:
        self.call = definition, arguments


class RecursiveCalls:
    def __init__(self, bindings: Bindings, exact: bool, most: int = limits.RECURSIVE_CALLS) -> None:
        self._bindings, self._exact, self._most = bindings, exact, most
        self._bodies: dict[Definition, Interpreter] = {}
        self._results: dict[Hashable, list[Any]] = {}
        self._is_computing = False

    def function(self, call: Op) -> Callable[..., Any]:
        definition, output = call.extern.definition, call.extern.output
        assert definition
        nought = 0.0 if call.sort.cell.is_real and not self._exact else zero(call.sort.cell)
        idle = filled(call.sort, nought) if call.sort.is_array else nought
        return lambda ticks, _, *arguments: self.results(definition, arguments)[output] if ticks else idle

    def results(self, definition: Definition, arguments: Sequence[Any]) -> list[Any]:
        if (key := _key(definition, arguments)) in self._results:
            return self._results[key]
        if self._is_computing:
            raise _Needs(definition, arguments)
        if len(self._results) > self._most:
            self._results.clear()
        self._is_computing = True
        try:
            self._compute(definition, arguments)
        finally:
            self._is_computing = False
        return self._results[key]

    def _compute(self, definition: Definition, arguments: Sequence[Any]) -> None:
        pending, calls = [(definition, arguments)], 0
        while pending:
            checkpoint()
            try:
                self._results[_key(*pending[-1])] = self._body(pending[-1][0]).step(pending[-1][1])
                pending.pop()
            except _Needs as need:
                pending.append(need.call)
                if (calls := calls + 1) > self._most:
                    message = f"`{definition.name}` makes more than {self._most:,} recursive calls in one step"
                    raise RunError(message, definition.span, "give it smaller arguments") from None

    def _body(self, definition: Definition) -> Interpreter:
        if definition not in self._bodies:
            results = definition.body.outputs[: len(definition.results)]
            circuit, _ = rebuilt(Builder(exact=self._exact), with_outputs(definition.body, results))
            self._bodies[definition] = Interpreter(circuit, self._exact, self._bindings, self)
        return self._bodies[definition]


def _key(definition: Definition, arguments: Sequence[Any]) -> Hashable:
    """As text, a NaN is equal to itself, and the two zeros differ."""
    return definition, *(value.hex() if isinstance(value, float) else value for value in arguments)
