"""Builds the arrays of an input that is a collection: from the text of its cell, from a solver, or at random."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from random import Random
from typing import Any

from msgspec.structs import replace

from lustre_py import limits
from lustre_py.errors import BadCollection, plural
from lustre_py.flat.arrays.layout import Layout, Part, Shape
from lustre_py.flat.arrays.values import Table, filled, of_entries
from lustre_py.flat.meaning import Seed, rounded
from lustre_py.flat.sorts import BOOL, machine_range

_TOKEN = re.compile(r"\s*(:=|[][{}(),;=]|[^][{}(),;=:\s]+|\S)")
_NUMBER = re.compile(
    r"[-+]?(\d{1,4000}/\d{1,4000}|(\d{1,4000}\.?\d{0,4000}|\.\d{1,4000})([eE][-+]?\d{1,3})?)", re.ASCII
)
_MOST_DRAWN = 4
# What a value gives each of its leaves: the cells, each with its keys.
_Entries = list[list[tuple[tuple[Any, ...], Any]]]


def unpacked(part: Part, exact: bool, given: Any, *sizes: int) -> Any:
    """One array of a collection. A blank cell, as on a clock that does not tick, gives the empty collection."""
    leaf = part.layout.leaves[part.number]
    if isinstance(given, Mapping):
        return given.get(part.number) or filled(leaf.sort, _zero(leaf.cell, exact))
    if not isinstance(given, str) or not given:
        return filled(leaf.sort, _zero(leaf.cell, exact))
    try:
        return _arrays(part.layout, exact, given, sizes)[part.number]
    except BadCollection as error:
        error.name = part.flow
        raise


@lru_cache(64, typed=True)
def _arrays(layout: Layout, exact: bool, text: str, sizes: tuple[int, ...]) -> list[Any]:
    source = _Drawing(text, exact) if isinstance(text, Seed) else _Reading(text, exact)
    if layout.shape is Shape.TABLE:
        assert isinstance(source, _Reading)
        return [source.table(layout)]
    entries = source.value(layout, sizes)
    source.finish()
    return [of_entries(own, _zero(leaf.cell, exact), len(leaf.keys)) for own, leaf in zip(entries, layout.leaves)]


def _zero(layout: Layout, exact: bool) -> Any:
    return False if layout.sort == BOOL else 0 if not layout.sort.is_real else Fraction(0) if exact else 0.0


class _Source:
    """Produces a value by recursive descent on its layout. Subclasses parse text, or draw at random."""

    _exact: bool

    def scalar(self, layout: Layout) -> Any:
        raise NotImplementedError

    def each(self, opener: str, separator: str, closer: str, count: int | None, item: Callable[[], None]) -> None:
        raise NotImplementedError

    def expect(self, *words: str) -> None:
        """Consumes punctuation, if the source has any."""

    def finish(self) -> None:
        """Checks that no input is left over."""

    def value(self, layout: Layout, sizes: Sequence[int]) -> _Entries:
        if layout.shape is Shape.SCALAR:
            return [[((), self.scalar(layout))]]
        if layout.shape in (Shape.FIELDS, Shape.CELLS):
            return self._parts(layout, sizes)
        if layout.shape is Shape.VARIANT:
            return self._variant(layout, sizes)
        found: _Entries = [[] for _ in layout.leaves]
        seen = set[tuple[Any, ...]]()

        def member() -> None:
            is_array = layout.shape is Shape.SIZED
            keys = (len(seen),) if is_array else tuple(leaf[0][1] for leaf in self.value(layout.parts[0], ()))
            entries: _Entries = [] if is_array else [[((), True)]]
            if layout.shape is not Shape.SET:
                if not is_array:
                    self.expect(":=")
                entries += self.value(layout.parts[-1], sizes[is_array:])
            for whole, own in zip(found, entries):
                whole[:] = [entry for entry in whole if entry[0][: len(keys)] != keys] if keys in seen else whole
                whole += [(keys + inner, value) for inner, value in own]
            seen.add(keys)

        if layout.shape is Shape.SIZED:
            self.each("[", ",", "]", max(sizes[0], 0), member)
        elif layout.shape is Shape.SET:
            self.each("{", ",", "}", None, member)
        else:
            self.expect("map")
            self.each("[", ";", "]", None, member)
        return found

    def _variant(self, layout: Layout, sizes: Sequence[int]) -> _Entries:
        tag, *payloads = layout.parts
        found: _Entries = [[((), number := self.scalar(tag))]]
        for name, payload in zip(layout.names, payloads):
            if name == tag.names[number]:
                found += self._parts(replace(payload, names=()), sizes)
            else:
                found += [[] if leaf.keys else [((), _zero(leaf.cell, self._exact))] for leaf in payload.leaves]
            sizes = sizes[payload.size_count :]
        return found

    def _parts(self, layout: Layout, sizes: Sequence[int]) -> _Entries:
        found, parts, names = _Entries(), list(layout.parts * (layout.size or 1)), list(layout.names)

        def part() -> None:
            nonlocal sizes
            self.expect(*([names.pop(0), "="] if names else []))
            found.extend(self.value(own := parts.pop(0), sizes))
            sizes = sizes if layout.size else sizes[own.size_count :]

        opener, separator, closer = "[,]" if layout.size else "{;}" if names else "(,)"
        self.each(opener, separator, closer, len(parts), part)
        return found


class _Reading(_Source):
    def __init__(self, text: str, exact: bool) -> None:
        self._text, self._exact, self._tokens = text, exact, ["", *reversed(_TOKEN.findall(text))]

    def _error(self, problem: str) -> BadCollection:
        return BadCollection(f"`{self._text[:60]}{'...' * (len(self._text) > 60)}` does not fit: {problem}")

    def _unexpected(self, wanted: str) -> BadCollection:
        return self._error(
            f"expected {wanted}, found " + (f"`{self._tokens[-1][:30]}`" if self._tokens[-1] else "its end")
        )

    def _accept(self, word: str) -> bool:
        return self._tokens[-1] == word and bool(self._tokens.pop())

    def expect(self, *words: str) -> None:
        for word in words:
            if not self._accept(word):
                raise self._unexpected(f"`{word}`")

    def finish(self) -> None:
        if self._tokens[-1]:
            raise self._unexpected("its end")

    def each(self, opener: str, separator: str, closer: str, count: int | None, item: Callable[[], None]) -> None:
        self._accept("'")
        self.expect(opener)
        done = 0
        while not self._accept(closer):
            if done:
                self.expect(separator)
            if done == count:
                raise self._error(f"its type has only {plural(count, 'part')} here")
            item()
            done += 1
        if count is not None and done < count:
            raise self._error(f"its type has {plural(count, 'part')} here, not {done}")

    def scalar(self, layout: Layout) -> Any:
        word, sort = self._tokens[-1], layout.sort
        if words := ("false", "true") if sort == BOOL else layout.names:
            if word not in words:
                raise self._unexpected(" or ".join(f"`{known}`" for known in words))
            return self._tokens.pop() == "true" if sort == BOOL else words.index(self._tokens.pop())
        number = Fraction(word) if _NUMBER.fullmatch(word) and not re.search(r"/0+$", word) else None
        if number is None or (not sort.is_real and number.denominator != 1):
            raise self._unexpected("a number" if sort.is_real else "an integer")
        if sort.is_word and not machine_range(sort)[0] <= number <= machine_range(sort)[1]:
            raise self._error(f"{word} is no {sort}")
        self._tokens.pop()
        return int(number) if not sort.is_real else number if self._exact else rounded(sort, number)

    def table(self, layout: Layout) -> Any:
        if layout.shape is Shape.SCALAR:
            return self.scalar(layout)
        cells = {}
        self.expect("{")
        while not self._accept("else"):
            key = self.scalar(layout.parts[0])
            self.expect(":=")
            cells[key] = self.table(layout.parts[1])
            self.expect(";")
        self.expect(":=")
        rest, points = self.table(layout.parts[1]), tuple(sorted(cells))
        self.expect("}")
        return Table(points, tuple(cells[point] for point in points), (rest,) * (len(points) + 1))


class _Drawing(_Source):
    def __init__(self, seed: str, exact: bool) -> None:
        self._random, self._exact = Random(str(seed)), exact
        self._least = self._random.choice((0, 0, 1, -3))  # refinements often ask for one sign throughout

    def each(self, opener: str, separator: str, closer: str, count: int | None, item: Callable[[], None]) -> None:
        for _ in range(self._random.randint(0, _MOST_DRAWN) if count is None else min(count, limits.CELLS_SHOWN)):
            item()

    def scalar(self, layout: Layout) -> Any:
        if layout.sort == BOOL:
            return self._random.random() < 0.5
        low, high = layout.bounds
        low = low if low is not None else self._least if high is None else high - 7
        number = self._random.randint(low, low + 7 if high is None else high)
        return number if not layout.sort.is_real else Fraction(number) if self._exact else rounded(layout.sort, number)
