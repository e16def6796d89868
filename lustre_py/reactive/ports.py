"""How a node's values appear in a trace: as which flows, and in which cells."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from lustre_py import limits
from lustre_py.errors import ProgramError
from lustre_py.flat.meaning import to_single
from lustre_py.flat.sorts import Sort
from lustre_py.flat.step import Role, ScalarType, Signal
from lustre_py.reactive import types
from lustre_py.reactive.depth import too_deep_at
from lustre_py.reactive.machine.display import text_of
from lustre_py.reactive.machine.values import UNDEFINED
from lustre_py.reactive.names.datatypes import JUST, MAYBE, NOTHING
from lustre_py.reactive.types import Type
from lustre_py.source import Span
from lustre_py.traces.table import NIL

_SORTS = {types.INT: Sort.INT, types.REAL: Sort.REAL, types.BOOL: Sort.BOOL, types.STRING: Sort.TEXT}
_UNIT = types.tuple_head(0)


class NoValue(Exception):
    """A flow lacks a value that its input needs."""

    def __init__(self, flow: Signal) -> None:
        self.flow = flow


class Shape:
    """Maps a value to the cells of some flows, and back. This base class is for a value that is one cell."""

    def __init__(self, *signals: Signal) -> None:
        self.signals = list(signals)

    @property
    def units(self) -> list[Signal]:
        """The flows that stand for a `()`."""
        return []

    def reads_like(self, other: Shape) -> bool:
        """Whether both have the same flows and read them alike, which a `()` and a `Bool` do not."""
        return (self.signals, self.units) == (other.signals, other.units)

    def cells(self, value: Any) -> list[Any]:
        return [NIL if value is UNDEFINED else value]

    def value(self, cells: Sequence[Any]) -> Any:
        if cells[0] is None or cells[0] is NIL:
            raise NoValue(self.signals[0])
        return (
            to_single(cells[0]) if self.signals[0].type.sort is Sort.FLOAT32 and type(cells[0]) is float else cells[0]
        )

    def event(self, cells: Sequence[Any]) -> Any:
        """The value, or None where the cells show none."""
        return None if all(cell is None for cell in cells) else self.value(cells)


class _Unit(Shape):
    """`()` is a Boolean that is true when it is there."""

    @property
    def units(self) -> list[Signal]:
        return self.signals

    def cells(self, value: Any) -> list[Any]:
        return [True]

    def value(self, cells: Sequence[Any]) -> Any:
        return ()

    def event(self, cells: Sequence[Any]) -> Any:
        return () if cells[0] else None


class _Enum(Shape):
    def __init__(self, signal: Signal, head: types.Head) -> None:
        super().__init__(signal)
        self._members = head.constructors
        self._numbers = {member: number for number, member in enumerate(head.constructors)}

    def cells(self, value: Any) -> list[Any]:
        return [self._numbers[value[0]]]

    def value(self, cells: Sequence[Any]) -> Any:
        return (self._members[super().value(cells)],)


class _Text(Shape):
    def __init__(self, signal: Signal, real: Sort) -> None:
        super().__init__(signal)
        self._real = real

    def cells(self, value: Any) -> list[Any]:
        return [text_of(value, self._real)]


class _Tuple(Shape):
    def __init__(self, parts: list[Shape]) -> None:
        super().__init__(*(signal for part in parts for signal in part.signals))
        self._parts = parts

    @property
    def units(self) -> list[Signal]:
        return [signal for part in self._parts for signal in part.units]

    def cells(self, value: Any) -> list[Any]:
        return [cell for part, item in zip(self._parts, value) for cell in part.cells(item)]

    def value(self, cells: Sequence[Any]) -> Any:
        rest = iter(cells)
        return tuple([part.value([next(rest) for _ in part.signals]) for part in self._parts])


class _Record(_Tuple):
    def __init__(self, parts: list[Shape], constructor: types.Constructor) -> None:
        super().__init__(parts)
        self._constructor = constructor

    def cells(self, value: Any) -> list[Any]:
        return super().cells(value[1:])

    def value(self, cells: Sequence[Any]) -> Any:
        return (self._constructor, *super().value(cells))


class _Variant(Shape):
    """An input of data with several constructors: a tag, and the fields of each. Only those of the tag are read."""

    def __init__(self, tag: Shape, cases: list[_Record]) -> None:
        super().__init__(*(signal for part in (tag, *cases) for signal in part.signals))
        self._tag, self._cases = tag, cases

    @property
    def units(self) -> list[Signal]:
        return [signal for case in self._cases for signal in case.units]

    def value(self, cells: Sequence[Any]) -> Any:
        number = self._tag.value(cells)
        start, case = 1 + sum(len(before.signals) for before in self._cases[:number]), self._cases[number]
        return case.value(cells[start : start + len(case.signals)])


class _Optional(Shape):
    def __init__(self, inner: Shape) -> None:
        super().__init__(*inner.signals)
        self._inner = inner

    @property
    def units(self) -> list[Signal]:
        return self._inner.units

    def cells(self, value: Any) -> list[Any]:
        return self._inner.cells(value[1]) if value[0] is JUST else [None] * len(self.signals)

    def value(self, cells: Sequence[Any]) -> Any:
        found = self._inner.event(cells)
        return (NOTHING,) if found is None else (JUST, found)


def record_of(head: types.Head) -> types.Constructor | None:
    """The constructor of a type whose fields each have their own flows."""
    is_record = len(head.constructors) == 1 and head.constructors[0].labels and not head.recursive
    return head.constructors[0] if is_record else None


def shape_of(name: str, type_: Type, role: Role, span: Span, real: Sort, is_channel: bool = False) -> Shape:
    """A `Maybe`, and a channel, is on a clock of its own, which is called after it with a `?`."""
    flows = iter(range(limits.FLOWS_IN_A_PORT))

    def shape(name: str, type_: Type, clock: tuple[str, ...]) -> Shape:
        if next(flows, None) is None:
            raise ProgramError(f"this has more than {limits.FLOWS_IN_A_PORT:,} parts", span)
        head = types.head_of(type_) or (types.INT if types.is_number(type_) else _UNIT)
        arguments = types.arguments_of(type_)

        def signal(sort: Sort, members: tuple[str, ...] = ()) -> Signal:
            return Signal(name, ScalarType(sort, members), role, clock)

        if head in _SORTS:
            return Shape(signal(real if head is types.REAL else _SORTS[head]))
        if head is _UNIT:
            return _Unit(signal(Sort.BOOL))
        if head.is_tuple:
            return _Tuple([shape(f"{name}.%{number}", part, clock) for number, part in enumerate(arguments)])
        if record := record_of(head):
            return fields(name, record, arguments, clock)
        if head is MAYBE and not clock:
            return _Optional(shape(name, arguments[0], (f"{name}?",)))
        if head.constructors and not any(constructor.fields for constructor in head.constructors):
            return _Enum(signal(Sort.INT, tuple(constructor.name for constructor in head.constructors)), head)
        if role != Role.INPUT:
            return _Text(signal(Sort.TEXT), real)
        if not head.constructors or head.recursive or head in (MAYBE, types.STREAM, types.SIGNAL):
            raise _no_input(name, type_, span, is_channel)
        if len(head.constructors) == 1:
            return fields(name, head.constructors[0], arguments, clock)
        tag = Signal(f"{name}.tag", ScalarType(Sort.INT, tuple(c.name for c in head.constructors)), role, clock)
        return _Variant(Shape(tag), [fields(f"{name}.{c.name}", c, arguments, clock) for c in head.constructors])

    def fields(name: str, constructor: types.Constructor, arguments: Sequence[Type], clock: tuple[str, ...]) -> _Record:
        parts = constructor.fields_in(constructor.head(*arguments))
        suffixes = [f".{label}" for label in constructor.labels or (f"%{number}" for number in range(len(parts)))]
        suffixes = [""] if suffixes == [".%0"] else suffixes
        return _Record([shape(name + suffix, part, clock) for suffix, part in zip(suffixes, parts)], constructor)

    with too_deep_at(span):
        return shape(name, type_, (f"{name}?",) if is_channel else ())


def _no_input(name: str, type_: Type, span: Span, is_channel: bool) -> ProgramError:
    head = types.head_of(type_)
    if head in (types.STREAM, types.SIGNAL, types.CHANNEL):
        hint = "give the type of one value, as in `x : Int`"
    elif head is MAYBE:
        hint = "a channel is absent where it has no event already" if is_channel else "a flow has one way to be absent"
    else:
        hint = "an input is an `Int`, `Real`, `Bool` or `String`, or a tuple or data of those that is not recursive"
    return ProgramError(f"`{name}` cannot be read from a trace, as it is a `{types.shown(type_)[0]}`", span, hint)
