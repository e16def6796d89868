"""One circuit under construction for a node: its inputs, its steps on symbolic states, and its flows."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

from lustre_py import limits
from lustre_py.errors import RunError
from lustre_py.flat.circuit import Kind, Ref
from lustre_py.flat.passes import influenced
from lustre_py.flat.sorts import Sort
from lustre_py.flat.step import Claim, Flow, Instance, Premise, StepFunction
from lustre_py.reactive import terms, types
from lustre_py.reactive.executable import Executable
from lustre_py.reactive.flattening.asynchronous import Asynchronous
from lustre_py.reactive.flattening.coverage import branches_of
from lustre_py.reactive.flattening.division import MayDivideByZero
from lustre_py.reactive.flattening.evaluation import Captures, Evaluation
from lustre_py.reactive.flattening.flows import cells_of, read_input
from lustre_py.reactive.flattening.slicing import lines_needed, sliced
from lustre_py.reactive.flattening.values import Budget, Form, Key, NotFlat, Value
from lustre_py.reactive.lowering.signals import as_stream
from lustre_py.reactive.machine.asynchronous import Asynchronous as AsynchronousMachine
from lustre_py.reactive.terms import Line, LineKind, definitions_needed

# Gives one value from a phase's own, that of the later phases, and the condition under which the first matters.
Either = Callable[[Ref, Ref, Ref], Ref]


class Stepped(NamedTuple):
    state: Value
    values: list[Value] | None  # of the lines that are followed; None before the first step


class Slice(NamedTuple):
    """What a proof needs of a node. Anything that these lines do not look into may be opaque."""

    lines: Collection[Line]
    with_all_outputs: bool = False  # or else only those that the lines read; either kind is left out if it is opaque
    steps: int | None = None  # a lower limit on the work


class Plan:
    """What every circuit for one node shares. Outputs that are text are not followed."""

    def __init__(self, executable: Executable, seconds: float, part: Slice | None = None) -> None:
        self.executable, self.part, node = executable, part, executable.node
        self.captures, self.dividing = Captures(), MayDivideByZero()
        shown = [
            line
            for line, shape in executable.flows.items()
            if line.kind != LineKind.LET and all(signal.type.sort != Sort.TEXT for signal in shape.signals)
        ]
        self.made_once = self.kept = executable.made_once
        self.branches = {} if part else branches_of(node, shown)
        if part:
            read = set(node.lines if part.with_all_outputs else lines_needed(node, part.lines))
            shown = [line for line in shown if line in part.lines or (line.kind == LineKind.OUTPUT and line in read)]
            used = set(definitions_needed(terms.descendants(sliced(node, shown).body)))
            self.kept = {definition: group for definition, group in self.made_once.items() if definition in used}
        # In Rizzo, every line takes part in numbering the channels.
        self.node = node = node if executable.is_asynchronous else sliced(node, shown)
        self.body = node.body if executable.calculus.stream else as_stream(node)
        wanted = set(shown)
        self.followed = {position: line for position, line in enumerate(node.lines) if line in wanted}
        size = len(executable.all_terms())
        steps = limits.LOWERING_STEPS * max(size, limits.LOWERING_TERMS) // limits.LOWERING_TERMS
        self.budget = Budget(seconds, min(steps, part.steps or steps) if part else steps)
        self.connects_channels = part is not None
        self.within_themselves: set[terms.Term] = {
            term
            for group in self.made_once.values()
            for member in group
            for term in terms.descendants(member.body)
            if isinstance(term, terms.Global) and term.definition in group
        }


class SymbolicNode:
    def __init__(self, plan: Plan) -> None:
        self._plan, executable = plan, plan.executable
        self.branches = plan.branches
        self._has_streams = executable.calculus.stream is not None
        kind = Asynchronous if executable.is_asynchronous else Evaluation
        self.run = run = kind(plan.budget, executable.truncating, executable.real, plan.captures, plan.dividing)
        run.is_lenient, run.branches = plan.part is not None, plan.branches
        self._inputs: list[Flow] = []
        for number, (port, shape) in enumerate(zip(plan.node.inputs, executable.inputs)):
            value = read_input(port, shape, executable.is_asynchronous, self._inputs, run)
            stream = [value, run.single(Key(Form.INPUT, number))]
            run.inputs.append(value if executable.is_asynchronous else run.data(types.STREAM.constructors[0], stream))

    def start(self) -> Stepped:
        """Streams take their first step in starting. Signals wait for their first events."""
        run = self.run
        if not isinstance(run, Asynchronous):
            return self._heads_and_tails(self._lines(run.inputs))
        count = len(run.inputs)
        run.prepare(self._plan.within_themselves, self._connected if self._plan.connects_channels else None)
        for definition in self._plan.made_once:
            run.made_once[definition] = run.top_level(definition)
        signals = self._lines([run.single(Key(Form.INPUT, number)) for number in range(count)])
        return Stepped(self._bundle([*signals, *(run.made_once[name] for name in self._plan.kept)]), None)

    def _connected(self, name: str, site: terms.Primitive) -> Value:
        assert site.type
        (carried,) = types.arguments_of(types.arguments_of(site.type)[1])
        port = terms.Port(terms.Binder(name, site.span), carried)
        return read_input(port, self._plan.executable.channel_at(site, name), True, self._inputs, self.run)

    def numbers_channels_rightly(self) -> bool:
        """After `start`. It does not if the machine makes a channel in code that was not followed."""
        if not isinstance(self.run, Asynchronous) or not self.run.made or self.run.has_followed_all:
            return True
        try:
            machine = self._plan.executable.machine([], True)
        except RunError:  # a proof needs no code for an extern, but the machine does
            return False
        assert isinstance(machine, AsynchronousMachine)
        return all(machine.made[family] == count for family, count in self.run.made.items())

    def step(self, state: Value) -> Stepped:
        run, count = self.run, len(self._plan.followed) if self._has_streams else 1
        if not isinstance(run, Asynchronous):
            return self._heads_and_tails([run.forced(run.part(state, number)) for number in range(count)])
        run.begin_step({name: run.part(state, number) for number, name in enumerate(self._plan.kept, count)})
        after = run.updated(state)
        return Stepped(after, [run.part(run.part(after, number), 0) for number in range(count)])

    def _lines(self, inputs: list[Value]) -> list[Value]:
        run, node = self.run, self._plan.node
        scope = dict(zip((port.binder for port in node.inputs), inputs)) | dict.fromkeys(node.cells, run.unit())
        lines = run.value(self._plan.body, scope)
        return [run.part(lines, position) for position in self._plan.followed] if self._has_streams else [lines]

    def _heads_and_tails(self, streams: list[Value]) -> Stepped:
        run = self.run
        heads = [run.part(stream, 0) for stream in streams]
        values = heads if self._has_streams else [run.part(heads[0], position) for position in self._plan.followed]
        return Stepped(self._bundle([run.part(stream, 1) for stream in streams]), values)

    def _bundle(self, parts: list[Value]) -> Value:
        return self.run.data(types.tuple_head(len(parts)).constructors[0], parts)

    def step_function(self, phases: Sequence[tuple[Either, list[Value]]], lasting: list[Value] | None) -> StepFunction:
        """After the phases, the lines have the `lasting` values. Without those, they are absent."""
        build, node = self.run.build, self._plan.node
        flows, claims = list(self._inputs), {kind: list[Claim]() for kind in (LineKind.CHECK, LineKind.ASSUME)}
        for number, line in enumerate(self._plan.followed.values()):
            own = [(either, values[number]) for either, values in phases]
            try:
                found = self._flows(line, own, lasting[number] if lasting else None)
            except NotFlat:
                if not self._plan.part or line in self._plan.part.lines:
                    raise
                continue
            if line.kind in claims:
                holds = build.implies(found[0].clock, found[0].value)
                claims[line.kind].append(
                    Claim(line.binder.name, holds, found[0].clock, line.span, premise=Premise.ASSUMPTION)
                )
            else:
                flows += found
        circuit, (properties, assumptions) = build.circuit([]), claims.values()
        whole = [Instance("", node.name, -1, list(range(len(circuit.ops))))]
        unknowns = self.run.unknowns
        return StepFunction(
            node.name, node.span, circuit, self._inputs, flows, unknowns, properties, assumptions, [], [], [], whole
        )

    def require_transparent(self, values: list[Value]) -> None:
        """Raises `NotFlat` if a line that is needed is opaque."""
        for line, value in zip(self._plan.followed.values(), values):
            if self._plan.part and line in self._plan.part.lines:
                self._flows(line, [], value)

    def _flows(self, line: Line, phases: list[tuple[Either, Value]], lasting: Value | None) -> list[Flow]:
        assert line.binder.type
        type_ = types.arguments_of(line.binder.type)[0] if self._has_streams else line.binder.type
        shape, build = self._plan.executable.flows[line], self.run.build
        cells = cells_of(lasting, type_, shape, self.run)
        if lasting is None:
            cells = [(value, build.false) for value, _ in cells]
        for either, value in reversed(phases):
            cells = [
                (either(own, later, clock), either(clock, later_clock, build.true))
                for (own, clock), (later, later_clock) in zip(cells_of(value, type_, shape, self.run), cells)
            ]
        return [Flow(signal, value, clock, line.span) for signal, (value, clock) in zip(shape.signals, cells)]

    def require_defined_choices(self) -> None:
        """The machine stops where a nil decides between data, but a circuit would go on.

        A proof may go on, since it takes a nil for any value.
        """
        if self._plan.part:
            return
        circuit = self.run.build.circuit([])
        may_be_nil = influenced(circuit, (ref for ref, op in enumerate(circuit.ops) if op.kind == Kind.UNKNOWN))
        for condition, span in self.run.decisions.items():
            if condition in may_be_nil:
                raise NotFlat("this choice depends on a division whose divisor is not a constant", span)
