"""Which engines run, when each starts, and which give way when cores are short."""

from __future__ import annotations

from collections.abc import Sequence

from lustre_py.errors import UsageError
from lustre_py.machine import core_count
from lustre_py.records import NamedTuple

ENGINES = {
    "bmc": ("bmc",),
    "kind": ("bmc", "induction"),
    "pdr": ("pdr",),
    "invariants": ("invariants",),
    "simulate": ("simulate",),
}


class Slot(NamedTuple):
    engine: str
    start: float = 0.0  # seconds into the proof
    yields_at: float | None = None  # when it drops to `niceness`
    niceness: int = 0
    restarts: bool = False  # when another engine proves lemmas
    solver: str = ""  # once the first choice has failed


# Most properties fall to the first three within a moment, before a worker could even import numpy. After that,
# unrolling deeper seldom pays, so it gives way.
_PORTFOLIO = (
    Slot("bmc", yields_at=0.3, niceness=4),
    Slot("induction", yields_at=0.2, niceness=8, restarts=True),
    Slot("pdr", start=0.04, restarts=True),
    Slot("invariants", start=0.2),
    Slot("simulate", start=1.8, yields_at=3.5, niceness=10),
)


def plan(engines: Sequence[str]) -> list[Slot]:
    if unknown := [name for name in engines if name not in ENGINES]:
        raise UsageError(f"unknown engine `{unknown[0]}`", help=f"choose from {', '.join(ENGINES)}")
    wanted = {part for name in engines or ENGINES for part in ENGINES[name]}
    slots = [slot for slot in _PORTFOLIO if slot.engine in wanted]
    if len(slots) <= core_count():
        return [slot._replace(start=min(slot.start, 0.1), yields_at=None) for slot in slots]
    return slots
