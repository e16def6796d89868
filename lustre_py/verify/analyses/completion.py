"""Finds inputs that meet the assertions, with a solver, where random drawing cannot."""

from __future__ import annotations

import weakref
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from lustre_py.deadlines import in_force
from lustre_py.flat.circuit import CALL, Circuit, Scalar, is_unbounded
from lustre_py.flat.passes import with_outputs
from lustre_py.flat.sorts import Sort, zero
from lustre_py.flat.step import StepFunction
from lustre_py.sim.engines.interpreter import Interpreter
from lustre_py.verify.portfolio.messages import Knowledge, Link, Task
from lustre_py.verify.problem import Problem, pose
from lustre_py.verify.smt.encoding import Encoding, at, conjunction, literal
from lustre_py.verify.smt.solver import Solver, SolverFailure
from lustre_py.verify.smt.unrolling import Unrolling, holding
from lustre_py.verify.workers import ProcessGroup, Stopped

_EFFORT = "(set-option :rlimit 5000000)\n"  # counted and not timed, so that the result is the same everywhere
_WISHES_TRIED = 6


def completed(step: StepFunction, wishes: Sequence[list[Any]]) -> list[list[Any]]:
    """Rows of inputs as close to the wished ones as the assertions allow; fewer, if they lead to a dead end."""
    # The results of calls are not computed here, so bounds on them would only turn wishes down.
    problem, _ = pose(step, [], bound={op.extern.name for op in step.circuit.ops if op.kind == CALL})
    if problem.has_arrays:
        return []
    link = Link(Task(problem, "z3", Knowledge(())), lambda _: None)
    encoding, rows = link.encoding, list[list[Any]]()
    interpreter = Interpreter(with_outputs(problem.circuit, problem.assumptions), exact=True)
    undefined = [zero(signal.type.sort) for signal in problem.inputs[len(step.inputs) :]]
    watched = in_force().enforced_by(link.group.close)
    with watched, suppress(SolverFailure, Stopped), Solver("z3", link.group, _EFFORT) as solver:
        solver.send(encoding.preamble())
        path = Unrolling(solver, encoding, from_start=False)
        path.extend()
        for wished in wishes:
            row, state = [*wished, *undefined], interpreter.state
            if not all(interpreter.step(row)):
                fixed = [_equal(register, value) for register, value in zip(encoding.registers, state)]
                if not (allowed := path.rational_inputs(conjunction(fixed))):
                    break
                found, numbers = allowed[0], [number for number in encoding.inputs if number < len(wished)]
                turn = len(rows) % max(len(numbers), 1)  # so that each input gets its way in turn
                for number in (numbers[turn:] + numbers[:turn])[:_WISHES_TRIED]:
                    wish = _equal(encoding.inputs[number], row[number])
                    if allowed := path.rational_inputs(conjunction([*fixed, wish])):
                        fixed, found = [*fixed, wish], allowed[0]
                row, interpreter.state = [found.get(number, value) for number, value in enumerate(row)], state
                interpreter.step(row)
            rows.append(row[: len(wished)])
    return rows


def _equal(variable: tuple[str, Sort], value: Any) -> str:
    return f"(= {at(variable[0], 0)} {literal(variable[1], value)})"


class StepSolver:
    """Solves one step after another, in a process that starts when first needed and ends with this object."""

    def __init__(self) -> None:
        self._solver: Solver | None = None

    def _started(self) -> Solver:
        if self._solver is None:
            group = ProcessGroup()
            weakref.finalize(self, group.close)
            self._solver = Solver("z3", group, _EFFORT)
            weakref.finalize(self, self._solver.close)
            self._solver.send("(set-logic ALL)\n")
        return self._solver

    def __call__(self, circuit: Circuit) -> dict[int, Scalar]:
        """Inputs that make a circuit's outputs true. Where they conflict, earlier outputs win."""
        if is_unbounded(circuit):
            return {}
        solver, found = self._started(), dict[int, Scalar]()
        solver.send("(push 1)\n")
        path = Unrolling(solver, Encoding(Problem(circuit, [], circuit.outputs, [], [])), from_start=False)
        path.extend()
        for number in range(len(circuit.outputs)):
            with suppress(SolverFailure):
                if allowed := path.rational_inputs(holding([number], 0)):
                    found = allowed[0]
                    solver.assume(holding([number], 0))
        solver.send("(pop 1)\n")
        return found
