"""Takes a log that is in memory as the stretches that a file would give."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from msgspec import Struct

from lustre_py.errors import InputError
from lustre_py.flat.sorts import REAL
from lustre_py.flat.step import Signal
from lustre_py.traces.arrays import columns_from_arrays
from lustre_py.traces.pacing import GoesBack, Inputs, Pace, Pacer, about_odd_rows
from lustre_py.traces.reading.headers import TIME, titles_of_flows
from lustre_py.traces.trace import Array, Trace


class ArrayLog(Struct, frozen=True):
    pieces: Iterator[Inputs]
    is_batch: bool
    steps: int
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
    """`log` may be a DataFrame. A masked cell is an empty one, and `time` is in seconds, or holds dates."""
    titles = titles_of_flows(columns or {}, [signal.name for signal in signals])
    arrays = {str(name): log[name] for name in log}
    arrays |= {name: arrays[title] for name, title in titles.items() if title in arrays}
    for signal in (signal for signal in signals if signal.name in arrays):
        arrays[signal.name] = _masked(arrays[signal.name], signal)
    found, steps, traces = columns_from_arrays(arrays, signals, None, None, exact, optional)
    times, remarks = _seconds(arrays.get(TIME), log), list[str]()
    steps = steps or getattr(log, "steps", 0) or (0 if times is None else len(times))
    if times is not None and (times.shape != (steps,) or not np.isfinite(times).all()):
        raise InputError(f"`time` must have a finite number for each of the {steps:,} steps")
    if pace.holds and times is None:
        raise InputError("this log has no `time` to resample")

    def pieces() -> Iterator[Inputs]:
        given = (
            piece
            for trace in range(traces or 1)
            for whole in [[column.part(traces=slice(trace, trace + 1)) for column in found if column]]
            for piece in Inputs(whole, steps or 0, 0, trace, range(1, (steps or 0) + 1), times).split(stretch)
        )
        if not pace.period or times is None:
            yield from given
            return
        pacer = Pacer(pace.period, stretch)
        try:
            yield from pacer.held(given) if pace.holds else pacer.checked(given, fills=True)
        except GoesBack as row:
            raise InputError(f"`time` goes back at row {row.args[0]}") from None
        remarks.extend([about_odd_rows(pacer, pace, "row")] if pacer.odd_rows else [])

    return ArrayLog(pieces(), traces is not None, steps or 0, remarks)


def _masked(values: Any, signal: Signal) -> Any:
    """pandas marks a missing integer, Boolean or name as NaN, None or NA."""
    if hasattr(values, "isna") and (missing := values.isna().to_numpy()).any():
        return np.ma.MaskedArray(values.astype(object).where(~missing, 0).to_numpy(), missing)
    if getattr(values, "dtype", None) == np.float64 and signal.type.sort != REAL:
        return np.ma.masked_invalid(values)
    return values


def _seconds(times: Any, log: Mapping[str, Any]) -> Array | None:
    if times is None:
        return log.time.values if isinstance(log, Trace) and log.time else None
    found = np.asarray(times)
    if found.dtype.kind in "mM":
        return np.asarray((found - found[:1]) / np.timedelta64(1, "s"))
    try:
        return found.astype(np.float64, copy=False)
    except (TypeError, ValueError):
        raise InputError("`time` must hold seconds, or numpy's dates") from None
