"""Takes a log that is in memory as the stretches that a file would give."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from lustre_py.errors import InputError
from lustre_py.flat.sorts import REAL
from lustre_py.flat.step import ScalarType, Signal
from lustre_py.traces.arrays import columns_from_arrays, with_missing_masked
from lustre_py.traces.cells import CellReader
from lustre_py.traces.pacing import BadPace, Inputs, Pace, Pacer, about_pace
from lustre_py.traces.reading.headers import TIME, find_columns, find_time, titles_of_flows
from lustre_py.traces.reading.seconds import BadTime, Seconds
from lustre_py.traces.trace import Array, Trace


class ArrayLog(Struct, frozen=True):
    pieces: Iterator[Inputs]
    is_batch: bool
    steps: int
    is_timed: bool
    remarks: list[str]  # complete once the pieces have been taken


def array_log(
    log: Mapping[str, Any],
    signals: Sequence[Signal],
    optional: Collection[str],
    columns: Mapping[str, str] | None,
    exact: bool,
    pace: Pace,
    stretch: int,
) -> ArrayLog:
    """`log` may be a DataFrame. A masked cell is an empty one, and columns and times are found as in a file."""
    if not hasattr(log, "keys"):
        raise InputError(f"a log is a path, a DataFrame or a mapping from names to arrays, not a {type(log).__name__}")
    names, arrays = [signal.name for signal in signals], {str(name): log[name] for name in log}
    titles, header = titles_of_flows(columns or {}, names), list(arrays)
    for signal in signals:
        if len(matches := find_columns(header, titles.get(signal.name, signal.name), names)) == 1:
            arrays[signal.name] = with_missing_masked(arrays[header[matches[0]]], signal, exact)
        elif signal.name in titles:
            raise InputError(f"no one column for `{signal.name}` is called `{titles[signal.name]}`")
    found, steps, traces = columns_from_arrays(arrays, signals, None, None, exact, optional)
    times, remarks = _seconds(log, arrays, header, titles.get(TIME), names), list[str]()
    labels = np.asarray(arrays["trace"]) if "trace" in arrays and "trace" not in names and not traces else None
    steps = steps or getattr(log, "steps", 0) or (0 if times is None else len(times))
    if times is not None and (times.shape != (steps,) or not np.isfinite(times).all()):
        raise InputError(f"`time` must have a finite number for each of the {steps:,} steps")
    if pace.holds and times is None:
        raise InputError("this log has no `time` to resample")

    def runs() -> Iterator[Inputs]:
        for trace in range(traces or 1):
            own = [column.part(traces=slice(trace, trace + 1)) for column in found if column]
            whole = Inputs(own, steps or 0, 0, trace, range(1, (steps or 0) + 1), times)
            starts = [] if labels is None else (np.flatnonzero(labels[1:] != labels[:-1]) + 1).tolist()
            for number, (start, end) in enumerate(pairwise([0, *starts, whole.steps])):
                yield replace(whole.part(slice(start, end)), first_step=0, trace=trace + number)

    def pieces() -> Iterator[Inputs]:
        given = (piece for run in runs() for piece in run.split(stretch))
        if not pace.period or times is None:
            yield from given
            return
        pacer = Pacer(pace.period, stretch)
        try:
            yield from pacer.held(given) if pace.holds else pacer.checked(given, fills=True)
        except BadPace as bad:
            raise InputError("at row {}, the time {}".format(*bad.args)) from None
        remarks.extend(about_pace(pacer, pace, "row"))

    return ArrayLog(pieces(), traces is not None or labels is not None, steps or 0, times is not None, remarks)


def _seconds(
    log: Mapping[str, Any], arrays: Mapping[str, Any], header: list[str], chosen: str | None, flows: Sequence[str]
) -> Array | None:
    position = find_time(header, flows)
    if (title := chosen or (None if position is None else header[position])) is None:
        if isinstance(log, Trace):
            return log.time.values if log.time else None
        index: Any = getattr(log, "index", None)  # of a DataFrame
        if index is None or (index.dtype.kind not in "mM" and find_time([str(index.name)], ()) is None):
            return None
        title, arrays = str(index.name), {str(index.name): index}
    if title not in arrays:
        raise InputError(f"no column of times is called `{title}`")
    try:
        is_zoned = getattr(getattr(arrays[title], "dtype", None), "tz", None)
        times = np.asarray(arrays[title], "datetime64[ns]" if is_zoned else None)
        return Seconds(title, CellReader(ScalarType(REAL), False)).of_array(times)
    except BadTime as fault:
        raise InputError(f"`{title}`, row {fault.position + 1}: {fault}", help=fault.help) from None
