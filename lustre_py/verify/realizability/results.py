"""Verdicts on requirements, as the API and the command line present them."""

from __future__ import annotations

from typing import TYPE_CHECKING

from msgspec import Struct

from lustre_py.traces.table import Table

if TYPE_CHECKING:
    from lustre_py.traces.trace import Trace

REALIZABLE, UNREALIZABLE, UNKNOWN = "realizable", "unrealizable", "unknown"


class Guarantee(Struct, frozen=True):
    name: str
    location: str
    text: str


class Realizability(Struct, frozen=True):
    name: str
    kind: str  # "contract", "annotation", "type" or "any"
    node: str
    location: str
    verdict: str  # "realizable", "unrealizable" or "unknown"
    summary: str
    seconds: float = 0.0
    depth: int = 0  # a component is known to last this many steps
    vacuous: bool = False  # no first input meets the assumptions
    conflict: tuple[Guarantee, ...] = ()
    minimal: bool = False  # without any one of `conflict`, no dead end can be forced as early
    table: Table | None = None
    broken: Guarantee | None = None  # the one that the last step of the table gives up

    @property
    def dead_end(self) -> Trace | None:
        """A shortest play after whose last inputs no outputs meet the guarantees of `conflict`."""
        from lustre_py.traces.trace import Trace, Violation

        if self.table is None or self.broken is None:
            return None
        violation = Violation("property", self.broken.name, self.broken.location, self.table.length - 1, 0)
        return Trace.of_table(self.table, self.node, [violation])

    def __repr__(self) -> str:
        return f"{self.name}: {self.verdict} ({self.summary})"
