"""Symbolic values as the flows of the step function, in the order of `ports`.

An input that can be absent gets one more Boolean input, named after its clock, which says where it is present.
"""

from __future__ import annotations

from collections.abc import Iterator

from msgspec.structs import replace

from lustre_py.flat.circuit import Kind, Op, Ref
from lustre_py.flat.sorts import BOOL, INT, zero
from lustre_py.flat.step import Flow, Role, ScalarType, Signal
from lustre_py.reactive import types
from lustre_py.reactive.flattening.evaluation import Evaluation
from lustre_py.reactive.flattening.values import Alternative, Form, Key, NotFlat, Value
from lustre_py.reactive.names.datatypes import JUST, MAYBE, NOTHING
from lustre_py.reactive.ports import Shape, record_of
from lustre_py.reactive.terms import Port

_UNIT = types.tuple_head(0)
_ANY_TEXT = ScalarType(INT, ("text",))  # for an input whose words nothing reads, so that a counterexample still replays


def read_input(port: Port, shape: Shape, is_channel: bool, flows: list[Flow], evaluation: Evaluation) -> Value:
    """Adds the input's flows. A channel's value is a `Maybe`."""
    build, signals, span = evaluation.build, list(reversed(shape.signals)), port.binder.span

    def flow(signal: Signal, clock: Ref) -> Ref:
        flows.append(Flow(signal, build.add(Op(Kind.INPUT, signal.type.sort, (), len(flows))), clock, span))
        return flows[-1].value

    def optional(inner: types.Type) -> Value:
        present = flow(Signal(signals[-1].clock[0], ScalarType(BOOL), Role.INPUT), build.true)
        just = evaluation.data(JUST, [read(inner, present)])
        if (types.head_of(inner) or _UNIT) is _UNIT:
            present = build.and_(present, flows[-1].value)
        return evaluation.merged(present, just, evaluation.data(NOTHING, ()))

    def read(type_: types.Type, clock: Ref) -> Value:
        head, arguments = types.head_of(type_) or _UNIT, types.arguments_of(type_)
        if head is MAYBE:
            return optional(arguments[0])
        if head.is_tuple and arguments:
            return evaluation.data(head.constructors[0], [read(argument, clock) for argument in arguments])
        if head is types.STRING:
            opaque = evaluation.opaque(NotFlat(f"its input `{signals[-1].name}` is text", span))
            flow(replace(signals.pop(), type=_ANY_TEXT), clock)
            return opaque
        if not head.constructors or head is _UNIT:
            value = flow(signals.pop(), clock)
            return evaluation.unit() if head is _UNIT else value
        guards = []
        if len(head.constructors) > 1 or not head.constructors[0].fields:
            tag = flow(signals.pop(), clock)
            guards = [build.op(Kind.EQ, tag, build.const(INT, number)) for number in range(len(head.constructors) - 1)]
        guards.append(build.not_(build.or_(*guards)))
        ways = {}
        for member, guard in zip(head.constructors, guards):
            fields = tuple([read(part, clock) for part in member.fields_in(head(*arguments))])
            ways[Key(Form.DATA, member, (len(fields), None))] = Alternative(guard, fields)
        return evaluation.choice(ways)

    return optional(port.type) if is_channel else read(port.type, build.true)


def cells_of(value: Value | None, type_: types.Type, shape: Shape, evaluation: Evaluation) -> list[tuple[Ref, Ref]]:
    """The value and the clock of each flow of an output that has no text."""
    build, signals = evaluation.build, iter(shape.signals)

    def cells(value: Value | None, type_: types.Type, clock: Ref) -> Iterator[tuple[Ref, Ref]]:
        head = types.head_of(type_) or (types.INT if types.is_number(type_) else _UNIT)
        arguments = types.arguments_of(type_)
        if record := record_of(head):
            arguments = tuple(record.fields_in(head(*arguments)))
        taken = {} if value is None else evaluation.alternatives(value)
        by_kind = {key.what: one for key, one in taken.items() if key.form != Form.TEXT}
        if head is MAYBE or record or (head.is_tuple and arguments):
            found = by_kind.get(JUST if head is MAYBE else head.constructors[0])
            clock = (found.guard if found else build.false) if head is MAYBE else clock
            for number, argument in enumerate(arguments):
                yield from cells(found.fields[number] if found else None, argument, clock)
            return
        sort = next(signals).type.sort
        cell = build.true if head is _UNIT else build.const(sort, zero(sort))
        if value is not None and sort in by_kind:
            cell = evaluation.scalar(value, sort)
        for number, member in enumerate(head.constructors):
            if number and member in by_kind:
                cell = build.ite(by_kind[member].guard, build.const(INT, number), cell)
        yield cell, clock

    return list(cells(value, type_, build.true))
