"""Finds a shape that every state fits, and gives the step function over its registers.

Each round builds the whole circuit for the shape so far. The result rests on the last round alone, in which the first
state and the state after a step both fit.
"""

from __future__ import annotations

from itertools import count
from typing import NamedTuple

from lustre_py import limits
from lustre_py.flat.circuit import BOOL, Kind, Ref, Sort
from lustre_py.flat.passes import influenced
from lustre_py.flat.step import Claim, Flow, Instance, StepFunction
from lustre_py.reactive import terms, types
from lustre_py.reactive.executable import Executable
from lustre_py.reactive.flattening import shapes
from lustre_py.reactive.flattening.asynchronous import Asynchronous
from lustre_py.reactive.flattening.evaluation import Captures, Evaluation
from lustre_py.reactive.flattening.flows import cells_of, read_input
from lustre_py.reactive.flattening.values import Budget, Form, Key, NotFlat, Value
from lustre_py.reactive.lowering.signals import as_stream
from lustre_py.reactive.terms import Line, LineKind

_PATIENT_ROUNDS = 20


class _Round(NamedTuple):
    misfit: Value | None  # a state that the shape must be widened for
    values: list[list[Value]] = []  # of the lines: at the first step, if that is apart, and at the others


def flattened(node: Executable) -> StepFunction:
    """Outputs that are text are left out. Raises `NotFlat`. Run it with room for deep recursion."""
    return _Flattening(node).step_function()


