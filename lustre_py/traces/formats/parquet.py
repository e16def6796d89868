"""Parquet, through pyarrow: a column for each flow, null where it is absent or nil, and a mask `NAME:nil`."""

from __future__ import annotations

import json
import pickle
import re
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from fractions import Fraction
from typing import IO, Any

from lustre_py.errors import InputError, LustreError, UsageError
from lustre_py.flat.sorts import BOOL, Sort
from lustre_py.flat.step import Signal
from lustre_py.traces.formats.json_format import description, signals_of
from lustre_py.traces.sheet import Row, Sheet, cells_of
from lustre_py.traces.table import NIL, Table, real_text
from lustre_py.traces.trace import storage

_DESCRIPTION = b"lsim:description"
_CELLS_AT_ONCE = 1 << 18


def _arrow() -> Any:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise UsageError("Parquet needs pyarrow", help="pip install 'lsim[parquet]'") from None
    return pyarrow


class ParquetWriter:
    """A column's type depends on all its values, so the stretches wait in a scratch file until the last has come."""

    def __init__(self, out: Any, signals: Sequence[Signal], node: str, batch: bool) -> None:
        self._arrow, self.out, self.signals, self.batch = _arrow(), out.buffer, signals, batch
        self._about = description(signals, node) | {"batch": batch}
        self._waiting, self._stretches = tempfile.TemporaryFile(), 0  # noqa: SIM115
        self._with_nil: set[str] = set()
        self._as_text = {signal.name for signal in signals if signal.type.sort == Sort.TEXT}

    def write(self, table: Table) -> None:
        for signal, cells in zip(self.signals, table.columns):
            kinds = set(map(type, cells))
            if type(NIL) in kinds:
                self._with_nil.add(signal.name)
            if Fraction in kinds or (signal.type.sort == "int" and any(map(_is_huge, cells))):
                self._as_text.add(signal.name)
        pickle.dump((table.columns, table.steps, table.first_step, table.trace), self._waiting)
        self._stretches += 1

    def close(self) -> None:
        arrow = self._arrow
        empty = self._as_arrow([[] for _ in self.signals], 0, 0, 0)
        schema = empty.schema.with_metadata({_DESCRIPTION: json.dumps(self._about)})
        self._waiting.seek(0)
        with self._waiting, arrow.parquet.ParquetWriter(self.out, schema) as writer:
            group, cells = [], 0
            for number in range(1, self._stretches + 1):
                group.append(self._as_arrow(*pickle.load(self._waiting)))
                cells += group[-1].num_rows * group[-1].num_columns
                if cells >= _CELLS_AT_ONCE or number == self._stretches:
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


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except LustreError:
        raise
    except Exception as fault:  # the library raises anything at all on a damaged file
        raise InputError(f"{name} is not a readable Parquet file: {fault}") from None


def read_parquet(name: str, file: IO[bytes], wanted: Sequence[str]) -> Sheet:
    arrow = _arrow()
    with _reading(name):
        parquet = arrow.parquet.ParquetFile(file)
        about = json.loads((parquet.schema_arrow.metadata or {}).get(_DESCRIPTION, "{}"))
        signals = signals_of(name, about) if about else []
        schema = _flat(parquet.schema_arrow.empty_table()).schema
        exact = any(s.type.sort.is_real and schema.field(s.name).type == arrow.string() for s in signals)
    stored = schema.names
    positions = [position for position, title in enumerate(stored) if not title.endswith(":nil")]
    items = [flow for flow in wanted if flow not in stored and flow.endswith("]") and flow.partition("[")[0] in stored]
    header = [stored[position].removeprefix("lsim:") for position in positions] + items

    def rows() -> Iterator[Row]:
        done = 0
        with _reading(name):
            batches = parquet.iter_batches(max(16, _CELLS_AT_ONCE // max(len(stored), 1)), use_threads=False)
            for batch in batches:
                table = _flat(arrow.Table.from_batches([batch]))
                columns = [_cells(arrow, table, position) for position in positions]
                columns += [_items(table, flow) for flow in items]
                yield from enumerate(zip(*columns), done)
                done += batch.num_rows

    return Sheet(
        name,
        header,
        rows(),
        "." if about else "",  # another program may have left numbers as text
        signals=signals,
        node=about.get("node", ""),
        row_word="step",
        exact=exact,
        verbatim=True,
        all_cells=lambda: cells_of(rows()),
    )


def _flat(table: Any) -> Any:
    """Flattens nested records into a column for each field."""
    while (flatter := table.flatten()).column_names != table.column_names:
        table = flatter
    return table


def _cells(arrow: Any, table: Any, position: int) -> list[Any]:
    column, mask = table.column(position), f"{table.column_names[position]}:nil"
    if arrow.types.is_duration(column.type):
        per_second = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}[column.type.unit]
        return [n if n is None else Fraction(n, per_second) for n in column.cast(arrow.int64()).to_pylist()]
    if arrow.types.is_temporal(column.type):  # as text, since Python's own times stop at microseconds
        return column.cast(arrow.string()).to_pylist()
    cells = column.to_pylist()
    if arrow.types.is_decimal(column.type):
        return [cell if cell is None else Fraction(cell) for cell in cells]
    if mask in table.column_names:
        return [NIL if is_nil else cell for cell, is_nil in zip(cells, table.column(mask).to_pylist())]
    return cells


def _items(table: Any, flow: str) -> list[Any]:
    """The flow `a[1][2]`, from a column `a` of lists."""
    whole, _, indices = flow.partition("[")
    cells = table.column(whole).to_pylist()
    for index in map(int, re.findall(r"\d+", indices)):
        cells = [cell[index] if isinstance(cell, list) and index < len(cell) else None for cell in cells]
    return cells
