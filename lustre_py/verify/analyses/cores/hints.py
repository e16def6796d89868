"""What a finished proof leaves for the next one. A hint is never trusted: it is proved again wherever it is used."""

from __future__ import annotations

from typing import TYPE_CHECKING

from msgspec import Struct

from lustre_py.flat.circuit import REGISTER, Ref
from lustre_py.verify.smt.terms import Term

if TYPE_CHECKING:
    from lustre_py.flat.step import StepFunction
    from lustre_py.verify.portfolio.director import Director
    from lustre_py.verify.problem import Origin
    from lustre_py.verify.results import Results


class Hint(Struct, frozen=True):
    k: int
    lemmas: tuple[Term, ...]
    registers: dict[int, Ref]  # where the step function has each register that the lemmas number


def leave_hint(results: Results, step: StepFunction, director: Director, origin: Origin) -> None:
    ours, posed = step.circuit.ops, director.problem.circuit.ops
    registers = {
        posed[new].number: old for old, new in origin.moved.items() if ours[old].kind == posed[new].kind == REGISTER
    }
    hint = Hint(max((status.k for status in director.statuses), default=0), director.known.lemmas, registers)
    for result in results.values():
        result.hint = hint
