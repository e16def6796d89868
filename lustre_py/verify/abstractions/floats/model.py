"""What the engines for doubles work on: a circuit on doubles, with nothing undefined left in it."""

from __future__ import annotations

from collections.abc import Container, Mapping, Sequence

from msgspec import Struct
from msgspec.structs import replace

from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import CALL, CONVERT, DIV, EQ, INPUT, LT, MOD, NEG, UNKNOWN, Circuit, Op, Ref, Scalar
from lustre_py.flat.faults.conditions import is_finite
from lustre_py.flat.guards import drop_unseen_unknowns
from lustre_py.flat.passes import compose, copy_into, with_outputs
from lustre_py.flat.sorts import BOOL, INT, zero
from lustre_py.flat.step import Cause, Claim, ClaimKind, Flow, Role, ScalarType, Signal, StepFunction, Tie
from lustre_py.sim.externs import maths_name
from lustre_py.verify.abstractions.floats.limits import limit_checks
from lustre_py.verify.abstractions.floats.rounding.rationals import CHOICE

Rows = list[list[Scalar]]  # for each step, a value for each input of a model


class Port(Struct, frozen=True):
    signal: Signal
    unknown: int | None = None  # the one of the step function that it stands for
    limited: bool = True  # if it is an int, it comes from outside, within the limit of the C
    finite: bool = True  # if it is a real


class Model(Struct, frozen=True):
    """Every division is total, and the only calls are of the maths library, at every step."""

    circuit: Circuit
    ports: list[Port]  # the step function's own inputs come first
    holds: list[Ref]  # for each claim
    owed: list[Ref]  # the same, but also true once the C has returned LSIM_OVERFLOW
    running: Ref  # it has not, up to and including this step
    assumptions: list[Ref]
    ties: list[Tie]
    flows: list[Flow]  # only to name things by
    library: set[int]  # the unknowns of the calls that are of the maths library
    labels: dict[Ref, Signal] = {}


def with_limits(step: StepFunction, claims: Sequence[Claim]) -> tuple[StepFunction, list[Ref], Ref]:
    """Adds `Model.owed` and `Model.running`."""
    build = Builder.extending(step.circuit)
    before = running = build.and_(*(passes for _, passes in limit_checks(step, build)))
    if running != build.true:
        before = build.register(BOOL, True)
        build.connect(before, running := build.and_(before, running))
    owed = [build.implies(before if claim.kind == ClaimKind.LIMIT else running, claim.holds) for claim in claims]
    return replace(step, circuit=build.circuit([])), owed, running


def model_of(
    step: StepFunction,
    claims: Sequence[Claim],
    owed: list[Ref],
    running: Ref,
    bound: Container[str] = (),
    any_inputs: bool = False,
) -> Model:
    """A name that is `bound` to the user's code is not the maths library's. `any_inputs` lifts the limits of the C."""
    roots = [running, *owed, *(claim.holds for claim in [*claims, *step.assumptions, *step.clocks])]
    roots += [ref for tie in step.ties for ref in (tie.ticks, tie.result, *tie.arguments)]
    circuit, seen = drop_unseen_unknowns(with_outputs(step.circuit, roots), Builder(keep_nil=True))
    closing = _Closing(step, circuit, bound)
    moved = copy_into(closing.build, circuit, closing.replacement)
    at = {root: moved[ref] for root, ref in zip(roots, circuit.outputs, strict=True)}
    for tie in step.ties:
        closing.tie(tie.function, at[tie.ticks], tuple(at[ref] for ref in tie.arguments), at[tie.result])
    moved, true = compose(seen, moved), closing.build.true
    return Model(
        closing.build.circuit([]),
        [replace(port, limited=False, finite=False) for port in closing.ports] if any_inputs else closing.ports,
        [at[claim.holds] for claim in claims],
        [at[ref] for ref in owed],
        at[running],
        [at[claim.holds] for claim in step.assumptions],
        closing.ties,
        [Flow(flow.signal, moved[flow.value], true, flow.span) for flow in step.flows if flow.value in moved],
        {op.extern.unknown for op in step.circuit.ops if op.kind == CALL and maths_name(step.circuit, op, bound)},
        {moved[ref]: label for ref, label in step.labels.items() if ref in moved},
    )


