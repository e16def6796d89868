"""Which engines run, when each starts, and which give way when cores are short."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from lustre_py.errors import UsageError

ENGINES = {"bmc": ("bmc",), "kind": ("bmc", "induction"), "pdr": ("pdr",), "invariants": ("invariants",), "simulate": ("simulate",)}


class Slot(NamedTuple):
    engine: str
    start: float = 0.0  # seconds into the proof
    yields_at: float | None = None  # when it drops to `niceness`
    niceness: int = 0
    restarts: bool = False  # when another engine proves lemmas


def plan(engines: Sequence[str]) -> list[Slot]:
    if unknown := [name for name in engines if name not in ENGINES]:
        raise UsageError(f"unknown engine `{unknown[0]}`", help=f"choose from {', '.join(ENGINES)}")
    return [Slot(part) for part in dict.fromkeys(part for name in engines or ENGINES for part in ENGINES[name])]
