"""Turns a contract, a type or an `any` into a safety game between the environment and the component."""

from __future__ import annotations

from msgspec import Struct
from msgspec.structs import replace

from lustre_py.deadlines import Deadline
from lustre_py.flat.assumptions import excusing_nil
from lustre_py.flat.circuit import Kind
from lustre_py.flat.maths import split_maths_contracts
from lustre_py.flat.passes import cone
from lustre_py.flat.recursion import called_by
from lustre_py.flat.specification import Specification, readers
from lustre_py.flat.step import Cause, ScalarType, StepFunction
from lustre_py.verify.problem import pose
from lustre_py.verify.realizability.messages import Game
from lustre_py.verify.verdict import Verdict

_MATHS_CONTRACT_SECONDS = 3.0


class Posed(Struct, frozen=True):
    """Where the game only approximates the specification, one verdict or both would mean nothing."""

    game: Game
    step: StepFunction  # with only the assumptions that the game has
    unknowns: list[int]
    unsupported: str  # why neither would
    doubts_a_loss: str
    doubts_a_later_loss: str  # after the first step


def posed(specification: Specification, deadline: Deadline) -> Posed:
    step, controlled = _with_proved_maths_contracts(specification.step, deadline), specification.controlled
    ops, reading = step.circuit.ops, readers(step, controlled)
    unsupported, loss, later = specification.unsupported, "", specification.doubts_a_later_loss
    if step.fairness:
        loss = f"the environment may be unable to keep `{step.fairness[0].name}` after the dead end"
    if circular := [claim for claim in step.assumptions if claim.holds in reading]:
        loss = f"`{circular[0].name}` reads a current output, so it is not assumed"
    # `pose` would assume that an enum is in range, which is the component's duty here.
    inputs = [
        replace(flow, signal=replace(flow.signal, type=ScalarType(flow.signal.type.sort))) if n in controlled else flow
        for n, flow in enumerate(step.inputs)
    ]
    step = replace(step, assumptions=[claim for claim in step.assumptions if claim.holds not in reading])
    step, guarantees = excusing_nil(step, step.properties)
    step = replace(step, properties=guarantees)
    problem, origin = pose(replace(step, inputs=inputs), step.properties, deadline)
    read = set(cone(step.circuit, [claim.holds for claim in step.properties + step.assumptions]))
    late = [f"`{ops[ref].extern.name}`" for ref in sorted(read & reading) if ops[ref].kind == Kind.CALL]
    late += ["a function" for tie in step.ties if tie.result in read and reading & {tie.ticks, *tie.arguments}]
    late += [
        f"input `{flow.name}`"
        for number, flow in enumerate(step.inputs)
        if number not in controlled and flow.clock in reading and flow.value in read and specification.kind != "any"
    ]
    if late:
        unsupported = f"{late[0]} depends on a current output"
    if any(step.unknowns[number].cause is Cause.ARBITRARY and _is_witness(step, number) for number in origin.unknowns):
        unsupported = "a guarantee has a quantifier without bounds"
    if problem.has_arrays:
        unsupported = "it has a collection, or a quantifier without bounds"
    if problem.applications:
        later = "the dead end that was found may need a function to change its results"
    if name := next((application.name for application in problem.applications if application.name), ""):
        loss = loss or f"the dead end that was found rests on bounds for `{name}`"
    for definition in called_by(step.circuit)[:1]:
        loss = loss or f"the dead end that was found takes the recursive `{definition.name}` for any function"
    game = Game(problem, {number: len(step.inputs[number].signal.type.members) for number in controlled})
    return Posed(game, step, origin.unknowns, unsupported, loss, later)


def _with_proved_maths_contracts(step: StepFunction, deadline: Deadline) -> StepFunction:
    bare, promised = split_maths_contracts(step, ())
    if not promised:
        return step
    from lustre_py.verify.prove import Settings, prove  # start-up counts

    seconds = min(deadline.left / 4, _MATHS_CONTRACT_SECONDS)
    results = prove(replace(bare, assumptions=[]), list(promised), Settings(seconds))
    proved = [claim for claim in promised if results[claim.name].verdict == Verdict.VALID]
    return replace(bare, assumptions=bare.assumptions + proved)


def _is_witness(step: StepFunction, unknown: int) -> bool:
    """Whether an arbitrary value is a Skolem constant, and not a free constant that only its type mentions."""
    span = step.unknowns[unknown].span
    return not any(claim.span == span for claim in step.assumptions)
