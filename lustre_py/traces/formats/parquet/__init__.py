"""Parquet, through pyarrow: a column for each flow, null where it is absent or nil, and a mask `NAME:nil`."""

from __future__ import annotations

from typing import Any

from lustre_py.errors import UsageError

DESCRIPTION = b"lsim:description"
CELLS_AT_ONCE = 1 << 18


def pyarrow() -> Any:
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise UsageError("Parquet needs pyarrow", help="pip install 'lsim[parquet]'") from None
    return pyarrow
