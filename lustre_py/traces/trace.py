"""The Trace: flows over steps, for one run or many, as numpy arrays."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from lustre_py.errors import InputError, UsageError, did_you_mean
from lustre_py.flat.meaning import to_single
from lustre_py.flat.odd_words import container
from lustre_py.flat.sorts import FLOAT32, INT, REAL, Sort
from lustre_py.flat.step import Role, Signal
from lustre_py.traces import painter
from lustre_py.traces.reading.times import TimeAxis, seconds_at
from lustre_py.traces.table import NIL, REPEAT_MARK, Table

Array = NDArray[Any]


@cache
def storage(sort: Sort) -> np.dtype[Any]:
    return np.dtype(
        {INT: "int64", REAL: "float64", FLOAT32: "float32", Sort.TEXT: "object"}.get(sort)
        or str(container(sort) or "object")
    )


def as_singles(values: Array) -> Array:
    """Each is rounded once, and is infinite when out of range."""
    if values.dtype == object:
        values = np.array([to_single(value) for value in values.flat]).reshape(values.shape)
    with np.errstate(over="ignore", under="ignore"):
        return values.astype(np.float32, copy=False)


class Column(Struct, frozen=True):
    """Arrays of shape (steps, traces). A mask that is None is false throughout."""

    signal: Signal
    values: Array
    nil: Array | None = None
    absent: Array | None = None

    def is_surely(self, value: bool) -> Array:
        """Where a Boolean flow has this value, and is not nil."""
        found = self.values if value else ~self.values
        return found if self.nil is None else found & ~self.nil

    @property
    def is_exact(self) -> bool:
        """Whether it holds reals as fractions."""
        return self.signal.type.sort.is_real and self.values.dtype == object

    @property
    def is_alike_in_all_traces(self) -> bool:
        return all(own is None or (own == own[:, :1]).all() for own in (self.values, self.nil, self.absent))

    @property
    def missing(self) -> Array | None:
        masks = [mask for mask in (self.nil, self.absent) if mask is not None]
        return masks[0] | masks[1] if len(masks) == 2 else masks[0] if masks else None

    def cells(self, trace: int) -> list[Any]:
        cells = self.values[:, trace].tolist()
        for mask, mark in ((self.nil, NIL), (self.absent, None)):
            for step in [] if mask is None else np.flatnonzero(mask[:, trace]).tolist():
                cells[step] = mark
        return cells

    def part(self, steps: slice = slice(None), traces: slice = slice(None)) -> Column:
        nil, absent = (mask if mask is None else mask[steps, traces] for mask in (self.nil, self.absent))
        return Column(self.signal, self.values[steps, traces], nil, absent)

    @classmethod
    def of_cells(cls, signal: Signal, cells: list[Any], exact: bool = False) -> Column:
        nil = absent = None
        sort = signal.type.sort
        exact = sort.is_real and (exact or Fraction in set(map(type, cells)))
        if None in cells or NIL in cells:
            nil, absent = (np.array([cell is mark for cell in cells])[:, None] for mark in (NIL, None))
            blank = "" if sort == Sort.TEXT else Fraction(0) if exact else 0
            cells = [blank if cell is None or cell is NIL else cell for cell in cells]
        try:
            is_single = sort is FLOAT32 and not exact
            values = (
                as_singles(np.array(cells, float)) if is_single else np.array(cells, object if exact else storage(sort))
            )
        except OverflowError:
            values = np.array(cells, object)
        return cls(signal, values.reshape(-1, 1), nil, absent)


class Violation(NamedTuple):
    """The first step at which an assertion or a property is false."""

    kind: str  # "assertion" or "property"
    name: str
    location: str
    step: int
    trace: int


class Trace(Mapping[str, "np.ma.MaskedArray[Any, Any]"]):
    """`trace["x"]` is a masked array of shape (steps,) or (steps, traces), masked where `x` is absent or nil.

    `absent` and `nil` tell the two apart. An enum flow holds names. An array flow can be read whole, with its
    own axes last.
    """

    def __init__(
        self,
        columns: Sequence[Column],
        steps: int,
        traces: int | None = None,
        name: str = "",
        violations: Sequence[Violation] = (),
    ) -> None:
        self.columns = {column.signal.name: column for column in columns}
        self.steps = steps
        self.traces = traces  # None for a single run, which has no axis of traces
        self.name = name
        self.violations = list(violations)
        self.time: TimeAxis | None = None  # from a recording's time column
        self.shares_time = False  # in a batch, it is otherwise that of the first trace alone
        self.period: Fraction | None = None  # in seconds
        self.pending: list[str] = []  # the watched claims of liveness that wait at the last step
        self.notes: list[str] = []  # what was passed over in reading it
        self.paused_at: int | None = None  # the first step before which its recording may hide some
        self.landmarks: Sequence[int] = ()  # the rows that a plot keeps, if it should fold the rest

    @classmethod
    def of_table(cls, table: Table, name: str = "", violations: Sequence[Violation] = ()) -> Trace:
        trace = cls(list(map(Column.of_cells, table.signals, table.columns)), table.steps, None, name, violations)
        trace.landmarks, trace.period = table.landmarks, table.period
        return trace

    @classmethod
    def gathered(cls, groups: Iterable[Sequence[Trace]], batch: bool) -> Trace:
        """Each group holds consecutive stretches of the same traces."""
        wholes = [cls._joined([piece for piece in pieces if piece.steps] or pieces, axis=0) for pieces in groups]
        if len({whole.steps for whole in wholes}) > 1:
            raise InputError("these traces differ in length, so they cannot form one batch")
        result = cls._joined(wholes, axis=1)
        result.traces = sum(whole.traces or 1 for whole in wholes) if batch else None
        return result

    @classmethod
    def _joined(cls, pieces: Sequence[Trace], axis: int) -> Trace:
        """Consecutive stretches of steps (axis 0), or groups of traces (axis 1), as one."""
        if len(pieces) == 1:
            return pieces[0]
        columns = []
        for name, first in pieces[0].columns.items():
            same = [piece.columns[name] for piece in pieces]
            values = [column.values for column in same]
            nil = _joined_masks([column.nil for column in same], values, axis)
            absent = _joined_masks([column.absent for column in same], values, axis)
            columns.append(Column(first.signal, np.concatenate(values, axis), nil, absent))
        steps = sum(piece.steps for piece in pieces) if axis == 0 else pieces[0].steps
        whole = cls(columns, steps, pieces[0].traces, pieces[0].name, [v for piece in pieces for v in piece.violations])
        whole.pending = list(
            dict.fromkeys(name for piece in (pieces if axis else pieces[-1:]) for name in piece.pending)
        )
        return whole

    @property
    def signals(self) -> list[Signal]:
        return [column.signal for column in self.columns.values()]

    @property
    def parameters(self) -> dict[str, Array]:
        """The value that each trace had of each constant that is swept or free."""
        names = [signal.name for signal in self.signals if signal.role is Role.CONSTANT and self.steps]
        return {name: np.atleast_1d(self[name].data[0]) for name in names}

    def table(self, trace: int = 0, first_step: int = 0, first_trace: int = 0) -> Table:
        cells = [column.cells(trace) for column in self.columns.values()]
        return Table(self.signals, cells, self.steps, first_step, first_trace + trace, period=self.period)

    def _column(self, name: str) -> Column:
        if name not in self.columns:
            raise UnknownFlow(f"this trace has no flow `{name}`", help=did_you_mean(name, self.columns))
        return self.columns[name]

    def _shaped(self, array: Array | None) -> Array:
        whole = np.zeros((self.steps, self.traces or 1), bool) if array is None else array
        return whole[:, 0] if self.traces is None else whole

    def __getitem__(self, name: str) -> np.ma.MaskedArray[Any, Any]:
        if name not in self.columns:
            cell = re.compile(re.escape(name) + r"\[\d+\](?=(\[\d+\])*$)")
            if cells := list(dict.fromkeys(found[0] for key in self.columns if (found := cell.match(key)))):
                return np.ma.stack([self[part] for part in cells], axis=1 if self.traces is None else 2)
        column = self._column(name)
        values, members = self._shaped(column.values), column.signal.type.members
        if members:
            values = np.array(members).take(values.astype(np.int64), mode="clip")
        return np.ma.MaskedArray(values, np.ma.nomask if column.missing is None else self._shaped(column.missing))

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __len__(self) -> int:
        return len(self.columns)

    def __eq__(self, other: object) -> bool:
        """The same flows with the same cells; NaN equals NaN."""
        if not isinstance(other, Trace) or (list(self), self.steps, self.traces) != (
            list(other),
            other.steps,
            other.traces,
        ):
            return False
        for name, ours in self.columns.items():
            a, b, missing = ours.values, other.columns[name].values, ours.missing
            agree = (a == b) | ((a != a) & (b != b))
            if not (agree if missing is None else agree | missing).all():
                return False
            if (self.nil(name) != other.nil(name)).any() or (self.absent(name) != other.absent(name)).any():
                return False
        return True

    def nil(self, name: str) -> Array:
        """Where the flow is present but undefined."""
        return self._shaped(self._column(name).nil)

    def absent(self, name: str) -> Array:
        """Where the flow's clock is false."""
        return self._shaped(self._column(name).absent)

    def pick(self, trace: int) -> Trace:
        """One run of a batch."""
        if not 0 <= trace < (self.traces or 1):
            raise UsageError(f"there is no trace {trace} among {self.traces or 1}")
        columns = [column.part(traces=slice(trace, trace + 1)) for column in self.columns.values()]
        violations = [v._replace(trace=0) for v in self.violations if v.trace == trace]
        picked = Trace(columns, self.steps, None, self.name, violations)
        picked.time, picked.period = None if trace and not self.shares_time else self.time, self.period
        return picked

    def save(self, path: str | os.PathLike[str], format: str | None = None) -> None:
        """Write the trace; without `format`, the file name's ending decides."""
        from lustre_py.traces.writers import writing

        with writing(path, format, self.signals, self.name, self.traces is not None) as writer:
            for trace in range(self.traces or 1):
                writer.write(self.table(trace))

    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        show: Sequence[str] = (),
        window: tuple[int, int] | None = None,
        title: str | None = None,
        overlay: Sequence[Sequence[str]] = (),
    ) -> Any:
        """Draw a timing diagram into a PNG, SVG or PDF file, and return the matplotlib figure.

        `overlay` lists groups of flows that share an axis, on which each trace of a sweep is a curve.
        """
        return painter.load().draw(self, path, show, window, title, overlay)

    def to_pandas(self) -> Any:
        """A DataFrame indexed by step, or by trace and step. A cell is NA where absent, and `NIL` where nil.

        With a recording's times or a period, the last column is `time`, unless a flow has that name.
        """
        import pandas as pd

        data: dict[str, Any] = {}
        for name, column in self.columns.items():
            values, absent, nil = (array.T.ravel() for array in (self[name].data, self.absent(name), self.nil(name)))
            if nil.any() or values.dtype == object:
                data[name] = np.where(
                    nil, np.array(NIL, object), np.where(absent, np.array(pd.NA, object), values.astype(object))
                )
            elif column.signal.type.members:
                data[name] = pd.Categorical(np.where(absent, np.array(None), values), column.signal.type.members)
            else:
                holder = {"b": pd.arrays.BooleanArray, "f": pd.arrays.FloatingArray}.get(
                    values.dtype.kind, pd.arrays.IntegerArray
                )
                data[name] = holder(values.copy(), absent.copy())
        if self.time and self.time.column not in data and ((self.traces or 1) == 1 or self.shares_time):
            data.setdefault("time", np.tile(self.time.values[: self.steps], self.traces or 1))
        elif self.period and not self.time:
            steps = np.array(self.table().step_numbers if REPEAT_MARK.name in self else range(self.steps))
            data.setdefault("time", np.tile(seconds_at(steps, self.period), self.traces or 1))
        index = pd.MultiIndex.from_product([range(self.traces or 1), range(self.steps)], names=["trace", "step"])
        return pd.DataFrame(data, index.droplevel("trace") if self.traces is None else index)

    def _repr_svg_(self) -> str | None:
        """How Jupyter shows a trace."""
        return painter.load().svg_text(self) if self.steps else None

    def __repr__(self) -> str:
        batch = "" if self.traces is None else f" x {self.traces} traces"
        return f"<Trace of {self.name or 'flows'}: {self.steps} steps{batch}, {', '.join(list(self)[:12])}>"


def _joined_masks(masks: list[Array | None], values: list[Array], axis: int) -> Array | None:
    if all(mask is None for mask in masks):
        return None
    return np.concatenate([np.zeros(v.shape, bool) if mask is None else mask for mask, v in zip(masks, values)], axis)


class UnknownFlow(UsageError, KeyError):
    """Also a KeyError, so that a Trace behaves as any mapping does."""
