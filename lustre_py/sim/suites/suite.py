"""A test suite as the API presents it."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum, auto
from typing import Any

from lustre_py.source import Span
from lustre_py.traces.trace import Trace


class Status(StrEnum):
    COVERED = auto()
    UNCOVERABLE = auto()
    OPEN = auto()


@dataclass
class Goal:
    """`test` and `step` say where a covered goal is met."""

    kind: str  # "branch", "clock", "state", "transition", "mode", "condition", "boundary" or "node"
    label: str
    span: Span
    status: str = Status.OPEN.value
    test: str | None = None
    step: int | None = None
    observed: bool | None = None  # whether inverting the decision there changes an output; None if not examined
    reason: str = ""  # why it is uncoverable or open

    @property
    def name(self) -> str:
        return f"{self.kind} `{self.label}` at {self.span}"

    def record(self) -> dict[str, Any]:
        place = {"file": self.span.source.name, "line": self.span.line, "position": self.span.position}
        rest = {name: getattr(self, name) for name in ("status", "test", "step", "observed", "reason")}
        return {"kind": self.kind, "label": self.label} | place | rest


@dataclass
class Suite:
    node: str
    seed: int
    tests: dict[str, Trace]  # inputs and expected outputs, by the name of their file
    goals: list[Goal]
    repeatable: bool  # false if the result depends on how fast the prover ran

    @property
    def steps(self) -> int:
        return sum(trace.steps for trace in self.tests.values())

    def having(self, status: str) -> list[Goal]:
        return [goal for goal in self.goals if goal.status == status]

    def record(self) -> dict[str, Any]:
        return {
            "node": self.node,
            "seed": self.seed,
            "repeatable": self.repeatable,
            "tests": [{"file": name, "steps": trace.steps} for name, trace in self.tests.items()],
            "goals": [goal.record() for goal in self.goals],
        }
