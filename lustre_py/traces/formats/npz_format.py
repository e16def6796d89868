"""numpy archives: an array of shape (steps,) or (steps, traces) per flow, with `name:nil` and `name:absent` masks."""

from __future__ import annotations

import json
import math
import zipfile
from collections.abc import Iterator, Sequence
from typing import IO, Any

import numpy as np

from lustre_py import limits
from lustre_py.errors import InputError
from lustre_py.flat.sorts import REAL, Sort
from lustre_py.flat.step import Role, ScalarType, Signal
from lustre_py.traces.arrays import find_array
from lustre_py.traces.formats.json_format import description, signals_of
from lustre_py.traces.sheet import Row, Sheet, too_many_cells
from lustre_py.traces.table import Table
from lustre_py.traces.trace import Array, Column, Trace

_DESCRIPTION = "lsim:description"
_CELLS_AT_ONCE = 1 << 18


def write_npz(out: IO[bytes], trace: Trace) -> None:
    about = description(trace.signals, trace.name) | {"steps": trace.steps}
    arrays: dict[str, Array] = {_DESCRIPTION: np.array(json.dumps(about))}
    for name, column in trace.columns.items():
        if column.signal.type.sort == Sort.TEXT and any(text.endswith("\0") for text in column.values.flat):
            raise InputError(f"npz cannot keep the NUL that ends a text of `{name}`", help="choose another format")
        values = (
            column.values
            if column.missing is None
            else np.where(column.missing, np.zeros((), column.values.dtype), column.values)
        )
        parts = {name: values.astype(str) if values.dtype == object else values}  # text, so that nothing is pickled
        parts |= {
            f"{name}:{word}": mask
            for word, mask in (("nil", column.nil), ("absent", column.absent))
            if mask is not None
        }
        arrays |= {key: array[:, 0] if trace.traces is None else array for key, array in parts.items()}
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for key, array in arrays.items():  # not np.savez, whose own keywords could clash with a flow's name
            with archive.open(f"{key}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, array, allow_pickle=False)


class NpzWriter:
    """An archive cannot be streamed, so this keeps the whole trace until it closes."""

    def __init__(self, out: Any, signals: Sequence[Signal], node: str, batch: bool) -> None:
        self.out, self.node, self.batch = out.buffer, node, batch
        self._pieces = {0: [Trace.of_table(Table(list(signals), [[] for _ in signals], 0), node)]}

    def write(self, table: Table) -> None:
        self._pieces.setdefault(table.trace, []).append(Trace.of_table(table, self.node))

    def close(self) -> None:
        write_npz(self.out, Trace.gathered(self._pieces.values(), self.batch))


def read_npz(name: str, file: IO[bytes], wanted: Sequence[str], is_whole: bool) -> Sheet:
    with np.load(file, allow_pickle=False) as archive:
        arrays = {key: np.asarray(archive[key]) for key in archive.files}
    about = json.loads(str(arrays.pop(_DESCRIPTION))) if _DESCRIPTION in arrays else {}
    signals = [signal for signal in signals_of(name, about) if signal.name in arrays] if about else []
    cells = {flow: found for flow in wanted if flow not in arrays and (found := find_array(arrays, flow)) is not None}
    wholes = {flow.partition("[")[0] for flow in cells}
    flows = {
        key: array for key, array in arrays.items() if not key.endswith((":nil", ":absent")) and key not in wholes
    } | cells
    reference = [flows[flow] for flow in wanted if flow in flows] or list(flows.values())
    shape = max((array.shape for array in reference), key=len, default=(about.get("steps", 0),))
    if len(shape) not in (1, 2):
        raise InputError(f"{name}: an array has shape {shape}, not (steps,) or (steps, traces)")
    is_stored = any(array.shape == shape and array.nbytes for array in flows.values())  # so that the file bounds it
    if math.prod(max(size, 1) for size in shape) * (len(flows) or 1) > limits.CELLS_IN_MEMORY and (
        (is_whole and not about) or not is_stored
    ):
        raise too_many_cells(name)
    grid, columns = (*shape, 1)[:2], dict[str, Column]()
    for flow, array in flows.items():
        if array.shape in (shape, shape[:1], ()):
            parts = [array, arrays.get(f"{flow}:nil"), arrays.get(f"{flow}:absent")]
            spread: list[Any] = [
                a if a is None else np.broadcast_to(a[:, None] if a.ndim == 1 else a, grid) for a in parts
            ]
            columns[flow] = Column(Signal(flow, ScalarType(REAL), Role.LOCAL), *spread)  # only its cells are read
        elif flow in wanted:
            raise InputError(f"{name}: `{flow}` has shape {array.shape}, but another input has {shape}")

    def rows() -> Iterator[Row]:
        stretch = max(16, _CELLS_AT_ONCE // (len(columns) or 1))
        for trace in range(grid[1]):
            for start in range(0, grid[0], stretch):
                steps = slice(start, start + stretch)
                listed = [column.part(steps).cells(trace) for column in columns.values()]
                for step, *values in zip(range(grid[0])[steps], *listed):
                    yield step, [step, *[trace] * (len(shape) - 1), *values]

    exact = any(signal.type.sort.is_real and flows[signal.name].dtype.kind == "U" for signal in signals)
    header = ["step", *["trace"] * (len(shape) - 1), *columns]
    return Sheet(
        name,
        header,
        rows(),
        ".",
        signals=signals,
        node=about.get("node", ""),
        row_word="step",
        exact=exact,
        verbatim=True,
        is_described=bool(about) and [signal.name for signal in signals] == list(columns),
    )
