"""Infers the traits of data types from their constructors, and checks positivity, so that none can encode a loop."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from lustre_py.errors import ProgramError
from lustre_py.graphs import components
from lustre_py.reactive.types import (
    LATER,
    NEXT,
    Applied,
    Head,
    Trait,
    Type,
    Variable,
    holds_a_cell,
    parts_of,
    resolved,
)
from lustre_py.source import Span


def settle_traits(declared: Mapping[Head, Span]) -> None:
    def mentioned(head: Head) -> list[Head]:
        parts = [part for field in _fields(head) for part in parts_of(field)]
        return [part.head for part in parts if isinstance(part, Applied) and part.head in declared]

    for group in components(declared, mentioned):
        for head in group:
            head.traits = {Trait.STABLE: set(), Trait.EQUALITY: set()}
            head.recursive = len(group) > 1 or head in mentioned(head)
        while any([_refine(head) for head in group]):  # noqa: C419 - every head gets its turn in a round
            pass
        for head in group:
            _check(head, group, declared[head])


def _fields(head: Head) -> list[Type]:
    return [field for constructor in head.constructors for field in constructor.fields]


def _refine(head: Head) -> bool:
    """One round of the fixed point for a type's traits and negative parameters. Returns whether they changed."""
    before = head.traits, head.negative
    needed = {trait: _parameters_needed(head, trait) for trait in head.traits}
    head.traits = {trait: positions for trait, positions in needed.items() if positions is not None}
    head.negative = {head.parameters.index(part) for part in _left_of_an_arrow(head) if isinstance(part, Variable)}
    return before != (head.traits, head.negative)


def _parameters_needed(head: Head, trait: Trait) -> set[int] | None:
    pending, seen, positions = _fields(head), set[Type](), set[int]()
    while pending:
        part = resolved(pending.pop())
        if isinstance(part, Variable):
            positions.add(head.parameters.index(part))
        elif trait not in part.head.traits:
            return None
        elif part not in seen:
            seen.add(part)
            pending += [part.arguments[position] for position in part.head.traits[trait]]
    return positions


def _left_of_an_arrow(head: Head) -> Iterator[Type]:
    """The parts of its fields that stand left of an arrow, and under no `Later`."""
    pending, seen = [(field, False) for field in _fields(head)], set[tuple[Type, bool]]()
    while pending:
        part, left = pending.pop()
        if (part, left) in seen or (isinstance(part, Applied) and part.head in (LATER, NEXT)):
            continue
        seen.add((part, left))
        if left:
            yield part
        if isinstance(part, Applied):
            pending += [(argument, left or n in part.head.negative) for n, argument in enumerate(part.arguments)]


def _check(head: Head, group: list[Head], span: Span) -> None:
    for part in _left_of_an_arrow(head):
        if isinstance(part, Applied) and part.head in group:
            message = (
                f"`{head.name}` mentions `{part.head.name}` left of an arrow, so a value could call itself for ever"
            )
            raise ProgramError(message, span, f"put it under `Later`: `Later {part.head.name} -> ...`")
    if any(map(holds_a_cell, _fields(head))):
        raise ProgramError(f"`{head.name}` holds a `Cell`, but data can be shared", span, "pass it as a last argument")
