"""Has the kernel check one proof, in a thread, while the engines go on."""

from __future__ import annotations

import queue
import threading
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import groupby
from typing import TYPE_CHECKING

from lustre_py.deadlines import NEVER, Deadline, OutOfTime
from lustre_py.flat.circuit import Ref
from lustre_py.verify.ledger import Ledger
from lustre_py.verify.portfolio.messages import Proved
from lustre_py.verify.proof import Proof
from lustre_py.verify.smt.solver import Solver, SolverFailure
from lustre_py.verify.smt.terms import constant, to_sexpr
from lustre_py.verify.workers import ProcessGroup, Stopped

if TYPE_CHECKING:
    from lustre_py.verify.kinduction.induction import KInduction
    from lustre_py.verify.kinduction.operators import Lemma


def goals_of(proof: Proof, stages: Sequence[Proved]) -> list[Lemma]:
    """Their lemmas and claims, in terms of the step function. An array register is a false flag to the engines."""
    registers = proof.registers
    scalar = {number: ref for number, ref in registers.items() if not proof.origin.step.circuit.ops[ref].sort.is_array}
    lemmas = [to_sexpr(lemma, lambda number: scalar.get(number, 0)) for stage in stages for lemma in stage.lemmas]
    return [*lemmas, *(proof.origin.claims[number].holds for stage in stages for number in stage.properties)]


def _bounds_of(proof: Proof, stage: Proved) -> dict[Ref, Lemma]:
    original, ops = {new: old for old, new in proof.origin.moved.items()}, proof.problem.circuit.ops
    found = {}
    for ref, *ends in (bound for bound in stage.bounds or () if bound[0] in original):
        finite = [(relation, end) for relation, end in zip((">=", "<="), ends) if not isinstance(end, float)]
        limits = [[relation, original[ref], to_sexpr(constant(ops[ref].sort, end), str)] for relation, end in finite]
        found[original[ref]] = ["and", "true", *limits]
    return found


def _is_proved_from_bounds(kernel: KInduction, proof: Proof, stage: Proved) -> bool:
    """First the lemmas and the bounds of the summands; then the claims, from those alone."""
    from lustre_py.verify.kinduction.induction import Outcome

    bounds, goals, count = _bounds_of(proof, stage) if stage.bounds else {}, goals_of(proof, [stage]), len(stage.lemmas)
    if not bounds or kernel.prove([*goals[:count], *bounds.values()], 1) is not Outcome.CONFIRMED:
        return False
    return kernel.implies(goals[count:], bounds)


class Confirmation:
    def __init__(self, proof: Proof, solver: str) -> None:
        self._proof, self._solver = proof, solver if solver.startswith("pysmt-") else "z3"
        self._group, self._running = ProcessGroup(), Deadline(within=NEVER)
        self._requests: queue.SimpleQueue[int | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._work, name="lsim-kernel", daemon=True)
        self._submitted = self._confirmed = 0  # how many of the stages
        self._is_refuted, self._crash = False, ""

    def submit(self) -> None:
        """The stages up to the latest that proves a claim. Lemmas after that may never be needed."""
        stages = self._proof.stages
        if (end := max((n for n, stage in enumerate(stages, 1) if stage.properties), default=0)) > self._submitted:
            if not self._submitted:
                self._thread.start()
            self._requests.put(end)
            self._submitted = end

    def finish(self) -> None:
        """No more stages will come."""
        self._requests.put(None)

    def record(self, ledger: Ledger, deadline: Deadline) -> None:
        """Waits for the kernel until the deadline, and enters what it has found."""
        self.finish()
        if self._submitted:
            deadline.join(self._thread)
        proof, is_refuted = self._proof, self._is_refuted
        for position, stage in enumerate(proof.stages):
            names = [proof.origin.claims[number].name for number in stage.properties]
            for name in (name for name in names if ledger.proofs.get(name) is proof):
                if position >= self._confirmed and is_refuted:  # later stages may lean on the wrong one
                    ledger.retract([name], "pysmt refutes it")
                elif position < self._confirmed and not proof.replaced:
                    ledger.confirm(name)
        if self._crash:
            ledger.note(f"the kernel crashed with {self._crash}")

    def close(self) -> None:
        self.finish()
        self._running.expire()
        self._group.close()

    def _work(self) -> None:
        try:
            with (
                suppress(SolverFailure, Stopped, OutOfTime, RecursionError),
                Solver(self._solver, self._group) as solver,
            ):
                self._check(solver)
        except Exception as fault:
            self._crash = f"{type(fault).__name__}: {fault}"

    def _check(self, solver: Solver) -> None:
        from lustre_py.verify.kinduction.induction import KInduction, Outcome
        from lustre_py.verify.kinduction.operators import UnknownOperator
        from lustre_py.verify.kinduction.solving import FOR_CELLS, solve_with

        proof, solve, outcome = self._proof, solve_with(solver), Outcome.CONFIRMED
        if proof.ranges:
            ranges = proof.ranges()
            outcome = KInduction(ranges, solve, self._running.check).prove([c.holds for c in ranges.properties], 1)
        kernel, compared = KInduction(proof.origin.step, solve, self._running.check), list(proof.registers.values())
        for k, stages in self._batches() if outcome is Outcome.CONFIRMED else ():
            try:
                kernel.solve = solve if stages[0].bounds is None else solve_with(solver, tactic=FOR_CELLS)
                if not _is_proved_from_bounds(kernel, proof, stages[0]):
                    outcome = kernel.prove(goals_of(proof, stages), k, compared)
            except UnknownOperator:
                return
            if outcome is not Outcome.CONFIRMED:
                break
            self._confirmed += len(stages)
        self._is_refuted = outcome is Outcome.REFUTED

    def _batches(self) -> Iterator[tuple[int, list[Proved]]]:
        """Neighbouring stages of one depth are k-inductive together. One from intervals goes alone."""
        while (end := self._requests.get()) is not None:
            waiting = self._proof.stages[self._confirmed : end]
            for (k, _), stages in groupby(waiting, lambda stage: (max(stage.k, 1), stage.bounds is None or id(stage))):
                yield k, list(stages)
