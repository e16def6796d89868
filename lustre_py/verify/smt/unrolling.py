"""A solver that holds a path of steps, from the initial state or from any state."""

from __future__ import annotations

from collections.abc import Sequence

from lustre_py.deadlines import Deadline
from lustre_py.flat.circuit import Scalar
from lustre_py.flat.sorts import BOOL, Sort
from lustre_py.verify.problem import Row
from lustre_py.verify.smt.encoding import Encoding, at, conjunction
from lustre_py.verify.smt.solver import SLOWEST, Irrational, Solver, Undecided

_PLAIN_REALS = ("0.0", "1.0", "(- 1.0)", "2.0", "(- 2.0)", "(/ 1.0 2.0)")
_MOST_ATTEMPTS = 40


class Unrolling:
    def __init__(self, solver: Solver, encoding: Encoding, from_start: bool, is_rough: bool = False) -> None:
        """A rough path may allow too much, since it does not check the products in its models."""
        self.solver, self.encoding, self.is_rough = solver, encoding, is_rough
        self.steps = 0
        self._switches = 0
        self._products = None
        if encoding.products:
            from lustre_py.verify.smt.products import Products

            self._products = Products(solver)
        solver.send(encoding.initial_state() if from_start else encoding.any_state())

    def extend(self, assumed: bool = True) -> int:
        """Add a step, and return its number."""
        if self.steps:
            self.solver.send(self.encoding.state_after(self.steps - 1))
        self.solver.send(self.encoding.step(self.steps))
        if self._products:
            self._products.add_step(self.encoding.products, self.steps)
        if assumed:
            self.solver.assume(f"a_{self.steps}")
        self.steps += 1
        return self.steps - 1

    def allows(self, formula: str, seconds: float = 0) -> bool:
        """Whether the path can meet a formula, which binds this check only. After `seconds` it is `Undecided`."""
        if not self._products or self.is_rough:
            return self.may_allow(formula, seconds)
        deadline = Deadline(SLOWEST * seconds)

        def linearly(linear: str) -> bool:
            if seconds and not deadline.left:
                raise Undecided("the products took too long")
            return self.may_allow(linear, seconds)

        return self._products.allows(formula, linearly)

    def may_allow(self, formula: str, seconds: float) -> bool:
        if not self.encoding.is_incremental:
            return self.solver.satisfiable(formula, seconds=seconds)
        if self._switches:
            self.solver.assume(f"(not s{self._switches})")
        self._switches += 1
        self.solver.send(f"(declare-fun s{self._switches} () Bool)\n")
        self.solver.assume(f"(=> s{self._switches} {formula})")
        return self.solver.satisfiable(f"s{self._switches}", seconds=seconds)

    def false_among(self, properties: Sequence[int], step: int) -> list[int]:
        if len(properties) == 1:
            return list(properties)
        values = self.solver.values([(f"p{number}_{step}", BOOL) for number in properties])
        return [number for number, holds in zip(properties, values) if not holds]

    def _table(self, names: Sequence[tuple[str, Sort]]) -> list[list[Scalar]]:
        values = self.solver.values([(at(name, step), sort) for step in range(self.steps) for name, sort in names])
        return [values[step * len(names) : (step + 1) * len(names)] for step in range(self.steps)]

    def inputs(self) -> list[Row]:
        return [dict(zip(self.encoding.inputs, row)) for row in self._table(list(self.encoding.inputs.values()))]

    def rational_inputs(self, formula: str) -> list[Row] | None:
        """Inputs that meet a formula, with plain numbers tried in place of irrational ones. None proves nothing."""
        attempts = [[formula]]
        for _ in range(_MOST_ATTEMPTS):
            if not attempts:
                break
            wanted = attempts.pop()
            try:
                if self.allows(conjunction(wanted)):
                    return self.inputs()
            except Irrational as irrational:
                attempts += [[*wanted, f"(= {irrational.term} {plain})"] for plain in reversed(_PLAIN_REALS)]
        return None

    def states(self) -> list[list[Scalar]]:
        return self._table(self.encoding.registers)


def holding(properties: Sequence[int], *steps: int | str) -> str:
    return conjunction(f"p{number}_{step}" for step in steps for number in properties)
