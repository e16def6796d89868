"""Lends the prover's solver to simulation, which lies below it and cannot import it."""

from __future__ import annotations

from functools import cached_property

from lustre_py.flat.circuit import Circuit, Scalar
from lustre_py.sim.random_testing.choices import Solve


class SolverOnDemand:
    """Most runs never ask, and so never import the prover."""

    @cached_property
    def _solve(self) -> Solve:
        from lustre_py.verify.analyses.completion import StepSolver

        return StepSolver()

    def __call__(self, circuit: Circuit) -> dict[int, Scalar]:
        return self._solve(circuit)
