"""Runs a contract that has no body, by choosing outputs from which it can be kept for ever."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import closing
from typing import Any

from lustre_py.api.node import Node
from lustre_py.api.solving import SolverOnDemand
from lustre_py.deadlines import Deadline
from lustre_py.errors import Diagnostic, RunError
from lustre_py.flat.step import Cause, StepFunction
from lustre_py.lustre.deep_stack import with_deep_stack
from lustre_py.lustre.pipeline import Pipeline
from lustre_py.lustre.requirements import open_contract
from lustre_py.lustre.syntax import tree
from lustre_py.sim.externs import Bindings
from lustre_py.sim.random_testing.contract_simulator import ContractSimulator
from lustre_py.verify.realizability.controller import controller
from lustre_py.verify.realizability.decide import decide
from lustre_py.verify.realizability.host import Host
from lustre_py.verify.realizability.messages import Won


class Implementation(Node):
    """Its outputs are inputs that a run may leave out. Reals are exact, as no double may meet an equation."""

    def __init__(self, step: StepFunction, externs: Bindings, assumed: int, outputs: frozenset[int]) -> None:
        super().__init__(lambda _testing: step, externs)
        self.simulator = ContractSimulator(step, externs, SolverOnDemand, assumed, outputs)
        self._has_reals = any(op.sort.is_real for op in step.circuit.ops)

    def run(self, inputs: Mapping[str, Any] | None = None, *, exact: bool = False, **options: Any) -> Any:
        return super().run(inputs, exact=exact or self._has_reals, **options)

    def stream(self, sheet: Any, show: Any, exact: bool, *more: Any, **options: Any) -> Any:
        return super().stream(sheet, show, exact or self._has_reals, *more, **options)

    def stepper(self, *, exact: bool = False, **options: Any) -> Any:
        return super().stepper(exact=exact or self._has_reals, **options)


def implementation(pipeline: Pipeline, node: tree.Node, externs: Bindings, timeout: float) -> Implementation:
    name = pipeline.name_of(node)
    specification = with_deep_stack(lambda: open_contract(pipeline, pipeline.main(node), name), node.span)
    with closing(Host()) as host:
        result, answer, question = decide(specification, host, deadline := Deadline(timeout), implement=True)
    if deadline.is_cancelled:
        raise KeyboardInterrupt
    if question is None or question.unsupported or specification.doubts_a_win:
        raise RunError(f"cannot run the contract of `{name}`: {result.summary}", node.span)
    if any(question.step.unknowns[number].cause is Cause.EXTERN for number in question.unknowns):
        raise RunError(f"cannot run the contract of `{name}`: it calls imported code", node.span)
    step = controller(question.step, question.game.problem, answer.losing if isinstance(answer, Won) else None)
    made = Implementation(step, externs, len(question.step.assumptions), specification.controlled)
    if not isinstance(answer, Won):
        message = f"the contract of `{name}` is {result.verdict.replace('unknown', 'not known to be realizable')}"
        hint = "outputs are chosen a step at a time, so a run may reach a dead end"
        made.warnings = [Diagnostic("warning", f"{message}: {result.summary}", node.span, hint)]
    return made
