"""Random simulation of a proof problem, for the engines that learn from runs."""

from __future__ import annotations

from collections.abc import Sequence

from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import Ref
from lustre_py.flat.step import Claim, Flow, StepFunction
from lustre_py.sim.driven import Driven
from lustre_py.sim.stimulus import Shaping
from lustre_py.source import Source, Span
from lustre_py.verify.problem import Problem

_NOWHERE = Span(Source("", ""), 0, 0)


def driven(problem: Problem, watched: Sequence[Ref], wishes: Sequence[tuple[Ref, bool]]) -> tuple[Driven, list[int]]:
    """The problem under random inputs, and the numbers of the inputs that it draws."""
    build = Builder.extending(problem.circuit)
    used = sorted(op.value for op in build.ops if op.kind == "input")
    position = {number: place for place, number in enumerate(used)}
    build.ops = [op._replace(value=position[op.value]) if op.kind == "input" else op for op in build.ops]
    wanted = [ref if value else build.not_(ref) for ref, value in wishes]
    inputs = [Flow(problem.inputs[number], 0, build.true, _NOWHERE) for number in used]
    stated = [ref for ref in problem.assumptions if ref != build.true]
    assumptions = [Claim("", ref, build.true, _NOWHERE) for ref in stated]
    step = StepFunction("", _NOWHERE, build.circuit([]), inputs, [], [], [], assumptions, [], [], [], [])
    return Driven(step, Shaping(varied=True), watched, wishes=wanted), used
