"""Turns the arrays that API users pass into checked input columns, without copying those that are ready."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from lustre_py import limits
from lustre_py.errors import InputError, did_you_mean, warn
from lustre_py.flat.sorts import BOOL, REAL, Sort
from lustre_py.flat.step import Role, Signal
from lustre_py.traces.cells import BadCell, CellReader
from lustre_py.traces.table import REPEAT_MARK, constructors_around, is_event
from lustre_py.traces.trace import Array, Column, Trace, as_singles, storage


def columns_from_arrays(
    inputs: Mapping[str, Any],
    signals: Sequence[Signal],
    steps: int | None,
    traces: int | None,
    exact: bool,
    optional: Collection[str],
) -> tuple[list[Column | None], int | None, int | None]:
    """One column per signal, and the steps and traces they span. An optional one that was not given is None."""
    arrays = {signal.name: find_array(inputs, signal.name) for signal in signals}
    for signal in signals:
        if arrays[signal.name] is None and signal.name not in optional:
            if not constructors_around(signal):
                raise InputError(f"input `{signal.name}` is missing", help=did_you_mean(signal.name, map(str, inputs)))
            arrays[signal.name] = np.ma.masked_all((), object)  # only the steps with its constructor need it
    given = {name: array for name, array in arrays.items() if array is not None}
    for name, array in given.items():
        if array.ndim > 2:
            raise InputError(f"input `{name}` has shape {array.shape}, not (steps,) or (steps, traces)")
    if (repeats := find_array(inputs, REPEAT_MARK.name)) is not None:
        given, steps = _repeated(given, repeats, steps)
    by_trace = _constants_by_trace(given, signals, steps)
    lengths = {array.shape[0] for name, array in given.items() if array.ndim and name not in by_trace}
    given |= by_trace
    widths = {array.shape[1] for array in given.values() if array.ndim == 2} | ({traces} if traces else set())
    if len(lengths) > 1 or len(widths) > 1 or 0 in widths:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in given.items())
        raise InputError(f"the inputs disagree on the number of steps or traces, or have none: {shapes}")
    if lengths and steps is not None and steps > min(lengths):
        raise InputError(f"{steps} steps were asked for, but the inputs have {min(lengths)}")
    if steps is None:
        steps = min(lengths, default=inputs.steps if isinstance(inputs, Trace) else None)
    if steps is None and given:
        raise InputError("every input is a single value, so `steps` is needed")
    traces = min(widths, default=None)
    shape = (steps or 0, traces or 1)
    return [_column(s, given[s.name], shape, exact) if s.name in given else None for s in signals], steps, traces


def _constants_by_trace(given: dict[str, Array], signals: Sequence[Signal], steps: int | None) -> dict[str, Array]:
    """The free constants that have a value for each trace: one row, or a vector that cannot be of steps."""
    constants = {s.name: given[s.name] for s in signals if s.role is Role.CONSTANT and s.name in given}
    lengths = {len(array) for name, array in given.items() if array.ndim and name not in constants}
    found = {}
    for name, array in constants.items():
        is_of_steps = array.ndim and (len(array) in lengths if lengths else len(array) >= (steps or 0))
        if array.ndim and not is_of_steps and (array.ndim == 1 or len(array) == 1):
            found[name] = array.reshape(1, -1)
        elif array.ndim == 1 and len(set(array.tolist()) - {None}) > 1:
            warn(f"only the first value of the constant `{name}` is read; for one in each trace, pass `constants=`")
    return found


def from_data_frame(frame: Any, signals: Sequence[Signal]) -> dict[str, Any]:
    """A frame that is indexed by trace and step, as `Trace.to_pandas` makes it, gives a batch."""
    by_name = {signal.name: signal for signal in signals}
    traces = frame.index.get_level_values("trace").nunique() if "trace" in frame.index.names else None
    if traces and frame.index.names == ["trace", "step"]:
        frame = frame.sort_index()
    if traces and (frame.index.names != ["trace", "step"] or frame.groupby(level="trace").size().nunique() > 1):
        raise InputError("a batch is indexed by trace and step, and its traces have one length")
    arrays = {}
    for title in frame:
        signal = by_name.get(str(title))
        values = np.asanyarray(with_missing_masked(frame[title], signal, False) if signal else frame[title])
        arrays[str(title)] = values.reshape(traces, -1).T if traces else values
    return arrays


def with_missing_masked(values: Any, signal: Signal, exact: bool) -> Any:
    """pandas marks a missing integer, Boolean or name as NaN, None or NA. Among doubles, NaN stays itself."""
    dtype = getattr(values, "dtype", None)
    if isinstance(dtype, np.dtype) and dtype.kind == "f":
        return values if signal.type.sort.is_real and not exact else np.ma.masked_invalid(np.asanyarray(values))
    if hasattr(values, "isna") and (missing := values.isna().to_numpy()).any():
        return np.ma.MaskedArray(values.astype(object).where(~missing, 0).to_numpy(), missing)
    return values


def _repeated(given: dict[str, Array], repeats: Array, steps: int | None) -> tuple[dict[str, Array], int]:
    """Decodes run-length encoded inputs, as far as `steps`."""
    counts: list[Any] = repeats.tolist() if repeats.ndim == 1 else [None]
    if not all(type(count) is int and count > 0 for count in counts):
        raise InputError(f"`{REPEAT_MARK.name}` must have a number of steps, from 1 on, for each row")
    if odd := [name for name, array in given.items() if array.ndim and len(array) != len(counts)]:
        raise InputError(f"`{odd[0]}` and `{REPEAT_MARK.name}` differ in length")
    steps = sum(counts) if steps is None else steps
    if steps > sum(counts):
        raise InputError(f"{steps} steps were asked for, but the inputs have {sum(counts)}")
    if steps > limits.STEPS_IN_MEMORY:
        raise InputError(f"these inputs stand for {steps:,} steps, too many to hold", help="`lsim run` streams them")
    rows = np.searchsorted([min(end, steps) for end in accumulate(counts)], np.arange(steps), side="right")
    return {name: array[rows] if array.ndim else array for name, array in given.items()}, steps


def find_array(inputs: Mapping[str, Any], name: str) -> Array | None:
    """`a[2].x` may be given under that name, or inside an array or mapping given for `a`."""
    if name in inputs:
        found = inputs[name]
        if hasattr(found, "dtype") or not isinstance(found, Sequence):
            return np.asanyarray(found)
        return np.array(found, object)  # numpy would round a long integer that sits beside a float
    cell = re.fullmatch(r"(.*[^\]])((?:\[\d+\])+)", name)
    if cell and (whole := find_array(inputs, cell[1])) is not None:
        try:
            position: Any = (..., *map(int, re.findall(r"\d+", cell[2])))
            return whole[position]
        except IndexError:
            raise InputError(f"input `{cell[1]}` has shape {whole.shape}, which holds no `{name}`") from None
    head, _, rest = name.partition(".")
    return find_array(inputs[head], rest) if rest and isinstance(inputs.get(head), Mapping) else None


def _column(signal: Signal, array: Array, shape: tuple[int, int], exact: bool) -> Column:
    array = array.reshape(1, 1) if array.ndim == 0 else (array[:, None] if array.ndim == 1 else array)[: shape[0]]
    absent = np.ma.getmaskarray(array) if np.ma.isMaskedArray(array) else None
    values, type_ = np.ma.getdata(array), signal.type
    if (
        values.dtype.kind in {BOOL: "b", Sort.TEXT: "", REAL: "" if exact else "fiu"}.get(type_.sort.rational, "iu")
        and values.dtype != np.uint64
    ):
        low, high = type_.bounds
        if absent is not None:
            values = np.where(absent, np.zeros((), values.dtype), values)
        if low is not None or high is not None:
            outside = (values < (-np.inf if low is None else low)) | (values > (np.inf if high is None else high))
            if (outside if absent is None else outside & ~absent).any():
                return _cell_by_cell(signal, values, absent, shape, exact)
        values = as_singles(values) if type_.sort is Sort.FLOAT32 else values.astype(storage(type_.sort), copy=False)
        return Column(signal, _spread(values, shape), None, _spread_mask(absent, shape))
    if values.dtype.kind in "iu" and type_.sort == BOOL and absent is None and ((values | 1) == 1).all():
        return Column(signal, _spread(values.astype(bool), shape))
    return _cell_by_cell(signal, values, absent, shape, exact)


def _cell_by_cell(signal: Signal, values: Array, absent: Array | None, shape: tuple[int, int], exact: bool) -> Column:
    reader, cells = CellReader(signal.type, exact, verbatim=True, event=is_event(signal)), []
    for (step, trace), cell in np.ndenumerate(values.astype(object)):
        try:
            cells.append(None if absent is not None and absent[step, trace] else reader.read(cell))
        except BadCell as fault:
            raise InputError(f"input `{signal.name}`, step {step} of trace {trace}: {fault}", help=fault.help) from None
    column = Column.of_cells(signal, cells, exact)
    if column.absent is not None:
        absent = column.absent.reshape(values.shape)
    return Column(signal, _spread(column.values.reshape(values.shape), shape), None, _spread_mask(absent, shape))


def _spread(array: Array, shape: tuple[int, int]) -> Array:
    """Broadcasts to `shape`, with the traces of one step contiguous or all one, as the engines need."""
    array = np.broadcast_to(array, shape)
    return array if shape[1] == 1 or array.strides[1] in (0, array.itemsize) else np.ascontiguousarray(array)


def _spread_mask(mask: Array | None, shape: tuple[int, int]) -> Array | None:
    return None if mask is None else np.broadcast_to(mask, shape)
