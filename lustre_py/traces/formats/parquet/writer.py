"""Writes a trace as Parquet."""

from __future__ import annotations

import json
import pickle
import tempfile
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from lustre_py.flat.sorts import BOOL, Sort
from lustre_py.flat.step import Signal
from lustre_py.traces.formats.json_format import description
from lustre_py.traces.formats.parquet import CELLS_AT_ONCE, DESCRIPTION, pyarrow
from lustre_py.traces.table import NIL, Table, real_text
from lustre_py.traces.trace import storage


class ParquetWriter:
    """A column's type depends on all its values, so the stretches wait in a scratch file until the last has come."""

    def __init__(self, out: Any, signals: Sequence[Signal], node: str, batch: bool) -> None:
        self._arrow, self.out, self.signals, self.batch = pyarrow(), out.buffer, signals, batch
        self._about = description(signals, node) | {"batch": batch}
        self._waiting, self._stretches = tempfile.TemporaryFile(), 0  # noqa: SIM115
        self._with_nil, self._with_absence = set[str](), set[str]()
        self._as_text = {signal.name for signal in signals if signal.type.sort == Sort.TEXT}

    def write(self, table: Table) -> None:
        for signal, cells in zip(self.signals, table.columns):
            kinds = set(map(type, cells))
            if type(NIL) in kinds:
                self._with_nil.add(signal.name)
            if type(None) in kinds:
                self._with_absence.add(signal.name)
            if Fraction in kinds or (signal.type.sort == "int" and any(map(_is_huge, cells))):
                self._as_text.add(signal.name)
        pickle.dump((table.columns, table.steps, table.first_step, table.trace), self._waiting)
        self._stretches += 1

    def close(self) -> None:
        arrow = self._arrow
        empty = self._as_arrow([[] for _ in self.signals], 0, 0, 0)
        # What a null means, for a reader that finds a mask dropped.
        nulls = {name: "nil or absent" if name in self._with_absence else "nil" for name in sorted(self._with_nil)}
        about = self._about | {"nulls": nulls, "as_text": sorted(self._as_text)}
        schema = empty.schema.with_metadata({DESCRIPTION: json.dumps(about)})
        self._waiting.seek(0)
        with self._waiting, arrow.parquet.ParquetWriter(self.out, schema) as writer:
            group, cells = [], 0
            for number in range(1, self._stretches + 1):
                group.append(self._as_arrow(*pickle.load(self._waiting)))
                cells += group[-1].num_rows * group[-1].num_columns
                if cells >= CELLS_AT_ONCE or number == self._stretches:
                    writer.write_table(arrow.concat_tables(group))
                    group, cells = [], 0

    def _as_arrow(self, columns: list[list[Any]], steps: int, first_step: int, trace: int) -> Any:
        arrow, names = self._arrow, {signal.name for signal in self.signals}
        counters = {"step": range(first_step, first_step + steps)} | ({"trace": [trace] * steps} if self.batch else {})
        arrays = {
            f"lsim:{name}" if name in names else name: arrow.array(numbers, arrow.int64())
            for name, numbers in counters.items()
        }
        for signal, cells in zip(self.signals, columns):
            type_, values = signal.type, [None if cell is NIL else cell for cell in cells]
            if type_.members or signal.name in self._as_text:
                show: Any = type_.members.__getitem__ if type_.members else real_text if type_.sort.is_real else str
                arrays[signal.name] = arrow.array([v if v is None else show(v) for v in values], arrow.string())
            else:
                if type_.sort == BOOL:
                    values = [value if value is None else bool(value) for value in values]
                arrays[signal.name] = arrow.array(values, arrow.from_numpy_dtype(storage(type_.sort)))
            if signal.name in self._with_nil:
                arrays[f"{signal.name}:nil"] = arrow.array([cell is NIL for cell in cells], arrow.bool_())
        return arrow.table(arrays)


def _is_huge(cell: Any) -> bool:
    return isinstance(cell, int) and not -(1 << 63) <= cell < 1 << 63
