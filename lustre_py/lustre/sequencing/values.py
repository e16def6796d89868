"""Records and arrays that are described, and not yet stored anywhere. An assignment turns one into loops."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial

from msgspec import Struct

from lustre_py.objects import terms
from lustre_py.objects.language import Expr, Literal, Named, Op, Opaque, Operator, Place
from lustre_py.objects.types import Array, Basic, Record, Type, has_variants


class Parts(Struct, frozen=True, eq=False):
    """Each field or cell in turn."""

    type: Type
    parts: Sequence[Value]


class Cells(Struct, frozen=True, eq=False):
    """A pull array: a rule that gives the cell at any position."""

    type: Array
    at: Callable[[Expr], Value]
    is_cheap: bool = False  # to evaluate again


class Joined(Struct, frozen=True, eq=False):
    type: Array
    left: Value
    right: Value


class Chosen(Struct, frozen=True, eq=False):
    """An `if` whose branches are to be assigned apart."""

    type: Type
    condition: Expr
    then: Value
    otherwise: Value
    is_clock: bool = False  # a nil there stops the run, so it need not spread


Value = Expr | Parts | Cells | Joined | Chosen


def size(value: Value) -> int:
    assert isinstance(value.type, Array)
    return value.type.size


def uniform(type_: Type, scalar: Callable[[Basic], Expr]) -> Value:
    if isinstance(type_, Array):
        inner = uniform(type_.element, scalar)
        return Cells(type_, lambda _: inner, True)
    if isinstance(type_, Record):
        return Parts(type_, [uniform(field, scalar) for field in type_.fields.values()])
    assert isinstance(type_, Basic)
    return scalar(type_)


def built(type_: Type, scalars: Iterator[Callable[[Basic], Expr]]) -> Value:
    if isinstance(type_, Basic):
        return next(scalars)(type_)
    inner = [type_.element] * type_.size if isinstance(type_, Array) else [*fields(type_).values()]
    return Parts(type_, [built(part, scalars) for part in inner])


def fields(type_: Type) -> dict[str, Type]:
    assert isinstance(type_, Record)
    return type_.fields


def field(value: Value, name: str) -> Value:
    if isinstance(value, Place):
        return terms.field(value, name)
    if isinstance(value, Chosen):
        return _chosen(value, field(value.then, name), field(value.otherwise, name))
    assert isinstance(value, Parts)
    return value.parts[list(fields(value.type)).index(name)]


def is_selected(value: Value, name: str) -> Expr:
    """Whether a field is part of the value: in a datatype, only where the tag names it."""
    assert isinstance(value.type, Record)
    if name not in value.type.variants:
        return terms.TRUE
    tag = scalar(children(value)[0])
    return terms.apply(Operator.EQUAL, tag, Literal(tag.type, value.type.variants[name]))


def canonical(value: Value) -> Value:
    """Of a cheap value: with zeros in the fields of the other constructors, as external code gets it."""
    type_ = value.type
    if isinstance(type_, Array) and has_variants(type_):
        return Cells(type_, lambda position: canonical(cell(value, position)))
    if not isinstance(type_, Record) or not has_variants(type_):
        return value
    parts = [(is_selected(value, name), canonical(field(value, name))) for name in type_.fields]
    return Parts(
        type_,
        [p if test == terms.TRUE else Chosen(p.type, test, p, uniform(p.type, terms.nought)) for test, p in parts],
    )


def cell(value: Value, position: Expr) -> Value:
    """The position is a constant, unless the value `is_indexable`."""
    match value:
        case Place():
            return terms.cell(value, position)
        case Cells(at=at):
            return at(position)
        case Chosen(then=then, otherwise=otherwise):
            return _chosen(value, cell(then, position), cell(otherwise, position))
    number = terms.known(position)
    assert isinstance(number, int)
    if isinstance(value, Parts):
        return value.parts[number]
    assert isinstance(value, Joined)
    before = size(value.left)
    return cell(value.left, position) if number < before else cell(value.right, terms.integer(number - before))


def _chosen(choice: Chosen, then: Value, otherwise: Value) -> Value:
    return Chosen(then.type, choice.condition, then, otherwise, choice.is_clock)


def selectors(type_: Type) -> list[tuple[Callable[[Value], Value], Type]]:
    """For each field or cell."""
    if isinstance(type_, Array):
        return [(partial(cell, position=terms.integer(number)), type_.element) for number in range(type_.size)]
    return [(partial(field, name=name), inner) for name, inner in fields(type_).items()]


def children(value: Value) -> list[Value]:
    return [select(value) for select, _ in selectors(value.type)]


def is_indexable(value: Value) -> bool:
    """At any position, in all its arrays."""
    match value:
        case Parts(type=Record(), parts=parts):
            return all(map(is_indexable, parts))
        case Chosen(then=then, otherwise=otherwise):
            return is_indexable(then) and is_indexable(otherwise)
    return not isinstance(value, Parts | Joined)


def is_cheap(value: Value) -> bool:
    match value:
        case Parts(type=Record(), parts=parts):
            return all(map(is_cheap, parts))
        case Cells(is_cheap=cheap):
            return cheap
    return isinstance(value, Place | Literal | Named | Opaque)


def scalar(value: Value) -> Expr:
    if isinstance(value, Chosen):
        return terms.if_(value.condition, scalar(value.then), scalar(value.otherwise))
    assert isinstance(value, Expr)
    return value


def scalars(value: Value) -> Iterator[Expr]:
    if isinstance(value.type, Basic):
        yield scalar(value)
    else:
        yield from (inner for child in children(value) for inner in scalars(child))


def cell_by_cell(rule: Callable[..., Expr], *operands: Value) -> Value:
    """Applies a rule for scalars throughout values that are indexable. A scalar among them stands for every cell."""
    shape = next((operand.type for operand in operands if not isinstance(operand.type, Basic)), None)
    if shape is None:
        return rule(*map(scalar, operands))
    if isinstance(shape, Record):
        columns = ([o if isinstance(o.type, Basic) else field(o, name) for o in operands] for name in shape.fields)
        return Parts(shape, [cell_by_cell(rule, *column) for column in columns])
    assert isinstance(shape, Array)

    def at(position: Expr) -> Value:
        return cell_by_cell(rule, *(o if isinstance(o.type, Basic) else cell(o, position) for o in operands))

    return Cells(Array(at(terms.integer(0)).type, shape.size), at)


def converted(value: Value, type_: Type) -> Value:
    """Each scalar of an indexable value, to the sort that the type has in its place."""
    if value.type == type_:
        return value
    if isinstance(type_, Basic):
        return terms.converted(scalar(value), type_)
    if isinstance(type_, Array):
        return Cells(type_, lambda position: converted(cell(value, position), type_.element))
    return Parts(type_, [converted(field(value, name), inner) for name, inner in fields(type_).items()])


def is_constant(expression: Expr) -> bool:
    """Whether C can compute it as it compiles, and it is never nil."""
    if not isinstance(expression, Op):
        return isinstance(expression, Literal | Named)
    last, operator = expression.operands[-1], expression.operator
    assert isinstance(expression.type, Basic)
    if not expression.type.sort.is_real:
        return terms.known(expression) is not None
    if operator is Operator.OVER and terms.magnitude(last) < terms.SMALLEST_DIVISOR:
        return False
    return operator in _ON_REAL_CONSTANTS and all(map(is_constant, expression.operands))


_ON_REAL_CONSTANTS = {Operator.NEGATE, Operator.PLUS, Operator.MINUS, Operator.TIMES, Operator.OVER, Operator.CONVERT}
