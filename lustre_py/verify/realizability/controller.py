"""Turns a solved game into a step function whose assertions keep random outputs in the winning region."""

from __future__ import annotations

from msgspec.structs import replace

from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import Circuit, Kind, Op, Ref
from lustre_py.flat.passes import copy_into, with_outputs
from lustre_py.flat.sorts import zero
from lustre_py.flat.step import Claim, StepFunction
from lustre_py.verify.problem import Problem


def controller(step: StepFunction, problem: Problem, losing: Circuit | None) -> StepFunction:
    """Asserts each guarantee, and then that the next state is not `losing`. An undefined value counts as zero."""
    build, registers = Builder.extending(step.circuit), problem.circuit.registers

    def given(op: Op, _ref: Ref, _args: tuple[Ref, ...]) -> Ref | None:
        return build.const(op.sort, zero(op.sort)) if op.kind == Kind.INPUT and op.number >= len(step.inputs) else None

    moved = copy_into(build, with_outputs(problem.circuit, problem.properties + [r.next for r in registers]), given)
    asserted = [replace(c, holds=moved[ref], active=build.true) for c, ref in zip(step.properties, problem.properties)]
    if losing:

        def following(op: Op, _ref: Ref, _args: tuple[Ref, ...]) -> Ref | None:
            return moved[registers[op.number].next] if op.kind == Kind.INPUT else None

        lost = copy_into(build, losing, following)[losing.outputs[0]]
        asserted.append(Claim("the outputs stay viable", build.not_(lost), build.true, step.span))
    return replace(step, circuit=build.circuit([]), properties=[], assumptions=step.assumptions + asserted)
