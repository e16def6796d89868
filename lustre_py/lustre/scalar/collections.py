"""Sets, maps and arrays of unknown size, as tables. A map is a table of its keys, then the tables of its values."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from lustre_py.flat.arrays.binding import for_all, selected, tabulated
from lustre_py.flat.circuit import Kind, Ref
from lustre_py.flat.sorts import INT, Sort, zero
from lustre_py.flat.step import Cause, ScalarType
from lustre_py.lustre.scalar import operators
from lustre_py.lustre.scalar.form import Outside
from lustre_py.lustre.scalar.sheet import Sheet
from lustre_py.lustre.typed import types
from lustre_py.lustre.typed.expressions import Operation
from lustre_py.lustre.typed.sizes import Size
from lustre_py.lustre.typed.types import Array, Collection, Type
from lustre_py.source import Span


class Collections:
    def __init__(self, sheet: Sheet, size: Callable[[Size], Ref]) -> None:
        self._sheet, self._build, self._size = sheet, sheet.build, size
        self._beyond: dict[tuple[Ref, ...], list[Ref]] = {}

    def variables(self, type_: Type, span: Span) -> list[Ref]:
        """For a binder."""
        return [self._sheet.site(Outside.BOUND, leaf, span, self._sheet.here()) for _, leaf in types.leaves(type_)]

    def in_range(self, type_: Type, refs: list[Ref]) -> Ref:
        """Whether each enum among the scalars is one of its members, and they are in `canonical` form."""
        build, pairs = self._build, zip(types.leaves(type_), refs)
        members = [operators.is_below(build, ref, len(leaf.members)) for (_, leaf), ref in pairs if leaf.members]
        for ref, is_part in zip(refs, self._are_parts(type_, refs)) if types.has_datatypes(type_) else ():
            members.append(build.or_(is_part, build.op(Kind.EQ, ref, self._zero(ref))))
        return build.and_(*members)

    def _are_parts(self, type_: Type, refs: list[Ref]) -> list[Ref]:
        """For each scalar, whether the tags make it part of the value."""
        return [
            self._build.and_(*[operators.is_one_of(self._build, refs[at], (number,)) for at, number in tags])
            for tags in types.selecting_tags(type_)
        ]

    def _zero(self, like: Ref) -> Ref:
        sort = self._build.sort(like)
        return self._build.const(sort, zero(sort.cell))

    def has_cell(self, size: Size, position: Ref) -> Ref:
        build = self._build
        return build.and_(
            build.op(Kind.LE, build.const(INT, 0), position), build.op(Kind.LT, position, self._size(size))
        )

    def apply(self, operation: Operation, type_: Collection, operands: list[list[Ref]], span: Span) -> list[Ref]:
        """`type_` is that of the first operand, or of the result if there is none."""
        build = self._build
        if operation in (Operation.MEMBER, Operation.LOOKUP, Operation.STORE):
            operands = [operands[0], self.canonical(type_.key, operands[1], span), *operands[2:]]
        if operation is Operation.MEMBER:
            return [selected(build, operands[0][0], operands[1])]
        if operation is Operation.LOOKUP:
            return self._lookup(type_, operands[0], operands[1], span)
        if operation is Operation.EMPTY:
            return self._empty(type_, span)
        keys = self.variables(type_.key, span)
        cells = [selected(build, table, keys) for table in operands[0]]
        match operation:
            case Operation.STORE:
                new = ([] if type_.size else [build.true]) + (operands[2] if type_.element else [])
                hit = operators.equal(build, keys, operands[1])
                result = [build.ite(hit, value, old) for value, old in zip(new, cells)]
            case Operation.UNION:
                result = [build.or_(cells[0], selected(build, operands[1][0], keys))]
            case Operation.INTERSECTION:
                result = [build.and_(cells[0], selected(build, operands[1][0], keys))]
            case _:
                kept = build.not_(selected(build, operands[1][0], keys))
                nils = self._nils(type_.element, span) if type_.element else []
                result = [build.and_(cells[0], kept), *(build.ite(kept, *pair) for pair in zip(cells[1:], nils))]
        return [tabulated(build, keys, cell) for cell in result]

    def _nils(self, type_: Type, span: Span) -> list[Ref]:
        return self._sheet.sites(Cause.ABSENT, type_, span, self._sheet.here())

    def _empty(self, type_: Collection, span: Span) -> list[Ref]:
        """A map's value at a key that it lacks is undefined, but is the same each time that it is read."""
        (_, presence), *values = types.leaves(type_)
        nils = [self._sheet.site(Cause.ABSENT, leaf, span, self._sheet.here()) for _, leaf in values]
        return [self._build.const(presence.sort, False), *nils]

    def _lookup(self, type_: Collection, tables: list[Ref], key: list[Ref], span: Span) -> list[Ref]:
        assert type_.element
        cells = [selected(self._build, table, key) for table in tables[not type_.size :]]
        if not type_.size:
            return cells
        if (*tables, *key) not in self._beyond:
            self._beyond[*tables, *key] = self._nils(type_.element, span)
        inside = self.has_cell(type_.size, key[0])
        return [self._build.ite(inside, cell, nil) for cell, nil in zip(cells, self._beyond[*tables, *key])]

    def array(self, type_: Collection, index: Ref, cells: list[Ref]) -> list[Ref]:
        assert type_.size
        build, inside = self._build, self.has_cell(type_.size, index)
        return [
            tabulated(build, [index], build.ite(inside, cell, build.const(build.sort(cell), zero(build.sort(cell)))))
            for cell in cells
        ]

    def converted(self, table: Ref, sort: Sort, span: Span) -> Ref:
        """In another precision. A key finds the cell at the nearest key of the old precision."""
        build, sheet, old = self._build, self._sheet, self._build.sort(table)
        if old is sort:
            return table
        keys = [sheet.site(Outside.BOUND, ScalarType(key), span, sheet.here()) for key in sort.keys]
        cell = selected(build, table, [operators.cast(build, ref, key) for ref, key in zip(keys, old.keys)])
        return tabulated(build, keys, operators.cast(build, cell, sort.cell))

    def equal(self, type_: Type, left: list[Ref], right: list[Ref], span: Span) -> Ref:
        build = self._build
        if _is_plain(type_):
            return operators.equal(build, left, right)
        if not isinstance(type_, Collection):
            parts = self._parts(type_, left)
            return build.and_(*[build.implies(c, self.equal(part, left[at], right[at], span)) for part, at, c in parts])
        keys = self.variables(type_.key, span)
        a, b = ([selected(build, table, keys) for table in side] for side in (left, right))
        if type_.size and type_.element:
            same = build.implies(self.has_cell(type_.size, keys[0]), self.equal(type_.element, a, b, span))
        else:
            same = build.op(Kind.EQ, a[0], b[0])
            if type_.element:
                same = build.and_(same, build.implies(a[0], self.equal(type_.element, a[1:], b[1:], span)))
        return for_all(build, keys, build.implies(self.in_range(type_.key, keys), same))

    def canonical(self, type_: Type, refs: list[Ref], span: Span) -> list[Ref]:
        """The same value with zeros in the cells and fields that are no part of it, so that equal values look alike."""
        build = self._build
        if _is_plain(type_):
            return refs
        if not isinstance(type_, Collection):
            return [
                ref if counts == build.true else build.ite(counts, ref, self._zero(ref))
                for part, at, counts in self._parts(type_, refs)
                for ref in self.canonical(part, refs[at], span)
            ]
        keys = self.variables(type_.key, span)
        cells = [selected(build, table, keys) for table in refs]
        present = (
            self.has_cell(type_.size, keys[0]) if type_.size else build.and_(self.in_range(type_.key, keys), cells[0])
        )
        values = self.canonical(type_.element, cells[not type_.size :], span) if type_.element else []
        values = [build.ite(present, ref, self._zero(ref)) for ref in values]
        return [tabulated(build, keys, cell) for cell in (values if type_.size else [present, *values])]

    def _parts(self, type_: Type, refs: list[Ref]) -> Iterator[tuple[Type, slice, Ref]]:
        """The cells or fields of a value, each with the place of its scalars, and whether it counts."""
        cells, start = [type_.element] * (type_.size or 0) if isinstance(type_, Array) else [], 0
        counts = {v.offset: operators.is_one_of(self._build, refs[0], (v.number,)) for v in types.variants(type_)}
        for part in cells or [field for _, field in types.fields_of(type_)]:
            yield part, slice(start, start + part.width), counts.get(start, self._build.true)
            start += part.width


def _is_plain(type_: Type) -> bool:
    """Whether its values are equal just where their scalars are."""
    return not types.has_collections(type_) and not types.has_datatypes(type_)
