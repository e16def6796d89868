"""An equivalent problem with fewer inputs, registers and assumptions."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from msgspec import Struct
from msgspec.structs import replace

from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import INPUT, Circuit, Ref, Scalar
from lustre_py.flat.passes import sliced, with_outputs
from lustre_py.flat.sorts import zero
from lustre_py.traces.run_length import listed, mapped
from lustre_py.verify.preprocess.conjuncts import conjuncts
from lustre_py.verify.preprocess.equations import definitions, substituted
from lustre_py.verify.preprocess.register_correspondence import STEADY, leaders, merged
from lustre_py.verify.preprocess.tautologies import tautologies
from lustre_py.verify.preprocess.view import View, register_numbers
from lustre_py.verify.problem import Problem, Row
from lustre_py.verify.smt.terms import Held, Term, apply, constant
from lustre_py.verify.workers import ProcessGroup

_ROUNDS = 6


class Simplified(Struct, frozen=True):
    """Properties and inputs keep their numbers."""

    view: View
    lemmas: tuple[Term, ...]  # of the whole problem: the view rests on them
    leaders: dict[int, int]  # for each register that was merged away, in order, the one that took its place
    inputs: list[int]  # those of the whole problem
    completion: Circuit  # has the registers of the whole problem, and gives its inputs

    def whole_state(self, state: Sequence[Scalar]) -> list[Scalar]:
        registers = self.completion.registers
        whole = [register.initial for register in registers]
        for number, value in zip(self.view.registers, state):
            whole[number] = value
        for number, leader in reversed(self.leaders.items()):
            whole[number] = (
                whole[leader] if registers[leader].initial == registers[number].initial else not whole[leader]
            )
        return whole

    def completed(self, rows: Sequence[Row], state: Sequence[Scalar] | None = None) -> Sequence[Row]:
        """With the inputs that were solved for, or that nothing reads any more."""
        from lustre_py.sim.engines.interpreter import Interpreter

        unread = {op.number: zero(op.sort) for op in self.completion.ops if op.kind == INPUT}
        part, moved = sliced(self.completion)
        interpreter, numbers = Interpreter(part, exact=True), range(len(self.view.problem.inputs))
        if state is not None:
            interpreter.state = [state[number] for number in register_numbers(self.completion, part, moved)]
        return mapped(
            listed(rows) if part.registers else rows,
            lambda row: dict(zip(self.inputs, interpreter.step([row.get(n, unread.get(n)) for n in numbers]))),
        )


def simplified(problem: Problem, group: ProcessGroup) -> Simplified:
    stage = _Stage(problem)
    laws = tautologies(problem.circuit.ops, stage.assumed, group)
    stage.assumed = [literal for literal in stage.assumed if literal not in laws]
    for _ in range(_ROUNDS):
        before = len(stage.problem.circuit.ops), len(stage.assumed)
        stage.solve_equations()
        stage.merge_registers()
        if (len(stage.problem.circuit.ops), len(stage.assumed)) == before:
            break
    return stage.finished()


class _Stage:
    """Registers keep their numbers until the end."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.assumed = conjuncts(problem.circuit.ops, problem.assumptions)
        self.inputs = {op.number: ref for ref, op in enumerate(problem.circuit.ops) if op.kind == INPUT}
        self.lemmas: dict[Term, None] = {}
        self.leaders: dict[int, int] = {}

    def _move(self, build: Builder, moved: Callable[[Ref], Ref]) -> None:
        problem = self.problem
        roots = [moved(ref) if value else build.not_(moved(ref)) for ref, value in self.assumed]
        applications = [
            replace(a, ticks=moved(a.ticks), arguments=tuple(map(moved, a.arguments)), result=moved(a.result))
            for a in problem.applications
        ]
        properties = list(map(moved, problem.properties))
        self.problem = replace(problem, circuit=build.circuit([]), properties=properties, applications=applications)
        self.assumed = conjuncts(build.ops, roots)
        self.inputs = {number: moved(ref) for number, ref in self.inputs.items()}

    def _rooted(self) -> Circuit:
        problem = self.problem
        tied = [ref for a in problem.applications for ref in (a.ticks, a.result, *a.arguments)]
        assumed = [ref for ref, _ in self.assumed]
        return with_outputs(problem.circuit, [*problem.properties, *tied, *assumed, *self.inputs.values()])

    def solve_equations(self) -> None:
        circuit = self.problem.circuit
        build, moved = substituted(circuit, self.assumed, definitions(circuit.ops, self.assumed))
        self._move(build, moved.__getitem__)

    def merge_registers(self) -> None:
        circuit = self._rooted()
        leader_of = leaders(circuit)
        for number, (leader, register) in enumerate(zip(leader_of, circuit.registers)):
            if leader != number:
                other = constant(register.sort, register.initial) if leader == STEADY else Held(leader)
                self.leaders.update({} if leader == STEADY else {number: leader})
                is_opposite = leader != STEADY and circuit.registers[leader].initial != register.initial
                self.lemmas[apply("=", Held(number), apply("not", other) if is_opposite else other)] = None
        build, moved = merged(circuit, leader_of)
        self._move(build, moved.__getitem__)

    def finished(self) -> Simplified:
        build = Builder.extending(self.problem.circuit)
        assumptions = [ref if value else build.not_(ref) for ref, value in self.assumed]
        whole = replace(self.problem, circuit=build.circuit([]), assumptions=assumptions, is_whole=False)
        problem, moved = whole.only(range(len(whole.properties)))
        view = View(problem, register_numbers(whole.circuit, problem.circuit, moved))
        completion = with_outputs(whole.circuit, self.inputs.values())
        return Simplified(view, tuple(self.lemmas), self.leaders, list(self.inputs), completion)
