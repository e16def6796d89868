"""Calls of the C maths library and of `extern`s. They go through the code that Lustre's do, and so agree to the bit."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from lustre_py.errors import RunError
from lustre_py.flat.circuit import Circuit, Extern, Kind, Op
from lustre_py.flat.sorts import BOOL, FLOAT32, INT, Sort
from lustre_py.reactive import terms, types
from lustre_py.reactive.library import MATHS
from lustre_py.reactive.machine.values import UNDEFINED, Fault

_SORTS = {types.INT: INT, types.BOOL: BOOL}


def callee_of(term: terms.Primitive, real: Sort) -> tuple[str, list[Sort], Sort]:
    """Its name as external code, the sorts of its arguments, and that of its result."""
    if not isinstance(term, terms.External):
        name, single = MATHS[term.name]
        return name, [real] * len(term.operands), FLOAT32 if single else real
    rest, parts = term.type, []
    assert rest
    for _ in term.operands:
        parameter, rest = types.arguments_of(rest)
        parts.append(parameter)
    *arguments, result = [_SORTS.get(types.head_of(part) or types.REAL, real) for part in (*parts, rest)]
    return term.function, arguments, result


def external_function(term: terms.Primitive, exact: bool, real: Sort) -> Callable[..., Any]:
    from lustre_py.sim.externs import ExternalCalls

    name, sorts, result = callee_of(term, real)
    given = [Op(Kind.INPUT, sort, (), number) for number, sort in enumerate([BOOL, BOOL, *sorts])]
    op, circuit = (
        Op(Kind.CALL, result, tuple(range(len(given))), Extern(name, 0, 1, 0, True, 0)),
        Circuit(given, [], []),
    )
    bindings = {name: term.code} if isinstance(term, terms.External) and term.code else {}
    run = ExternalCalls(circuit, bindings, exact).function(op) if bindings or term.name in MATHS else None

    def call(*arguments: Any) -> Any:
        if run is None:
            raise Fault(f"the extern `{name}` has no code", "define it in a Python file, and give that with `--extern`")
        if any(argument is UNDEFINED for argument in arguments):
            return UNDEFINED
        try:
            return run(True, False, *arguments)
        except RunError as fault:
            raise Fault(fault.diagnostics[0].message) from fault.__cause__

    return call
