"""A pool of result buffers, reused once the caller drops them: mapping fresh pages can cost more than a run."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from lustre_py.traces.trace import Array

_WORTH_REUSING = 1 << 16  # bytes
_PAGE = 4096


class _Lease:
    """Every view of an array keeps its lease alive, so the memory comes back only when none is left."""

    def __init__(self, memory: Array, home: list[Array]) -> None:
        self._memory, self._home = memory, home
        self.__array_interface__ = memory.__array_interface__

    def __del__(self) -> None:
        self._home.append(self._memory)


def aligned(shape: tuple[int, ...], dtype: np.dtype[Any], line: int = 0) -> Array:
    """Starts on the given cache line of a page, so that no vector straddles two lines."""
    memory = np.empty(math.prod(shape) * dtype.itemsize + _PAGE, np.uint8)
    return np.ndarray(shape, dtype, memory, (64 * line - memory.ctypes.data) % _PAGE)


class BufferPool:
    """Keeps at most one run's worth of arrays, of the latest shape."""

    def __init__(self) -> None:
        self._free: list[Array] = []

    def arrays(self, shape: tuple[int, int], dtypes: list[np.dtype[Any]]) -> list[Array]:
        spare, self._free = self._free, []
        found = []
        for dtype in dtypes:
            if dtype.hasobject or math.prod(shape) * dtype.itemsize < _WORTH_REUSING:
                found.append(np.empty(shape, dtype))
                continue
            fitting = next((n for n, old in enumerate(spare) if (old.shape, old.dtype) == (shape, dtype)), None)
            # Arrays that advance together would evict each other if all began alike in their pages.
            memory = aligned(shape, dtype, line=9 + 5 * len(found)) if fitting is None else spare.pop(fitting)
            found.append(np.asarray(_Lease(memory, self._free)))
        return found
