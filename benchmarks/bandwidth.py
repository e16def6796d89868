"""How long this machine takes just to read a run's inputs and write its outputs."""

from __future__ import annotations

import ctypes
import subprocess
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.common import seconds
from lustre_py import Trace
from lustre_py.traces.trace import Array

_SOURCE = b"""
#include <immintrin.h>
long move(char **arrays, long *widths, long inputs, long count, long cells, long turn) {
  long total = 0;
#pragma omp parallel for reduction(+ : total)
  for (long first = 0; first < cells; first += turn) {
    __m256i seen = _mm256_setzero_si256();
    for (long n = 0; n < count; n++) {
      __m256i *at = (__m256i *)(arrays[n] + first * widths[n]), *end = at + turn / 32 * widths[n];
      if (n < inputs) while (at < end) seen = _mm256_xor_si256(seen, _mm256_loadu_si256(at++));
      else while (at < end) _mm256_stream_si256(at++, seen);
    }
    total += _mm256_extract_epi32(seen, 0);
  }
  return total;
}
"""


class Mover:
    """Reads each input once, and writes each output once past the cache, on every core."""

    def __init__(self, library: Path) -> None:
        command = ["gcc", "-O2", "-mavx2", "-fopenmp", "-shared", "-fPIC", "-xc", "-", "-o", str(library)]
        subprocess.run(command, input=_SOURCE, check=True)
        self._move = ctypes.CDLL(str(library)).move
        self._move.argtypes = [ctypes.c_void_p, ctypes.c_void_p, *[ctypes.c_long] * 4]

    def seconds(self, inputs: list[Array], result: Trace, repeats: int) -> float:
        """Overwrites the result, whose cells must be a multiple of 1,024 in number."""
        parts = [part for column in result.columns.values() for part in (column.values, column.nil, column.absent)]
        written = {part.ctypes.data: part for part in parts if part is not None and part.flags.writeable}
        arrays = [*inputs, *written.values()]
        starts, widths = np.array([[array.ctypes.data, array.itemsize] for array in arrays], np.int64).T.copy()
        sizes = len(inputs), len(arrays), inputs[0].size
        move = partial(self._move, starts.ctypes.data, widths.ctypes.data, *sizes)
        return min(seconds(partial(move, cells_a_turn), repeats) for cells_a_turn in (64, 256, 1024))
