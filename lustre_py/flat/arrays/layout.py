"""How a collection is laid out in arrays. A trace shows it as one cell of text."""

from __future__ import annotations

from enum import Enum, auto

from msgspec import Struct

from lustre_py.flat.sorts import BOOL, INT, Sort, array_sort


class Shape(Enum):
    SCALAR = auto()
    FIELDS = auto()  # a record, or without names a tuple
    VARIANT = auto()  # a tag, and then the fields of each constructor in `names`
    CELLS = auto()  # an array of `size` cells
    SIZED = auto()  # an array whose size is an operand: one more key on each array of its cells
    SET = auto()  # one Boolean array
    MAP = auto()  # a Boolean array of its keys, then the arrays of its values
    TABLE = auto()  # one array as it is, as a counterexample records an undefined one


class Layout(Struct, frozen=True):
    """`parts` has the fields, the element, the key, or the key and the value."""

    shape: Shape
    parts: tuple[Layout, ...] = ()
    names: tuple[str, ...] = ()  # of the fields, or of an enum's members
    sort: Sort = BOOL
    size: int = 0
    bounds: tuple[int | None, int | None] = (None, None)

    @property
    def leaves(self) -> list[Leaf]:
        """In the order in which a value's operations stand."""
        match self.shape:
            case Shape.SCALAR:
                return [Leaf((), self, ())]
            case Shape.FIELDS | Shape.VARIANT | Shape.CELLS:
                found = list[Leaf]()
                for part in self.parts * (self.size or 1):
                    found += _shifted(part.leaves, (), (), len(found))
                return found
            case Shape.SIZED:
                return _shifted(self.parts[0].leaves, (scalar(INT),), (), 0)
        keys = tuple(leaf.cell for leaf in self.parts[0].leaves)
        if self.shape is Shape.TABLE:
            return _shifted(self.parts[1].leaves, keys, (), 0)
        values = self.parts[1].leaves if self.shape is Shape.MAP else []
        return [Leaf(keys, scalar(BOOL), ()), *_shifted(values, keys, (0,), 1)]

    @property
    def size_count(self) -> int:
        return (self.shape is Shape.SIZED) + sum(part.size_count for part in self.parts)

    @property
    def outline_count(self) -> int:
        """How many of a value's operations say which cells it has: the sizes, then the keys of a set or a map."""
        return self.size_count + (self.shape in (Shape.SET, Shape.MAP))


class Leaf(Struct, frozen=True):
    keys: tuple[Layout, ...]
    cell: Layout
    present_if: tuple[int, ...]  # the leaves that have the keys of the maps around this one

    @property
    def sort(self) -> Sort:
        return array_sort([key.sort for key in self.keys], self.cell.sort)


class Part(Struct, frozen=True):
    """One array of a collection."""

    layout: Layout
    number: int
    flow: str


def scalar(sort: Sort, members: tuple[str, ...] = ()) -> Layout:
    return Layout(Shape.SCALAR, names=members, sort=sort, bounds=(0, len(members) - 1) if members else (None, None))


def bare(sort: Sort, members: tuple[str, ...] = ()) -> Layout:
    """That of an array on its own."""
    found = scalar(sort.cell, members)
    for key in reversed(sort.keys):
        found = Layout(Shape.TABLE, (scalar(key), found))
    return found


def _shifted(leaves: list[Leaf], keys: tuple[Layout, ...], present_if: tuple[int, ...], offset: int) -> list[Leaf]:
    return [Leaf(keys + one.keys, one.cell, (*present_if, *(n + offset for n in one.present_if))) for one in leaves]
