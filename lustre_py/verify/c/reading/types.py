"""The types of C, for a target whose `int` has 32 bits. An object is a row of `size` scalar cells."""

from __future__ import annotations

from collections.abc import Iterator

from msgspec import Struct

from lustre_py.flat.sorts import BOOL, FLOAT32, NATIVE_WORDS, REAL, Sort, machine_range, word_sort


class Number(Struct, frozen=True):
    """An arithmetic type. Compilers differ on the width and sign of an enum, so it may hold only `low` to `high`."""

    name: str
    sort: Sort
    low: int = 0
    high: int = 0
    members: tuple[tuple[str, int], ...] = ()
    size = 1

    @property
    def is_modular(self) -> bool:
        """Whether its own arithmetic wraps, as it is not promoted to `int`."""
        return not self.sort.is_signed and self.sort.bits >= 32


class Opaque(Struct, frozen=True):
    name: str
    size = 1


class Array(Struct, frozen=True):
    element: Type
    length: int
    size: int


class Record(Struct, frozen=True, eq=False):
    fields: dict[str, tuple[int, Type]]  # each with its offset
    size: int


class Pointer(Struct, frozen=True):
    """Only a parameter can be one. `length` is what it declares, as in `a[3]`."""

    target: Type
    is_const: bool
    length: int = 1
    size = 1


Type = Number | Opaque | Array | Record | Pointer

VOID, HANDLE = Opaque("void"), Opaque("void *")  # a handle is the state of an imported node
C_BOOL, DOUBLE, FLOAT = Number("bool", BOOL, 0, 1), Number("double", REAL), Number("float", FLOAT32)
INTEGERS = {sort: Number(f"{sort}_t", sort, *machine_range(sort)) for sort in NATIVE_WORDS}
C_INT, C_UNSIGNED = INTEGERS[word_sort(32, True)], INTEGERS[word_sort(32, False)]
C_INT64, C_UINT64 = INTEGERS[word_sort(64, True)], INTEGERS[word_sort(64, False)]
TRUTH = Number("int", C_INT.sort, 0, 1)  # of `isfinite`, whose true may be any number, so it is only ever tested
CHAR = Number("char", word_sort(8, True), 0, 127)  # what it holds whether it is signed or not

# `long` is missing, as its width differs between targets; and `long long`, which may not alias `int64_t`.
BASIC: dict[str, Type] = {"void": VOID, "_Bool": C_BOOL, "double": DOUBLE, "float": FLOAT, "char": CHAR}
BASIC |= {"int": C_INT, "unsigned": C_UNSIGNED, "unsigned int": C_UNSIGNED}
BASIC |= {number.name: number for number in INTEGERS.values()}


def leaves(type_: Type) -> Iterator[tuple[str, Type]]:
    """Each cell with its path, such as `.s.cell[2]`."""
    waiting = [("", type_)]
    while waiting:
        path, part = waiting.pop()
        if isinstance(part, Array):
            waiting += [(f"{path}[{index}]", part.element) for index in reversed(range(part.length))]
        elif isinstance(part, Record):
            waiting += [(f"{path}.{name}", inner) for name, (_, inner) in reversed(part.fields.items())]
        else:
            yield path, part
