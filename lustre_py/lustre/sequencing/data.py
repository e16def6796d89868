"""Records and arrays: how they are made, selected from and updated."""

from __future__ import annotations

from functools import partial

from lustre_py.lustre.sequencing import values
from lustre_py.lustre.sequencing.control import ControlWriter
from lustre_py.lustre.sequencing.values import Cells, Parts, Value
from lustre_py.lustre.typed import expressions as typed
from lustre_py.lustre.typed import types
from lustre_py.objects import terms
from lustre_py.objects.footprints import affine
from lustre_py.objects.language import Expr, Guard, Literal, Operator, Order, Place
from lustre_py.objects.types import BOOL, INT, Array, Record


class DataWriter(ControlWriter):
    def of_literal(self, literal: typed.Literal) -> list[Value]:
        if literal.given_for in self.bindings and not self.is_static:
            return [self.bindings[literal.given_for]]
        scalars = iter([partial(Literal, value=scalar) for scalar in literal.scalars])
        found = [values.built(self.catalogue.type(item), scalars) for item in types.items(literal.type)]
        is_uniform = len(literal.scalars) > 1 and len({(type(scalar), scalar) for scalar in literal.scalars}) == 1
        return (
            [values.uniform(v.type, partial(Literal, value=literal.scalars[0])) for v in found] if is_uniform else found
        )

    def of_compose(self, compose: typed.Compose) -> list[Value]:
        parts = [flow for part in compose.parts for flow in self.flows(part)]
        return parts if isinstance(compose.type, types.Group) else [Parts(self.catalogue.type(compose.type), parts)]

    def of_repeat(self, repeat: typed.Repeat) -> list[Value]:
        def repeated(cell: Value, type_: types.Type, item: int) -> Value:
            array, once = self.catalogue.type(type_), self.draft.reusable(cell, self.here(repeat, item))
            assert isinstance(array, Array)
            return Cells(array, lambda _: once, True)

        cells = self.flows(repeat.operand)
        return list(map(repeated, cells, types.items(repeat.type), range(len(cells))))

    def position(self, index: typed.Index) -> Expr:
        return terms.converted(self.scalar(index.position), INT)

    def of_select(self, select: typed.Select) -> list[Value]:
        whole, selector, draft, guard = self.value(select.operand), select.selector, self.draft, self.here(select)
        if not isinstance(selector, typed.Index):
            return [self.fixed_part(whole, selector, guard)]
        position, size = self.position(selector), values.size(whole)
        if (number := terms.known(position)) is not None and 0 <= number < size:
            return [values.cell(whole, position)]
        if number is not None:
            return [self.undefined(select.type)]
        if is_within(position, size):
            return [values.cell(draft.indexable(whole, guard), position)]
        if not isinstance(select.type, types.Basic):
            position = values.scalar(draft.reusable(position, guard, "index"))
        return [
            values.cell(draft.stored(whole, guard), terms.raw(INT, Operator.POSITION, position, terms.integer(size)))
        ]

    def of_selected(self, field: typed.Selected) -> list[Value]:
        """Where no nil can be seen, nor can the field of another constructor."""
        value = self.value(field.operand)
        if not self.draft.follows_nil:
            return [value]
        return [self.chosen(self.scalar(field.condition), value, self.undefined(field.type))]

    def undefined(self, type_: types.Type) -> Value:
        is_nil = Literal(BOOL, self.draft.follows_nil)
        return values.uniform(self.catalogue.type(type_), lambda leaf: terms.nil_if(is_nil, terms.nought(leaf)))

    def fixed_part(self, whole: Value, selector: typed.Field | typed.Slice, guard: Guard) -> Value:
        type_ = self.catalogue.type(selector.type)
        if isinstance(selector, typed.Field):
            if isinstance(whole.type, Array):
                return values.cell(whole, terms.integer(selector.offset // selector.type.width))
            record = whole.type
            assert isinstance(record, Record)
            return values.field(whole, next(name for name in record.fields if record.offset(name) == selector.offset))
        assert isinstance(type_, Array)
        cells = selector.cells
        if isinstance(whole, Place) and (cells.step == 1 or len(cells) == 1):
            return terms.window(whole, cells.start, len(cells))
        if isinstance(whole, Parts):
            return Parts(type_, [whole.parts[position] for position in cells])
        source = self.draft.indexable(whole, guard)

        def at(position: Expr) -> Value:
            scaled = terms.apply(Operator.TIMES, terms.integer(abs(cells.step)), position)
            scaled = position if abs(cells.step) == 1 else scaled
            if cells.step > 0:
                return values.cell(source, terms.shifted(scaled, cells.start))
            return values.cell(source, terms.apply(Operator.MINUS, terms.integer(cells.start), scaled))

        return Cells(type_, at, values.is_cheap(source))

    def of_update(self, update: typed.Update) -> list[Value]:
        draft, guard, old = self.draft, self.here(update), self.value(update.operand)
        positions = {step: self.position(step) for step in update.path if isinstance(step, typed.Index)}
        new, copy = self.value(update.value), draft.local(f"{draft.subject}_updated", old.type)
        target: Value = copy
        inside, unsure = list[Expr](), list[Expr]()
        for selector in update.path:
            if not isinstance(selector, typed.Index):
                target = self.fixed_part(target, selector, guard)
                continue
            position, size = values.scalar(draft.reusable(positions[selector], guard, "index")), values.size(target)
            if not is_within(position, size):
                inside.append(terms.is_below(position, size))
                unsure.append(position)
            target = values.cell(target, position)
        by = tuple(unsure) if draft.follows_nil else ()
        if (draft.unrolls and update.path) or (by and len(update.path) > 1):
            return [
                self._rebuilt(draft.indexable(old, guard), update.path, positions, draft.reusable(new, guard), guard)
            ]
        draft.assign(copy, old, guard, by=by)
        if (condition := terms.and_(*inside)) != terms.FALSE:
            draft.assign(target, new, self.where(condition, guard, None), Order.OVERWRITES, by)
        return [copy]

    def _rebuilt(
        self, old: Value, path: list[typed.Selector], positions: dict[typed.Index, Expr], new: Value, guard: Guard
    ) -> Value:
        """An update as a rule for every cell, which shows exactly what each depends on."""

        def updated(old: Value, path: list[typed.Selector], hit: Expr) -> Value:
            if not path:
                return self.chosen(hit, new, old)
            selector, *rest = path
            if isinstance(selector, typed.Index):
                assert isinstance(old.type, Array)
                at = partial(terms.apply, Operator.EQUAL, positions[selector])
                return Cells(old.type, lambda n: updated(values.cell(old, n), rest, terms.and_(hit, at(n))))
            parts = values.children(old)
            if isinstance(selector, typed.Slice):
                changed = updated(self.fixed_part(old, selector, guard), rest, hit)
                given = dict(zip(selector.cells, values.children(changed)))
                return Parts(old.type, [given.get(position, part) for position, part in enumerate(parts)])
            starts = [sum(part.type.width for part in parts[:n]) for n in range(len(parts))]
            return Parts(
                old.type, [updated(p, rest, hit) if at == selector.offset else p for p, at in zip(parts, starts)]
            )

        return updated(old, path, terms.TRUE)

    def of_fields(self, record: typed.Fields) -> list[Value]:
        type_ = self.catalogue.type(record.type)
        assert isinstance(type_, Record)
        given = {field.offset: self.value(value) for field, value in record.fields}
        base = record.base and self.value(record.base)
        parts = [given.get(type_.offset(name)) or (base and values.field(base, name)) for name in type_.fields]
        return [Parts(type_, [part for part in parts if part])]


def is_within(position: Expr, size: int) -> bool:
    """Whether the bounds of the loops keep it in range."""
    found = affine(position)
    return found is not None and all(0 <= end < size for end in (found.values[0], found.values[-1]))
