"""Puts together batches whose traces belong at given places, and whose flows may differ."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lustre_py.errors import InputError
from lustre_py.flat.step import Signal
from lustre_py.traces.trace import Array, Column, Trace, Violation, storage


def interleaved(parts: Sequence[tuple[Array, Trace]], signals: Sequence[Signal]) -> Trace:
    """Each batch comes with the numbers of its traces. A flow is absent in the traces that lack it."""
    first, count = parts[0][1], sum(len(numbers) for numbers, _ in parts)
    if any(trace.steps != first.steps for _, trace in parts):
        raise InputError("these traces differ in length, so they cannot form one batch")
    earliest: dict[tuple[str, str], Violation] = {}
    found = [v._replace(trace=int(numbers[v.trace])) for numbers, trace in parts for v in trace.violations]
    for violation in sorted(found, key=lambda v: (v.step, v.trace)):
        earliest.setdefault((violation.kind, violation.name), violation)
    columns = [_column(signal, parts, (first.steps, count)) for signal in signals]
    whole = Trace(columns, first.steps, count, first.name, list(earliest.values()))
    whole.period, whole.pending = first.period, list(dict.fromkeys(n for _, trace in parts for n in trace.pending))
    return whole


def _column(signal: Signal, parts: Sequence[tuple[Array, Trace]], shape: tuple[int, int]) -> Column:
    own = [(numbers, trace.columns[signal.name]) for numbers, trace in parts if signal.name in trace.columns]
    if len(parts) == len(own) == 1:
        return own[0][1]
    dtype = np.result_type(storage(signal.type.sort), *{column.values.dtype for _, column in own})
    values, nil, absent = np.zeros(shape, dtype), np.zeros(shape, bool), np.ones(shape, bool)
    for numbers, column in own:
        values[:, numbers] = column.values
        nil[:, numbers], absent[:, numbers] = (False if mask is None else mask for mask in (column.nil, column.absent))
    return Column(signal, values, nil if nil.any() else None, absent if absent.any() else None)
