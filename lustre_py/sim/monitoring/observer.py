"""What a monitor asks of an engine."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

from msgspec import Struct

from lustre_py.flat.step import ClaimKind
from lustre_py.source import Span
from lustre_py.traces.pacing import Inputs
from lustre_py.traces.trace import Column


class Watched(Struct, frozen=True):
    name: str
    kind: ClaimKind
    span: Span
    is_assumed: bool = False


class Observed(Struct, frozen=True):
    """One stretch. Each claim has a column, and another if it has a trigger."""

    claims: list[Column]
    triggers: list[Column | None]
    shown: list[Column]


class Observer(Protocol):
    watched: list[Watched]
    unneeded: set[str]  # the inputs that a log may lack

    def start(self, expected_steps: int) -> Callable[[Inputs], Observed]:
        """Begins a run. The result takes its stretches in order."""
