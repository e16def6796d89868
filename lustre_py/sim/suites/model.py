"""The circuits that say of a trace how far it is allowed, which goals it meets, and which mutants it exposes."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

from msgspec import Struct
from msgspec.structs import replace

from lustre_py.flat.builder import Builder
from lustre_py.flat.circuit import CALL, EQ, INPUT, LE, LT, REGISTER, UNKNOWN, Circuit, Op, Ref, is_unbounded
from lustre_py.flat.coverage import coverage_goals
from lustre_py.flat.maths import split_maths_contracts
from lustre_py.flat.nil import copy_with_nil
from lustre_py.flat.passes import copy_into, influenced, sliced, with_outputs
from lustre_py.flat.sorts import INT
from lustre_py.flat.step import Claim, Role, StepFunction
from lustre_py.flat.widths import plan_checks
from lustre_py.sim.externs import Bindings, bound_function
from lustre_py.sim.kernel import build_kernel
from lustre_py.sim.suites.suite import Goal
from lustre_py.source import Span

_NOT_GIVEN = -1  # the number of an unknown that no counterexample records


class Mutation(Struct, frozen=True):
    """A step function with one more input, `chooser`, whose value says which decision to invert."""

    step: StepFunction
    chooser: int
    numbers: Mapping[tuple[str, str, Span], int]  # of the mutants, by the kind, label and place of their goals


class Model:
    """`step` is the node with nil made explicit, so that the prover and the simulator are asked the same question."""

    def __init__(
        self, plain: StepFunction, instrumented: StepFunction, mutation: Mutation | None, bindings: Bindings
    ) -> None:
        """`instrumented` is `plain` with a point for each goal."""
        self.plain, self._mutation, self.bindings = split_maths_contracts(plain, bindings)[0], mutation, bindings
        lowered, points = coverage_goals(split_maths_contracts(instrumented, bindings)[0])
        build = Builder()
        lowered, feeds = self._as_run(build, lowered)
        ops = lowered.circuit.ops
        drawn = [ref for ref, op in enumerate(ops) if op.kind == UNKNOWN and op.number == _NOT_GIVEN]
        unfiled = influenced(lowered.circuit, drawn)
        kept = [(Goal(p.kind.value, p.label, p.span), p.hit) for p in points if p.hit not in unfiled]
        kept = kept or [(Goal("node", self.plain.name, self.plain.span), build.true)]
        clocks = [claim for claim in lowered.clocks if claim.holds not in unfiled]
        states = _states(extended := Builder.extending(lowered.circuit), lowered)
        roots = [hit for _, hit in kept] + states + [claim.holds for claim in lowered.assumptions + clocks]
        roots += [flow.clock for flow in lowered.inputs]
        found = dict(zip(roots, copy_with_nil(build, extended.circuit(roots), feeds)))

        def surely(ref: Ref) -> Ref:
            return build.and_(found[ref][0], build.not_(found[ref][1]))

        self.goals = [goal for goal, _ in kept]
        self.hits, self.states = [surely(hit) for _, hit in kept], [surely(state) for state in states]
        allowed = [build.or_(*found[claim.holds]) for claim in lowered.assumptions]
        self.allowed = build.and_(*allowed, *(build.not_(found[claim.holds][1]) for claim in clocks))
        filed = [(lowered.inputs[number], feed) for number, feed in feeds.items()]
        inputs = {flow.name: replace(flow, value=feed, clock=found[flow.clock][0]) for flow, feed in filed}
        self.step = StepFunction(
            name=self.plain.name,
            span=lowered.span,
            circuit=build.circuit([]),
            inputs=[inputs[flow.name] for flow in self.plain.inputs],
            flows=[],
            unknowns=lowered.unknowns,
            properties=[],
            assumptions=[Claim("the assertions", self.allowed, build.true, lowered.span)],
            clocks=[],
            points=[],
            automata=[],
            instances=[],
        )

    def _as_run(self, build: Builder, lowered: StepFunction) -> tuple[StepFunction, dict[int, Ref]]:
        """Also the operation of `build` that feeds each input.

        Random tests draw the variables of quantifiers in properties. No file can hold those, so in a run they are nil.
        """
        numbers = {flow.name: number for number, flow in enumerate(self.plain.inputs)}
        feeds = {
            number: build.add(Op(INPUT, flow.signal.type.sort, (), numbers[flow.name]))
            for number, flow in enumerate(lowered.inputs)
            if flow.name in numbers
        }
        drawn = set(range(len(lowered.inputs))) - feeds.keys()
        ops = [
            Op(UNKNOWN, op.sort, (), _NOT_GIVEN) if op.kind == INPUT and op.number in drawn else op
            for op in lowered.circuit.ops
        ]
        return replace(lowered, circuit=replace(lowered.circuit, ops=ops)), feeds

    def watching(self) -> Circuit:
        """Its outputs: the step is allowed, then each goal is met, then each automaton is in each of its states."""
        return sliced(with_outputs(self.step.circuit, [self.allowed, *self.hits, *self.states]))[0]

    def within_c_limits(self) -> Circuit:
        """Its output: the emitted C does not return LSIM_OVERFLOW."""
        circuit = build_kernel(self.plain, self.plain.outputs).circuit
        build, inside = Builder.extending(circuit), []
        for ref, bits in ({} if is_unbounded(circuit) else plan_checks(circuit, 64) or {}).items():
            low, high = build.const(INT, -(1 << bits)), build.const(INT, 1 << bits)
            inside += [build.op(LE, low, ref), build.op(LT, ref, high)]
        return sliced(build.circuit([build.and_(*inside)]))[0]

    def mutated(self) -> tuple[Circuit, dict[int, int]] | None:
        """A circuit whose last input chooses a mutant, and the mutant of each goal that has one.

        Its outputs say that the node is wrong: if the mutant acts in this step alone, and if it always has.
        None where copies cannot run side by side: external code may have state.
        """
        if self._mutation is None:
            return None
        step, mutants = self._mutation.step, self._mutation.numbers
        if is_unbounded(step.circuit) or any(
            op.kind == CALL and bound_function(op, self.bindings) for op in step.circuit.ops
        ):
            return None
        explicit, chooser = Builder(), len(self.plain.inputs)
        step, feeds = self._as_run(explicit, step)
        feeds[self._mutation.chooser] = explicit.add(Op(INPUT, INT, (), chooser))
        shown = [ref for flow in step.outputs for ref in (flow.value, flow.clock)]
        pairs = copy_with_nil(explicit, with_outputs(step.circuit, shown), feeds)
        circuit, build = explicit.circuit(ref for pair in pairs for ref in pair), Builder()
        none = build.const(INT, 0)
        right = copy_into(build, circuit, lambda op, *_: none if op.kind == INPUT and op.number == chooser else None)
        once = copy_into(build, circuit, lambda op, ref, _: right[ref] if op.kind == REGISTER else None)
        differs = partial(_differs, build, circuit.outputs, right)
        numbers = {n: mutants.get((goal.kind, goal.label, goal.span)) for n, goal in enumerate(self.goals)}
        both = [differs(once), differs(copy_into(build, circuit))]
        return sliced(build.circuit(both))[0], {goal: number for goal, number in numbers.items() if number}


def _states(build: Builder, step: StepFunction) -> list[Ref]:
    return [
        build.and_(flow.clock, build.op(EQ, flow.value, build.const(INT, number)))
        for flow in step.flows
        if flow.signal.role == Role.STATE
        for number in range(len(flow.signal.type.members))
    ]


def _differs(build: Builder, outputs: list[Ref], right: dict[Ref, Ref], wrong: dict[Ref, Ref]) -> Ref:
    """`outputs` has four for each flow: its value and its clock, each followed by its nil condition."""
    found = []
    for value, nil, clock in zip(outputs[0::4], outputs[1::4], outputs[2::4]):
        is_number = build.op(EQ, right[value], right[value])  # a NaN differs even from itself
        unequal = build.and_(is_number, build.not_(build.op(EQ, right[value], wrong[value])))
        found.append(build.and_(right[clock], build.not_(right[nil]), build.or_(wrong[nil], unequal)))
        found.append(build.not_(build.op(EQ, right[clock], wrong[clock])))
    return build.or_(*found)
