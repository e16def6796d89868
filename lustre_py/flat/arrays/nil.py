"""The nil conditions of operations on tables. That of a table is a Boolean table with the same keys."""

from __future__ import annotations

from lustre_py.flat.arrays.binding import for_all, selected, tabulated
from lustre_py.flat.arrays.layout import Shape
from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import Kind, Op, Ref
from lustre_py.flat.sorts import BOOL, Sort, array_sort

_UNUSED = -(1 << 40)  # no other bound variable has such a number


def concerns(op: Op) -> bool:
    return op.sort.is_array or op.kind in (Kind.SELECT, Kind.FORALL, Kind.PACK, Kind.BOUND)


def condition(build: Builder, op: Op, values: tuple[Ref, ...], nils: list[Ref]) -> Ref:
    """`values` and `nils` are those of the arguments. Where one is never nil, its condition is plain false."""
    sort = array_sort(op.sort.keys, BOOL)
    everywhere, nils = build.const(sort, True), [_shaped(build, nil, build.sort(v)) for nil, v in zip(nils, values)]
    match op.kind:
        case Kind.UNKNOWN:
            return everywhere
        case Kind.REGISTER:
            return build.register(sort, False)
        case Kind.BOUND:  # that of a fixed point, whose condition is another
            return build.add(Op(Kind.BOUND, sort, (), -1 - op.number))
        case Kind.ITE:
            return build.ite(nils[0], everywhere, build.ite(values[0], nils[1], nils[2]))
        case Kind.SELECT:
            return build.ite(nils[1], everywhere, build.select(nils[0], values[1]))
        case Kind.LAMBDA:
            return tabulated(build, [values[0]], nils[1])
        case Kind.FORALL:  # as for `and`, one false case settles it
            unsettled = for_all(build, [values[0]], build.or_(values[1], nils[1]))
            return build.and_(build.not_(for_all(build, [values[0]], build.not_(nils[1]))), unsettled)
        case Kind.FIX:
            solved = build.make(Kind.LET, sort, (values[0], build.make(Kind.FIX, op.sort, values), nils[1]))
            return build.make(Kind.FIX, sort, (nils[0], solved))
        case Kind.PACK:  # its text spells out any other nil
            count = op.layout.size_count
            has_keys = op.layout.shape in (Shape.SET, Shape.MAP)
            return build.or_(*nils[:count], *[anywhere(build, nils[count])] * has_keys)
    return build.ite(build.or_(*[anywhere(build, nil) for nil in nils]), everywhere, build.const(sort, False))


def value(build: Builder, op: Op, values: tuple[Ref, ...], nils: list[Ref]) -> Ref | None:
    """The value of an operation that needs to know where its arguments are nil."""
    if op.kind == Kind.FORALL:
        return for_all(build, [values[0]], build.or_(values[1], nils[1]))
    if op.kind == Kind.PACK:
        shaped = [_shaped(build, nil, build.sort(leaf)) for nil, leaf in zip(nils, values)]
        return build.make(Kind.PACK, op.sort, (*values, *shaped[op.layout.size_count :]), op.value)
    return None


def anywhere(build: Builder, nil: Ref) -> Ref:
    if nil <= build.true or (constant := build.value(nil)) is not None:
        return nil if nil <= build.true else build.const(BOOL, constant)
    bounds = [build.add(Op(Kind.BOUND, key, (), _UNUSED - n)) for n, key in enumerate(build.sort(nil).keys)]
    return build.not_(for_all(build, bounds, build.not_(selected(build, nil, bounds))))


def _shaped(build: Builder, nil: Ref, sort: Sort) -> Ref:
    return build.const(array_sort(sort.keys, BOOL), False) if nil == build.false else nil
