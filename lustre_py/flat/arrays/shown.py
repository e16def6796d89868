"""Whether a tainted cell is among those that the text of a collection shows."""

from __future__ import annotations

from collections.abc import Sequence

from lustre_py.flat.arrays.binding import exists, selected
from lustre_py.flat.arrays.layout import Layout, Shape
from lustre_py.flat.circuit import LE, LT, Kind, Ref
from lustre_py.flat.sorts import INT
from lustre_py.flat.taint import Taint

_Leaves = Sequence[tuple[Ref, Ref]]  # arrays, each with its flag


def shows_taint(taint: Taint, ref: Ref) -> Ref:
    """Of any value that a trace can show. `taint` adds its flags to the circuit that it reads."""
    op = taint.circuit.ops[ref]
    if op.kind != Kind.PACK or ref not in taint.flags:
        return taint[ref]
    sizes, arrays = op.args[: op.layout.size_count], op.args[op.layout.size_count :]
    return taint.build.or_(taint[ref], _in_some_cell(taint, op.layout, sizes, [(a, taint.cells(a)) for a in arrays]))


def _in_some_cell(taint: Taint, layout: Layout, sizes: Sequence[Ref], leaves: _Leaves) -> Ref:
    build = taint.build

    def at(keys: list[Ref], leaves: _Leaves) -> _Leaves:
        return [(selected(build, array, keys), selected(build, flag, keys)) for array, flag in leaves]

    def is_below(key: Ref, size: Ref) -> Ref:
        return build.and_(build.op(LE, build.const(INT, 0), key), build.op(LT, key, size))

    match layout.shape:
        case Shape.FIELDS | Shape.VARIANT:
            found = []
            for part in layout.parts:
                count, width = part.size_count, len(part.leaves)
                found.append(_in_some_cell(taint, part, sizes[:count], leaves[:width]))
                sizes, leaves = sizes[count:], leaves[width:]
            return build.or_(*found)
        case Shape.CELLS:
            width = len(layout.parts[0].leaves)
            cells = [leaves[start : start + width] for start in range(0, len(leaves), width)]
            return build.or_(*(_in_some_cell(taint, layout.parts[0], sizes, cell) for cell in cells))
        case Shape.SIZED:
            index = taint.variable(INT)
            inside = _in_some_cell(taint, layout.parts[0], sizes[1:], at([index], leaves))
            return exists(build, [index], build.and_(is_below(index, sizes[0]), inside))
        case Shape.MAP:
            (present, doubtful), kinds = leaves[0], [leaf.cell for leaf in layout.parts[0].leaves]
            keys = [taint.variable(kind.sort) for kind in kinds]
            members = [is_below(key, build.const(INT, len(kind.names))) for key, kind in zip(keys, kinds) if kind.names]
            inside = _in_some_cell(taint, layout.parts[1], sizes, at(keys, leaves[1:]))
            in_a_value = exists(build, keys, build.and_(*members, selected(build, present, keys), inside))
            return build.or_(taint.anywhere(doubtful), in_a_value)
    return taint.anywhere(leaves[0][1])
