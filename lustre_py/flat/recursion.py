"""Recursive functions. A call of one is a `call` operation whose `Extern` holds the function's definition.

A call within a cycle is made only where it decreases the measure, and is nil elsewhere. So each definition is
well-founded and has one solution, whether or not the function terminates as it is written.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from copy import copy

from msgspec.structs import replace

from lustre_py.errors import ProgramError
from lustre_py.flat.circuit import BOUND, CALL, Circuit, Op
from lustre_py.flat.step import ScalarType
from lustre_py.graphs import components
from lustre_py.source import Span


class Definition:
    """The circuits have no register and no unknown. They refer to their own definition, so they are filled in later."""

    arguments: list[ScalarType]  # the scalars of its inputs, and then of the free constants that it reads
    results: list[ScalarType]  # the scalars of its outputs, and then whether each is defined; for a lemma, just `true`
    body: Circuit  # from the arguments to the results; further outputs keep the calls of lemmas
    contract: Circuit  # from both to its clauses: under its assumptions, each guarantee, and each output is defined

    def __init__(self, name: str, span: Span) -> None:
        self.name, self.span = name, span
        self.cycle = [self]  # the functions that call one another


def definition_of(op: Op) -> Definition | None:
    return op.extern.definition if op.kind is CALL else None


def called_by(circuit: Circuit) -> list[Definition]:
    return list(dict.fromkeys(op.extern.definition for op in circuit.ops if op.kind is CALL and op.extern.definition))


def reached_from(roots: Iterable[Definition], contracts: bool = False) -> list[Definition]:
    """Callees come before their callers."""

    def callees(definition: Definition) -> list[Definition]:
        return called_by(definition.body) + (called_by(definition.contract) + definition.cycle if contracts else [])

    return [definition for component in components(roots, callees) for definition in component]


def external_calls(roots: Iterable[Definition]) -> list[tuple[Circuit, Op]]:
    """The imported functions that computing these may need."""
    bodies = [definition.body for definition in reached_from(roots)]
    return [(body, op) for body in bodies for op in body.ops if op.kind is CALL and not op.extern.definition]


def with_imports(roots: Iterable[Definition], rule: Callable[[Circuit, Op], Op]) -> dict[Definition, Definition]:
    """Copies of all that the roots reach, in which `rule` has replaced each call of an imported function."""
    copies = {definition: copy(definition) for definition in reached_from(roots, contracts=True)}

    def rewritten(circuit: Circuit) -> Circuit:
        def call(op: Op) -> Op:
            own = op.extern.definition
            return replace(op, value=replace(op.extern, definition=copies[own])) if own else rule(circuit, op)

        return replace(circuit, ops=[call(op) if op.kind is CALL else op for op in circuit.ops])

    cycles = {id(old.cycle): [copies[member] for member in old.cycle] for old in copies}
    for old, new in copies.items():
        new.body, new.contract, new.cycle = rewritten(old.body), rewritten(old.contract), cycles[id(old.cycle)]
    return copies


def structure_of(definition: Definition) -> Hashable:
    """Equal for definitions that are written alike; in two programs, once their imports are numbered alike."""
    reached = reached_from([definition])

    def attribute(op: Op) -> Hashable:
        if op.kind is not CALL:
            return op.number if op.kind is BOUND else op.value
        extern = op.extern
        return reached.index(extern.definition) if extern.definition else (extern.name, extern.variant), extern.output

    bodies = [own.body for own in reached]
    written = [(*((op.kind, op.sort, op.args, attribute(op)) for op in own.ops), *own.outputs) for own in bodies]
    return reached.index(definition), *written, *(tuple(own.arguments + own.results) for own in reached)


def refuse_recursion(circuit: Circuit) -> None:
    for definition in called_by(circuit):
        hint = "its stack would have no bound; unroll it with static recursion or an iterator"
        raise ProgramError(f"the recursive function `{definition.name}` is not written as C", definition.span, hint)
