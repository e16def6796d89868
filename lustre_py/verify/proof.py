"""A proof as the engines leave it: a hint for the kernel, and the input of the analyses."""

from __future__ import annotations

from collections.abc import Callable

from msgspec import Struct

from lustre_py.flat.circuit import REGISTER, Ref
from lustre_py.flat.step import StepFunction
from lustre_py.verify.portfolio.messages import Proved
from lustre_py.verify.problem import Origin, Problem
from lustre_py.verify.results import Assumed
from lustre_py.verify.smt.terms import Term


class Proof(Struct, frozen=True, eq=False):
    """Each stage is k-inductive, given those before it. Its properties are `origin.claims`, by number."""

    problem: Problem
    origin: Origin
    stages: list[Proved]  # grows while the engines run
    assumes: tuple[Assumed, ...] = ()
    given: tuple[str, ...] = ()  # claims proved earlier, which `origin.step` assumes
    ranges: Callable[[], StepFunction] | None = None  # on doubles: has as properties the ranges that it rests on
    replaced: tuple[int, ...] = ()  # the callees, by number, whose contracts stand in for their bodies

    @property
    def k(self) -> int:
        return max((stage.k for stage in self.stages), default=0)

    @property
    def lemmas(self) -> tuple[Term, ...]:
        return tuple(lemma for stage in self.stages for lemma in stage.lemmas)

    @property
    def registers(self) -> dict[int, Ref]:
        """For each register that lemmas speak of by number, its operation in `origin.step`."""
        ours, posed = self.origin.step.circuit.ops, self.problem.circuit.ops
        pairs = self.origin.moved.items()
        return {posed[new].number: old for old, new in pairs if ours[old].kind == posed[new].kind == REGISTER}


class Bounded(Struct, frozen=True):
    """A claim is only known to hold for so many steps."""

    steps: int
