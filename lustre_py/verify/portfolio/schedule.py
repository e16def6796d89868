"""Which engines run, when each starts, and which give way when cores are short."""

from __future__ import annotations

from collections.abc import Sequence

from msgspec import Struct
from msgspec.structs import replace

from lustre_py.errors import UsageError
from lustre_py.flat.sorts import BOOL
from lustre_py.machine import core_count
from lustre_py.verify.engines.acceleration.counters import LONG_WAIT, SHORT_WAIT, WIDE, longest_wait
from lustre_py.verify.problem import Problem

ENGINES = {
    "bmc": ("bmc",),
    "kind": ("bmc", "induction"),
    "pdr": ("pdr",),
    "invariants": ("invariants",),
    "simulate": ("simulate",),
    "bounds": ("bounds", "bmc", "induction"),
    "intervals": ("intervals",),
    "polyhedra": ("polyhedra",),
    "accelerate": ("accelerate",),
}


class Slot(Struct, frozen=True):
    engine: str
    start: float = 0.0  # seconds into the proof
    yields: tuple[tuple[float, int], ...] = ()  # after running so long, it drops to this niceness
    restarts: tuple[str, ...] = ()  # when lemmas arrive from these engines
    solver: str = ""  # once the first choice has failed


# Most properties fall to the first three within a moment, before a worker could even import numpy. After that,
# unrolling deeper seldom pays, so it gives way.
_PORTFOLIO = (
    Slot("bmc", yields=((0.1, 5), (0.3, 9)), restarts=("bounds",)),
    Slot("induction", yields=((0.1, 11),), restarts=("invariants", "bounds")),
    Slot("kernel", yields=((0.1, 11),)),
    Slot("pdr", start=0.03, yields=((0.12, 3),), restarts=("invariants", "bounds")),
    Slot("invariants", start=0.06),
    Slot("bounds", start=0.15, yields=((8.0, 5),)),
    Slot("intervals", start=0.05),
    Slot("accelerate", start=2.5, yields=((0.5, 9),)),
    Slot("polyhedra", start=2.0, yields=((0.5, 7),)),
    Slot("simulate", start=1.0, yields=((0.0, 3), (2.5, 5))),
)


_CELLS, _FEW_NUMBERS = 300, 5  # registers

# How the schedule changes with the problem. Each table overrides those before it.
_WITH_COUNTERS = {"accelerate": Slot("accelerate", start=0.1, yields=((0.25, 13),))}
_WITH_TIMERS = {
    "accelerate": Slot("accelerate", start=0.05, yields=((0.7, 2), (6.0, 5))),
    "invariants": Slot("invariants", start=0.06, yields=((2.0, 3),)),
    "bounds": Slot("bounds", start=0.15, yields=((1.0, 3), (8.0, 5))),
    "simulate": Slot("simulate", start=1.0, yields=((0.0, 7),)),
    "polyhedra": Slot("polyhedra", start=1.2, yields=((0.0, 2), (4.0, 5))),
}
_WITH_LITTLE_BUT_TIMERS = {
    "polyhedra": Slot("polyhedra", start=0.05, yields=((0.7, 6),)),
    "accelerate": Slot("accelerate", start=0.05, yields=((0.3, 9),)),
    "invariants": Slot("invariants", start=0.25),
}
_WITH_CELLS = {
    "accelerate": Slot("accelerate", start=0.1, yields=((5.0, 5),)),
    "pdr": Slot("pdr", start=1.0, yields=((0.0, 7),)),
    "invariants": Slot("invariants", start=2.0, yields=((0.0, 3),)),
    "simulate": Slot("simulate", start=3.0, yields=((0.0, 5),)),
}


def suited(slots: Sequence[Slot], problem: Problem) -> list[Slot]:
    """Bounds on reals seldom matter where most of the state is discrete, and little else helps where it is not."""
    if problem.on_doubles:
        return [Slot("bmc"), *(Slot("induction") for slot in slots if slot.engine in ("induction", "kernel"))][:2]
    if problem.has_arrays:
        slots = [slot for slot in slots if slot.engine not in ("simulate", "bounds", "accelerate")]
    registers = problem.circuit.registers
    if len(registers) <= WIDE and len(problem.circuit.ops) <= 20 * WIDE and len(slots) > 1:
        slots = [slot for slot in slots if slot.engine != "intervals"]
    if len(slots) > core_count():
        wait, changes = longest_wait(problem.circuit), dict[str, Slot]()
        for applies, table in (
            (wait >= SHORT_WAIT, _WITH_COUNTERS),
            (wait >= LONG_WAIT, _WITH_TIMERS),
            (wait >= LONG_WAIT and sum(r.sort != BOOL for r in registers) <= _FEW_NUMBERS, _WITH_LITTLE_BUT_TIMERS),
            (len(registers) > _CELLS, _WITH_CELLS),
        ):
            changes |= table if applies else {}
        slots = [changes.get(slot.engine, slot) for slot in slots]
    reals = sum(register.sort.is_real for register in registers)
    if not reals:
        return [slot for slot in slots if slot.engine != "bounds"]
    if 2 * reals < len(registers):
        return [replace(slot, start=slot.start + 1.5) if slot.engine == "bounds" else slot for slot in slots]
    return [replace(slot, yields=((0.2, 7),)) if slot.engine in ("pdr", "invariants") else slot for slot in slots]


def plan(engines: Sequence[str], solver: str = "auto") -> list[Slot]:
    if unknown := [name for name in engines if name not in ENGINES]:
        raise UsageError(f"unknown engine `{unknown[0]}`", help=f"choose from {', '.join(ENGINES)}")
    parts = ENGINES | {"kind": ("kernel",)} if solver.startswith("pysmt") else ENGINES
    wanted = {part for name in engines or ENGINES for part in parts[name]}
    slots = [slot for slot in _PORTFOLIO if slot.engine in wanted]
    if len(slots) <= core_count():
        return [replace(slot, start=min(slot.start, 0.1), yields=()) for slot in slots]
    return slots
