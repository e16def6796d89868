"""Runs a problem with its maths calls computed, in place of read from the inputs."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import partial
from typing import Any

from msgspec.structs import replace

from lustre_py.flat.circuit import AND, CALL, ITE, MUL, OR, Circuit, Extern, Op
from lustre_py.flat.meaning import exact_value, to_float
from lustre_py.sim.engines.interpreter import Interpreter
from lustre_py.sim.externs import maths_function
from lustre_py.verify.abstractions.libm.functions.enclosure import Enclosure, Unsure, rounded_down
from lustre_py.verify.abstractions.libm.functions.values import Undefined, is_defined, true_value
from lustre_py.verify.problem import Problem, Row


def with_maths_calls(problem: Problem) -> Circuit:
    """The problem's circuit for a simulation engine: each known result is a call of the C library, and no input."""
    ops = list(problem.circuit.ops)
    for site, call in enumerate(problem.applications):
        if call.name:
            extern = Extern(call.name, 0, 1, site, True, ops[call.result].number)
            ops[call.result] = Op(CALL, ops[call.result].sort, (call.ticks, 0, *call.arguments), extern)
    return replace(problem.circuit, ops=ops)


class MathsRun(Interpreter):
    """Exact arithmetic, with each function's true value to 30 digits. Where it has none, the row's stands."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.circuit = problem, with_maths_calls(problem)
        self.row: Row = {}
        self.left_domain = False  # some call so far has no value in a simulation
        super().__init__(self.circuit, exact=True)

    def advance(self, row: Row) -> Row:
        """Takes a step, and returns the row with the results of the known functions filled in."""
        self.row = dict(row)
        self.step(self.problem.inputs_from(row))
        return self.row

    def _function(self, op: Op) -> Callable[..., Any]:
        return partial(self._call, op) if op.kind == CALL else super()._function(op)

    def _call(self, op: Op, ticks: bool, _fresh: bool, *arguments: Any) -> Any:
        column = op.extern.unknown
        result = self._result(op, arguments) if ticks else Fraction(0)
        if result is None:
            self.left_domain, result = True, self.row.get(column, Fraction(0))
        self.row[column] = result
        return result

    def _result(self, op: Op, arguments: Sequence[Any]) -> Any:
        with suppress(Undefined, Unsure):
            value = true_value(op.extern.name, *arguments)
            size = rounded_down(abs(value.middle), 30)  # towards zero, so that odd functions stay odd
            return value.low if value.is_exact else -size if value.middle < 0 else size
        return None


def with_true_results(problem: Problem, rows: Sequence[Row]) -> list[Row]:
    """The rows of a trace from the first step on, with the true result of each known application in its input."""
    return list(map(MathsRun(problem).advance, rows))


class LibraryRun(MathsRun):
    """What `lsim run --exact` computes: the C library's doubles, read as decimals."""

    def _result(self, op: Op, arguments: Sequence[Any]) -> Any:
        if not is_defined(op.extern.name, *arguments):
            return None
        double = maths_function(self.circuit, op)(*map(to_float, arguments))
        if math.isfinite(double):
            return exact_value(double)
        self.left_domain = True
        return super()._result(op, arguments)


class _Open:
    """A value that the enclosures do not decide."""

    def __bool__(self) -> bool:
        raise Unsure

    def __eq__(self, _: object) -> bool:
        raise Unsure

    def __hash__(self) -> int:
        raise Unsure


OPEN = _Open()


class EnclosingRun(MathsRun):
    """Each value is the true one, an `Enclosure` of it, or `OPEN`."""

    def __init__(self, problem: Problem) -> None:
        self._results: dict[tuple[Any, ...], tuple[Any, Sequence[Any]]] = {}
        super().__init__(problem)

    def _result(self, op: Op, arguments: Sequence[Any]) -> Any:
        # Equal arguments get the same object, which then equals itself. It keeps them alive, and so their ids.
        key = (op.extern.name, *((id(x),) if isinstance(x, Enclosure) else x for x in arguments))
        if key not in self._results:
            try:
                self._results[key] = true_value(op.extern.name, *arguments), arguments
            except Undefined:
                return None
        return self._results[key][0]

    def _function(self, op: Op) -> Callable[..., Any]:
        function = super()._function(op)

        def tolerant(*values: Any) -> Any:
            if op.kind in (AND, OR) and any(value is (op.kind == OR) for value in values):
                return op.kind == OR
            if any(value is OPEN for value in (values[:1] if op.kind == ITE else values)):
                return OPEN
            is_enclosed = any(isinstance(value, Enclosure) for value in values)
            try:
                result = (operator.mul if op.kind == MUL and is_enclosed else function)(*values)
            except Unsure:
                return OPEN
            return result.low if isinstance(result, Enclosure) and result.is_exact else result

        return tolerant
