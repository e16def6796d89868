"""The game that is sent to the solving process, and its answers."""

from __future__ import annotations

from collections.abc import Sequence

from msgspec import Struct

from lustre_py.flat.circuit import Circuit
from lustre_py.verify.problem import Problem, Row


class Game(Struct, frozen=True):
    """The problem's properties are the guarantees. No assumption reads a controlled input of the same step."""

    problem: Problem
    controlled: dict[int, int]  # the inputs that the component picks, each with its count of enum members, or 0
    explain: bool = False  # narrow a conflict down
    implement: bool = False  # send the losing states back


class Won(Struct, frozen=True):
    rounds: int
    parts: int
    vacuous: bool
    losing: Circuit | None  # its one output is true of the states to avoid; input n stands for register n


class Lost(Struct, frozen=True):
    """No outputs meet the guarantees of `conflict` at the last row. Unless it is `minimal`, a better one may follow."""

    rows: Sequence[Row]
    conflict: list[int]
    broken: int  # one of them that the last row breaks
    minimal: bool
    lasts: int  # a component is known to last so many steps


class Survived(Struct, frozen=True):
    steps: int


class GaveUp(Struct, frozen=True):
    reason: str


Answer = Won | Lost | Survived | GaveUp
