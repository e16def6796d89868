"""What the numpy and native engines have in common."""

from __future__ import annotations

from typing import Protocol

from lustre_py.traces.trace import Array


class VectorEngine(Protocol):
    """Runs one circuit with unbounded integers held in words of one size."""

    def run(self, state: list[Array], inputs: dict[int, Array], outputs: list[Array], steps: int, traces: int) -> Array:
        """Advance `state`, a row per register, and fill `outputs`; return which traces outgrew the words.

        Inputs and outputs have shape (steps, traces) and the dtype `storage` gives. Their rows are contiguous,
        and may all be one row; an input's row may also be one value.
        Words narrower than 64 bits may give up at the first overflow.
        """