class _Flattening:
    def __init__(self, executable: Executable) -> None:
        self._executable, self._node = executable, executable.node
        self._budget, self._captures = Budget(), Captures()
        self._body = self._node.body if executable.calculus.stream else as_stream(self._node)
        self._lines = [
            line
            for line, shape in executable.flows.items()
            if line.kind != LineKind.LET and all(signal.type.sort != Sort.TEXT for signal in shape.signals)
        ]
        followed = set(self._lines)
        self._positions = [position for position, line in enumerate(self._node.lines) if line in followed]

    def step_function(self) -> StepFunction:
        shape, deepenings = None, 0
        for number in count():
            run = self._start_round()
            result = self._asynchronous(run, shape) if isinstance(run, Asynchronous) else self._synchronous(run, shape)
            if result.misfit is None:
                return self._assembled(run, result.values)
            wider = shapes.widened(shape, result.misfit, run, hurried=number > _PATIENT_ROUNDS)
            deepenings += shape is not None and shapes.depth_of(wider) > shapes.depth_of(shape)
            if deepenings > limits.LOWERING_DEEPENINGS:
                raise self._growth(shapes.most_nested(wider))
            shape = wider
        raise AssertionError

    def _start_round(self) -> Evaluation:
        executable = self._executable
        kind = Asynchronous if executable.is_asynchronous else Evaluation
        run, self._inputs = kind(self._budget, executable.truncating, self._captures), list[Flow]()
        for number, (port, shape) in enumerate(zip(self._node.inputs, executable.inputs)):
            value = read_input(port, shape, executable.is_asynchronous, self._inputs, run)
            stream = [value, run.single(Key(Form.INPUT, number))]
            run.inputs.append(value if executable.is_asynchronous else run.data(types.STREAM.constructors[0], stream))
        self._first = run.build.register(BOOL, True)
        run.build.connect(self._first, run.build.false)
        return run

    def _started(self, run: Evaluation, inputs: list[Value]) -> list[Value]:
        """The streams or signals to follow."""
        scope = dict(zip((port.binder for port in self._node.inputs), inputs))
        lines = run.value(self._body, scope | dict.fromkeys(self._node.cells, run.unit()))
        return (
            [run.part(lines, position) for position in self._positions] if self._executable.calculus.stream else [lines]
        )

    def _synchronous(self, run: Evaluation, shape: shapes.Shape | None) -> _Round:
        def state(streams: list[Value]) -> Value:
            return _bundle(run, [run.part(stream, 1) for stream in streams])

        def values(streams: list[Value]) -> list[Value]:
            heads = [run.part(stream, 0) for stream in streams]
            return heads if self._executable.calculus.stream else [run.part(heads[0], n) for n in self._positions]

        first = self._started(run, run.inputs)
        if shape is None or (at_first := shapes.filling(shape, state(first), run)) is None:
            return _Round(state(first))
        registers = shapes.Registers(shape, run)
        others = [run.forced(run.part(registers.state, number)) for number in range(len(first))]
        if (later := shapes.filling(shape, state(others), run)) is None:
            return _Round(state(others))
        registers.connect(self._first, at_first, later)
        return _Round(None, [values(first), values(others)])

    def _asynchronous(self, run: Asynchronous, shape: shapes.Shape | None) -> _Round:
        made_once = self._executable.made_once
        run.prepare(
            {
                term
                for group in made_once.values()
                for member in group
                for term in terms.descendants(member.body)
                if isinstance(term, terms.Global) and term.definition in group
            }
        )
        for definition in made_once:
            run.made_once[definition] = run.top_level(definition)
        signals = self._started(run, [run.single(Key(Form.INPUT, number)) for number in range(len(run.inputs))])
        start = _bundle(run, [*signals, *run.made_once.values()])
        if shape is None or (initial := shapes.filling(shape, start, run)) is None:
            return _Round(start)

        def read(part: shapes.Shape, held: Ref) -> Ref:
            return (
                run.build.ite(self._first, shapes.stored(part, initial[part], run), held) if part in initial else held
            )

        registers = shapes.Registers(shape, run, read)
        run.begin_step({name: run.part(registers.state, n) for n, name in enumerate(made_once, len(signals))})
        after = run.updated(registers.state)
        if (later := shapes.filling(shape, after, run)) is None:
            return _Round(after)
        registers.connect(self._first, {}, later)
        return _Round(None, [[run.part(run.part(after, number), 0) for number in range(len(signals))]])

    def _flows(self, run: Evaluation, line: Line, values: list[Value]) -> list[Flow]:
        assert line.binder.type
        type_ = types.arguments_of(line.binder.type)[0] if self._executable.calculus.stream else line.binder.type
        shape, flows = self._executable.flows[line], []
        for signal, *cells in zip(shape.signals, *(cells_of(value, type_, shape, run) for value in values)):
            value, clock = (a if a == b else run.build.ite(self._first, a, b) for a, b in zip(cells[0], cells[-1]))
            flows.append(Flow(signal, value, clock, line.span))
        return flows

    def _assembled(self, run: Evaluation, values: list[list[Value]]) -> StepFunction:
        flows, claims = list(self._inputs), {kind: list[Claim]() for kind in (LineKind.CHECK, LineKind.ASSUME)}
        for line, *own in zip(self._lines, *values):
            found = self._flows(run, line, own)
            if line.kind in claims:
                claims[line.kind].append(Claim(line.binder.name, found[0].value, run.build.true, line.span))
            else:
                flows += found
        circuit, node = run.build.circuit([]), self._node
        may_be_nil = influenced(circuit, (ref for ref, op in enumerate(circuit.ops) if op.kind == Kind.UNKNOWN))
        for condition in may_be_nil & run.decisions.keys():
            raise NotFlat("this choice depends on a division whose divisor is no constant", run.decisions[condition])
        whole = Instance("", node.name, -1, list(range(len(circuit.ops))))
        properties, assumptions = claims.values()
        return StepFunction(
            node.name,
            node.span,
            circuit,
            self._inputs,
            flows,
            run.unknowns,
            properties,
            assumptions,
            [],
            [],
            [],
            [whole],
        )

    def _growth(self, key: Key) -> NotFlat:
        if key.form == Form.DATA:
            return NotFlat(f"its state holds more and more nested `{key.what.head.name}` values")
        definitions = (member for group in self._executable.program.groups for member in group)
        owner = next((d for d in definitions if any(term is key.what for term in terms.descendants(d.body))), None)
        if owner is None:
            return NotFlat("its delayed computations nest deeper and deeper")
        return NotFlat(f"its state holds more and more nested computations of `{owner.name}`", key.what.span)


def _bundle(run: Evaluation, parts: list[Value]) -> Value:
    return run.data(types.tuple_head(len(parts)).constructors[0], parts)
