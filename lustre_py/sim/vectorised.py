"""External Python code that takes a step of all the traces at once."""

from __future__ import annotations

from collections.abc import Callable
from numbers import Number
from typing import Any, TypeVar

import numpy as np

from lustre_py.errors import RunError
from lustre_py.flat.circuit import Op
from lustre_py.flat.sorts import BOOL, REAL
from lustre_py.sim.externs import VECTORISED
from lustre_py.traces.trace import Array, storage

Code = TypeVar("Code", bound=Callable[..., Any])


def vectorised(code: Code) -> Code:
    """Marks a function, or a class, whose arguments and results are arrays with one cell for each trace.

    A class is made with the number of traces. Its state is those attributes that are arrays of that length.
    """
    setattr(code, VECTORISED, OneTrace)
    return code


class Site:
    """One call in the program. A trace's state stands still where its clock is false, and starts anew at a reset."""

    def __init__(self, code: Callable[..., Any], traces: int) -> None:
        self._code, self._traces, self._has_run = code, traces, False
        self._object = code(traces) if isinstance(code, type) else code
        self.results: list[Any] = []

    def step(self, ticks: Array, fresh: Array, arguments: list[Array]) -> None:
        has_state = isinstance(self._code, type)
        if has_state and self._has_run and fresh.any():
            if fresh.all():
                self._object, self._has_run = self._code(self._traces), False
            else:
                self._restore(self._state_of(self._code(self._traces)), fresh)
        if not ticks.any():
            return
        before = self._state_of(self._object) if has_state and not ticks.all() else None
        self.results, self._has_run = _flattened(self._object(*arguments)), True
        if before is not None:
            self._restore(before, ~ticks)

    def _state_of(self, holder: Any) -> dict[str, Any]:
        return {name: np.array(value) for name, value in vars(holder).items() if isinstance(value, np.ndarray | Number)}

    def _restore(self, state: dict[str, Any], where: Array) -> None:
        for name, now in self._state_of(self._object).items():
            if name in state and state[name].shape[:1] == (self._traces,):
                setattr(self._object, name, np.where(where.reshape(-1, *[1] * (now.ndim - 1)), state[name], now))
            elif name not in state or not np.array_equal(state[name], now):
                raise ValueError(
                    f"under a clock or a reset, `{name}` has to be an array whose first axis is the traces"
                )


def _flattened(result: Any) -> list[Any]:
    """A result with several cells for each trace has the traces first."""
    if isinstance(result, list | tuple):
        return [leaf for item in result for leaf in _flattened(item)]
    array = np.array(result)
    return list(array.reshape(len(array), -1).T) if array.ndim > 1 else [array]


class OneTrace:
    """Vectorised code as the python engine calls any other."""

    def __init__(self, code: Callable[..., Any]) -> None:
        self._site = Site(code, 1)

    def __call__(self, *arguments: Any) -> list[Any]:
        arrays = [np.array([value if isinstance(value, int) else float(value)]) for value in arguments]
        self._site.step(np.ones(1, bool), np.zeros(1, bool), arrays)
        return [result.item() for result in self._site.results]


class VectorCalls:
    """The calls of one batch, for the numpy engine."""

    def __init__(self, traces: int) -> None:
        self._traces, self._sites = traces, dict[int, Site]()

    def call(self, op: Op, code: Callable[..., Any], is_first_output: bool, arrays: tuple[Array, ...]) -> None:
        """`arrays` has the operation's arguments, and then the place for its result."""
        extern, (ticks, fresh, *arguments) = op.extern, (np.broadcast_to(array, self._traces) for array in arrays[:-1])
        try:
            if is_first_output:
                site = self._sites.get(extern.site) or self._sites.setdefault(extern.site, Site(code, self._traces))
                site.step(ticks, fresh, [argument.copy() for argument in arguments])  # the engine reuses its buffers
            results = self._sites[extern.site].results
            if not ticks.any():
                arrays[-1][...] = 0
                return
            if len(results) != extern.outputs:
                raise ValueError(f"it returned {len(results)} values, not {extern.outputs}")
            result = results[extern.output]
            if result.dtype.kind not in {REAL: "fiu", BOOL: "b"}.get(op.sort.rational, "iu") or (
                result.dtype == np.uint64 and not op.sort.is_word and (result >> np.uint64(63)).any()
            ):
                raise ValueError(f"an array of {result.dtype} is not of type {op.sort}")
            arrays[-1][...] = np.where(ticks, result.astype(storage(op.sort), copy=False), False)
        except Exception as fault:
            raise RunError(f"external `{extern.name}` failed: {fault}") from fault
