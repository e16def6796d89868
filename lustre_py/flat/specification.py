"""A step function with some inputs left to a component: what `realize` asks about."""

from __future__ import annotations

from collections.abc import Collection

from msgspec import Struct
from msgspec.structs import replace

from lustre_py.flat.circuit import AND, EQ, INPUT, Ref
from lustre_py.flat.passes import cone
from lustre_py.flat.step import Claim, StepFunction
from lustre_py.source import Span


class Specification(Struct, frozen=True):
    """The properties of `step` are the guarantees, and the component picks the inputs in `controlled`."""

    name: str
    kind: str  # contract, annotation, type or any
    span: Span
    step: StepFunction
    controlled: frozenset[int]
    unsupported: str = ""  # why no verdict would mean anything
    doubts_a_win: str = ""
    doubts_a_later_loss: str = ""  # after the first step


def with_late_choices(specification: Specification) -> Specification:
    """An `any` that reads a current output is chosen after that output, so the environment cannot pick it.

    The component picks it, and owes its predicate. If it loses even so, it loses in any case.
    """
    step, controlled = specification.step, specification.controlled
    late = _late_choices(step, controlled)
    assumptions = [claim for claim in step.assumptions if claim not in late]
    return replace(
        specification,
        step=replace(step, properties=step.properties + late, assumptions=assumptions),
        controlled=controlled.union(*(claim.chosen for claim in late)),
        doubts_a_win="" if all(_is_equation(step, claim) for claim in late) else "an `any` depends on a current output",
    )


def readers(step: StepFunction, inputs: Collection[int]) -> set[Ref]:
    """The operations that read some of the inputs within a step."""
    found = set[Ref]()
    for ref, op in enumerate(step.circuit.ops):
        if (op.kind == INPUT and op.number in inputs) or not found.isdisjoint(op.args):
            found.add(ref)
    return found


def _late_choices(step: StepFunction, controlled: frozenset[int]) -> list[Claim]:
    """The predicates of those that some other claim reads. A choice that reads a late one is late too."""
    found, waiting = list[Claim](), [claim for claim in step.assumptions if claim.chosen]
    while waiting:
        late = readers(step, controlled.union(*(claim.chosen for claim in found)))
        if not (ready := [claim for claim in waiting if claim.holds in late]):
            break
        found += [claim for claim in ready if _is_used(step, claim)]
        waiting = [claim for claim in waiting if claim.holds not in late]
    return found


def _is_equation(step: StepFunction, predicate: Claim) -> bool:
    """Whether it leaves its `any` at most one value, so that it does not matter who picks."""
    ops, own, defined = step.circuit.ops, readers(step, predicate.chosen), set[Ref]()
    pending, seen = [predicate.holds], set[Ref]()
    while pending:
        seen.add(ref := pending.pop())
        if ops[ref].kind == AND:
            pending += [arg for arg in ops[ref].args if arg not in seen]
        elif ops[ref].kind == EQ:
            left, right = ops[ref].args
            defined.update(one for one, other in ((left, right), (right, left)) if other not in own)
    return all(step.inputs[number].value in defined for number in predicate.chosen)


def _is_used(step: StepFunction, predicate: Claim) -> bool:
    read = cone(step.circuit, [claim.holds for claim in step.properties + step.assumptions if claim is not predicate])
    return any(step.inputs[number].value in read for number in predicate.chosen)
