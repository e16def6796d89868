"""Breadth-first search for the alternatives of a state, which steps only those that are new.

A round of widening steps the whole shape and finds the next state of a chain, so n states would cost n * n. What is
found here only widens the shape: the last round still checks that every state fits.
"""

from __future__ import annotations

from collections.abc import Callable

from lustre_py.flat.sorts import BOOL
from lustre_py.reactive.flattening import shapes
from lustre_py.reactive.flattening.symbolic_node import SymbolicNode
from lustre_py.reactive.flattening.values import Alternative, Choice, Impossible, Key, Value, Values, choices_in


def explored(node: SymbolicNode, shape: shapes.Shape, state: Value, prune: Callable[[Value], Value]) -> Value:
    """One value for a state that does not fit the shape, and for those that follow from its new alternatives."""
    run, found, seen = node.run, [state], set[Key]()
    new = _misfits(shape, state)
    while new:
        frontier = _restricted(found[-1], new, run)
        seen |= _keys(frontier)
        registers = shapes.Registers(shapes.widened(None, frontier, run, hurried=True), run)
        try:
            found.append(prune(node.step(registers.state).state))
        except Impossible:  # the new alternatives of different parts never occur together
            break
        new = _keys(found[-1]) - seen
    return run.merged_cases([(run.build.register(BOOL, False), one) for one in found])


def _keys(state: Value) -> set[Key]:
    return {key for part in choices_in(state) for key in part.alternatives}


def _misfits(shape: shapes.Shape, state: Value) -> set[Key]:
    found, pending, visited = set[Key](), [(shape, state)], set[tuple[shapes.Shape, Value]]()
    while pending:
        part, value = pair = pending.pop()
        if pair not in visited and isinstance(part, shapes.Branching) and isinstance(value, Choice):
            visited.add(pair)
            found |= value.alternatives.keys() - part.alternatives.keys()
            for key, one in value.alternatives.items():
                pending += zip(part.alternatives.get(key, ()), one.fields)
    return found


def _restricted(state: Value, new: set[Key], values: Values) -> Value:
    """A choice that leads to a new key keeps only the alternatives that do."""
    kept: dict[Value, Value] = {}
    for part in choices_in(state):
        leading = {
            key: Alternative(one.guard, tuple([kept.get(field, field) for field in one.fields]))
            for key, one in part.alternatives.items()
            if key in new or any(field in kept for field in one.fields)
        }
        if leading:
            kept[part] = values.choice(leading)
    return kept.get(state, state)
