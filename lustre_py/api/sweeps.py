"""Runs a node for many values of its constants. One that sets no size becomes an input of a single batch."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from msgspec.structs import replace

from lustre_py.api.protocol import AnyNode
from lustre_py.deadlines import Deadline, OutOfTime, checkpoint
from lustre_py.durations import duration_in
from lustre_py.errors import LustreError, UsageError
from lustre_py.flat.circuit import is_unbounded
from lustre_py.flat.meaning import printable
from lustre_py.flat.sorts import BOOL, INT, REAL, Sort
from lustre_py.flat.step import Role, ScalarType, Signal
from lustre_py.parameters import is_several, source_text
from lustre_py.traces.arrays import find_array
from lustre_py.traces.cells import BadCell, CellReader
from lustre_py.traces.interleaving import interleaved
from lustre_py.traces.trace import Array, Column, Trace

_CELLS_AT_ONCE = 1 << 24


class Group:
    """The points that agree on the constants that have to be compiled in. `held` has the others, by point."""

    def __init__(self, sweep: Sweep, points: list[int]) -> None:
        self.points, self._sweep = np.array(points), sweep

    @cached_property
    def node(self) -> AnyNode:
        checkpoint()
        return self._sweep.base.variant(self._sweep.texts_at(self.points[0]) | dict.fromkeys(self._sweep.free))

    @cached_property
    def held(self) -> dict[str, Array]:
        names = [name for name in self._sweep.free if name in self.node.inputs]
        return {name: self._sweep.columns[name].values[self.points, 0] for name in names}

    @cached_property
    def plain(self) -> AnyNode:
        """Has the inputs that the user knows of."""
        return self._sweep.base.variant(self._sweep.texts_at(self.points[0]))


class Sweep:
    """`values` gives each constant one value, or one for each point.

    Each group is read at once, so that a bad value is an error before any work; but for no more than the `seconds`.
    """

    def __init__(
        self, base: AnyNode, values: Mapping[str, Any], exact: bool = False, seconds: float = math.inf
    ) -> None:
        counts = {len(given) for given in values.values() if is_several(given)}
        if len(counts) > 1 or 0 in counts:
            raise UsageError(
                "the constants have different numbers of values, or none",
                help="`lustre_py.grid` makes every combination",
            )
        self.base, self.count, self.is_batch, self.exact = base, max(counts, default=1), bool(counts), exact
        self._texts = {
            name: _texts(given) if is_several(given) else [source_text(given)] * self.count
            for name, given in values.items()
        }
        self.columns: dict[str, Column] = {}  # a row for each point
        self.free: list[str] = []
        self.traces_each = 1  # of each point, in the latest `on_each`
        self._choose_free()
        for name in [name for name in self._texts if name not in self.free]:
            self.columns[name] = self._as_written(name)
        alike: dict[tuple[str, ...], list[int]] = {}
        compiled_in = [texts for name, texts in self._texts.items() if name not in self.free]
        for point in range(self.count):
            alike.setdefault(tuple(texts[point] for texts in compiled_in), []).append(point)
        self.groups = [Group(self, points) for points in alike.values()]
        with suppress(OutOfTime), Deadline(seconds):
            for group in self.groups:
                _ = group.node

    def texts_at(self, point: int) -> dict[str, str | None]:
        return {name: texts[point] for name, texts in self._texts.items()}

    def _choose_free(self) -> None:
        if not self._texts:
            return
        for names in [list(self._texts), *([name] for name in self._texts if len(self._texts) > 1)]:
            if names[0] not in self.free and (columns := self._as_inputs([*self.free, *names])):
                self.free, self.columns = list(columns), columns

    def _as_inputs(self, names: list[str]) -> dict[str, Column] | None:
        """Their values, unless leaving these constants free fails, or does more than to add them as inputs."""
        first = self.texts_at(0)
        try:
            loose = self.base.variant(first | dict.fromkeys(names))
        except LustreError:
            self.base.variant(first)  # a wrong name or type is an error
            return None
        signals = {signal.name: signal for signal in loose.input_signals}
        are_added = signals.keys() - set(self.base.inputs) == set(names)
        are_added = are_added or signals.keys() - set(self.base.variant(first).inputs) == set(names)
        if not are_added or is_unbounded(loose.step.circuit):
            return None
        with suppress(BadCell):  # an expression, or a value for the type checker to refuse
            return {name: self._column(signals[name]) for name in names}
        return None

    def _column(self, signal: Signal) -> Column:
        reader, texts = CellReader(signal.type, self.exact, "."), self._texts[signal.name]

        def value(text: str) -> Any:
            if (steps := self._steps_in(text)) is not None and signal.type.sort == INT:
                return reader.read(steps)
            if not _is_literal(text, signal.type):
                raise BadCell(text)
            return reader.read(text)

        known = {text: value(text) for text in set(texts)}
        return Column.of_cells(signal, [known[text] for text in texts], self.exact)

    def _steps_in(self, text: str) -> int | None:
        seconds, period = duration_in(text), self.base.period
        return int(seconds / period) if seconds is not None and period and not seconds % period else None

    def _as_written(self, name: str) -> Column:
        """For a constant that is compiled in, only the texts are at hand."""
        for sort in (BOOL, INT, REAL):
            with suppress(BadCell):
                return self._column(Signal(name, ScalarType(sort), Role.CONSTANT))
        texts = self._texts[name]
        if all(map(str.isidentifier, texts)):
            return self._column(Signal(name, ScalarType(INT, tuple(dict.fromkeys(texts))), Role.CONSTANT))
        return Column.of_cells(Signal(name, ScalarType(Sort.TEXT), Role.CONSTANT), list(texts))

    def point(self, number: int) -> dict[str, Any]:
        """As Python values; a duration stays as it was written."""
        found = {}
        for name, texts in self._texts.items():
            column = self.columns[name]
            is_text = column.signal.type.members or duration_in(texts[number]) is not None
            (value,) = column.values[number : number + 1, 0].tolist()
            found[name] = texts[number] if is_text else printable(column.signal.type.sort, value)
        return found

    def run(self, inputs: Mapping[str, Any], points: Array, show: Sequence[str], **options: Any) -> Trace:
        """Trace n is at `points[n]`, and has trace n of any input that has several."""
        return self._run(lambda group, numbers: _picked(inputs, group, numbers, len(points)), points, show, options)

    def on_each(
        self, inputs_of: Callable[[AnyNode], Trace], show: Sequence[str], at_once: bool = False, **options: Any
    ) -> Iterator[tuple[int, Trace]]:
        """Every point on each trace of some inputs, in batches with their first numbers. The point varies slowest."""
        cache: dict[tuple[Signal, ...], Trace] = {}

        def given(group: Group) -> Trace:
            if (key := tuple(group.plain.input_signals)) not in cache:
                cache[key] = inputs_of(group.plain)
            return cache[key]

        first = given(self.groups[0])
        each, total = first.traces or 1, (first.traces or 1) * self.count
        size = total if at_once else max(_CELLS_AT_ONCE // max(first.steps * len(self.signals(show)), 1), 1)
        for start in range(0, total, size):
            points, bases = np.divmod(np.arange(start, min(start + size, total)), each)

            def inputs(group: Group, numbers: Array, bases: Array = bases) -> Mapping[str, Any]:
                return as_inputs(given(group), group.plain, bases[numbers])

            trace = self._run(inputs, points, show, options | {"steps": first.steps})
            self.traces_each = each
            trace.time, trace.shares_time, trace.notes = first.time, each == 1, first.notes
            trace.violations = [found._replace(trace=found.trace + start) for found in trace.violations]
            yield start, trace

    def node_at(self, trace: int) -> AnyNode:
        """Of the latest `on_each`, with all its constants set."""
        return self.base.variant(self.texts_at(trace // self.traces_each))

    def signals(self, show: Sequence[str], stats: bool = False) -> list[Signal]:
        """The constants, and then the flows of all groups."""
        found = {name: self.columns[name].signal for name in self._texts}
        for group in self.groups:
            flows = group.node.stream(None, show, False, "auto", 0, timed=False, stats=stats).signals
            found |= {signal.name: signal for signal in flows if signal.name not in found}
        return list(found.values())

    def _run(
        self,
        inputs: Callable[[Group, Array], Mapping[str, Any]],
        points: Array,
        show: Sequence[str],
        options: dict[str, Any],
    ) -> Trace:
        parts = []
        for group in self.groups:
            if len(numbers := np.flatnonzero(np.isin(points, group.points))):
                values = {name: self.columns[name].values[points[numbers]].T for name in self._texts}
                given = {**inputs(group, numbers), **{name: values[name] for name in group.held}}
                trace = group.node.run(given, traces=len(numbers), show=show, exact=self.exact, **options)
                shape = trace.steps, len(numbers)
                own = {n: replace(self.columns[n], values=np.broadcast_to(row, shape)) for n, row in values.items()}
                trace.columns = own | {name: column for name, column in trace.columns.items() if name not in own}
                parts.append((numbers, trace))
        signals = {signal.name: signal for _, trace in parts for signal in trace.signals}
        if len(self.groups) > 1:
            signals = {signal.name: signal for signal in self.signals(show, options.get("stats", False))} | signals
        return interleaved(parts, list(signals.values()))


def _texts(values: Any) -> list[str]:
    known: dict[int, str] = {}  # a grid has the same few objects many times
    listed = values.tolist() if hasattr(values, "tolist") else list(values)
    return [known.get(id(value)) or known.setdefault(id(value), source_text(value)) for value in listed]


def _is_literal(text: str, type_: ScalarType) -> bool:
    """A cell of a file may be written in many more ways than the source allows."""
    if type_.members or type_.sort == BOOL:
        return text in (type_.members or ("true", "false"))
    return bool(re.fullmatch(r"-?\d+(\.\d*)?([eE][+-]?\d+)?" if type_.sort.is_real else r"-?\d+", text, re.ASCII))


def as_inputs(trace: Trace, node: AnyNode, traces: Array) -> dict[str, Any]:
    """Some traces of a node's inputs. A single one is shared, and not copied."""
    found = {}
    for name in (name for name in node.inputs if name in trace.columns):
        column = trace.columns[name]
        picked: Any = traces if (trace.traces or 1) > 1 else 0
        values, absent = column.values[:, picked], None if column.absent is None else column.absent[:, picked]
        found[name] = values if absent is None or not absent.any() else np.ma.MaskedArray(values, absent)
    return found


def _picked(inputs: Mapping[str, Any], group: Group, numbers: Array, traces: int) -> Mapping[str, Any]:
    found = {name: value for name, value in inputs.items() if name not in group.held}
    for name in group.plain.inputs if len(numbers) < traces else ():
        if (array := find_array(inputs, name)) is not None and array.ndim == 2 and array.shape[1] == traces:
            found[name] = array[:, numbers]
    return found