def as_step(
    step: StepFunction,
    model: Model,
    build: Builder,
    at: Mapping[Ref, Ref],
    claims: list[Claim],
    facts: Sequence[Ref],
    ties: Sequence[Tie],
    choices: Sequence[Ref],
) -> StepFunction:
    """A circuit that stands for the model, whose operations are `at` other places. It also assumes the `facts`."""
    types = [ScalarType(port.signal.type.sort, port.signal.type.members) for port in model.ports]
    signals = [Signal(port.signal.name, type_, Role.INPUT) for port, type_ in zip(model.ports, types)]
    signals += [Signal(f"{CHOICE}{n}", ScalarType(build.sort(ref)), Role.INPUT) for n, ref in enumerate(choices)]
    refs = [build.add(Op(INPUT, signal.type.sort, (), number)) for number, signal in enumerate(signals)]
    flows = [flow for flow in model.flows if flow.value in at]
    assumed = [replace(c, holds=at[ref], active=build.true) for c, ref in zip(step.assumptions, model.assumptions)]
    return StepFunction(
        name=step.name,
        span=step.span,
        circuit=build.circuit([]),
        inputs=[Flow(signal, ref, build.true, step.span) for signal, ref in zip(signals, refs)],
        flows=[Flow(replace(flow.signal, role=Role.LOCAL), at[flow.value], build.true, flow.span) for flow in flows],
        unknowns=step.unknowns,
        properties=claims,
        assumptions=[*assumed, *(Claim("a proved fact", ref, build.true, step.span) for ref in facts)],
        clocks=[],
        points=[],
        automata=[],
        instances=[],
        ties=tuple(Tie(t.function, at[t.ticks], tuple(at[ref] for ref in t.arguments), at[t.result]) for t in ties),
        labels={at[ref]: label for ref, label in model.labels.items() if ref in at},
    )


class _Closing:
    def __init__(self, step: StepFunction, circuit: Circuit, bound: Container[str]) -> None:
        self.step, self.circuit, self.bound, self.build = step, circuit, bound, Builder()
        # For a core, an input may stand for a flow without its equation, which could have given any number.
        self.ports = [
            Port(flow.signal, None, False, False) if flow.signal.role is Role.UNKNOWN else Port(flow.signal)
            for flow in step.inputs
        ]
        self.ties: list[Tie] = []
        self._functions: dict[object, int] = {}
        self._unknowns: dict[int, Ref] = {}
        self._maths: dict[object, Ref] = {}

    def tie(self, function: object, ticks: Ref, arguments: tuple[Ref, ...], result: Ref) -> None:
        self.ties.append(Tie(self._functions.setdefault(function, len(self._functions)), ticks, arguments, result))

    def _input(self, port: Port) -> Ref:
        self.ports.append(port)
        return self.build.add(Op(INPUT, port.signal.type.sort, (), len(self.ports) - 1))

    def _unknown(self, number: int) -> Ref:
        if number not in self._unknowns:
            unknown = self.step.unknowns[number]
            self._unknowns[number] = self._input(Port(unknown.signal, number, unknown.cause == Cause.EXTERN))
        return self._unknowns[number]

    def replacement(self, op: Op, _ref: Ref, args: tuple[Ref, ...]) -> Ref | None:
        build = self.build
        if op.kind == UNKNOWN:
            return self._unknown(op.number)
        if op.kind == CALL and (name := maths_name(self.circuit, op, self.bound)):
            return build.ite(args[0], self._call(op, name, args[2:]), build.const(op.sort, zero(op.sort)))
        if op.kind == CALL:
            result = self._unknown(op.extern.unknown)
            if op.extern.pure:
                self.tie(op.extern.function, args[0], args[2:], result)
            return result
        if op.kind in (DIV, MOD) and not op.sort.is_real:
            nought = build.const(op.sort, 0)
            return build.ite(build.op(EQ, args[1], nought), nought, build.op(op.kind, *args))
        if (op.kind, op.sort) == (CONVERT, INT) and build.sort(args[0]).is_real:
            nil = self._input(Port(Signal(f"cast@{len(self.ports)}", ScalarType(INT), Role.UNKNOWN), limited=False))
            return build.ite(is_finite(build, args[0]), build.make(CONVERT, INT, args), nil)
        return None

    def _call(self, op: Op, name: str, args: tuple[Ref, ...]) -> Ref:
        """`fmin` and `fmax` may give either zero, so only the program's own arguments tell that two calls agree."""
        args = tuple(self.build.make(CONVERT, op.sort, (arg,)) for arg in args)
        build, a, b = self.build, args[0], args[-1]
        if name == "fabs":
            nought = build.const(op.sort, zero(op.sort))
            return build.ite(build.op(LT, nought, a), a, build.ite(build.op(EQ, a, nought), nought, build.op(NEG, a)))
        if name in ("fmin", "fmax"):
            better = build.op(LT, b, a) if name == "fmin" else build.op(LT, a, b)
            return build.ite(build.or_(better, build.not_(build.op(EQ, a, a))), b, a)
        call = Op(CALL, op.sort, (build.true, build.false, *args), replace(op.extern, name=name, site=len(self._maths)))
        if (key := (name, op.sort, op.call_arguments)) not in self._maths:
            self._maths[key] = build.add(call)
        return self._maths[key]
