"""A collection as the text of one cell: `{1, 2}`, `map[1 := true]`, `[3, 4]`."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any

from lustre_py import limits
from lustre_py.errors import TooManyCases
from lustre_py.flat.arrays.layout import Layout, Shape
from lustre_py.flat.arrays.values import Table
from lustre_py.flat.meaning import printable
from lustre_py.flat.sorts import BOOL, machine_range

_Leaves = Sequence[tuple[Any, Any]]  # each with where it is nil, or None


def packed(layout: Layout, *operands: Any) -> str:
    """The text of a collection, from its sizes, its arrays, and perhaps the arrays that say where those are nil."""
    count, width = layout.size_count, len(layout.leaves)
    nils = operands[count + width :] or [None] * width
    return _text(layout, operands[:count], list(zip(operands[count : count + width], nils)))


def _text(layout: Layout, sizes: Sequence[int], leaves: _Leaves) -> str:
    match layout.shape:
        case Shape.SCALAR:
            return "nil" if leaves[0][1] else _scalar(layout, leaves[0][0])
        case Shape.VARIANT:
            tag, *payloads = _parts(layout, sizes, leaves)
            name = _text(*tag)
            fields = _parts(*payloads[layout.names.index(name)]) if name in layout.names else []
            return f"{name}({', '.join(_text(*field) for field in fields)})" if fields else name
        case Shape.FIELDS:
            texts = [_text(*part) for part in _parts(layout, sizes, leaves)]
            named = "; ".join(f"{name} = {text}" for name, text in zip(layout.names, texts))
            return f"{{{named}}}" if layout.names else f"({', '.join(texts)})"
        case Shape.CELLS:
            width = len(leaves) // layout.size
            cells = (_text(layout.parts[0], sizes, leaves[n : n + width]) for n in range(0, len(leaves), width))
            return f"[{', '.join(cells)}]"
        case Shape.SIZED:
            shown = range(min(sizes[0], limits.CELLS_SHOWN))
            cells = (_text(layout.parts[0], sizes[1:], _at(leaves, [n])) for n in shown)
            more = ", ..." if sizes[0] > limits.CELLS_SHOWN else ""
            return f"[{', '.join(cells)}{more}]"
        case Shape.TABLE:
            (key, cell), table = layout.parts, leaves[0][0]
            pairs = [*zip((_scalar(key, point) for point in table.points), table.cells), ("else", table.gaps[0])]
            return "{" + "; ".join(f"{at} := {_text(cell, (), [(value, None)])}" for at, value in pairs) + "}"
    return _keyed(layout, sizes, leaves)


def _parts(layout: Layout, sizes: Sequence[int], leaves: _Leaves) -> list[tuple[Layout, Sequence[int], _Leaves]]:
    found = []
    for part in layout.parts * (layout.size or 1):
        count, width = part.size_count, len(part.leaves)
        found.append((part, sizes[:count], leaves[:width]))
        sizes, leaves = sizes[count:], leaves[width:]
    return found


def _is_canonical(key: Layout, scalars: _Leaves) -> bool:
    """A datatype is a key with zeros in the fields of the other constructors. No program can reach another cell."""
    parts = [(part, own) for part, _, own in _parts(key, (), scalars)]
    if key.shape is not Shape.VARIANT:
        return all(_is_canonical(*part) for part in parts)
    tag, payloads = key.parts[0].names[scalars[0][0]], zip(key.names, parts[1:])
    return all(_is_canonical(*part) if name == tag else not any(x for x, _ in part[1]) for name, part in payloads)


def _keyed(layout: Layout, sizes: Sequence[int], leaves: _Leaves) -> str:
    (present, nil), key = leaves[0], layout.parts[0]
    if nil is not None and _is_true_somewhere(nil):
        return "nil"
    members = list(_true_at(present, [leaf.cell for leaf in key.leaves]))
    members = [member for member in members if _is_canonical(key, [(scalar, None) for scalar in member])]
    texts = [_text(key, (), [(scalar, None) for scalar in member]) for member in members]
    if layout.shape is Shape.SET:
        return f"{{{', '.join(texts)}}}"
    values = (_text(layout.parts[1], sizes, _at(leaves[1:], member)) for member in members)
    return f"map[{'; '.join(f'{at} := {value}' for at, value in zip(texts, values))}]"


def _at(leaves: _Leaves, keys: Sequence[Any]) -> _Leaves:
    for key in keys:
        leaves = [(table.at(key), nil and nil.at(key)) for table, nil in leaves]
    return leaves


def _is_true_somewhere(table: Any) -> bool:
    return any(map(_is_true_somewhere, table.cells + table.gaps)) if isinstance(table, Table) else bool(table)


def _true_at(table: Any, keys: list[Layout]) -> Iterator[tuple[Any, ...]]:
    if not keys:
        if table:
            yield ()
        return
    key = keys[0]
    whole = (0, 1) if key.sort == BOOL else machine_range(key.sort) if key.sort.is_word else None
    low, high = (0, len(key.names) - 1) if key.names else whole or (-math.inf, math.inf)
    if not isinstance(table, Table):
        raise _too_many()
    ends = [low - 1, *table.points, high + 1]
    for number, gap in enumerate(table.gaps):
        start, stop = max(ends[number] + 1, low), min(ends[number + 1], high + 1)
        if (start < stop or key.sort.is_real) and (rests := list(_true_at(gap, keys[1:]))):
            if key.sort.is_real or stop - start > limits.CELLS_SHOWN:
                raise _too_many()
            yield from ((first, *rest) for first, rest in product(range(int(start), int(stop)), rests))
        if number < len(table.points) and low <= table.points[number] <= high:
            yield from ((table.points[number], *rest) for rest in _true_at(table.cells[number], keys[1:]))


def _too_many() -> TooManyCases:
    return TooManyCases("a set or a map has too many members to show", help="leave it out with --show")


def _scalar(layout: Layout, value: Any) -> str:
    if layout.sort == BOOL:
        return "true" if value else "false"
    return (
        layout.names[value] if layout.names and 0 <= value < len(layout.names) else str(printable(layout.sort, value))
    )
