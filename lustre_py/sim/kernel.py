"""Prepares a step function for the engines: a plain circuit whose outputs are values, nils and clocks."""

from __future__ import annotations

from collections.abc import Sequence
from enum import StrEnum, auto

from msgspec import Struct

from lustre_py.errors import RunError
from lustre_py.flat.arrays.layout import Part
from lustre_py.flat.assumptions import excusing_nil
from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import Circuit, Kind, Op, Ref
from lustre_py.flat.maths import OWN_CODE
from lustre_py.flat.nil import copy_with_nil, ticks
from lustre_py.flat.passes import compose, sliced, with_outputs
from lustre_py.flat.recursion import called_by, external_calls
from lustre_py.flat.sorts import Sort
from lustre_py.flat.step import Claim, Flow, Role, Signal, StepFunction
from lustre_py.sim.externs import Bindings, bound_function, maths_function
from lustre_py.traces.patterns import matching_names


class Probe(Struct, frozen=True):
    """Which outputs of the circuit show a flow. None stands for a condition that is never true."""

    signal: Signal
    value: int
    nil: int | None
    absent: int | None


class AlarmKind(StrEnum):
    CLOCK = auto()  # is nil
    ASSERTION = auto()  # is broken
    PROPERTY = auto()  # is false
    PENDING = auto()  # a claim of liveness waits


class Alarm(Struct, frozen=True):
    kind: AlarmKind
    claim: Claim
    raised: int  # the output that says so


class Kernel(Struct, frozen=True):
    circuit: Circuit
    exact: bool
    inputs: list[Signal]  # those of the step function, then the unknowns that are given values
    input_absent: list[int | None]
    probes: list[Probe]
    alarms: list[Alarm]
    moved: dict[Ref, Ref]  # from the step function's operations


def build_kernel(
    step: StepFunction,
    shown: Sequence[Flow],
    exact: bool = False,
    given: Sequence[int] = (),
    properties: Sequence[Claim] = (),
    folds: bool = False,
) -> Kernel:
    """`given` lists the unknowns that a counterexample has values for; each name among them becomes an input.

    With `folds`, arithmetic on constant doubles is done at once, so that a table's divisors are known not to be zero.
    """
    build = Builder(exact=exact, on_doubles=folds)
    if given:  # a value that is recorded for a nil breaks no assertion
        step, _ = excusing_nil(step, on_doubles=not exact)
    recorded = {step.unknowns[number].name: step.unknowns[number].signal for number in given}
    signals = [*(flow.signal for flow in step.inputs), *recorded.values()]
    feeds = [build.add(Op(Kind.INPUT, signal.type.sort, (), number)) for number, signal in enumerate(signals)]
    watched = [(AlarmKind.CLOCK, c) for c in step.clocks] + [(AlarmKind.ASSERTION, c) for c in step.assumptions]
    watched += [(AlarmKind.PENDING if claim.kind.is_live else AlarmKind.PROPERTY, claim) for claim in properties]
    roots = [ref for flow in shown for ref in (flow.value, flow.clock)] + [flow.clock for flow in step.inputs]
    roots += [claim.holds for _, claim in watched]
    feed_of = dict(zip(recorded, feeds[len(step.inputs) :]))
    supplied = {number: feed_of[step.unknowns[number].name] for number in given}
    for number, feed in supplied.items():
        if layout := step.unknowns[number].signal.type.layout:
            supplied[number] = build.make(
                Kind.UNPACK, step.unknowns[number].type.sort, (feed,), Part(layout, 0, step.unknowns[number].name)
            )
    moved: dict[Ref, Ref] = {}
    found = dict(
        zip(roots, copy_with_nil(build, with_outputs(step.circuit, roots), dict(enumerate(feeds)), supplied, moved))
    )
    outputs: dict[Ref, int] = {}

    def output(ref: Ref) -> int:
        return outputs.setdefault(ref, len(outputs))

    def condition(ref: Ref) -> int | None:
        return None if ref == build.false else output(ref)

    probes = []
    for flow in shown:
        (value, nil), clock = found[flow.value], ticks(build, found[flow.clock])
        if build.sort(value).is_array:  # an unknown that is given
            value = build.make(Kind.PACK, Sort.TEXT, (value,), flow.signal.type.layout)
        probes.append(
            Probe(flow.signal, output(value), condition(build.and_(nil, clock)), condition(build.not_(clock)))
        )
    input_absent = [condition(build.not_(found[flow.clock][0])) for flow in step.inputs] + [None] * len(recorded)
    alarms = []
    for kind, claim in watched:
        holds, nil = found[claim.holds]
        raised = condition(nil if kind == AlarmKind.CLOCK else build.not_(build.or_(holds, nil)))
        alarms += [] if raised is None else [Alarm(kind, claim, raised)]
    circuit, kept = sliced(build.circuit(outputs))
    return Kernel(circuit, exact, signals, input_absent, probes, alarms, compose(moved, kept))


def require_bindings(step: StepFunction, circuit: Circuit, bindings: Bindings) -> None:
    calls = [(circuit, op) for op in circuit.ops if op.kind == Kind.CALL and not op.extern.definition]
    for own, op in calls + external_calls(called_by(circuit)):
        name = op.extern.name.replace(OWN_CODE, "")
        span = step.unknowns[op.extern.unknown].span if own is circuit else step.span
        if op.sort.is_array or any(own.ops[arg].sort.is_array for arg in op.args):
            message = f"external code cannot take or give a set, a map or an array of unknown size, as `{name}` does"
            raise RunError(message, span, "give it a body in Lustre, or use `lsim prove`")
        if not bound_function(op, bindings) and not maths_function(own, op):
            hint = f"define `{name}` in a Python file and pass `--extern FILE.py`, or `externs=` in the API"
            raise RunError(f"external `{name}` has no code to run", span, hint)


def default_flows(step: StepFunction) -> list[Flow]:
    """Inputs, outputs, and the states of the main node's automata."""
    chosen = {flow.name for flow in step.inputs if flow.signal.role is Role.OUTPUT}  # when a contract is run
    own = [f for f in step.flows if f.signal.role in (Role.OUTPUT, Role.STATE) and not f.signal.instance]
    return step.inputs + [flow for flow in own if flow.name not in chosen]


def counterexample_flows(step: StepFunction, claim: Claim | None, more: Sequence[Flow] = ()) -> list[Flow]:
    flows = {flow.name: flow for flow in [*default_flows(step), *more]}
    if claim and not claim.is_goal:
        flows.setdefault(claim.name, claim.flow)
    return list(flows.values())


def matching_flows(step: StepFunction, patterns: Sequence[str]) -> list[Flow]:
    """The flows that the patterns name. A record, array or instance stands for all it holds."""
    flows = {flow.name: flow for flow in step.flows} | {flow.name: flow for flow in step.inputs}
    return [flows[name] for name in matching_names(list(flows), patterns, [f.name for f in default_flows(step)])]
