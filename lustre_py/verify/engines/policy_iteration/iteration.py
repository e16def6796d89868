"""Max-policy iteration, after Gawlitza and Monniaux: the least inductive bounds of a template.

Policy improvement asks an SMT solver for a step that leaves the bounds, and ties each bound that it breaks to that
step's linear piece. Value determination then raises all the bounds with one linear program, so nothing is widened.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

from msgspec import Struct

from lustre_py.deadlines import Deadline
from lustre_py.flat.sorts import BOOL, REAL
from lustre_py.sim.engines.interpreter import Interpreter
from lustre_py.verify.engines.policy_iteration.pieces import ONE, Form, Piece, piece_at
from lustre_py.verify.engines.policy_iteration.templates import Direction, Template
from lustre_py.verify.problem import Problem
from lustre_py.verify.smt.encoding import Encoding, conjunction, disjunction, literal
from lustre_py.verify.smt.solver import Solver, SolverFailure
from lustre_py.verify.smt.sums import combined
from lustre_py.verify.smt.unrolling import Unrolling
from lustre_py.verify.workers import ProcessGroup

Mode = tuple[bool, ...]  # the values of a loop's flags
Bounds = dict[Mode, list[Fraction | None]]  # for each family, or None if it has none; other modes are never reached
_INFINITY = Fraction(10**30)


class _Choice(Struct, frozen=True):
    source: Mode
    piece: Piece
    direction: Direction


def least_bounds(problem: Problem, template: Template, group: ProcessGroup, deadline: Deadline) -> Bounds:
    with Solver("z3", group) as solver, Solver("z3", group) as optimiser:
        iteration = _Iteration(problem, template, solver, deadline)
        while iteration.escapes():
            iteration.improve_policy()
            iteration.determine_values(optimiser)
        return iteration.bounds


class _Iteration:
    def __init__(self, problem: Problem, template: Template, solver: Solver, deadline: Deadline) -> None:
        self.problem, self.template, self.deadline = problem, template, deadline
        self.flags = sum(register.sort == BOOL for register in problem.circuit.registers)
        encoding = Encoding(problem)
        solver.send(encoding.preamble())
        self.path = Unrolling(solver, encoding, from_start=False)
        self.path.extend()
        solver.send(encoding.state_after(0))
        self.interpreter = Interpreter(problem.circuit, exact=True)
        first_mode, start = self._split(self.interpreter.initial)
        self.bounds: Bounds = {first_mode: [_furthest(family, start)[0] for family in template]}
        self.policy: dict[tuple[Mode, int], _Choice] = {}

    def _split(self, state: Sequence[Any]) -> tuple[Mode, Sequence[Any]]:
        return tuple(state[: self.flags]), state[self.flags :]

    def _within(self, step: int) -> str:
        def inside(mode: Mode) -> Iterable[str]:
            yield from (f"r{n}_{step}" if value else f"(not r{n}_{step})" for n, value in enumerate(mode))
            for family, bound in zip(self.template, self.bounds[mode]):
                for direction in family if bound is not None else ():
                    total = _sum([(f"r{self.flags + n}_{step}", c) for n, c in enumerate(direction)])
                    yield f"(<= {total} {literal(REAL, bound or 0)})"

        return disjunction(conjunction(inside(mode)) for mode in self.bounds)

    def escapes(self) -> bool:
        self.deadline.check()
        formula = f"(and {self._within(0)} (not {self._within(1)}))"
        return self.path.allows(formula, self.deadline.left)

    def improve_policy(self) -> None:
        """Uses the solver's model of the step that has just left the bounds."""
        interpreter, row = self.interpreter, self.path.inputs()[0]
        interpreter.state = self.path.states()[0]
        source, _ = self._split(interpreter.state)
        interpreter.step(self.problem.inputs_from(row))
        mode, after = self._split(interpreter.state)
        piece, is_new = piece_at(self.problem, interpreter.values), mode not in self.bounds
        bounds = self.bounds.setdefault(mode, [Fraction(0)] * len(self.template))
        for number, (family, bound) in enumerate(zip(self.template, bounds)):
            value, direction = _furthest(family, after)
            if is_new or (bound is not None and value > bound):
                self.policy[mode, number] = _Choice(source, piece, direction)

    def determine_values(self, optimiser: Solver) -> None:
        """Solves the policy's linear program, and again without any bound that reaches `_INFINITY`."""
        while self.policy:
            self.deadline.check()
            names = {key: f"d{number}" for number, key in enumerate(self.policy)}
            optimiser.send("(push 1)\n", *(f"(declare-fun {name} () Real)\n" for name in names.values()))
            for key, choice in self.policy.items():
                optimiser.send(*self._constraints(names[key], choice, names))
            optimiser.send(f"(maximize (+ 0.0 {' '.join(names.values())}))\n")
            if not optimiser.satisfiable(seconds=self.deadline.left):
                raise SolverFailure("a linear program has no solution")
            values = optimiser.values([(name, REAL) for name in names.values()])
            optimiser.send("(pop 1)\n")
            for (mode, number), value in zip(names, values):
                self.bounds[mode][number] = Fraction(value) if value < _INFINITY else None
                if value >= _INFINITY:
                    del self.policy[mode, number]
            if max(values) < _INFINITY:
                return

    def _constraints(self, name: str, choice: _Choice, names: dict[tuple[Mode, int], str]) -> list[str]:
        piece, variables = choice.piece, dict[str, None]()

        def written(form: Form) -> str:
            terms = [("1.0" if key == ONE else f"{name}v{key}", c) for key, c in form.items()]
            variables.update({variable: None for variable, _ in terms if variable != "1.0"})
            return _sum(terms)

        def along(direction: Direction, forms: list[Form]) -> str:
            return written(combined(*zip(direction, forms)))

        rows = [f"(<= {name} {literal(REAL, _INFINITY)})", f"(<= {name} {along(choice.direction, piece.after)})"]
        rows += [f"(<= {written(guard)} 0.0)" for guard in piece.guards]
        for number, (family, bound) in enumerate(zip(self.template, self.bounds[choice.source])):
            if bound is not None:
                limit = names.get((choice.source, number)) or literal(REAL, bound)
                rows += [f"(<= {along(direction, piece.state)} {limit})" for direction in family]
        return [*(f"(declare-fun {variable} () Real)\n" for variable in variables), f"(assert {conjunction(rows)})\n"]


def _furthest(family: Sequence[Direction], state: Sequence[Any]) -> tuple[Fraction, Direction]:
    return max((Fraction(sum(c * value for c, value in zip(direction, state))), direction) for direction in family)


def _sum(terms: Sequence[tuple[str, Fraction | int]]) -> str:
    parts = [name if c == 1 else f"(* {literal(REAL, c)} {name})" for name, c in terms if c]
    return f"(+ {' '.join(parts)})" if len(parts) > 1 else parts[0] if parts else "0.0"
