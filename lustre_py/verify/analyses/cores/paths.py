"""A path in Z3 on which each switch is one literal, so that a query can set them and a refutation names them."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from lustre_py.verify.smt import sexpr
from lustre_py.verify.smt.encoding import Encoding
from lustre_py.verify.smt.solver import Solver
from lustre_py.verify.smt.unrolling import Unrolling
from lustre_py.verify.workers import ProcessGroup

_QUERY_SECONDS = 0.5


class SwitchedPath:
    def __init__(self, encoding: Encoding, switches: Collection[int], from_start: bool, group: ProcessGroup) -> None:
        """`switches` are inputs of the problem."""
        self.solver, self._switches = Solver("z3", group, "(set-option :produce-unsat-cores true)\n"), switches
        self.solver.send(encoding.preamble(), *(f"(declare-fun e{number} () Bool)\n" for number in switches))
        self.unrolling = Unrolling(self.solver, encoding, from_start)
        self._literals: dict[str, str] = {}

    def reach(self, steps: int) -> None:
        while self.unrolling.steps < steps:
            step = self.unrolling.extend(assumed=False)
            self.solver.send(*(f"(assert (= i{number}_{step} e{number}))\n" for number in self._switches))

    def literal(self, formula: str) -> str:
        """A name that implies the formula."""
        if formula not in self._literals:
            name = self._literals[formula] = f"c{len(self._literals)}"
            self.solver.send(f"(declare-fun {name} () Bool)\n(assert (=> {name} {formula}))\n")
        return self._literals[formula]

    def allows(self, kept: Collection[int], formulas: Sequence[str]) -> bool:
        settings = [f"e{number}" if number in kept else f"(not e{number})" for number in self._switches]
        return self.solver.satisfiable(*map(self.literal, formulas), *settings, seconds=_QUERY_SECONDS)

    def blamed(self) -> tuple[set[int], set[str]]:
        """After a refutation: the switches that had to be on, and the literals that it used."""
        names = {name for name in sexpr.parse(self.solver.ask("(get-unsat-core)"))[0] if isinstance(name, str)}
        return {number for number in self._switches if f"e{number}" in names}, names
