"""What the engines work on: the cone of some properties, with nothing undefined left in it."""

from __future__ import annotations

from collections.abc import Sequence

from msgspec import Struct

from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import (
    CALL,
    CONVERT,
    INPUT,
    INT,
    LE,
    LT,
    MACHINE_BITS,
    REGISTER,
    UNKNOWN,
    Circuit,
    Op,
    Ref,
    Scalar,
)
from lustre_py.flat.comparisons import ComparisonPusher
from lustre_py.flat.guards import drop_unseen_unknowns
from lustre_py.flat.passes import compose, copy_into, sliced, with_outputs
from lustre_py.flat.step import Claim, Signal, StepFunction, Tie
from lustre_py.flat.words import wrapped
from lustre_py.verify.deadline import NEVER, Deadline

Row = dict[int, Scalar]  # one step's inputs, by number


class Application(Struct, frozen=True):
    """Where `ticks` holds, `result` is an uninterpreted function of `arguments`."""

    function: int
    ticks: Ref
    arguments: tuple[Ref, ...]
    result: Ref


class Problem(Struct, frozen=True):
    """Each unknown and each external result has become one more input, after the step function's own."""

    circuit: Circuit
    inputs: list[Signal]
    properties: list[Ref]
    assumptions: list[Ref]  # the ranges of all enums as one, then each assumption of the step function
    applications: list[Application]

    def only(self, properties: Sequence[int]) -> tuple[Problem, dict[Ref, Ref]]:
        """The cone of some properties. Every assumption stays: any of them can rule a counterexample out."""
        chosen = [self.properties[number] for number in properties]
        tied = [ref for a in self.applications for ref in (a.ticks, a.result, *a.arguments)]
        circuit, moved = sliced(with_outputs(self.circuit, chosen + self.assumptions + tied))
        applications = [
            Application(a.function, moved[a.ticks], tuple(moved[ref] for ref in a.arguments), moved[a.result])
            for a in self.applications
        ]
        assumptions = [moved[ref] for ref in self.assumptions]
        return Problem(circuit, self.inputs, [moved[ref] for ref in chosen], assumptions, applications), moved


class Origin(Struct, frozen=True):
    """How a problem relates to its step function."""

    unknowns: list[int]  # behind the extra inputs
    moved: dict[Ref, Ref]


def pose(step: StepFunction, properties: Sequence[Claim], deadline: Deadline = NEVER) -> tuple[Problem, Origin]:
    deadline.check()
    claimed = [claim.holds for claim in [*properties, *step.assumptions]]
    ties = _ties_that_matter(step, claimed)
    roots = claimed + [ref for tie in ties for ref in (tie.ticks, tie.result, *tie.arguments)]
    circuit, seen = drop_unseen_unknowns(with_outputs(step.circuit, roots), Builder(keep_nil=True, exact=True))
    build = Builder(exact=True)
    signals = [flow.signal for flow in step.inputs]
    unknowns: list[int] = []
    applications: list[Application] = []
    functions: dict[object, int] = {}

    push_comparison = ComparisonPusher(build, 4 * len(circuit.ops))

    def apply(function: object, ticks: Ref, arguments: tuple[Ref, ...], result: Ref) -> None:
        key = (function, *map(build.sort, (result, *arguments)))
        applications.append(Application(functions.setdefault(key, len(functions)), ticks, arguments, result))

    def as_input(op: Op, ref: Ref, args: tuple[Ref, ...]) -> Ref | None:
        deadline.check()
        if op.kind == CONVERT and op.sort in MACHINE_BITS and build.sort(args[0]) == INT:
            return wrapped(build, args[0], op.sort)
        if op.kind not in (UNKNOWN, CALL):
            return push_comparison(op, ref, args)
        unknowns.append(op.extern.unknown if op.kind == CALL else op.number)
        signals.append(step.unknowns[unknowns[-1]].signal)
        result = build.add(Op(INPUT, op.sort, (), len(signals) - 1))
        if op.kind == CALL and op.extern.pure:
            apply((op.extern.name, op.extern.variant, op.extern.output), args[0], args[2:], result)
        return result

    moved = copy_into(build, circuit, as_input)
    ranges = []
    for ref, op in enumerate(list(build.ops)):
        if op.kind == INPUT and (members := signals[op.number].type.members):
            ranges += [build.op(LE, build.const(INT, 0), ref), build.op(LT, ref, build.const(INT, len(members)))]
    posed = {root: moved[ref] for root, ref in zip(roots, circuit.outputs, strict=True)}
    for tie in ties:
        apply(tie.function, posed[tie.ticks], tuple(posed[ref] for ref in tie.arguments), posed[tie.result])
    outputs = [posed[ref] for ref in claimed]
    whole = Problem(
        build.circuit([]),
        signals,
        outputs[: len(properties)],
        [build.and_(*ranges), *outputs[len(properties) :]],
        applications,
    )
    problem, kept = whole.only(range(len(properties)))
    return problem, Origin(unknowns, compose(compose(seen, moved), kept))


def _ties_that_matter(step: StepFunction, roots: list[Ref]) -> list[Tie]:
    """Those whose result the roots read, or the tick or arguments of another such tie do."""
    by_result: dict[Ref, list[Tie]] = {}
    for tie in step.ties:
        by_result.setdefault(tie.result, []).append(tie)
    found: list[Tie] = []
    seen, pending = set[Ref](), list(roots)
    while pending and by_result:
        if (ref := pending.pop()) not in seen:
            seen.add(ref)
            op = step.circuit.ops[ref]
            pending += (step.circuit.registers[op.number].next,) if op.kind == REGISTER else op.args
            for tie in by_result.pop(ref, ()):
                found.append(tie)
                pending += (tie.ticks, *tie.arguments)
    return found
