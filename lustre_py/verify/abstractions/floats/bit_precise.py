"""Bounded search and k-induction in Z3's theory of floating point. It is exact, and slow."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from lustre_py.flat.passes import cone
from lustre_py.flat.sorts import REAL
from lustre_py.flat.step import StepFunction
from lustre_py.verify.abstractions.floats.bounds import Bounds
from lustre_py.verify.abstractions.floats.findings import Findings
from lustre_py.verify.abstractions.floats.ieee import Ieee, double_of
from lustre_py.verify.abstractions.floats.model import Model
from lustre_py.verify.abstractions.floats.search import Search
from lustre_py.verify.budget import Deadline
from lustre_py.verify.smt.solver import Solver, SolverFailure
from lustre_py.verify.workers import ProcessGroup, Stopped

_DEEPEST = 200
_LEAST_SECONDS = 0.3
_RESET = "(reset)\n(set-option :produce-models true)\n"  # Z3 blasts bits well only when it is not incremental


class BitPreciseProver:
    def __init__(
        self, step: StepFunction, model: Model, bounds: Bounds, findings: Findings, induction: bool, certify: bool
    ) -> None:
        self._step, self._model, self._bounds, self._findings = step, model, bounds, findings
        self._induction, self._certify = induction and not step.horizon, certify
        self._deepest = min(step.horizon.steps, _DEEPEST) if step.horizon else _DEEPEST
        self._next_k = [0] * len(model.owed)  # induction is known to fail at each lesser depth

    def attempt(self, numbers: Sequence[int], deadline: Deadline, search: Search) -> list[int]:
        """Returns the claims for which more time is of no use."""
        spent = []
        for position, number in enumerate(numbers):
            if number in self._findings.open and deadline.left:
                share = Deadline(min(max(deadline.left / (len(numbers) - position), _LEAST_SECONDS), deadline.left))
                group, exhausted = ProcessGroup(), False
                with share.enforced_by(group.close), suppress(SolverFailure, Stopped), Solver("z3", group) as solver:
                    self._work_on(number, solver, share, search)
                    exhausted = True
                spent += [number] if exhausted or share.left else []
        return spent

    def _work_on(self, number: int, solver: Solver, deadline: Deadline, search: Search) -> None:
        findings, circuit, goal = self._findings, self._model.circuit, self._model.owed[number]
        own = set(cone(circuit, [goal]))
        lemmas = [
            lemma
            for lemma in findings.lemmas
            if all(
                ref in own for ref in cone(circuit, [lemma]) if circuit.ops[ref].args and circuit.ops[ref].sort == REAL
            )
        ]  # one that brought in more arithmetic would cost more than it gives
        ieee = Ieee(self._model, self._bounds, [goal, *lemmas])

        def failure(steps: int, from_start: bool) -> str:
            facts = [f"t{lemma}_{step}" for lemma in lemmas for step in range(steps)]
            facts += [*(f"t{goal}_{step}" for step in range(steps - 1)), f"(not t{goal}_{steps - 1})"]
            return ieee.path(steps, from_start) + "".join(f"(assert {fact})\n" for fact in facts)

        def is_possible(steps: int, from_start: bool) -> bool:
            solver.send(_RESET, failure(steps, from_start))
            return solver.satisfiable()

        searched = 0
        while (clear := findings.results[number].depth) < self._deepest:
            k = self._next_k[number]
            if self._induction and searched and k <= min(clear, searched):
                if not is_possible(k + 1, from_start=False):
                    findings.proved(number, "fp-kind", max(k, 1), goal)
                    if self._certify:
                        queries = [*(failure(steps + 1, True) for steps in range(k)), failure(k + 1, False)]
                        findings.certificates.append(self._certificate(number, k, queries))
                    return
                self._next_k[number] += 1
            elif is_possible(clear + 1, from_start=True):
                if not search.near(number, "fp-bmc", self._rows(solver, ieee, clear + 1), deadline):
                    findings.spurious[number] = clear
                return
            else:
                findings.clear(number, clear + 1)
                searched += 1

    def _rows(self, solver: Solver, ieee: Ieee, steps: int) -> list[list[Any]]:
        ports, rows = self._model.ports, []
        for step in range(steps):
            found = dict(zip(ieee.inputs, solver.values([(f"i{n}_{step}", sort) for n, sort in ieee.inputs.items()])))
            found |= {n: double_of(int(bits)) for n, bits in found.items() if ports[n].signal.type.sort == REAL}
            rows.append([found.get(number) for number in range(len(ports))])
        return rows

    def _certificate(self, number: int, k: int, queries: list[str]) -> str:
        from lustre_py.verify.analyses.certificate import VERSION

        legend = [
            f"lsim-certificate {VERSION}",
            f"Node {self._step.name}, on doubles. {self._findings.results[number].name} is settled",
            f"if every (check-sat) answers unsat: {k} base cases, and a step of induction.",
            "The number after _ is the step. The ranges of registers, and what is proved above, are assumed.",
        ]
        comments = "".join(f"; {line.encode('unicode_escape').decode()}\n" for line in legend)
        return comments + "".join(f"{query}(check-sat)\n(reset)\n" for query in queries)
