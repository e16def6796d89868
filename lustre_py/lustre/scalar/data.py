"""Selects and updates parts of records and arrays, scalar by scalar."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TypeVar

from lustre_py.errors import ProgramError
from lustre_py.flat.circuit import Kind, Ref
from lustre_py.flat.sorts import INT
from lustre_py.flat.step import Cause
from lustre_py.lustre.scalar import operators
from lustre_py.lustre.scalar.sheet import Sheet
from lustre_py.lustre.typed import types
from lustre_py.lustre.typed.expressions import Field, Index, Selector, Slice
from lustre_py.source import Span

T = TypeVar("T")


def cell(scalars: Sequence[T], width: int, position: int) -> list[T]:
    return list(scalars[position * width : (position + 1) * width])


def fixed_part(scalars: Sequence[T], selector: Field | Slice) -> list[T]:
    if isinstance(selector, Field):
        return list(scalars[selector.offset : selector.offset + selector.type.width])
    width = selector.type.width // len(selector.cells)
    return [scalar for position in selector.cells for scalar in cell(scalars, width, position)]


def reachable_offsets(width: int, path: list[Selector]) -> Sequence[int]:
    """The scalars that the left of an equation can name, whatever the values of its index variables."""
    parts: list[Sequence[int]] = [range(width)]
    for selector in path:
        if isinstance(selector, Index):
            size = selector.type.width
            parts = [cell(part, size, position) for part in parts for position in range(len(part) // size)]
        else:
            parts = [fixed_part(part, selector) for part in parts]
    return parts[0] if len(parts) == 1 else [offset for part in parts for offset in part]


def require_position(size: int, position: int, span: Span) -> None:
    if not 0 <= position < size:
        raise ProgramError(f"index {position} is outside this array, whose cells are 0 to {size - 1}", span)


def _hits(sheet: Sheet, position: Ref, size: int) -> list[Ref]:
    return [sheet.build.op(Kind.EQ, position, sheet.build.const(INT, number)) for number in range(size)]


def read_cell(sheet: Sheet, array: list[Ref], index: Index, position: Ref, lenient: bool, span: Span) -> list[Ref]:
    build, width = sheet.build, index.type.width
    size, known = len(array) // width, build.value(position)
    if known is not None and not lenient:
        require_position(size, known, span)
    if known is not None and 0 <= known < size:
        return cell(array, width, known)
    undefined = sheet.sites(Cause.INDEX, index.type, span, sheet.here())
    if known is not None:
        return undefined
    sheet.budget.spend(len(array), span)
    inside, hits = operators.is_below(build, position, size), _hits(sheet, position, size)
    columns = [operators.first_of(build, hits, array[offset::width]) for offset in range(width)]
    return [build.ite(inside, column, nil) for column, nil in zip(columns, undefined)]


def updated(
    sheet: Sheet, old: list[Ref], path: list[Selector], positions: dict[Index, Ref], new: list[Ref], lenient: bool
) -> list[Ref]:
    build = sheet.build
    # Each place the path may lead to, as offsets into the value, with the condition for it.
    places = [(build.true, list(range(len(old))))]
    for selector in path:
        if not isinstance(selector, Index):
            places = [(condition, fixed_part(place, selector)) for condition, place in places]
            continue
        width = selector.type.width
        size, known = len(places[0][1]) // width, build.value(positions[selector])
        if known is not None and not (lenient or selector.lenient):
            require_position(size, known, selector.span)
        hits = list(enumerate(_hits(sheet, positions[selector], size)))
        places = [(build.and_(before, hit), cell(place, width, n)) for before, place in places for n, hit in hits]
    result = list(old)
    for condition, place in places:
        for offset, ref in zip(place, new):
            result[offset] = build.ite(condition, ref, result[offset])
    return result


def split(type_: types.Type, scalars: list[T]) -> list[list[T]]:
    """The scalars of each flow of a group."""
    found, start = [], 0
    for item in types.items(type_):
        found.append(scalars[start : start + item.width])
        start += item.width
    return found
