"""What `Node.run` and `Node.replay` do around a run: look over its inputs, sweep it, and warn."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Container, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from lustre_py.api.protocol import AnyNode
from lustre_py.api.sweeps import Sweep
from lustre_py.errors import InputError, UsageError, did_you_mean, warn
from lustre_py.sim.streaming import put_time_first, require_time
from lustre_py.traces.arrays import from_data_frame
from lustre_py.traces.reading.times import seconds_at
from lustre_py.traces.trace import Trace

_WATCHED_UNASKED = 100_000  # steps of all traces


def given_inputs(node: AnyNode, inputs: Any) -> Mapping[str, Any]:
    if not hasattr(inputs, "keys"):
        raise InputError(f"inputs are a mapping from names to arrays, not a {type(inputs).__name__}")
    inputs = from_data_frame(inputs, node.input_signals) if hasattr(inputs, "iloc") else inputs
    for name in [] if isinstance(inputs, Trace) else map(str, inputs):
        if not node.takes(name):
            hint = did_you_mean(name, node.inputs) or "a constant goes in `constants=`"
            warn(f"`{name}` is no input of `{node.name}`, so it is ignored; {hint}")
    return inputs


def is_short(inputs: Mapping[str, Any] | None, steps: int | None, traces: int | None) -> bool:
    """Whether watching the properties takes no time that anyone would miss."""
    if isinstance(inputs, Trace):
        shapes: list[tuple[int, ...]] = [(inputs.steps, inputs.traces or 1)]
    else:
        given = (inputs or {}).values()
        shapes = [getattr(v, "shape", None) or (len(v) if isinstance(v, Sequence) else 1,) for v in given]
    longest = steps or max((shape[0] for shape in shapes), default=1)
    widest = traces or max((math.prod(shape[1:2]) for shape in shapes), default=1)
    return longest * widest <= _WATCHED_UNASKED


def warn_of_failures(trace: Trace, given: Container[str]) -> None:
    """The run did not ask for properties, so they stay out of its `violations`. A counterexample names its own."""
    for found in (found for found in trace.violations if found.kind == "property" and found.name not in given):
        warn(f"`{found.name}` is false at step {found.step}; pass check=True to list that, or check=None to ignore it")
    trace.violations, trace.pending = [found for found in trace.violations if found.kind != "property"], []


def drawn_inputs(steps: int | None, traces: int | None, seed: int, exact: bool) -> Callable[[AnyNode], Trace]:
    return lambda node: node.run(steps=steps, traces=traces, seed=seed, exact=exact, show=node.inputs, check=None)


def recorded_inputs(path: str | os.PathLike[str], exact: bool, **reading: Any) -> Callable[[AnyNode], Trace]:
    def read(node: AnyNode) -> Trace:
        trace = node.replay(path, show=node.inputs, exact=exact, check=False, **reading)
        if not exact and any(column.is_exact for column in trace.columns.values()):
            raise UsageError(f"{path} is for exact arithmetic", help="pass --exact")
        return trace

    return read


def swept_run(
    node: AnyNode,
    constants: Mapping[str, Any],
    inputs: Mapping[str, Any] | None,
    traces: int | None,
    exact: bool,
    show: Sequence[str],
    options: dict[str, Any],
) -> Trace:
    sweep = Sweep(node, constants, exact)
    if inputs is None:
        drawn = drawn_inputs(options.pop("steps"), traces, options["seed"], exact)
        ((_, trace),) = sweep.on_each(drawn, show, at_once=True, **options)
        return trace if sweep.is_batch or traces else trace.pick(0)
    widths = {traces, *(np.shape(inputs[name])[1] for name in node.inputs if np.ndim(inputs.get(name, 0)) == 2)} - {
        None
    }
    if len(widths | ({sweep.count} if sweep.is_batch else set())) > 1:
        raise InputError(f"the constants have {sweep.count:,} values each, which is not the number of traces")
    points = np.arange(sweep.count) if sweep.is_batch else np.zeros(widths.pop() or 1 if widths else 1, np.int64)
    trace = sweep.run(inputs, points, show, **options)
    return trace if sweep.is_batch or traces or len(points) > 1 else trace.pick(0)


def swept_replay(
    node: AnyNode,
    constants: Mapping[str, Any],
    path: str | os.PathLike[str],
    exact: bool,
    show: Sequence[str],
    reading: dict[str, Any],
    options: dict[str, Any],
) -> Trace:
    sweep, (flows, shows_time) = Sweep(node, constants, exact), node.apart_from_time(show)
    ((_, trace),) = sweep.on_each(recorded_inputs(path, exact, **reading), flows, at_once=True, **options)
    if shows_time:
        add_time(trace)
    return trace if sweep.is_batch or (trace.traces or 1) > 1 else trace.pick(0)


def add_time(trace: Trace) -> None:
    require_time(trace.period or trace.time)
    times = trace.time.values if trace.time else seconds_at(np.arange(trace.steps), trace.period or Fraction(1))
    put_time_first(trace, times[: trace.steps])
