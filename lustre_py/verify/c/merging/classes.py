"""The refinement of candidate equivalences, by simulation and by a solver's counterexamples.

The classes are not trusted: speculative reduction leaves a lemma for each merge, and the prover gets those.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

from msgspec.structs import replace

from lustre_py.flat.circuit import CALL, INPUT, REGISTER, UNKNOWN, Ref
from lustre_py.flat.sorts import BOOL, Sort, zero
from lustre_py.flat.step import Claim, StepFunction
from lustre_py.verify.budget import Deadline
from lustre_py.verify.c.abstraction import Abstracted, Precision, concretised
from lustre_py.verify.c.execution.memory import Interval
from lustre_py.verify.c.simulation import Row, Simulation
from lustre_py.verify.c.terms import Terms, concrete
from lustre_py.verify.equivalence.miter import Miter
from lustre_py.verify.equivalence.speculation import Pair, Reduced, reduced
from lustre_py.verify.smt.encoding import disjunction, sort_name, term
from lustre_py.verify.smt.solver import Solver
from lustre_py.verify.workers import ProcessGroup

LEMMA = "the merged terms are equal"
_STEPS, _IDLE_RUNS = 12, 3  # a simulation goes on until so many runs of so many steps have split nothing


class Classes(ABC):
    precision: Precision  # at which the lemmas have to hold

    def __init__(
        self, step: StepFunction, boundary: Ref, members: list[Ref], results: Mapping[tuple[str, int], Interval]
    ) -> None:
        """The `members` start in one class for each sort. Before the `boundary`, only registers are replaced."""
        self._miter, self._results = Miter(step, boundary, ({}, {}), {}, [], [], False), results
        self._ops, self._registers = step.circuit.ops, step.circuit.registers
        self._simulation, self._classes = Simulation(step, members), [members]
        self._split(lambda ref: self._ops[ref].sort)

    @abstractmethod
    def _observed(self, ref: Ref) -> Ref:
        """The operation whose values tell a member from the others."""

    @abstractmethod
    def _partners(self) -> dict[Ref, Ref]: ...

    @abstractmethod
    def _part(self, pairs: Sequence[Pair]) -> None:
        """One model of the solver's tells all these apart."""

    @abstractmethod
    def _lemmas(self, problem: Reduced) -> StepFunction:
        """With those that need a proof as its claims."""

    def _split(self, key: Callable[[Ref], Hashable]) -> bool:
        parts: dict[tuple[int, Hashable], list[Ref]] = {}
        for number, members in enumerate(self._classes):
            for ref in members:
                parts.setdefault((number, key(ref)), []).append(ref)
        count, self._classes = len(self._classes), [members for members in parts.values() if members[1:]]
        return len(parts) > count

    def _simulate(self, deadline: Deadline, state: dict[Ref, Any] | None = None, first: Sequence[Row] = ()) -> None:
        """The state has to be one in which the classes hold, or once did."""
        idle = 0
        while idle < (1 if state else _IDLE_RUNS):
            idle += 1
            for values in self._simulation.run([*first, *self._simulation.drawn(_STEPS, is_tame=True)], state):
                deadline.check()
                seen = {ref: repr(values[self._observed(ref)]) for members in self._classes for ref in members}
                idle = 0 if self._split(seen.__getitem__) else idle

    def merged(self, deadline: Deadline) -> tuple[StepFunction, dict[Ref, Ref]]:
        """Its claims count only together with one more, the `LEMMA`. Also gives where each operation went."""
        self._simulate(deadline)
        group = ProcessGroup()
        with deadline.enforced_by(group.close):
            while True:
                deadline.check()
                build, partners = Terms(), self._partners()
                problem = reduced(self._miter, partners, build, build.identical)
                step = self._lemmas(problem)
                if not self._is_refuted(problem, step, partners, group, deadline):
                    break
        claims = {claim.name: claim for claim in problem.step.properties if claim.name not in problem.lemmas}
        lemmas = [*step.properties, *([claims[LEMMA]] if LEMMA in claims else [])]
        claims[LEMMA] = Claim(LEMMA, build.and_(*(claim.holds for claim in lemmas)), build.true, step.span)
        return replace(step, circuit=build.circuit([]), properties=list(claims.values())), problem.moved

    def _is_refuted(
        self, problem: Reduced, step: StepFunction, partners: dict[Ref, Ref], group: ProcessGroup, deadline: Deadline
    ) -> bool:
        """Splits classes for as long as a step from the problem's states can part two of their members."""
        if not step.properties:
            return False
        abstract, pairs = Abstracted(step, self._results, self.precision), problem.lemmas
        lemmas, is_refuted = {claim.name: f"t{claim.holds}" for claim in abstract.step.properties}, False
        with Solver("z3", group) as solver:
            solver.send(*_one_step(abstract.step))
            while lemmas:
                solver.assume(disjunction(f"(not {name})" for name in lemmas.values()))
                if not solver.satisfiable():
                    break
                is_refuted = True
                holds = solver.values([(name, BOOL) for name in lemmas.values()])
                self._part([pair for name, own in zip(lemmas, holds) if not own for pair in pairs[name]])
                self._simulate(deadline, *self._concretised(solver, problem, abstract, partners))
                kept = self._partners().items()
                lemmas = {name: text for name, text in lemmas.items() if any(pair in kept for pair in pairs[name])}
        return is_refuted

    def _concretised(
        self, solver: Solver, problem: Reduced, abstract: Abstracted, partners: dict[Ref, Ref]
    ) -> tuple[dict[Ref, Any], list[Row]]:
        """The state and the inputs of the solver's model. What it does not mention is as at the start."""
        ops, inputs = abstract.step.circuit.ops, [flow.value for flow in self._miter.step.inputs]
        images = {
            ref: abstract.moved[image]
            for ref in [*self._simulation.initial, *inputs]
            if (image := problem.moved.get(partners.get(ref, ref))) in abstract.moved
        }
        values = solver.values([(f"t{image}", ops[image].sort) for image in images.values()])
        found = {ref: concretised(self._ops[ref].sort, value) for ref, value in zip(images, values)}
        state = {ref: found.get(ref, initial) for ref, initial in self._simulation.initial.items()}
        return state, [[found.get(ref, concrete(self._ops[ref].sort, zero(self._ops[ref].sort))) for ref in inputs]]


def _one_step(step: StepFunction) -> list[str]:
    """SMT-LIB for one step from any state. Operation n is `tn`."""
    ops, lines, functions = step.circuit.ops, ["(set-logic ALL)\n"], dict[tuple[str | Sort, ...], str]()
    for ref, op in enumerate(ops):
        args, sort = [f"t{arg}" for arg in op.args], sort_name(op.sort)
        if op.kind in (INPUT, REGISTER, UNKNOWN):
            lines.append(f"(declare-fun t{ref} () {sort})\n")
            continue
        if op.kind is CALL:
            domain = [sort_name(ops[arg].sort) for arg in op.call_arguments]
            if (key := (op.extern.name, sort, *domain)) not in functions:
                functions[key] = f"f{len(functions)}"
                lines.append(f"(declare-fun {functions[key]} ({' '.join(domain)}) {sort})\n")
            text = f"({functions[key]} {' '.join(args[2:])})" if domain else functions[key]
        else:
            text = term(op, ops[op.args[0]].sort if args else op.sort, args)
        lines.append(f"(define-fun t{ref} () {sort} {text})\n")
    return [*lines, *(f"(assert t{claim.holds})\n" for claim in step.assumptions)]
